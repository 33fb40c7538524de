"""A seeded sweep of data shape, k, ranks and limit that checks the memory promise from outside.

python -m tools.sweep --runs 200
"""

from __future__ import annotations

import argparse
import random
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from greedyml.sizes import MIB, parse_size

from . import generate
from .measure import Run, greedyml

# Rows of each shape at scale 1: about 10 million entries, more than the limits leave room for.
SHAPES = {
    "road": 4_000_000,
    "power-law": 600_000,
    "baskets": 800_000,
    "star": 3_000_000,
    "lumpy": 200_000,
    "vectors": 60_000,
}
# Limits start a little above what a rank takes with no data, which no governor can lower.
LEAST_LIMIT_MIB = {False: 48, True: 68}  # without and with MPI


@dataclass(frozen=True)
class Case:
    shape: str
    ranks: int
    limit_mib: int
    flags: tuple[str, ...]
    raw: bool = False

    def __str__(self) -> str:
        data = self.shape + (" (raw)" if self.raw else "")
        return f"{data} {' '.join(self.flags)} --ranks {self.ranks} --mem {self.limit_mib}MB"


@dataclass
class Outcome:
    case: Case
    refused: bool = False
    peak: int = 0
    predicted: int = 0
    faults: list[str] = field(default_factory=list)

    @property
    def is_tight(self) -> bool:
        return self.predicted <= 1.15 * self.peak + 8 * MIB


class Data:
    """The inputs and their stores, made on first use."""

    def __init__(self, folder: Path, scale: float) -> None:
        self.folder, self._scale = folder, scale

    def raw(self, shape: str) -> Path:
        suffix = {"vectors": ".npy", "baskets": ".dat", "lumpy": ".dat"}.get(shape, ".txt")
        path = self.folder / (shape + suffix)
        if not path.exists():
            n, rng = int(SHAPES[shape] * self._scale), np.random.default_rng(0)
            if shape == "vectors":
                centres = rng.normal(size=(50, 128))[rng.integers(0, 50, n)]
                np.save(path, (centres + rng.normal(size=(n, 128))).astype(np.float32))
            elif shape == "lumpy":
                generate.write(lumpy(n, rng), path)
            else:
                generate.write(generate.KINDS[shape](n, 0), path)
        return path

    def store(self, shape: str) -> Path:
        path = self.folder / f"{shape}.store"
        if not path.exists() and (run := greedyml("shard", self.raw(shape), "-o", path)).status:
            raise RuntimeError(run.stderr)
        return path


def lumpy(n: int, rng: np.random.Generator) -> generate.Sets:
    """Short rows and a dozen huge ones, so that the leaves' solutions differ greatly in size."""
    lengths = rng.integers(1, 6, n)
    lengths[rng.choice(n, 12, replace=False)] = rng.integers(n, 6 * n, 12)
    offsets = np.append(0, lengths.cumsum())
    data = np.arange(offsets[-1]) + np.repeat(rng.integers(0, 30 * n, n) - offsets[:-1], lengths)
    return generate.Sets(offsets.astype(np.uint32), data.astype(np.uint32), 36 * n, False)


def cases(seed: int, scale: float) -> Iterator[Case]:
    rng = random.Random(seed)
    while True:
        shape, ranks = rng.choice(list(SHAPES)), rng.choice([1, 1, 2, 3, 4, 8])
        if shape == "vectors":
            k = rng.choice([5, 50, 300])
            extras = [(), (), ("--scoring", "local"), ("--metric", "cosine"), ("--leaves", "16")]
        else:
            k = max(1, int(rng.choice([10, 1_000, 30_000, 200_000, 1_000_000]) * scale))
            extras = [(), (), (), ("--exact",), ("--certify",), ("--leaves", "32")]
            extras += [("--branching", "2"), ("--leaves", "8", "--branching", "8")]
        limit = LEAST_LIMIT_MIB[ranks > 1] + int(2 ** rng.uniform(0, 7.5))
        yield Case(shape, ranks, limit, ("-k", str(k), *rng.choice(extras)), rng.random() < 0.15)


def check(case: Case, data: Data) -> Outcome:
    outcome, limit = Outcome(case), f"{case.limit_mib}MB"
    source = data.raw(case.shape) if case.raw else data.store(case.shape)

    def attempt(limit: str) -> Run:
        flags = (*case.flags, "--ranks", case.ranks, "--mem", limit, "--json")
        run = greedyml("auto", source, *flags, timeout=900)
        if run.peak > parse_size(limit):
            outcome.faults.append(f"peak {run.peak / MIB:.1f} MiB is over {limit}")
        return run

    run = attempt(limit)
    if run.status == 3:
        outcome.refused = True
        run = attempt(run.suggestion)
    if run.status:
        outcome.faults.append(f"exit status {run.status}: {run.stderr.splitlines()[-1]}")
        return outcome
    memory = run.result["memory"]
    outcome.peak, outcome.predicted = max(run.peak, *memory["peak"]), memory["predicted_peak"]
    if outcome.predicted < outcome.peak:
        outcome.faults.append("the prediction is below the peak")
    return outcome


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--scale", type=float, default=1.0, help="of the data and of k")
    parser.add_argument("--data", type=Path, help="keep the generated data in this folder")
    args = parser.parse_args()
    outcomes = []
    with tempfile.TemporaryDirectory() as folder:
        data = Data(args.data or Path(folder), args.scale)
        data.folder.mkdir(parents=True, exist_ok=True)
        for _, case in zip(range(args.runs), cases(args.seed, args.scale), strict=False):
            outcomes.append(outcome := check(case, data))
            marks = ["refused first"] * outcome.refused + ["LOOSE"] * (not outcome.is_tight)
            figures = f"peak {outcome.peak / MIB:.0f}, predicted {outcome.predicted / MIB:.0f} MiB"
            faults = [f"FAULT: {fault}" for fault in outcome.faults]
            print(f"{case}:", "; ".join([figures, *marks, *faults]), flush=True)
    faulty = sum(bool(outcome.faults) for outcome in outcomes)
    print(
        f"{len(outcomes)} runs, {sum(outcome.refused for outcome in outcomes)} refused first, "
        f"{faulty} with a fault, {sum(not outcome.is_tight for outcome in outcomes)} predicted "
        "more than 15% + 8 MiB above their peak"
    )
    return 1 if faulty else 0


if __name__ == "__main__":
    sys.exit(main())
