"""The data generators and their writers."""

import numpy as np
import pytest
import scipy.io

from tools import generate


def as_lists(sets):
    return [row.tolist() for row in np.split(sets.data, sets.offsets[1:-1])]


def edges_of(rows):
    return {(u, v) for u, row in enumerate(rows) for v in row}


@pytest.mark.parametrize("kind", generate.KINDS)
@pytest.mark.parametrize("size", [1, 2, 17, 2000])
def test_rows_are_valid_and_seeded(kind, size):
    sets = generate.KINDS[kind](size, 3)
    rows = as_lists(sets)
    assert len(rows) == size
    assert all(row == sorted(set(row)) and max(row, default=0) < sets.items for row in rows)
    assert rows == as_lists(generate.KINDS[kind](size, 3))
    if sets.graph:
        assert edges_of(rows) == {(v, u) for u, v in edges_of(rows) if u != v}


def test_road_has_the_degrees_of_a_road_network():
    degrees = np.diff(generate.road(200_000).offsets)
    shares = np.bincount(degrees, minlength=7) / len(degrees)
    assert shares == pytest.approx([0, 0.20, 0.29, 0.40, 0.11, 0, 0], abs=0.01)


@pytest.mark.parametrize("block", [7, generate.BLOCK])
def test_every_format_holds_the_rows(tmp_path, monkeypatch, block):
    monkeypatch.setattr(generate, "BLOCK", block)
    sets = generate.power_law(1200, degree=3)
    rows = as_lists(sets)
    assert [] in rows

    def numbers(name, skip):
        lines = generate.write(sets, tmp_path / name).read_text().splitlines()[skip:]
        return [[int(word) for word in line.split()] for line in lines]

    assert numbers("g.dat", 0) == rows
    assert numbers("g.graph", 1) == [[v + 1 for v in row] for row in rows]
    assert numbers("g.txt", 1) == sorted([u, v] for u, v in edges_of(rows) if u < v)
    for data in (sets, generate.baskets(300)):
        matrix = scipy.io.mmread(generate.write(data, tmp_path / "g.mtx"), spmatrix=False)
        assert set(zip(*matrix.coords, strict=True)) == edges_of(as_lists(data))
