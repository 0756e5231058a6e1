"""What the base station refuses or leaves out."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import small_mission

from gp_sensing.errors import InputError
from gp_sensing.geometry.grid import grid_points
from gp_sensing.gp import Committee, Matern32, Prior
from gp_sensing.io.results.survey import Survey
from gp_sensing.mission import BaseStation
from gp_sensing.mission.expert import plain_prior
from gp_sensing.mission.protocol import Bulletin
from gp_sensing.report.survey_scores import summarise
from gp_sensing.simulation import simulate


@pytest.fixture(scope="module")
def three():
    return simulate(small_mission(robots=3, budget=30))


def fused(mission, reports, quick=False):
    station = BaseStation(mission)
    for report in reports:
        station.receive(report)
    return Survey(mission, *station.results(quick=quick))


@pytest.mark.parametrize("keys", [{}, {"as_published": True}, {"fusion": "pooled"}], ids=str)
@pytest.mark.parametrize("fault", ["units", "spike", "prior"])
@pytest.mark.parametrize("quick", [False, True])
def test_one_faulty_robot_does_not_ruin_the_map(three, keys, fault, quick):
    mission = replace(three.mission, **keys)
    # As published, a robot's prior is a plain one.
    bad, *good = reports = [
        replace(r, prior=plain_prior(mission, mission.robot(r.robot).zone, r.samples))
        for r in three.reports
    ]
    samples = bad.samples.copy()
    samples[slice(None) if fault == "units" else 3, 3] *= 1 if fault == "prior" else 1e6
    prior = Prior(Matern32([9, 9], 1e9), 0.1, 1e12) if fault == "prior" else bad.prior
    state = replace(bad.state, prior=prior) if fault == "prior" else bad.state
    survey = fused(mission, [replace(bad, samples=samples, prior=prior, state=state), *good], quick)
    sound = fused(mission, good if fault == "units" else reports, quick)
    assert np.abs(survey.map.mean - sound.map.mean).mean() < 0.3
    assert list(summarise(survey, None)["left_out"]) == ["robot1"] * (fault != "prior")


def test_a_strong_plume_in_one_zone_is_no_fault(three):
    one, *others = three.reports
    plume = one.samples.copy()
    plume[:, 3] += 1e6 * np.exp(-0.5 * np.sum((one.points - one.points[0]) ** 2, axis=1))
    assert not summarise(fused(three.mission, [replace(one, samples=plume), *others]), None)[
        "left_out"
    ]


def test_what_no_sound_robot_sends_is_refused(three):
    one, two, _ = three.reports
    for report, words in (
        (replace(two, robot="robot1", samples=three.reports[2].samples), "outside its zone"),
        (replace(one, spent=-1.0), "negative"),
        (
            Bulletin.whole(one, small_mission(robots=3, budget=30, seed=1).identity),
            "of the mission",
        ),
    ):
        with pytest.raises(InputError, match=words):
            BaseStation(three.mission).receive(report)


def test_a_robot_at_work_replaces_a_finished_leftover_of_the_same_mission(three):
    station, old = BaseStation(three.mission), three.reports[0]
    station.receive(old)
    new = replace(old, sequence=1, finished=False, samples=old.samples[1:2])
    assert station.receive(new)
    with pytest.raises(InputError):
        station.receive(old)
    assert len(station.reports[0].samples) == 1


def test_in_a_large_team_distant_experts_would_add_little():
    keys = {"robots": 10, "budget": 25, "planner": "lawnmower", "as_published": True}
    survey = simulate(small_mission(area=[0, 0, 60, 24], **keys))
    points = grid_points(*survey.mission.axes())
    expected = Committee([report.expert() for report in survey.reports]).predict(points)
    assert np.mean(np.abs(survey.map.mean.ravel() - expected.mean) / expected.std) < 0.05
