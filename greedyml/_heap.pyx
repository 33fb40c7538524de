"""Lazy greedy on a heap, for real-valued gains under any constraint."""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t

cdef enum:
    ENTRY_BYTES = 16
    SIGNAL_PERIOD = 4096  # evaluations between looks for Ctrl-C
    FIRST_BLOCK = 4096  # rows scored at a time while the queue is built


cdef struct Entry:
    double key
    uint32_t index
    uint32_t position


cdef class Gains:
    """The state of an objective during one greedy run. Subclasses supply both methods."""

    def __cinit__(self):
        self.batch = 1

    cdef int score(self, const uint32_t* positions, Py_ssize_t n, double* out) except -1 nogil:
        """Write the current gains of `n` rows. A row's gain must never rise."""
        with gil:
            raise NotImplementedError

    cdef int add(self, uint32_t position) except -1 nogil:
        """Take a row into the selection."""
        with gil:
            raise NotImplementedError


cdef class Allowance:
    """What is left of a constraint during one run. A row that it once refuses stays refused."""

    def __init__(self, rules):
        self.barred = rules.barred
        self.group = rules.group
        self.caps = None if rules.group is None else rules.caps.copy()
        self.cost = rules.cost
        self.budget = rules.budget
        self.spent = rules.spent

    cdef bint admits(self, uint32_t position) noexcept nogil:
        if self.barred is not None and self.barred[position]:
            return False
        if self.group is not None and self.caps[self.group[position]] <= 0:
            return False
        return self.cost is None or self.spent + self.cost[position] <= self.budget

    cdef void charge(self, uint32_t position) noexcept nogil:
        if self.group is not None:
            self.caps[self.group[position]] -= 1
        if self.cost is not None:
            self.spent += self.cost[position]


cdef inline bint beats(Entry a, Entry b) noexcept nogil:
    return a.key > b.key or (a.key == b.key and a.index < b.index)


cdef class Queue:
    """A max-heap of rows by (key, index), and what is left of the constraint."""

    cdef Entry* entries
    cdef Py_ssize_t size
    cdef uint8_t[::1] storage
    cdef Allowance allowance
    cdef const double[::1] cost
    cdef bint per_cost

    def __init__(self, Py_ssize_t n_rows, rules):
        self.storage = np.empty(ENTRY_BYTES * (n_rows + 1), np.uint8)
        self.entries = <Entry*>&self.storage[0]
        self.allowance = Allowance(rules)
        self.cost = rules.cost
        self.per_cost = rules.per_cost

    cdef inline double key(self, uint32_t position, double gain) noexcept nogil:
        if not self.per_cost:
            return gain
        return gain / self.cost[position] if self.cost[position] > 0 else INFINITY

    cdef inline void sink(self, Py_ssize_t hole, Entry entry) noexcept nogil:
        cdef Py_ssize_t child = 2 * hole + 1
        while child < self.size:
            if child + 1 < self.size and beats(self.entries[child + 1], self.entries[child]):
                child += 1
            if not beats(self.entries[child], entry):
                break
            self.entries[hole] = self.entries[child]
            hole = child
            child = 2 * hole + 1
        self.entries[hole] = entry

    cdef inline Entry pop(self) noexcept nogil:
        cdef Entry top = self.entries[0]
        self.size -= 1
        self.sink(0, self.entries[self.size])
        return top

    cdef inline void push(self, Entry entry) noexcept nogil:
        cdef Py_ssize_t hole = self.size
        self.size += 1
        while hole and beats(entry, self.entries[(hole - 1) // 2]):
            self.entries[hole] = self.entries[(hole - 1) // 2]
            hole = (hole - 1) // 2
        self.entries[hole] = entry


def heap_bytes(n_rows, most_picks):
    """What `heap_greedy` allocates, its result included."""
    return ENTRY_BYTES * n_rows + 12 * min(most_picks, n_rows) + 16 * FIRST_BLOCK


cdef int64_t fill(Queue queue, Gains gains, const uint32_t[::1] index) except -1:
    """Queue every feasible row that gains; return how many were scored."""
    cdef uint32_t[::1] block = np.empty(FIRST_BLOCK, np.uint32)
    cdef double[::1] scores = np.empty(FIRST_BLOCK)
    cdef Py_ssize_t i, n, position = 0
    cdef int64_t evaluations = 0
    while position < index.shape[0]:
        PyErr_CheckSignals()
        with nogil:
            n = 0
            while n < FIRST_BLOCK and position < index.shape[0]:
                block[n] = position
                n += queue.allowance.admits(position)
                position += 1
            if n:
                gains.score(&block[0], n, &scores[0])
            evaluations += n
            for i in range(n):
                if scores[i] > 0:
                    queue.entries[queue.size] = Entry(
                        queue.key(block[i], scores[i]), index[block[i]], block[i]
                    )
                    queue.size += 1
    with nogil:
        for i in range(queue.size // 2 - 1, -1, -1):
            queue.sink(i, queue.entries[i])
    return evaluations


def heap_greedy(Gains gains, const uint32_t[::1] index, rules):
    """Run greedy under `rules`; return (positions, gains, evaluations).

    A queued key is an upper bound. Each step scores rows from the top until the best fresh key
    beats every key still queued, so the picks are those of plain greedy.
    """
    cdef Py_ssize_t k = min(rules.k, index.shape[0]), n_picks = 0, n, i
    picked_array, gained_array = np.empty(k, np.uint32), np.empty(k)
    cdef uint32_t[::1] picked = picked_array, block = np.empty(gains.batch, np.uint32)
    cdef double[::1] gained = gained_array, scores = np.empty(gains.batch)
    cdef Queue queue = Queue(index.shape[0], rules)
    cdef Entry floor = Entry(rules.floor[0], rules.floor[1], 0), best = floor, entry
    cdef uint64_t evaluations = fill(queue, gains, index), next_look = 0
    cdef double best_gain = 0

    with nogil:
        while n_picks < k:
            if evaluations >= next_look:
                next_look = evaluations + SIGNAL_PERIOD
                with gil:
                    PyErr_CheckSignals()
            n = 0
            while n < gains.batch and queue.size and beats(queue.entries[0], best):
                block[n] = queue.pop().position
                n += queue.allowance.admits(block[n])
            if n == 0:
                if best_gain == 0:
                    break
                picked[n_picks], gained[n_picks] = best.position, best_gain
                n_picks += 1
                queue.allowance.charge(best.position)
                gains.add(best.position)
                best, best_gain = floor, 0
                continue
            gains.score(&block[0], n, &scores[0])
            evaluations += n
            for i in range(n):
                if not scores[i] > 0:
                    continue
                entry = Entry(queue.key(block[i], scores[i]), index[block[i]], block[i])
                if not beats(entry, best):
                    queue.push(entry)
                    continue
                if best_gain > 0:
                    queue.push(best)
                best, best_gain = entry, scores[i]
    return picked_array[:n_picks], gained_array[:n_picks], evaluations
