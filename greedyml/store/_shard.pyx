"""The loops of reading a shard: choosing rows, and proving them safe for the kernels."""

from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.string cimport memcpy

from .tape cimport leaf, position

ctypedef fused offset_t:
    uint32_t
    uint64_t

cdef enum:
    WINDOW = 2048
    RUN = 8


def all_on_leaf(const uint32_t[::1] index, uint64_t seed, uint32_t number, uint64_t leaves):
    cdef Py_ssize_t i
    cdef uint32_t strays = 0
    with nogil:
        for i in range(index.shape[0]):
            strays |= leaf(index[i], seed, leaves) ^ number
    return strays == 0


def running_sum(const uint32_t[::1] lengths, offset_t[::1] offsets):
    """Continue from `offsets[0]`."""
    cdef Py_ssize_t i
    cdef offset_t total = offsets[0]
    with nogil:
        for i in range(lengths.shape[0]):
            total += lengths[i]
            offsets[i + 1] = total


def keep_span(
    uint32_t[::1] index,
    uint32_t[::1] lengths,
    uint64_t[::1] starts,
    uint64_t seed,
    uint64_t start,
    uint64_t stop,
):
    """Move the rows at tape positions start .. stop - 1 to the front, and count them."""
    cdef Py_ssize_t i, kept = 0
    cdef uint32_t element
    with nogil:
        for i in range(index.shape[0]):
            element = index[i]
            index[kept] = element
            lengths[kept] = lengths[i]
            starts[kept] = starts[i]
            kept += position(element, seed) - start < stop - start
    return kept


def copy_from_window(
    const uint32_t[::1] window,
    uint64_t first,
    const uint64_t[::1] starts,
    const offset_t[::1] offsets,
    uint32_t[::1] data,
):
    """Copy to their rows what words lie in `window`, which starts at the shard's word `first`.

    Row i starts at the shard's word `starts[i]`. Returns the number of rows now complete.
    """
    cdef Py_ssize_t row = 0
    cdef uint64_t low, high, end, last = first + window.shape[0]
    with nogil:
        while row < starts.shape[0]:
            end = starts[row] + (offsets[row + 1] - offsets[row])
            low = max(starts[row], first)
            high = min(end, last)
            if low < high:
                memcpy(
                    &data[offsets[row] + low - starts[row]], &window[low - first], 4 * (high - low)
                )
            if end > last:
                break
            row += 1
    return row


def sound_sets(
    const uint32_t[::1] index,
    const offset_t[::1] offsets,
    const uint32_t[::1] data,
    uint32_t items,
    bint graph,
):
    """Whether each row's items ascend, are below `items` and, in a graph, are not the row itself.

    A loop over each row would mispredict at every row's end. So each word's element, which is
    distinct for each row, is spelled out first, and the tests run over whole windows.
    """
    cdef uint32_t owners[WINDOW + RUN]
    cdef uint64_t first = offsets[0], end = offsets[index.shape[0]], last, at, stop
    cdef Py_ssize_t row = 0, j
    cdef uint32_t element, faults = 0
    with nogil:
        while first < end:
            last = min(first + WINDOW, end)
            at = 0
            while True:
                element = index[row]
                stop = min(<uint64_t>offsets[row + 1], last) - first
                while True:
                    for j in range(RUN):
                        owners[at + j] = element
                    at += RUN
                    if at >= stop:
                        break
                if stop == last - first:
                    break
                at = stop
                row += 1
            faults |= _faults(&data[first], owners, last - first, items, graph)
            first = last - (last < end)  # windows overlap, so that every pair is compared
    return faults == 0


cdef inline uint32_t _faults(
    const uint32_t* words, const uint32_t* owners, Py_ssize_t n, uint32_t items, bint graph
) noexcept nogil:
    cdef uint32_t faults = words[0] >= items, loops = words[0] == owners[0]
    cdef Py_ssize_t i
    for i in range(1, n):
        faults |= (words[i] >= items) | ((owners[i] == owners[i - 1]) & (words[i] <= words[i - 1]))
        loops |= words[i] == owners[i]
    return faults | (loops if graph else 0)


def all_finite(const uint32_t[::1] words):
    """Whether no float32 has every bit of its exponent set."""
    cdef Py_ssize_t i
    cdef uint32_t faults = 0
    with nogil:
        for i in range(words.shape[0]):
            faults |= (words[i] & 0x7F800000U) == 0x7F800000U
    return faults == 0


def tally_rows(
    const uint32_t[::1] index,
    const uint32_t[::1] lengths,
    uint64_t seed,
    int64_t[:, ::1] bins,
    int64_t[::1] counts,
):
    """Add up (rows, words) along the tape, and count lengths; the last count takes all longer."""
    cdef Py_ssize_t i
    cdef uint32_t place, cap = counts.shape[0] - 1
    with nogil:
        for i in range(index.shape[0]):
            place = leaf(index[i], seed, bins.shape[0])
            bins[place, 0] += 1
            bins[place, 1] += lengths[i]
            counts[min(lengths[i], cap)] += 1
