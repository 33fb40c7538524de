"""NumPy's BLAS as a rank may use it: its share of the threads, and buffers that are counted."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import numpy as np

from ..context import Context
from ..ledger import return_freed_memory
from ..parallel.protocol import cores_per_rank
from ..sizes import MIB

# BLAS packs at most about this many columns of its operands at a time.
_PACKED_WIDTH = 1024
_LIBRARY_BYTES = 2 * MIB
# Threads would spend longer waiting for each other than on fewer multiplications than this.
_LEAST_SHARED_WORK = 2**25


class Blas:
    """The thread count belongs to the process, so the last job out restores it."""

    _lock = threading.Lock()
    _users = 0
    _restore = ExitStack()

    def __init__(self, context: Context, tile_rows: int, width: int) -> None:
        """Multiply tiles of the largest shape once, to see what BLAS keeps for itself."""
        shared = tile_rows**2 * width >= _LEAST_SHARED_WORK
        self._threads = cores_per_rank(context.comm) if shared else 1
        shape = (tile_rows, min(width, _PACKED_WIDTH))
        tile_bytes = 4 * shape[0] * shape[1]
        buffers = _LIBRARY_BYTES + tile_bytes * (1 + min(self._threads, 8))
        trial = 2 * tile_bytes + 4 * tile_rows**2
        with (
            context.ledger.reserve("a trial product", trial),
            context.ledger.loading("BLAS", buffers),
        ):
            from threadpoolctl import ThreadpoolController

            self._controller = ThreadpoolController().select(user_api="blas")
            self._warm_up(shape)
            return_freed_memory()

    def _warm_up(self, shape: tuple[int, int]) -> None:
        a, b = np.ones((2, *shape), np.float32)
        with self.threads():
            for left, right in ((a, b), (a, a), (a[: len(a) // 8 + 1], b), (a[:1], b)):
                np.matmul(left, right.T)

    @contextmanager
    def threads(self) -> Iterator[None]:
        with Blas._lock:
            if not Blas._users:
                Blas._restore.enter_context(self._controller.limit(limits=self._threads))
            Blas._users += 1
        try:
            yield
        finally:
            with Blas._lock:
                Blas._users -= 1
                if not Blas._users:
                    Blas._restore.close()
