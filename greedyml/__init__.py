"""Pick the k best elements of data too large for one machine."""

__version__ = "0.1.0"
