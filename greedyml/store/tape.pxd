from libc.stdint cimport uint32_t, uint64_t


cdef inline uint64_t mix(uint64_t z) noexcept nogil:
    """The output function of SplitMix64, a bijection."""
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9ULL
    z = (z ^ (z >> 27)) * 0x94D049BB133111EBULL
    return z ^ (z >> 31)


cdef inline uint64_t position(uint64_t index, uint64_t seed) noexcept nogil:
    """Where an element lies on the tape: 0 .. 2^32 - 1."""
    return mix(seed + (index + 1) * 0x9E3779B97F4A7C15ULL) >> 32


cdef inline uint32_t leaf(uint64_t index, uint64_t seed, uint64_t leaves) noexcept nogil:
    return (position(index, seed) * leaves) >> 32
