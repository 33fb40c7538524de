"""Getting the rows of particular elements to every rank, by a scan that the ranks share."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ._rows import scatter_rows
from .context import Context
from .errors import StoreError
from .rows import Index, Rows, Size
from .sizes import KIB
from .source import DataInfo, Source

_PIECE_BYTES = 512 * KIB


def fetch_bytes(info: DataInfo, n_rows: int) -> int:
    """What `fetch_rows` takes beside the rows that it returns."""
    piece = min(max(_PIECE_BYTES, 4 * info.longest_row), Size(info.elements, info.entries).n_bytes)
    return 32 * n_rows + 2 * piece + 4 * min(piece, _PIECE_BYTES)


def fetch_rows(context: Context, source: Source, index: Index) -> Rows:
    """Collective: the rows of these distinct elements, in this order."""
    info, comm = source.info, context.comm
    lengths = np.zeros(len(index), np.uint32)
    if len(info.lengths) == 1:
        lengths[:] = info.longest_row
    else:
        for piece, positions, wanted in _matches(context, source, index):
            lengths[wanted] = piece.lengths(positions)
        comm.allreduce(lengths, "max")

    rows = Rows.empty(Size(len(index), int(lengths.sum(dtype=np.uint64))))
    rows.index[:] = index
    rows.data[:] = 0
    np.cumsum(lengths, dtype=rows.offsets.dtype, out=rows.offsets[1:])
    for piece, positions, wanted in _matches(context, source, index):
        if not np.array_equal(piece.lengths(positions), lengths[wanted]):
            raise StoreError("the data changed while it was being read. Run the job again")
        scatter_rows(piece.take(positions).data, rows.offsets, wanted, rows.data)
    comm.allreduce(rows.data, "or")
    return rows


def _matches(context: Context, source: Source, index: Index) -> Iterator[tuple[Rows, Index, Index]]:
    """Pieces of this rank's share, with the positions that match: in the piece and in `index`."""
    if not len(index):
        return
    order = np.argsort(index).astype(np.uint32)
    ascending = index[order]
    # A table of the low bits turns away most rows before the binary search.
    mask = np.uint32(min(2 ** (len(index).bit_length() + 2), 2**32) - 1)
    maybe = np.zeros(int(mask) + 1, bool)
    maybe[index & mask] = True
    for piece in source.scan(context.comm.rank, context.comm.size, _PIECE_BYTES):
        positions = np.flatnonzero(maybe[piece.index & mask]).astype(np.uint32)
        elements = piece.index[positions]
        places = np.searchsorted(ascending[:-1], elements)
        found = ascending[places] == elements
        if found.any():
            yield piece, positions[found], order[places[found]]
