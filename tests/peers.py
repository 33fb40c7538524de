"""apricot without its compiler, which takes many seconds on each of its functions."""

import os

os.environ["NUMBA_DISABLE_JIT"] = "1"

import apricot

__all__ = ["apricot"]
