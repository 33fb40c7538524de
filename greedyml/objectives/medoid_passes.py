"""The medoid objective's passes over all the data, which the ranks share."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..parallel.protocol import Communicator
from ..rows import Index, Size
from ..source import READ_BYTES, Source
from ._distances import add_all, distances
from ._medoid import add_savings
from .base import Measurement
from .medoid_assignments import Assignments
from .medoid_space import Doubles, Exemplars, Space, Vectors, cuts

# More than a float32 distance's last roundings can add to it.
_STRETCH = 1 + 2.0**-22


def pieces(source: Source, space: Space, part: int, parts: int) -> Iterator[tuple[Index, Vectors]]:
    """A share of the data, at most a tile at a time."""
    max_bytes = Size(space.tile_rows, space.tile_rows * space.width).n_bytes
    for piece in source.scan(part, parts, max_bytes):
        vectors = piece.vectors(space.width)
        for cut in cuts(len(piece), space.tile_rows):
            yield piece.index[cut], vectors[cut]


def bounding_box(comm: Communicator, source: Source, space: Space) -> tuple[Doubles, Doubles]:
    """Collective: the least and the largest entry of each column."""
    low, high = np.full(space.width, np.inf), np.full(space.width, -np.inf)
    for _, vectors in pieces(source, space, comm.rank, comm.size):
        np.minimum(low, vectors.min(axis=0), out=low)
        np.maximum(high, vectors.max(axis=0), out=high)
    comm.allreduce(low, "min")
    comm.allreduce(high, "max")
    return low, high


def measure_bytes(space: Space, n_selected: int, elements: int) -> int:
    tally = 96 * n_selected  # the sums on their way through the ranks, and the list of sizes
    return space.tile_bytes(elements) + Exemplars.n_bytes(space, n_selected, elements) + tally


def measure(
    comm: Communicator,
    source: Source,
    space: Space,
    selected: Vectors,
    assignments: Assignments | None,
) -> Measurement:
    """Collective: the gains of the `selected` vectors in turn, and the clusters around them."""
    elements = source.info.elements
    exemplars = Exemplars(space, selected, elements)
    sizes, distance = np.zeros(len(selected), np.int64), np.zeros((1, 2))
    for index, points in pieces(source, space, comm.rank, comm.size):
        nearest = exemplars.nearest(points)
        if len(selected):
            np.add.at(sizes, nearest.owner, 1)
            add_all(distance[0], nearest.distance)
        if assignments is not None:
            assignments.add(index, nearest)
    if assignments is not None:
        assignments.finish()
    comm.allreduce(sizes, "sum")
    mean = _total(comm, distance).item() / elements if len(selected) else None
    gains = _total(comm, exemplars.savings) / max(1, elements)
    return Measurement(gains, {"cluster_sizes": sizes.tolist(), "mean_distance": mean})


def _total(comm: Communicator, sums: Doubles) -> Doubles:
    """Add up pairs of a sum and its rounding error, to the same bits however the ranks split them.

    The leading parts are cut to multiples of one power of two, so they add without rounding.
    """
    rough = sums[:, 0].copy()
    comm.allreduce(rough, "sum")
    step = np.spacing(4 * rough)
    leading = np.rint(sums[:, 0] / step) * step
    parts = np.stack([leading, sums[:, 0] - leading + sums[:, 1]])
    comm.allreduce(parts.reshape(-1), "sum")
    return parts[0] + parts[1]


def bound_bytes(space: Space, n_selected: int, elements: int, more: int) -> int:
    """What `gain_bounds` takes, with two scans open."""
    tile = min(elements, space.tile_rows)
    work = READ_BYTES + 4 * space.tile_bytes(elements) + 4 * tile**2 + space.frame_bytes
    candidates = min(tile + more, elements) * (4 * space.width + 32)
    return work + candidates + Exemplars.n_bytes(space, n_selected, elements)


def gain_bounds(
    comm: Communicator, source: Source, space: Space, selected: Vectors, more: int
) -> Iterator[tuple[Index, Doubles]]:
    """Collective: upper bounds on the gains after `selected`, for this rank's elements.

    A tile of them and `more` share each pass over all the points.
    """
    n_candidates = min(space.tile_rows + more, source.info.elements)
    reach = float(np.abs(bounding_box(comm, source, space)).max(initial=0))
    exemplars = Exemplars(space, selected, source.info.elements)
    index = np.empty(n_candidates, np.uint32)
    held, count = np.empty((n_candidates, space.width), np.float32), 0
    for elements, vectors in pieces(source, space, comm.rank, comm.size):
        if count + len(elements) > n_candidates:
            yield index[:count].copy(), _bounds(source, space, exemplars, held[:count], reach)
            count = 0
        index[count : count + len(elements)] = elements
        held[count : count + len(elements)] = vectors
        count += len(elements)
    if count:
        yield index[:count], _bounds(source, space, exemplars, held[:count], reach)


def _bounds(
    source: Source, space: Space, exemplars: Exemplars, candidates: Vectors, reach: float
) -> Doubles:
    """Distances are rounded down and the points' `best` up, so no gain comes out too small."""
    tile = min(source.info.elements, space.tile_rows)
    frame = space.frame(candidates, reach=reach)
    left, right, block = frame.tile(tile), frame.tile(tile), np.empty((tile, tile), np.float32)
    savings = np.zeros(len(candidates))
    for _, points in pieces(source, space, 0, 1):
        best = exemplars.nearest(points).best * (space.unit(frame) * _STRETCH)
        best[best > 0] += np.finfo(np.float32).smallest_subnormal
        right.load(points)
        for cut in cuts(len(candidates), tile):
            left.load(candidates[cut])
            out = block[: cut.stop - cut.start, : len(points)]
            distances(left, right, out, space.root, low=True)
            add_savings(best, out, savings[cut])
    return savings / space.unit(frame) / source.info.elements
