"""Checking and numbering a caller's sets and graphs."""

import numpy as np

from cpython.dict cimport PyDict_GetItemWithError
from cpython.exc cimport PyErr_CheckSignals
from cpython.ref cimport PyObject
from libc.stdint cimport int64_t, uint32_t, uint64_t

ctypedef fused offset_t:
    uint32_t
    uint64_t

ctypedef fused word_t:
    uint32_t
    uint64_t

cdef enum:
    FIRST_CAPACITY = 1024
    SIGNAL_PERIOD = 65536


def rows_ascend(const offset_t[::1] offsets, const word_t[::1] data, uint64_t n_items):
    """Whether the offsets stay within `data` and every row ascends strictly below `n_items`.

    A loop over each row would mispredict at its end. So this counts where the words fail to ascend,
    which they may only do from one row to the next.
    """
    cdef size_t row, j, n_rows = offsets.shape[0] - 1
    cdef uint64_t start, stop, first = offsets[0], end = offsets[n_rows], descents = 0
    cdef int faults = end > <uint64_t>data.shape[0]
    with nogil:
        for row in range(n_rows):
            faults |= offsets[row] > offsets[row + 1]
        if not faults:
            for j in range(first + 1, end):
                descents += data[j - 1] >= data[j]
            for row in range(n_rows):
                start, stop = offsets[row], offsets[row + 1]
                if start < stop:
                    faults |= data[stop - 1] >= n_items
                    if stop < end:
                        descents -= data[stop - 1] >= data[stop]
    return not (faults or descents)


def is_simple_graph(const offset_t[::1] offsets, const word_t[::1] data, bint directed):
    """Whether ascending rows have no self loop and, unless `directed`, are symmetric.

    Walking the rows in order meets the entries of each column in order too, so one cursor a row
    finds every mirror image.
    """
    cdef offset_t[::1] cursor = np.array(offsets)
    cdef uint64_t row, j, other
    cdef bint simple = True
    with nogil:
        for row in range(<uint64_t>offsets.shape[0] - 1):
            for j in range(offsets[row], offsets[row + 1]):
                other = data[j]
                if other == row:
                    simple = False
                elif not directed:
                    if cursor[other] < offsets[other + 1] and data[cursor[other]] == row:
                        cursor[other] += 1
                    else:
                        simple = False
            if not simple:
                break
    return simple


def number_items(sets, dict codes, offset_t[::1] offsets, uint32_t[::1] data, grow):
    """Write `sets` as rows of distinct codes. New items join `codes` in order of appearance.

    `grow(n)` is told before `codes` needs room for n more.
    """
    cdef Py_ssize_t capacity = max(len(codes), FIRST_CAPACITY), row = 0, filled = 0, code
    grow(capacity - len(codes))
    cdef int64_t[::1] last_row = np.full(capacity, -1, np.int64)
    cdef PyObject* known
    offsets[0] = 0
    for items in sets:
        if row % SIGNAL_PERIOD == 0:
            PyErr_CheckSignals()
        for item in items:
            known = PyDict_GetItemWithError(codes, item)
            if known != NULL:
                code = <object>known
            else:
                code = len(codes)
                if code == capacity:
                    grow(capacity // 2)
                    last_row = np.append(last_row, np.full(capacity // 2, -1, np.int64))
                    capacity += capacity // 2
                codes[item] = code
            if last_row[code] != row:
                if filled == data.shape[0]:
                    raise RuntimeError("a set grew while it was being read")
                last_row[code] = row
                data[filled] = code
                filled += 1
        row += 1
        if row == offsets.shape[0]:
            raise RuntimeError("the sets changed while they were being read")
        offsets[row] = filled
