"""The store: a directory of HDF5 shards."""
