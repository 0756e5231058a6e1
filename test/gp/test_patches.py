import dense
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gp_sensing.geometry.grid import grid_points
from gp_sensing.gp import ExactGP, Matern32, Prior
from gp_sensing.gp.models.committee import combine_shares, shared_vote
from gp_sensing.gp.patches import Tiling, around_groups


def share_table(patches, count):
    table = np.zeros((len(patches), count))
    for row, patch in zip(table, patches, strict=True):
        row[patch.cells] = patch.shares
    return table


@given(seed=st.integers(0, 999), rows=st.integers(1, 12), count=st.integers(1, 200))
def test_the_shares_of_every_cell_sum_to_1_wherever_the_samples_lie(seed, rows, count):
    rng, cells = np.random.default_rng(seed), grid_points(np.arange(20.0), np.arange(rows * 1.0))
    places = rng.normal(rng.uniform(-5, 25, 2), rng.choice([0, 0.5, 8]), (count, 2))
    tiles = Tiling(cells).patches(places, 20)
    for patches in tiles, around_groups(cells, places, rng.integers(4, size=count), 2.0):
        assert share_table(patches, len(cells)).sum(axis=0) == pytest.approx(1)
        assert all(len(patch.samples) for patch in patches)
    assert max(len(tile.samples) for tile in tiles) <= 20 + 9 * 8


def test_shares_change_gradually():
    line = np.column_stack([np.linspace(0, 40, 2001), np.zeros(2001)])
    places = np.random.default_rng(0).uniform([0, -1], [40, 1], (60, 2))
    for patches in (
        Tiling(line).patches(places[:, :1] * [1, 0], 20),
        around_groups(line, places, places[:, 0] // 10, 2.0),
    ):
        assert len(patches) >= 4
        assert np.abs(np.diff(share_table(patches, len(line)))).max() < 0.06


@pytest.mark.parametrize("layout", ["tiles", "groups"])
def test_patches_agree_with_the_whole(layout):
    prior, (X, y, _) = Prior(Matern32([2, 3]), 0.1, 3), dense.sample_problem(0, 1200, side=40)
    T = np.random.default_rng(1).uniform(-1, 41, (500, 2))
    if layout == "tiles":
        patches = Tiling(T).patches(X, 240)
    else:
        patches = around_groups(T, X, X // 20 @ [1, 2], 2.0)
    votes = [shared_vote(ExactGP(prior).condition(X[k], y[k]), T[at]) for at, _, k in patches]
    cells, shares, _ = map(np.concatenate, zip(*patches, strict=True))
    fused = combine_shares(np.hstack(votes), cells, shares, "poe")
    exact = ExactGP(prior).condition(X, y).predict(T)
    assert max(len(patch.samples) for patch in patches) < 600
    assert np.all(np.abs(fused.mean - exact.mean) < 0.25 * exact.std)
    assert fused.std == pytest.approx(exact.std, rel=0.02)
