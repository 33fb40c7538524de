"""How fast one core reads each text format, beside a plain read of the same file.

python -m tools.bench_readers [--size VERTICES]
"""

from __future__ import annotations

import argparse
import tempfile
import timeit
from collections import Counter
from collections.abc import Callable
from pathlib import Path

from greedyml.context import Context
from greedyml.ledger import Ledger
from greedyml.parallel.protocol import Solo
from greedyml.readers import open_reader
from greedyml.readers.base import PairReader, ReadOptions, VectorReader
from greedyml.sizes import GIB, MIB

from . import generate

CASES = [
    ("edge list", "road", ".txt", ReadOptions()),
    ("edge list", "power-law", ".txt", ReadOptions()),
    ("edge list, ids as names", "road", ".txt", ReadOptions(names=True)),
    ("MatrixMarket", "road", ".mtx", ReadOptions()),
    ("METIS", "road", ".graph", ReadOptions()),
    ("FIMI", "baskets", ".dat", ReadOptions()),
]


def best_seconds(work: Callable[[], object]) -> float:
    return min(timeit.repeat(work, number=1, repeat=5))


def plain_read(path: Path) -> None:
    buffer = bytearray(MIB)
    with open(path, "rb", buffering=0) as file:
        while file.readinto(buffer):
            pass


def figures(path: Path, options: ReadOptions) -> list[float]:
    def detect() -> PairReader | VectorReader:
        return open_reader([path], options, Context(Solo(), Ledger(GIB, guest=True)))

    reader, megabytes = detect(), path.stat().st_size / 1e6
    return [
        megabytes,
        1000 * best_seconds(detect),
        megabytes / best_seconds(lambda: sum(1 for _ in reader.read(0, 1, MIB, Counter()))),
        megabytes / best_seconds(lambda: plain_read(path)),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=4_000_000, help="vertices of the road graph")
    size = parser.parse_args().size
    print(
        "| format | data | MB | detection, ms | reader, MB/s | plain read, MB/s |\n"
        + "| --- " * 6
        + "|"
    )
    with tempfile.TemporaryDirectory() as scratch:
        for title, kind, suffix, options in CASES:
            path = Path(scratch) / f"{kind}{suffix}"
            if not path.exists():
                generate.write(generate.KINDS[kind](size if kind == "road" else size // 5, 0), path)
            cells = " | ".join(f"{figure:,.0f}" for figure in figures(path, options))
            print(f"| {title} | {kind} | {cells} |")


if __name__ == "__main__":
    main()
