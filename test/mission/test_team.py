"""Pooled fusion, briefings and orders, with values passed by hand."""

from concurrent.futures import Future
from dataclasses import replace

import numpy as np
import pytest
from helpers import small_mission
from hypothesis import given
from hypothesis import strategies as st

from gp_sensing.geometry.grid import grid_points
from gp_sensing.gp import ExactGP, Matern32, Prior
from gp_sensing.localization import Estimate
from gp_sensing.mission import BaseStation, Report, Robot
from gp_sensing.mission.robot.knowledge import Knowledge
from gp_sensing.mission.robot.outbox import Outbox
from gp_sensing.mission.samples import Samples
from gp_sensing.report.survey_scores import summarise
from gp_sensing.simulation import simulate
from gp_sensing.simulation.comparison import exact_rmse
from gp_sensing.simulation.fields import true_field

POOLED = small_mission(fusion="pooled")


def report(count, robot="robot1", finished=False):
    t = np.arange(count, dtype=float)
    x = 6 + 5 * np.sin(t / 9) + 12 * (robot == "robot2")
    samples = np.column_stack([t, x, 6 + 5 * np.cos(t / 31), np.sin(x), t / 200])
    return Report(
        robot, count, finished, count / 200, count / 200, samples, Prior(Matern32([2, 2]), 0.1)
    )


def start(mission, name, **options):
    robot = Robot(mission, name, **options)
    robot.add_pose(Estimate(0, robot.spec.start, np.zeros((3, 3))))
    robot.add_odometry(0, robot.spec.start)
    robot.add_reading(0, 1.0)
    return robot


def test_a_pooled_bulletin_does_not_grow_with_the_mission():
    short, long = (Outbox(POOLED).bulletin(report(n), None, 32).report for n in (200, 4000))
    assert (short.summary.shape, short.samples.shape) == (long.summary.shape, long.samples.shape)
    assert long.summary[:, 4].sum() == 4000


def test_one_pooled_bulletin_gives_the_whole_map():
    whole, part = BaseStation(POOLED), BaseStation(POOLED)
    whole.receive(report(300))
    part.receive(Outbox(POOLED).bulletin(report(300), None, 32))
    assert len(part.reports[0].samples) < 300
    (bare := BaseStation(POOLED)).receive(report(32))
    for quick in True, False:
        ours, without = (
            np.abs(each.fuse(quick=quick).mean - whole.fuse(quick=quick).mean)[..., :24]
            for each in (part, bare)
        )
        assert ours.mean() < 0.2 * without.mean()


@pytest.mark.parametrize("fusion", ["pooled", "rbcm"])
@given(seed=st.integers(0, 999), answered=st.booleans())
def test_every_sample_arrives_once_through_loss_delay_and_repeats(fusion, seed, answered):
    mission, rng = small_mission(fusion=fusion, robots=1), np.random.default_rng(seed)
    station, outbox, sent = BaseStation(mission), Outbox(mission), []
    for count in [*range(0, 120, 7), *[120] * 150]:
        sent.append(outbox.bulletin(report(count, finished=count == 120), None, 32))
        if rng.random() < 0.6:
            station.receive(sent[-min(len(sent), rng.geometric(0.5))])
        if answered and rng.random() < 0.6:
            outbox.acknowledge(station.briefing("robot1").received)
    assert station.finished
    assert np.array_equal(station.reports[0].samples, report(120).samples)


@pytest.mark.parametrize("sampling", ["stop", "continuous"])
def test_pooled_fusion_is_about_as_good_as_one_exact_gp(sampling):
    changes = {"sampling": sampling, "budget": 70, "simulation": {"field": "topobathy"}}
    ratios = []
    for seed in 0, 1:  # round-off changes the route, and one route's ratio varies by a few percent
        mission = small_mission(fusion="pooled", seed=seed, **changes)
        survey, truth = simulate(mission), true_field(mission)
        ratios.append(summarise(survey, truth)["rmse"] / exact_rmse(survey, truth))
    assert np.mean(ratios) < 1.05


def test_informative_and_pooled_beat_the_lawnmower_on_plumes():
    common = {"budget": 75, "sensing_cost": 0.6, "simulation": {"field": "plumes"}}
    ours = simulate(small_mission(planner="informative", fusion="pooled", **common))
    truth, theirs = true_field(ours.mission), simulate(small_mission(planner="lawnmower", **common))
    assert summarise(ours, truth)["rmse"] < 0.85 * exact_rmse(theirs, truth)


def test_one_plume_makes_a_robot_doubt_the_calm_ground_between_its_samples():
    mission, X = small_mission(), grid_points(np.arange(0.0, 25, 3), np.arange(0.0, 13, 3))
    values = 0.1 * X[:, 1] + 9 * np.exp(-np.sum((X - [4, 5]) ** 2, axis=1) / 8)
    rows = np.column_stack([np.zeros(len(X)), X, values, np.ones(len(X))])

    def knowing(rows):
        (knowledge := Knowledge(mission, mission.area, roughness=True)).update(
            0, Samples(rows), None
        )
        return knowledge

    known, gap = knowing(rows.copy()), [[19.5, 7.5]]
    plain = ExactGP(known.learner.prior).condition(X, values)
    assert known.model.predict(gap).variance > 4 * plain.predict(gap).variance

    rows[:, 3] = 2
    assert knowing(rows).model.predict(gap).mean == [2]


def test_a_robot_plans_with_what_its_neighbour_knows():
    mission = small_mission(fusion="pooled", planner="das", robots=[{"start": [1, 6]}, {}])
    edge = np.array([[k, 12.1, k, k % 2, 0] for k in range(13)], dtype=float)
    station, goals = BaseStation(mission), []
    station.receive(replace(report(0, "robot2"), samples=edge))
    for briefed in False, True:
        robot = Robot(mission, "robot1")
        if briefed:
            robot.brief(station.briefing("robot1"))
        robot.add_pose(Estimate(0, robot.spec.start, np.zeros((3, 3))))
        robot.add_odometry(0, robot.spec.start)
        robot.add_reading(0, 1.0)
        goals.append(robot.goal[0])
    assert goals[1] < 10 < goals[0]


def test_a_robot_keeps_taking_messages_while_it_plans():
    jobs = []

    def later(job):
        jobs.append((job, Future()))
        return jobs[-1][1]

    robot = start(small_mission(), "robot1", run=later)
    robot.add_odometry(1, robot.spec.start + np.array([0.5, 0, 0]))
    assert (robot.goal, robot.distance, len(jobs)) == (None, 0.5, 1)
    jobs[0][1].set_result(jobs[0][0]())
    robot.add_odometry(2, robot.spec.start + np.array([0.5, 0, 0]))
    assert robot.goal is not None


def test_centralized_sensing_waits_for_its_order_but_not_for_ever():
    mission = small_mission(planner="cas")
    station, (one, two) = BaseStation(mission), (start(mission, f"robot{k}") for k in (1, 2))
    for robot in one, two:
        robot.add_odometry(1, robot.spec.start)
        assert robot.goal is None
        station.receive(robot.bulletin())
    one.brief(briefing := station.briefing("robot1"))
    one.add_odometry(2, one.spec.start)
    assert one.goal[:2] == pytest.approx(briefing.order[0], abs=0.3)
    two.add_odometry(40, two.spec.start)
    assert two.goal is not None
