"""Distances between tiles of vectors: from a float32 product, or directly where that cancels."""

import numpy as np

from libc.math cimport INFINITY, sqrt
from libc.stdint cimport uint32_t, uintptr_t

from ._vector_loops cimport AVX512, UNDERFLOW, choose_path, finish, gap, is_doubtful, shift

cdef enum:
    MIRROR_ROWS = 256

# Parallel vectors are this far apart after the rounding of their lengths.
cdef double PARALLEL = 1e-29


def use_path(int most):
    """Use vector instructions up to `most` (0 portable, 1 AVX2, 2 AVX-512); return which."""
    return choose_path(most)


use_path(AVX512)


cdef class Tile:
    """Up to `capacity` vectors x, held as scale * x - centre, ready to be multiplied.

    For `cosine`, x is first brought to length sqrt(1/2), so that the squared distance of two
    rows is 1 - cos. A zero row points along one more axis, at right angles to all others.
    """

    cdef readonly object matrix
    cdef object buffer, source
    cdef float[:, ::1] coordinates
    cdef float[::1] norms
    cdef double[::1] factors
    cdef uintptr_t[::1] originals
    cdef const double[::1] centre
    cdef Py_ssize_t n_rows, width
    cdef double scale
    cdef bint cosine

    def __init__(self, Py_ssize_t capacity, const double[::1] centre, double scale, bint cosine):
        self.width = centre.shape[0]
        self.coordinates = self.buffer = np.empty((capacity, self.width + cosine), np.float32)
        self.norms = np.empty(capacity, np.float32)
        self.factors = np.empty(capacity)
        self.originals = np.empty(capacity, np.uintp)
        self.centre, self.scale, self.cosine = centre, scale, cosine

    def load(self, const float[:, ::1] vectors, const uint32_t[::1] positions=None):
        """Take all `vectors`, or those at `positions`. They must not change while in use."""
        cdef Py_ssize_t i, n_rows = vectors.shape[0] if positions is None else positions.shape[0]
        if n_rows > self.norms.shape[0] or vectors.shape[1] != self.width:
            raise ValueError("the vectors do not fit the tile")
        self.n_rows, self.source, self.matrix = n_rows, vectors, self.buffer[:n_rows]
        with nogil:
            for i in range(n_rows):
                self.place(i, &vectors[i if positions is None else positions[i], 0])

    cdef inline void place(self, Py_ssize_t i, const float* x) noexcept nogil:
        cdef double factor = 1, length, norm
        if self.cosine:
            length = gap(x, 1, x, 0, self.width)
            factor = sqrt(0.5 / length) if length else 0
        norm = shift(x, factor * self.scale, &self.centre[0], &self.coordinates[i, 0], self.width)
        if self.cosine:
            self.coordinates[i, self.width] = 0 if factor else sqrt(0.5)
            norm += 0 if factor else 0.5
        self.norms[i], self.factors[i], self.originals[i] = norm, factor, <uintptr_t>x


cdef inline double direct(Tile a, Py_ssize_t i, Tile b, Py_ssize_t j) noexcept nogil:
    """A squared distance in double precision, from the vectors as they were given."""
    cdef double fa = a.factors[i], fb = b.factors[j], squared
    if fa == 0 or fb == 0:
        return fa != fb
    squared = gap(<const float*>a.originals[i], fa, <const float*>b.originals[j], fb, a.width)
    return 0 if a.cosine and squared < PARALLEL else squared


cdef float sure_share(Py_ssize_t width) noexcept:
    """`keep` such that keep * (|a|^2 + |b|^2) - 2 a.b is never above |a - b|^2.

    Summed in any order, 2 a.b is off by at most g * 2|a||b| <= g * (|a|^2 + |b|^2), where
    g = m u / (1 - m u) for m terms and u = 2^-24. Shifting and the other steps round under 16
    more times.
    """
    cdef double rounding = (width + 16) / 16777216.0
    return 1 - rounding / (1 - rounding) if rounding < 0.5 else -INFINITY


