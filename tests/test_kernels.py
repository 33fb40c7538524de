"""The coverage kernels against plain greedy."""

import heapq
import math
import signal
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from greedyml._kernels import Cover, bucket_bytes, bucket_greedy
from greedyml.constraints import Rules
from greedyml.rows import Rows

from . import naive

WIDTHS = [np.uint32, np.uint64]


def run(rows, items, rules, closed=False):
    covered = np.zeros(items // 64 + 1, np.uint64)
    positions, gains, evaluations = bucket_greedy(Cover(rows, covered, closed, None), rules)
    return rows.index[positions].tolist(), gains.tolist(), evaluations


def lazy_greedy(sets, k):
    """The textbook algorithm, with its count of function calls."""
    heap = [(-len(row), i) for i, row in enumerate(sets) if row]
    heapq.heapify(heap)
    covered, chosen, gains, calls = set(), [], [], len(sets)
    while heap and len(chosen) < k:
        i = heapq.heappop(heap)[1]
        entry = (-len(sets[i] - covered), i)
        calls += 1
        if entry[0] and heap and entry > heap[0]:
            heapq.heappush(heap, entry)
        elif entry[0]:
            chosen.append(i)
            gains.append(-entry[0])
            covered |= sets[i]
    return chosen, gains, calls


def arrangements(rng, n):
    """Index order, shards end to end, a random order, and backwards."""
    by_shard = np.argsort(rng.integers(0, 7, n), kind="stable")
    return [range(n), by_shard.tolist(), rng.permutation(n).tolist(), range(n - 1, -1, -1)]


@pytest.mark.parametrize("width", WIDTHS)
@pytest.mark.parametrize(
    ("n", "items", "longest"),
    [(1, 5, 3), (64, 40, 6), (65, 900, 70), (9000, 20000, 3), (5000, 600, 12), (300, 4000, 700)],
)
def test_picks_gains_and_calls_are_lazy_greedys_in_any_row_order(width, n, items, longest):
    rng = np.random.default_rng(n)
    sets = naive.random_sets(rng, n, items, longest)
    for k in (1, n // 20 + 1, n + 5):
        expected = lazy_greedy(sets, k)
        for index in arrangements(rng, n):
            assert run(naive.as_rows(sets, index, width), items, Rules(k)) == expected
