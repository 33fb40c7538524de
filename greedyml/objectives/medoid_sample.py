"""The random points that parents score on: the same ones, in the same order, on every rank."""

from __future__ import annotations

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO

import numpy as np

from ..context import Context
from ..errors import GreedyMLError
from ..rows import Index
from ..source import Source
from ..store.tape import leaf_of
from .medoid_passes import pieces
from .medoid_space import Space, Vectors, cuts

# Keeps the sample independent of the tape, which has the same seed.
_SALT = 0x5DEECE66D1CE4E5B
_DRAWS = 2**31


def sample_index(elements: int, size: int, seed: int) -> Index:
    """One random element from each of `size` even runs of indices, ascending.

    The runs start at a random element and wrap around, so all elements are equally likely.
    """
    draws = leaf_of(np.arange(size + 1, dtype=np.uint32), seed ^ _SALT, _DRAWS).astype(np.uint64)
    edges = np.arange(size + 1, dtype=np.uint64) * elements // size
    chosen = edges[:-1] + draws[:-1] * np.diff(edges) // _DRAWS + draws[-1] * elements // _DRAWS
    return np.sort((chosen % elements).astype(np.uint32))


class Sample:
    """`size` vectors in memory, or else in a scratch file."""

    def __init__(self, context: Context, space: Space, size: int, in_memory: bool) -> None:
        self._context, self._space, self.size = context, space, size
        self._memory = io.BytesIO() if in_memory else None
        self._path = None if in_memory else context.scratch.path("sample")

    @staticmethod
    def draw_bytes(space: Space, size: int) -> int:
        return 48 * size + 2 * space.tile_bytes(size)

    def draw(self, source: Source, seed: int) -> None:
        """Collective: each rank fills in the rows of its share, and leaves the others zero."""
        comm, space, row_bytes = self._context.comm, self._space, 4 * self._space.width
        index = sample_index(source.info.elements, self.size, seed)
        with self._open("w+b") as file:
            file.seek(self.size * row_bytes - 1)
            file.write(b"\0")
            for elements, vectors in pieces(source, space, comm.rank, comm.size):
                slots = np.searchsorted(index[:-1], elements)
                for position in np.flatnonzero(index[slots] == elements).tolist():
                    file.seek(int(slots[position]) * row_bytes)
                    file.write(vectors[position].data)
        if comm.size > 1:
            buffer = np.empty((min(self.size, space.tile_rows), space.width), np.float32)
            for cut in cuts(self.size, len(buffer)):
                tile = self.read(cut, buffer)
                comm.allreduce(tile.reshape(-1).view(np.uint32), "or")
                with self._open("r+b") as file:
                    file.seek(cut.start * row_bytes)
                    file.write(tile.data)

    def read(self, cut: slice, buffer: Vectors) -> Vectors:
        """Some of the vectors, in the first rows of `buffer`."""
        tile = buffer[: cut.stop - cut.start]
        with self._open("rb") as file:
            file.seek(cut.start * 4 * self._space.width)
            if file.readinto(tile.data) != tile.nbytes:  # type: ignore[attr-defined]
                raise GreedyMLError(f"{self._path} was cut short while in use. Run the job again")
        return tile

    @contextmanager
    def _open(self, mode: str) -> Iterator[BinaryIO]:
        if self._memory is not None:
            yield self._memory
            return
        try:
            with open(self._path, mode) as file:  # type: ignore[arg-type]
                yield file  # type: ignore[misc]
        except OSError as error:
            raise GreedyMLError(
                f"cannot use {self._path}: {error.strerror}. "
                "Make room, or name another directory with --scratch"
            ) from None
