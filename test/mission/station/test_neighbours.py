"""What a briefing holds of the other robots."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import small_mission
from hypothesis import given
from hypothesis import strategies as st

from gp_sensing.gp import Matern32, Prior
from gp_sensing.mission import Report
from gp_sensing.mission.protocol import MAX_INTENDED, SUMMARY_ROWS, Bulletin, Intent
from gp_sensing.mission.samples import PooledSamples
from gp_sensing.mission.station.neighbours import Neighbours

TEAM, PAIR = small_mission(robots=9, share=True), small_mission(share=True)


def bulletin(name, points, values):
    t = np.arange(len(points))
    samples = np.column_stack([t, points, values, t])
    return Bulletin.whole(Report(name, 1, False, 0.0, 0.0, samples, Prior(Matern32(2), 0.1)), "")


@given(seed=st.integers(0, 999), most=st.sampled_from([3, 60, 200]))
def test_the_nearest_rows_and_stops_are_those_of_searching_them_all(seed, most):
    rng, neighbours, stops = np.random.default_rng(seed), Neighbours(TEAM), {}
    for robot in TEAM.robots:
        box = TEAM.robots[rng.integers(9)].zone.bounds.reshape(2, 2)  # ground changes hands
        points = rng.uniform(*box, (rng.integers(most), 2))
        stops[robot.name] = rng.uniform(*box, (rng.integers(MAX_INTENDED), 2))
        heard = bulletin(robot.name, points, rng.normal(size=len(points)))
        neighbours.update(replace(heard, intent=Intent(box[0], 1, 0, stops[robot.name])))
        assert neighbours.summary(robot.name).counts.sum() == len(points)
    own = TEAM.robots[seed % 9]
    others = [robot.name for robot in TEAM.robots if robot is not own]
    rows = PooledSamples.joined(map(neighbours.summary, others))
    every = np.vstack([stops[name] for name in others])
    found, intended = neighbours.near(own.name, own.zone)
    if len(close := rows[own.zone.beyond(rows.points) <= TEAM.spacing]) > SUMMARY_ROWS:
        assert len(found) <= SUMMARY_ROWS
        assert found.counts @ found[:, :4] == pytest.approx(close.counts @ close[:, :4])
    else:
        assert np.array_equal(found, rows[own.zone.nearest(rows.points, SUMMARY_ROWS)])
    assert np.array_equal(intended, every[own.zone.nearest(every, 2 * MAX_INTENDED, TEAM.spacing)])


@pytest.mark.parametrize(("fault", "kept"), [("plume", 40), ("spike", 39), ("units", 0)])
def test_a_neighbours_plume_is_passed_on_but_not_its_faults(fault, kept):
    neighbours, along = Neighbours(PAIR), np.linspace(0, 11, 40)
    calm = 1 + 1e-3 * np.sin(3 * along)
    values = {
        "plume": calm + 1e6 * np.exp(-0.5 * (along - 3) ** 2),
        "spike": np.where(np.arange(40) == 7, 1e6, calm),
        "units": 1e6 * calm,
    }
    neighbours.update(bulletin("robot1", np.column_stack([along, along]), calm))
    neighbours.update(bulletin("robot2", np.column_stack([along + 12, along]), values[fault]))
    assert neighbours.near("robot1", PAIR.robots[0].zone)[0].counts.sum() == kept