cdef float[:, :] multiply(Tile a, Tile b, out):
    # An overflow leaves a doubtful result, and those are recomputed.
    with np.errstate(all="ignore"):
        return np.matmul(a.matrix, b.matrix.T, out=out)


def distances(Tile a, Tile b, out, bint root, bint low=False):
    """Write the squared distances of two tiles' scaled rows, or with `root` the distances.

    With `low`, none is too large by more than its own last rounding.
    """
    cdef float[:, :] block = multiply(a, b, out)
    cdef float keep = sure_share(a.width) if low else 1
    cdef double squared
    cdef float* row
    cdef Py_ssize_t i, j
    with nogil:
        for i in range(a.n_rows):
            row = &block[i, 0]
            if not finish(row, a.norms[i], &b.norms[0], keep, root, b.n_rows):
                continue
            for j in range(b.n_rows):
                if is_doubtful(row[j]):
                    squared = direct(a, i, b, j) * a.scale * a.scale
                    row[j] = sqrt(squared) if root else squared


def mirror(const float[:, :] block, float[:, :] out):
    """Copy the transpose of `block`, in strips whose cache lines last from column to column."""
    cdef Py_ssize_t strip, start, i, j
    with nogil:
        for strip in range((block.shape[0] + MIRROR_ROWS - 1) // MIRROR_ROWS):
            start = strip * MIRROR_ROWS
            for j in range(block.shape[1]):
                for i in range(start, min(start + MIRROR_ROWS, block.shape[0])):
                    out[j, i] = block[i, j]


def squared_lengths(const float[:, ::1] vectors):
    lengths = np.empty(vectors.shape[0])
    cdef double[::1] out = lengths
    cdef Py_ssize_t i
    with nogil:
        for i in range(vectors.shape[0]):
            out[i] = gap(&vectors[i, 0], 1, &vectors[i, 0], 0, vectors.shape[1])
    return lengths


cdef inline void add_exactly(double* total, double term) noexcept nogil:
    """Add to total[0], and what that rounds away to total[1]."""
    cdef double rounded = total[0] + term, part = rounded - total[0]
    total[1] += (total[0] - (rounded - part)) + (term - part)
    total[0] = rounded


def add_all(double[::1] total, const double[::1] terms):
    """Add `terms` to a pair of a sum and what it has rounded away."""
    cdef Py_ssize_t i
    for i in range(terms.shape[0]):
        add_exactly(&total[0], terms[i])


def approach(
    Tile points,
    Tile exemplars,
    products,
    uint32_t first,
    bint root,
    double[::1] squared,
    uint32_t[::1] owner,
    double[::1] best,
    double[:, ::1] savings,
):
    """Offer each point the exemplars numbered from `first`, in turn, in double precision.

    A point's `squared` distance and `owner` follow its nearest exemplar. `best` is its distance
    with the phantom counted, and whatever an exemplar takes off that goes to its `savings`.
    The float32 product only rules pairs out, which leaves about ln k to compute for each point.
    """
    cdef float[:, :] block = multiply(points, exemplars, products)
    cdef float keep = sure_share(points.width), at_least
    cdef double units = points.scale * points.scale, to_beat, distance
    cdef Py_ssize_t i, j
    with nogil:
        for i in range(points.n_rows):
            to_beat = squared[i] * units + UNDERFLOW
            for j in range(exemplars.n_rows):
                at_least = keep * (points.norms[i] + exemplars.norms[j]) - 2 * block[i, j]
                if to_beat < at_least < INFINITY:
                    continue
                distance = direct(points, i, exemplars, j)
                if distance >= squared[i]:
                    continue
                squared[i], owner[i], to_beat = distance, first + j, distance * units + UNDERFLOW
                if root:
                    distance = sqrt(distance)
                if distance < best[i]:
                    add_exactly(&savings[first + j, 0], best[i] - distance)
                    best[i] = distance
