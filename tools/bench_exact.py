"""--exact beside the tree on large generated data, and how much --certify proves on real files.

python -m tools.bench_exact --real DIRECTORY
"""

from __future__ import annotations

import argparse
import json
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import greedyml

from . import generate
from .bench_kernel import SIZES

# (file, k, the least value / bound that is aimed at)
CERTIFIED = (
    ("retail.dat", 100, 0.95),
    ("retail.dat", 1000, 0.97),
    ("luxembourg.osm.graph", 5000, 0.995),
    ("email-Enron.txt.gz", 1000, 0.995),
    ("ca-GrQc.txt", 200, 0.985),
)


@dataclass(frozen=True)
class Race:
    """Times are the job's own, without starting Python and MPI, and the best of some runs."""

    kind: str
    k: int
    ranks: int
    rounds: int
    tree_seconds: float
    exact_seconds: float
    tree_value: int
    exact_value: int


@dataclass(frozen=True)
class Certificate:
    file: str
    k: int
    value: float
    bound: float
    target: float
    seconds: float


def races(
    directory: Path,
    kinds: Iterable[str] = SIZES,
    ranks: Iterable[int] = (1, 2),
    scale: float = 1,
    repeats: int = 2,
) -> Iterator[Race]:
    """Small and large k on each kind of data, whose stores are kept in `directory`."""
    for kind in kinds:
        size = int(SIZES[kind] * scale)
        store = _store(directory, kind, size)
        for k in (1000, size // 24):
            for n_ranks in ranks:
                flags = [store, "-k", k, "--ranks", n_ranks, "--mem", "2GB"]
                tree, exact = _fastest(flags, repeats), _fastest([*flags, "--exact"], repeats)
                seconds = tree["seconds"]["total"], exact["seconds"]["total"]
                values = tree["value"], exact["value"]
                yield Race(kind, k, n_ranks, exact["rounds"], *seconds, *values)


def certificates(real: Path) -> Iterator[Certificate]:
    """The bound on sequential greedy's selection, for the files of CERTIFIED in `real`."""
    for name, k, target in CERTIFIED:
        result = greedyml.select(real / name, k, exact=True, certify=True)
        assert result.upper_bound is not None
        seconds = result.seconds["certify"]
        yield Certificate(name, k, result.value, result.upper_bound, target, seconds)


def _store(directory: Path, kind: str, size: int) -> Path:
    store = directory / f"{kind}-{size}.store"
    if not store.exists():
        sets = generate.KINDS[kind](size)
        text = generate.write(sets, store.with_suffix(".graph" if sets.graph else ".dat"))
        greedyml.shard(text, store)
        text.unlink()
    return store


def _fastest(flags: list[Any], repeats: int) -> dict[str, Any]:
    command = [sys.executable, "-m", "greedyml", "auto", *map(str, flags), "--json"]
    runs = (subprocess.run(command, check=True, capture_output=True) for _ in range(repeats))
    return min((json.loads(run.stdout) for run in runs), key=lambda run: run["seconds"]["total"])


def report_races(rows: Iterable[Race]) -> Iterator[str]:
    """The lines of a Markdown table."""
    yield "| data | k | ranks | rounds | tree s | exact s | ratio | tree's share of the value |"
    yield "| --- |" + " ---: |" * 7
    for r in rows:
        yield (
            f"| {r.kind} | {r.k:,} | {r.ranks} | {r.rounds} | {r.tree_seconds:.2f} "
            f"| {r.exact_seconds:.2f} | {r.exact_seconds / r.tree_seconds:.2f} "
            f"| {r.tree_value / r.exact_value:.2%} |"
        )


def report_certificates(rows: Iterable[Certificate]) -> Iterator[str]:
    """The lines of a Markdown table."""
    yield "| file | k | value | bound | value / bound | target | seconds |"
    yield "| --- |" + " ---: |" * 6
    for c in rows:
        yield (
            f"| {c.file} | {c.k:,} | {c.value:,} | {c.bound:,} | {c.value / c.bound:.4f} "
            f"| {c.target} | {c.seconds:.2f} |"
        )


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.bench_exact", description=__doc__)
    parser.add_argument("--real", type=Path, help="a directory with retail.dat and the others")
    parser.add_argument("--kinds", nargs="*", choices=SIZES, default=list(SIZES))
    parser.add_argument("--ranks", nargs="+", type=int, default=[1, 2])
    parser.add_argument("--scale", type=float, default=1, help="multiplies the size of the data")
    parser.add_argument("--repeats", type=int, default=2)
    parser.add_argument("--data", type=Path, help="a directory that keeps the stores between runs")
    args = parser.parse_args()
    if args.real:
        print(*report_certificates(certificates(args.real)), "", sep="\n")
    with tempfile.TemporaryDirectory() as temporary:
        directory = args.data or Path(temporary)
        for line in report_races(
            races(directory, args.kinds, args.ranks, args.scale, args.repeats)
        ):
            print(line, flush=True)


if __name__ == "__main__":
    main()
