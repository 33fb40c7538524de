"""Sharding an edge list under a memory limit, beside SciPy's mmread + tocsr with no limit.

python -m tools.bench_shard                 # a 400 MB edge list
python -m tools.bench_shard --scale 10      # and one ten times as large, to show linear time

Both sides read the same lines, a power-law graph in random order. Times are of whole processes.
"""

from __future__ import annotations

import argparse
import shutil
import sys
import tempfile
from pathlib import Path
from typing import BinaryIO

import numpy as np

from greedyml.sizes import MIB, parse_size

from .generate import power_law, two_columns
from .measure import Run, greedyml, measure

_SCIPY = "import sys, scipy.io; scipy.io.mmread(sys.argv[1]).tocsr()"
_BLOCK = 2**20


def shuffled_edges(vertices: int) -> np.ndarray:
    """Each edge once, as (larger, smaller) ids from 1, which MatrixMarket asks for."""
    graph = power_law(vertices)
    rows = np.arange(vertices, dtype=np.uint32).repeat(np.diff(graph.offsets))
    lower = np.random.default_rng(0).permutation(np.flatnonzero(rows > graph.data))
    return np.stack([rows[lower], graph.data[lower]]) + 1


def write_edges(file: BinaryIO, edges: np.ndarray, copies: int) -> None:
    """The copies' ids interleave and their lines alternate, so that size brings no locality."""
    for start in range(0, edges.shape[1], _BLOCK):
        for copy in range(copies):
            left, right = edges[:, start : start + _BLOCK] * copies - copy
            file.write(two_columns(left, right, " "))


def shard(path: Path, mem: str, ranks: int) -> Run:
    store = path.with_suffix(".store")
    run = greedyml("shard", path, "-o", store, "--mem", mem, "--ranks", ranks)
    shutil.rmtree(store, ignore_errors=True)
    return run


def report(name: str, path: Path, runs: list[Run]) -> float:
    """Print the best time and the largest peak, and return the time."""
    if failed := [run for run in runs if run.status]:
        sys.exit(f"{name} failed: {failed[0].stderr}")
    seconds, peak = min(run.seconds for run in runs), max(run.peak for run in runs)
    print(f"| {name} | {path.stat().st_size / 1e6:,.0f} | {seconds:.2f} | {peak / MIB:,.0f} |")
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--vertices", type=int, default=3_340_000)
    parser.add_argument("--mem", default="256MB")
    parser.add_argument("--ranks", type=int, default=1)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--scale", type=int, default=1, help="also shard so many times the edges")
    args = parser.parse_args()

    with tempfile.TemporaryDirectory() as directory:
        listing, matrix, large = (Path(directory, name) for name in ("a.txt", "b.mtx", "c.txt"))
        edges, n = shuffled_edges(args.vertices), args.vertices
        with open(listing, "wb") as file:
            write_edges(file, edges, 1)
        with open(matrix, "wb") as file, open(listing, "rb") as lines:
            file.write(b"%%MatrixMarket matrix coordinate pattern symmetric\n")
            file.write(f"{n} {n} {edges.shape[1]}\n".encode())
            shutil.copyfileobj(lines, file)

        ours, theirs = [], []
        for _ in range(args.repeats):
            ours.append(shard(listing, args.mem, args.ranks))
            theirs.append(measure([sys.executable, "-c", _SCIPY, matrix]))
        name = f"greedyml-shard --mem {args.mem}"
        print("| command | input, MB | seconds | peak, MiB |\n| --- | --- | --- | --- |")
        seconds = report(name, listing, ours)
        verdicts = [f"{report('SciPy mmread + tocsr', matrix, theirs) / seconds:.2f} times as fast"]
        if args.scale > 1:
            with open(large, "wb") as file:
                write_edges(file, edges, args.scale)
            ours.append(shard(large, args.mem, args.ranks))
            growth = report(name, large, ours[-1:]) / seconds
            verdicts.append(f"{args.scale} times the edges take {growth:.1f} times as long")
    print("\n" + "; ".join(verdicts))
    if max(run.peak for run in ours) > parse_size(args.mem):
        sys.exit("the memory limit was passed")


if __name__ == "__main__":
    main()
