"""The coverage kernel beside the C++ baseline, on one core and with the same picks.

python -m tools.bench_kernel
"""

from __future__ import annotations

import argparse
import os
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from statistics import geometric_mean
from typing import TypeVar

import numpy as np

from greedyml._kernels import Cover, bucket_greedy, vector_path
from greedyml.constraints import Rules
from greedyml.rows import Index, Rows
from greedyml.store.tape import leaf_of

from . import generate

T = TypeVar("T")

# Rows that give each kind of data 45 to 60 million entries.
SIZES = {"road": 24_000_000, "power-law": 3_000_000, "baskets": 4_000_000}
SHARDS = 64


@dataclass(frozen=True)
class Timing:
    """One case. Times are the best of some runs, in seconds, and include building the queue."""

    kind: str
    rows: int
    entries: int
    k: int
    value: int
    baseline: float
    kernel: float  # on rows in index order, as the baseline has them
    sharded: float  # on 64 shards end to end, as a store gives them
    plain_pass: float  # reading every offset and item once


def build_baseline(directory: Path) -> Path:
    """Compile baseline.cpp; return the executable."""
    source, executable = Path(__file__).with_name("baseline.cpp"), directory / "baseline"
    subprocess.run([os.environ.get("CXX", "c++"), "-O3", "-o", executable, source], check=True)
    return executable


def run_baseline(executable: Path, csr: Path, k: int) -> tuple[float, Index]:
    """The seconds in its kernel, and its picks."""
    done = subprocess.run([executable, csr, str(k)], check=True, capture_output=True)
    return float(done.stderr.split()[0]), np.array(done.stdout.split(), np.uint32)


def measure(
    directory: Path, kinds: Iterable[str] = SIZES, scale: float = 1, repeats: int = 3
) -> Iterator[Timing]:
    """Time small, middling and large k on each kind of data, which is kept in `directory`."""
    baseline = build_baseline(directory)
    for kind in kinds:
        size = int(SIZES[kind] * scale)
        csr = directory / f"{kind}-{size}.csr"
        if not csr.exists():
            generate.write(generate.KINDS[kind](size), csr)
        for k in (100, 10_000, size // 24):
            yield _case(kind, baseline, csr, k, repeats)


def _case(kind: str, baseline: Path, csr: Path, k: int, repeats: int) -> Timing:
    sets = generate.read_csr(csr)
    ordered = sets.rows()
    shards = leaf_of(ordered.index, 0, SHARDS).astype(np.uint8)
    sharded = ordered.take(np.argsort(shards, kind="stable").astype(np.uint32))
    runs = [run_baseline(baseline, csr, k) for _ in range(repeats)]

    def kernel(rows: Rows) -> tuple[float, int]:
        def solve() -> tuple[Index, Index, int]:
            covered = np.zeros(sets.items // 64 + 1, np.uint64)
            return bucket_greedy(Cover(rows, covered, False, None), Rules(k))

        seconds, (positions, gains, _) = _best(solve, repeats)
        if not np.array_equal(rows.index[positions], runs[0][1]):
            raise AssertionError(f"the kernel's picks are not the baseline's on {kind}, k = {k}")
        return seconds, int(gains.sum())

    seconds, value = kernel(ordered)
    return Timing(
        *(kind, len(sets), len(sets.data), k, value),
        baseline=min(run[0] for run in runs),
        kernel=seconds,
        sharded=kernel(sharded)[0],
        plain_pass=_best(lambda: (sets.offsets.max(), sets.data.max()), repeats)[0],
    )


def _best(work: Callable[[], T], repeats: int) -> tuple[float, T]:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def report(timings: Iterable[Timing]) -> Iterator[str]:
    """The lines of a Markdown table, and a summary."""
    yield "| data | entries | k | C++ ms | kernel ms | ratio | sharded ms | ratio | one pass ms |"
    yield "| --- |" + " ---: |" * 8
    ratios = []
    for t in timings:
        ratios.append((t.baseline / t.kernel, t.baseline / t.sharded))
        yield (
            f"| {t.kind} | {t.entries:,} | {t.k:,} | {1e3 * t.baseline:.1f} "
            f"| {1e3 * t.kernel:.1f} | {ratios[-1][0]:.1f} "
            f"| {1e3 * t.sharded:.1f} | {ratios[-1][1]:.1f} | {1e3 * t.plain_pass:.1f} |"
        )
    yield ""
    for order, column in zip(("index", "shard"), zip(*ratios, strict=True), strict=True):
        yield (
            f"In {order} order, on the {vector_path()} path: {geometric_mean(column):.1f} times "
            f"as fast in geometric mean, {min(column):.1f} at least."
        )


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.bench_kernel", description=__doc__)
    parser.add_argument("--kinds", nargs="+", choices=SIZES, default=list(SIZES))
    parser.add_argument("--scale", type=float, default=1, help="multiplies the size of the data")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--data", type=Path, help="a directory that keeps the data between runs")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        timings = measure(args.data or Path(temporary), args.kinds, args.scale, args.repeats)
        for line in report(timings):
            print(line, flush=True)


if __name__ == "__main__":
    main()
