from libc.stdint cimport uint32_t


cdef class Gains:
    # How many stale rows to score in one call; more than 1 where a call has a fixed cost.
    cdef public Py_ssize_t batch

    cdef int score(self, const uint32_t* positions, Py_ssize_t n, double* out) except -1 nogil
    cdef int add(self, uint32_t position) except -1 nogil
