"""Whole processes, timed and measured from outside: starting, loading and output included."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from pathlib import Path

from .bench_kernel import build_baseline
from .datasets import SIZES, Datasets
from .markdown import mib, seconds, table
from .measure import Run, greedyml, measure

LARGE_ROAD = 100_000_000


def fastest(*contenders: Callable[[], Run], repeats: int = 5) -> list[Run]:
    """Each one's best run. They take turns, so that noise hits them alike."""
    rounds = [[contender() for contender in contenders] for _ in range(repeats)]
    if failed := [run for runs in rounds for run in runs if run.status]:
        raise RuntimeError(failed[0].stderr)
    return [min(runs, key=lambda run: run.seconds) for runs in zip(*rounds, strict=True)]


def auto(store: Path, k: int, *flags: object) -> Callable[[], Run]:
    return lambda: greedyml("auto", store, "-k", k, "--json", *flags)


def against_baseline(data: Datasets) -> Iterator[str]:
    baseline, rows = build_baseline(data.folder), []
    for kind, size in SIZES.items():
        for k in (10_000, size // 24):
            command = [baseline, data.csr(kind), k]
            theirs, ours = fastest(
                lambda command=command: measure(command), auto(data.store(kind), k)
            )
            if ours.result["value"] != int(theirs.stderr.split()[1]):
                raise AssertionError(f"the values differ on {kind}, k = {k}")
            times = [seconds(run.seconds) for run in (theirs, ours)]
            ratio = f"{theirs.seconds / ours.seconds:.2f}"
            rows.append(
                [kind, k, *times, ratio, mib(theirs.peak), mib(ours.peak), ours.result["value"]]
            )
    header = ["data", "k", "C++ s", "greedyml s", "ratio", "C++ MiB", "greedyml MiB", "value"]
    return table(header, rows)


def two_ranks(data: Datasets) -> Iterator[str]:
    rows, tree = [], ("--leaves", 32, "--branching", 32)
    for kind, size, k in (("road", LARGE_ROAD, 1_000), ("baskets", SIZES["baskets"], 3_000)):
        store = data.store(kind, size)
        runs = fastest(*(auto(store, k, *tree, "--ranks", ranks) for ranks in (1, 2)))
        measures = (lambda r: r.seconds, lambda r: r.result["seconds"]["total"], _leaf_seconds)
        ratios = [f"{spent(runs[0]) / spent(runs[1]):.2f}" for spent in measures]
        rows.append([kind, size, k, *(seconds(run.seconds) for run in runs), *ratios])
    times = ["1 rank s", "2 ranks s", "ratio", "without start-up", "in the leaves"]
    return table(["data", "rows", "k", *times], rows)


def _leaf_seconds(run: Run) -> float:
    """The time in leaves on the slowest rank."""
    nodes, by_rank = run.result["nodes"], [0.0] * len(run.result["memory"]["peak"])
    for level, rank, spent in zip(nodes["level"], nodes["rank"], nodes["seconds"], strict=True):
        by_rank[rank] += spent * (level == 0)
    return max(by_rank)


def start_up(data: Datasets) -> Iterator[str]:
    tiny = data.folder / "tiny.dat"
    tiny.write_text("1 2 3\n3 4\n4 5 6\n")
    imports = [sys.executable, "-c", "import numpy, h5py"]
    runs = fastest(lambda: measure(imports), auto(tiny, 2), auto(tiny, 2, "--ranks", 2), repeats=15)
    names = ("`import numpy, h5py`", "`greedyml-auto` on a tiny file", "the same with `--ranks 2`")
    rows = (
        [name, seconds(run.seconds), mib(run.peak)] for name, run in zip(names, runs, strict=True)
    )
    return table(["process", "seconds", "MiB"], rows)


def ten_times(data: Datasets) -> Iterator[str]:
    """The larger store is over ten times the limit."""
    stores = [data.store("road", size) for size in (LARGE_ROAD // 10, LARGE_ROAD)]
    runs = fastest(*(auto(store, 10_000, "--mem", "128MB") for store in stores), repeats=3)
    rows = [
        [
            run.result["elements"],
            mib(sum(file.stat().st_size for file in store.iterdir())),
            run.result["tree"]["leaves"],
            seconds(run.seconds),
            f"{run.seconds / runs[0].seconds:.1f}",
            mib(run.peak),
        ]
        for store, run in zip(stores, runs, strict=True)
    ]
    return table(["vertices", "store MiB", "leaves", "seconds", "ratio", "peak MiB"], rows)
