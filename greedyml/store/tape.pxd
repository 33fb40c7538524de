from libc.stdint cimport uint32_t, uint64_t


cdef extern from "store/tape.h" nogil:
    uint64_t mix "tape_mix"(uint64_t z)
    uint64_t position "tape_position"(uint64_t index, uint64_t seed)
    uint32_t leaf "tape_leaf"(uint64_t index, uint64_t seed, uint64_t leaves)
