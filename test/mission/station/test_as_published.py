import dense
import numpy as np
import pytest
from helpers import small_mission

from gp_sensing.gp import Matern32, Prior
from gp_sensing.mission import Report
from gp_sensing.mission.samples import Samples
from gp_sensing.mission.station.live_map import LiveMap


def test_as_published_the_map_is_the_rbcm_of_each_robot_s_own_gp():
    mission, rng = small_mission(as_published=True), np.random.default_rng(0)
    prior, reports, votes = Prior(Matern32([3, 3], 1), 0.1), [], []
    T = rng.uniform(*mission.area.bounds.reshape(2, 2), (50, 2))
    for robot in mission.robots:
        X, t = robot.zone.grid(3.0), np.arange(len(robot.zone.grid(3.0)))
        y = np.sin(X[:, 0] / 2.5) + np.cos(X[:, 1] / 2)
        samples = Samples(np.column_stack([t, X, y, t]))
        reports.append(Report(robot.name, 1, True, 30.0, 30.0, samples, prior))
        votes.append(dense.exact(prior, X, y, T))
    assert len(votes) > 1
    mean, variance = np.stack(votes, axis=1)
    beta = 0.5 * np.log(1 / variance)
    precision = (beta / variance).sum(0) + 1 - beta.sum(0)
    fused = LiveMap(mission, T).predict(reports)
    assert fused.variance == pytest.approx(1 / precision, rel=1e-3)
    assert fused.mean == pytest.approx((beta * mean / variance).sum(0) / precision, abs=1e-3)
