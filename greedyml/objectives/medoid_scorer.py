"""Greedy for exemplars on one node, and the memory that it takes."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from .._heap import heap_bytes, heap_greedy
from ..constraints import Rules
from ..rows import Index, Rows
from ..sizes import MIB
from ._distances import distances, mirror
from ._medoid import Kept, Recomputed
from .base import Picks
from .medoid_blas import Blas
from .medoid_sample import Sample
from .medoid_space import Doubles, Exemplars, Space, Vectors, cuts

# Rows recomputed at a time: every batch is a pass over the points, and a large one wastes work.
_FEWEST_BATCH, _MOST_BATCH = 8, 256
_LEAST_BATCH_BYTES = 2 * MIB
# What finding copies takes for each row, beyond the queue that comes after it.
_COPIES_BYTES = 32


@dataclass(frozen=True)
class Layout:
    """The memory of a node that scores its candidates on themselves (`own`), a sample or both."""

    space: Space
    candidates: int
    own: bool
    sampled: int
    included: int
    most_picks: int
    room: int

    @property
    def points(self) -> int:
        return self.own * self.candidates + self.sampled

    @property
    def n_bytes(self) -> int:
        work = self._kept_bytes if self.keeps else max(self.room, self._least_bytes)
        return max(work, self._common_bytes + self._start_bytes)

    @property
    def keeps(self) -> bool:
        """Whether the whole block of distances is kept."""
        return self._kept_bytes <= max(self.room, self._least_bytes)

    @property
    def batch(self) -> int:
        """The rows of the block otherwise. It has up to a third of the spare room."""
        spare = max(0, self.room - self._least_bytes)
        return min(self._least_batch + spare // (12 * self.points), _MOST_BATCH)

    @property
    def cached_pairs(self) -> int:
        """What the rest of the room holds."""
        others = self._greedy_bytes + 16 * self.candidates + 4 * self.batch * self.points
        return (self.n_bytes - others) // 8

    @property
    def _least_batch(self) -> int:
        return min(max(_LEAST_BATCH_BYTES // (4 * self.points), _FEWEST_BATCH), _MOST_BATCH)

    @property
    def _common_bytes(self) -> int:
        """The points' first and current distances, a tile read from the sample, and the frame."""
        return 16 * self.points + self.space.tile_bytes(self.sampled) + self.space.frame_bytes

    @property
    def _start_bytes(self) -> int:
        return Exemplars.n_bytes(self.space, self.included, self.points)

    @property
    def _greedy_bytes(self) -> int:
        tiles = self.space.tile_bytes(self.candidates) + self.space.tile_bytes(self.points)
        queue = heap_bytes(self.candidates, self.most_picks) + 8 * self.most_picks
        return self._common_bytes + tiles + queue + _COPIES_BYTES * self.candidates

    @property
    def _kept_bytes(self) -> int:
        return self._greedy_bytes + 4 * self.candidates * self.points

    @property
    def _least_bytes(self) -> int:
        """With the smallest batch, and a cache as large as that."""
        block = max(_LEAST_BATCH_BYTES, 4 * _FEWEST_BATCH * self.points)
        return self._greedy_bytes + 16 * self.candidates + 2 * block


