"""The random tape. Leaves and shards are ranges of one 32-bit hash of an element's index."""

import numpy as np


def leaf_of(const uint32_t[::1] index, seed, uint64_t leaves):
    """The leaf of each element."""
    result = np.empty(index.shape[0], np.uint32)
    cdef uint32_t[::1] out = result
    cdef uint64_t start = int(seed) % 2**64
    cdef Py_ssize_t i
    with nogil:
        for i in range(index.shape[0]):
            out[i] = leaf(index[i], start, leaves)
    return result


def span(part, parts):
    """The positions start .. stop - 1 that a leaf or shard takes up on the tape."""
    return -(-(part << 32) // parts), -(-((part + 1) << 32) // parts)
