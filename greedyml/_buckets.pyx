"""A bucket queue for small integer gains that only fall, in about two bytes a row.

A bucket is not a list. Each row has one byte, its gain, and each block of rows has the largest of
these. Moving a row is then two stores, a row that k never reaches is never touched again, and a
bucket is read in the order in which its rows lie in memory. Nothing enters the highest bucket, so
it can be handed out in batches.
"""

import numpy as np

cimport cython
from libc.stdint cimport UINT32_MAX, uint8_t, uint32_t, uint64_t
from libc.string cimport memchr, memset


cdef extern from "_buckets.h" nogil:
    uint64_t block_matches(const uint8_t* block, uint8_t gain)
    uint8_t block_max(const uint8_t* block)
    int lowest_bit "__builtin_ctzll"(uint64_t mask)
    int leading_zeros "__builtin_clzll"(uint64_t mask)

cdef enum:
    LEAST_CAPACITY = 1024
    ROWS_PER_SLOT = 32  # unordered rows are sorted this share at a time
    DIGIT_BITS = 11
    FEW = 32  # keys that insertion sorts faster than counting


cdef size_t batch_capacity(size_t n_rows, bint ordered) noexcept:
    return LEAST_CAPACITY + (0 if ordered else n_rows // ROWS_PER_SLOT)


def buckets_bytes(n_rows):
    """The most that `Buckets` allocates."""
    return (BLOCK + 5) * (n_rows // BLOCK + 1) + 16 * batch_capacity(n_rows, False)


@cython.final
cdef class Buckets:
    """Write the first gains to `gains`, call `open`, then `take` until it returns 0."""

    def __init__(self, const uint32_t[::1] index, bint ordered):
        self.n_rows = index.shape[0]
        self.n_blocks = (self.n_rows + BLOCK - 1) // BLOCK
        self.capacity = batch_capacity(self.n_rows, ordered)
        cdef uint8_t[::1] gains = np.empty((BLOCK + 1) * self.n_blocks, np.uint8)
        cdef uint32_t[::1] firsts = np.empty(0 if ordered else self.n_blocks, np.uint32)
        cdef uint64_t[::1] batches = np.empty(2 * self.capacity, np.uint64)
        self.arrays = index, gains, firsts, batches
        self.index = &index[0]
        self.gains = &gains[0]
        self.tops = self.gains + BLOCK * self.n_blocks
        self.firsts = NULL if ordered else &firsts[0]
        self.batch, self.spare = &batches[0], &batches[self.capacity]
        memset(self.gains + self.n_rows, 0, BLOCK * self.n_blocks - self.n_rows)

    cdef void open(self) noexcept nogil:
        cdef size_t block, position
        cdef uint32_t first, last = 0
        for block in range(self.n_blocks):
            self.tops[block] = block_max(self.gains + BLOCK * block)
            self.gain = max(self.gain, self.tops[block])
        self.end = self.n_blocks
        if self.firsts:
            for block in range(self.n_blocks):
                first = UINT32_MAX
                for position in range(BLOCK * block, min(BLOCK * (block + 1), self.n_rows)):
                    first = min(first, self.index[position])
                    last = max(last, self.index[position])
                self.firsts[block] = first
            self.width = self.end = <uint64_t>last + 1

    cdef size_t take(self) noexcept nogil:
        """Move the next rows of the highest bucket to `batch`, by index; return how many."""
        cdef size_t n
        while self.gain:
            while self.start < self.end:
                n = self.take_window() if self.firsts else self.take_blocks()
                if n:
                    return n
            self.gain -= 1
            self.start, self.width = 0, self.end
        return 0

    cdef size_t take_blocks(self) noexcept nogil:
        """Ordered rows need no sorting: take whole blocks from where the last batch ended."""
        cdef size_t n = 0, position
        cdef size_t block = next_block(self, self.start)
        cdef uint64_t matches
        while block < self.n_blocks and n + BLOCK <= self.capacity:
            matches = block_matches(self.gains + BLOCK * block, self.gain)
            while matches:
                position = BLOCK * block + lowest_bit(matches)
                matches &= matches - 1
                self.gains[position] = 0
                self.batch[n] = position
                n += 1
            self.tops[block] = block_max(self.gains + BLOCK * block)
            block = next_block(self, block + 1)
        self.start = block
        return n

    cdef size_t take_window(self) noexcept nogil:
        """Take the rows in a window of indices, and sort them.

        The window adapts so as to fill the batch. Shards and solutions are ascending runs, so
        `firsts` rules out nearly every block that has no row in it.
        """
        cdef size_t n = 0, position
        cdef size_t block = next_block(self, 0)
        cdef uint64_t matches, index
        while block < self.n_blocks:
            if self.firsts[block] < self.start + self.width:
                while n + BLOCK > self.capacity:
                    n = self.narrow(n)
                matches = block_matches(self.gains + BLOCK * block, self.gain)
                while matches:
                    position = BLOCK * block + lowest_bit(matches)
                    matches &= matches - 1
                    index = self.index[position] - self.start
                    if index < self.width:
                        self.gains[position] = 0
                        self.batch[n] = index << 32 | position
                        n += 1
                self.tops[block] = block_max(self.gains + BLOCK * block)
            block = next_block(self, block + 1)
        if sort_keys(self.batch, self.spare, n, self.width) == self.spare:
            self.batch, self.spare = self.spare, self.batch
        self.start += self.width
        if 3 * n < self.capacity:
            self.width = min(2 * self.width, self.end)
        return n

    cdef size_t narrow(self, size_t n) noexcept nogil:
        """Halve the window and put back the rows that it loses; return how many it keeps."""
        cdef size_t i, kept = 0
        if self.width == 1:
            return 1  # one element, given many times over: a single copy will do
        self.width //= 2
        for i in range(n):
            if self.batch[i] >> 32 < self.width:
                self.batch[kept] = self.batch[i]
                kept += 1
            else:
                put(self, <uint32_t>self.batch[i], self.gain)
        return kept


cdef inline size_t next_block(Buckets buckets, size_t block) noexcept nogil:
    """The first block from this one on with a row in the highest bucket, or `n_blocks`."""
    if block == buckets.n_blocks or buckets.tops[block] == buckets.gain:
        return block
    cdef void* found = memchr(buckets.tops + block, buckets.gain, buckets.n_blocks - block)
    return <uint8_t*>found - buckets.tops if found else buckets.n_blocks


cdef uint64_t* sort_keys(uint64_t* keys, uint64_t* spare, size_t n, uint64_t bound) noexcept nogil:
    """Sort by the high 32 bits, which are below `bound`; return the array that has the result."""
    cdef uint32_t[1 << DIGIT_BITS] places
    cdef uint32_t total, digit
    cdef size_t i, j
    if n <= FEW:
        for i in range(n):
            j = i
            while j and spare[j - 1] > keys[i]:
                spare[j] = spare[j - 1]
                j -= 1
            spare[j] = keys[i]
        return spare
    cdef int bits = 64 - leading_zeros((bound - 1) | 1), shift = 32
    cdef int widest = min(DIGIT_BITS, 64 - leading_zeros(n))
    cdef int passes = (bits + widest - 1) // widest
    cdef int digit_bits = (bits + passes - 1) // passes
    cdef uint32_t mask = (1 << digit_bits) - 1
    while shift < 32 + bits:
        memset(places, 0, sizeof(uint32_t) << digit_bits)
        for i in range(n):
            places[keys[i] >> shift & mask] += 1
        total = 0
        for digit in range(mask + 1):
            places[digit], total = total, total + places[digit]
        for i in range(n):
            digit = keys[i] >> shift & mask
            spare[places[digit]] = keys[i]
            places[digit] += 1
        keys, spare = spare, keys
        shift += digit_bits
    return keys