class MedoidScorer:
    """Gains are means over the node's points: estimates of those on all the data."""

    def __init__(
        self, layout: Layout, rows: Rows, sample: Sample | None, included: Vectors, blas: Blas
    ) -> None:
        space = self._space = layout.space
        self._layout, self._index, self._sample, self._blas = layout, rows.index, sample, blas
        self._vectors = rows.vectors(space.width)
        self._buffer = np.empty((min(layout.sampled, space.tile_rows), space.width), np.float32)
        frame = space.frame(self._vectors, rows.index)
        self._to_mean = 1 / space.unit(frame) / max(1, layout.points)
        with blas.threads():
            self._start = self._first_distances(included)
            self._start *= space.unit(frame)
            self._left = frame.tile(min(layout.candidates, space.tile_rows))
            self._right = frame.tile(min(layout.points, space.tile_rows))
            if layout.keeps:
                self._block = np.empty((layout.candidates, layout.points), np.float32)
                self._fill_all()
            else:
                self._block = np.empty((layout.batch, layout.points), np.float32)
                self._cache = np.ones(layout.cached_pairs)

    def greedy(self, rules: Rules) -> Picks:
        rules = _bar_copies(self._vectors, self._index, rules)
        best = self._start.copy()
        if self._layout.keeps:
            state = Kept(best, self._block)
        else:
            state = Recomputed(best, self._block, self._fill, len(self._index), self._cache)
        with self._blas.threads():
            positions, gains, evaluations = heap_greedy(state, self._index, rules)
        gains *= self._to_mean
        return Picks(positions, gains, evaluations)

    def replay(self, n_rows: int) -> Doubles:
        state, gains = Kept(self._start.copy(), self._block), np.empty(n_rows)
        with self._blas.threads():
            for cut in cuts(n_rows, max(1, len(self._block))):
                if not self._layout.keeps:
                    self._fill(np.arange(cut.start, cut.stop, dtype=np.uint32), self._block)
                state.replay(gains[cut])
        gains *= self._to_mean
        return gains

    def _point_tiles(self) -> Iterator[tuple[slice, Vectors]]:
        """The points, each tile with its columns in the block."""
        step, n_own = self._space.tile_rows, self._layout.points - self._layout.sampled
        for cut in cuts(n_own, step):
            yield cut, self._vectors[cut]
        if self._sample is not None:
            for cut in cuts(self._layout.sampled, step):
                columns = slice(n_own + cut.start, n_own + cut.stop)
                yield columns, self._sample.read(cut, self._buffer)

    def _first_distances(self, included: Vectors) -> Doubles:
        exemplars = Exemplars(self._space, included, self._layout.points)
        best = np.empty(self._layout.points)
        for columns, points in self._point_tiles():
            best[columns] = exemplars.nearest(points).best
        return best

    def _fill(self, positions: Index, out: Vectors) -> None:
        for columns, points in self._point_tiles():
            self._right.load(points)
            for cut in cuts(len(positions), self._space.tile_rows):
                self._left.load(self._vectors, positions[cut])
                distances(self._left, self._right, out[cut, columns], self._space.root)

    def _fill_all(self) -> None:
        """Among the candidates themselves, tiles below the diagonal mirror those above it."""
        block, root = self._block, self._space.root
        for columns, points in self._point_tiles():
            self._right.load(points)
            symmetric = self._layout.own and columns.start < len(block)
            if symmetric:
                distances(self._right, self._right, block[columns, columns], root)
            for cut in cuts(columns.start if symmetric else len(block), self._space.tile_rows):
                self._left.load(self._vectors[cut])
                distances(self._left, self._right, block[cut, columns], root)
                if symmetric:
                    mirror(block[cut, columns], block[columns, cut])


def _bar_copies(vectors: Vectors, index: Index, rules: Rules) -> Rules:
    """Of equal rows that the rules treat alike, greedy can only ever take the lowest index.

    Left to their gains, BLAS would choose among them: it rounds the edges of a tile differently.
    """
    rows = vectors.view(f"V{4 * vectors.shape[1]}").reshape(-1)
    kinds = np.searchsorted(rows, rows, sorter=np.argsort(rows))
    keys = [key for key in (kinds, rules.barred, rules.group, rules.cost) if key is not None]
    order = np.lexsort([index, *keys])
    repeats = np.logical_and.reduce([np.diff(key[order]) == 0 for key in keys])
    barred = np.zeros(len(index), np.uint8) if rules.barred is None else rules.barred.copy()
    barred[order[1:][repeats]] = 1
    return replace(rules, barred=barred)
