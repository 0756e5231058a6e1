import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import false_discovery_control

from gp_sensing.findings.change import discoveries
from gp_sensing.findings.draws import COMMON_SHARE, SIZE_SPREAD, ErrorModel
from gp_sensing.findings.ground import Ground
from gp_sensing.findings.handover import Handover
from gp_sensing.findings.volume import summed_errors
from gp_sensing.geometry.grid import GridMap, grid_points
from gp_sensing.gp import ExactGP, Matern32, Prior


def test_the_error_of_a_sum_has_the_variance_of_the_dense_posterior():
    prior, X = Prior(Matern32(3), 0.1), np.random.default_rng(0).uniform(0, 20, (40, 2))
    cells = grid_points(*[np.arange(0.5, 20)] * 2)
    C = ExactGP(prior).condition(X, np.zeros(40)).covariance(cells)
    stds = np.sqrt(C.diagonal())
    dense = ((1 - COMMON_SHARE) * C.sum() + COMMON_SHARE * stds.sum() ** 2) * np.exp(
        2 * SIZE_SPREAD**2
    )
    drawn = summed_errors(cells, stds[None], ErrorModel(prior, X), np.random.default_rng(0))
    assert drawn.std() == pytest.approx(dense**0.5, rel=0.1)


def test_a_cone_has_round_contours_and_the_areas_and_volumes_of_geometry():
    axis = np.linspace(-10, 10, 201)
    depth = 10 - np.hypot(*np.meshgrid(axis, axis))[None]
    ground = Ground(
        GridMap(axis, axis, ["depth"], depth, 0 * depth), shapely.Point(0, 0).buffer(10, 64)
    )
    handover = Handover(ground, "m", 2.0)
    table = handover.by_level()
    radii = np.clip(10 - table["level"], 0, None)[table["level"] >= 0]
    assert table["area_above"][table["level"] >= 0] == pytest.approx(np.pi * radii**2, abs=1)
    assert table["volume_above"][table["level"] >= 0] == pytest.approx(np.pi * radii**3 / 3, abs=1)
    assert handover.contours[4.0].length == pytest.approx(2 * np.pi * 6, rel=1e-3)
    assert "so they are 1 apart" in Handover(ground, "m", 1e-6).warnings()[0]


@given(st.integers(0, 1000), st.floats(1, 9))
def test_discoveries_are_scipy_s(seed, power):
    p = np.random.default_rng(seed).random(50) ** power
    assert np.array_equal(discoveries(p), false_discovery_control(p) <= 0.05)
