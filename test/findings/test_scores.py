from dataclasses import replace

import numpy as np
import pytest

from gp_sensing.geometry.grid import GridMap, Latent, grid_points
from gp_sensing.objective import Objective
from gp_sensing.report.metrics import misplaced_area, peak_distance

X, Y = np.arange(10) * 2.0, np.arange(6) * 0.5
EAST, NORTH = grid_points(X, Y).T.reshape(2, 6, 10)


def grid_of(mean):
    return GridMap(X, Y, ("v",), mean[None], np.ones_like(mean)[None])


@pytest.mark.parametrize("kind", ["above", "below"])
def test_the_misplaced_area_is_that_of_the_mapped_cells_on_the_wrong_side(kind):
    grid = grid_of(np.where(NORTH > 0, EAST + 4, np.nan))
    assert misplaced_area(grid, EAST, Objective(kind, 9)) == 2 * 5 * (2 * 0.5)
    assert misplaced_area(grid, EAST + 4, Objective(kind, 9)) == 0


def test_a_warped_map_is_scored_by_its_median():
    latent = Latent(np.log(EAST + 1), np.ones_like(EAST), (1.0, 18.0, 0.0))
    grid = replace(grid_of(1.6 * EAST), latent=latent)
    assert misplaced_area(grid, EAST, Objective("above", 9)) == 0


def test_the_peak_s_distance_is_to_the_highest_mapped_cell():
    mean = np.where(EAST < 17, -np.hypot(EAST - 12, NORTH), np.nan)
    assert peak_distance(grid_of(mean), EAST + NORTH) == pytest.approx(np.hypot(4, 2.5))
