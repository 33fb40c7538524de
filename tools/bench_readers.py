"""How fast one core reads each text format, beside a plain read of the same file.

python -m tools.bench_readers [--size VERTICES]
"""

from __future__ import annotations

import argparse
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path

from greedyml.context import Context
from greedyml.ledger import Ledger
from greedyml.parallel.protocol import Solo
from greedyml.readers import open_reader
from greedyml.readers.base import ReadOptions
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


def megabytes_per_second(path: Path, work: Callable[[Path], object]) -> float:
    seconds = []
    for _ in range(3):
        start = time.perf_counter()
        work(path)
        seconds.append(time.perf_counter() - start)
    return path.stat().st_size / min(seconds) / 1e6


def plain_read(path: Path) -> None:
    buffer = bytearray(MIB)
    with open(path, "rb", buffering=0) as file:
        while file.readinto(buffer):
            pass


def parser_for(options: ReadOptions) -> Callable[[Path], object]:
    def parse(path: Path) -> int:
        reader = open_reader([path], options, Context(Solo(), Ledger(GIB, guest=True)))
        return sum(1 for _ in reader.read(0, 1, MIB, Counter()))

    return parse


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=4_000_000, help="vertices of the road graph")
    size = parser.parse_args().size
    print("| format | data | MB | reader, MB/s | plain read, MB/s |\n" + "| --- " * 5 + "|")
    with tempfile.TemporaryDirectory() as scratch:
        for title, kind, suffix, options in CASES:
            path = Path(scratch) / f"{kind}{suffix}"
            if not path.exists():
                generate.write(generate.KINDS[kind](size if kind == "road" else size // 5, 0), path)
            speeds = [
                megabytes_per_second(path, work) for work in (parser_for(options), plain_read)
            ]
            figures = " | ".join(f"{x:,.0f}" for x in (path.stat().st_size / 1e6, *speeds))
            print(f"| {title} | {kind} | {figures} |")


if __name__ == "__main__":
    main()
