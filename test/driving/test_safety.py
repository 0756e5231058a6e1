"""The safety stop, with hulls that are not our simulator's."""

import random

import numpy as np
import pytest
from hulls import Hull, Receiver, boat
from voyage import Voyage, field_mission

from gp_sensing.driving.pilot import Pilot
from gp_sensing.localization import Estimate

FAULTS = {"frame": {"world_frame": True}, "rudder": {"turn_gain": -1}, "jammed": {"turn_gain": 0}}


@pytest.mark.parametrize("source", ["odometry", "compass", "gps"])
@pytest.mark.parametrize("inertia", [0.15, 1.0])
@pytest.mark.parametrize("x", [10, 74, 78.5])
def test_a_vehicle_in_the_wrong_frame_is_stopped_within_2_m_of_the_area(source, inertia, x):
    # It goes east whatever it is told, which is no fault if its first lane runs that way.
    lanes = {"name": "lawnmower", "bearing": 0}
    mission = field_mission(robots=[{"start": [x, 30, 2]}], drive={"speed": 1.5}, planner=lanes)
    voyage = Voyage(mission, Hull(x, 30, 2, inertia, world_frame=True), source).run(200)
    assert voyage.pilot.halted
    assert voyage.depth > -2
    assert voyage.hull.driven < 25


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("source", ["odometry", "gps"])
def test_a_boat_that_does_not_steer_is_stopped_long_before_the_shore(fault, source):
    mission = field_mission(robots=[{"start": [30, 30, 0]}], drive={"turn_radius": 4})
    voyage = Voyage(mission, boat(30, 30, **FAULTS[fault]), source).run(200)
    assert "cmd_vel in its own frame" in voyage.pilot.halted
    assert voyage.depth > 3


@pytest.mark.parametrize("seed", [4, 9])
def test_late_commands_are_not_taken_for_a_wrong_frame(seed):
    mission, draw = field_mission(area=[0, 0, 30, 24], budget=60, seed=seed), random.Random(seed)
    voyage = Voyage(mission, Hull(10, 10, 2.0), receiver=Receiver(0.3, seed))
    voyage.lateness = lambda: (
        draw.uniform(0.5, 1.2) if draw.random() < 0.05 else draw.uniform(0, 0.2)
    )
    assert (voyage.run().pilot.halted, voyage.robot.finished) == ("", True)


class Errand:
    """A pilot alone, given goals that no planner of ours would give."""

    def __init__(self, start, noise=0.0, stated=True, **changes):
        self.hull, self.t = Hull(*start), 0.0
        self.pilot = Pilot((mission := field_mission(**changes)).drive, mission)
        self._receiver, self.covariance = Receiver(noise), stated * noise**2 * np.eye(3)
        self.error = np.zeros(3)

    def go(self, *goal, seconds=100):
        hull, pilot, end = self.hull, self.pilot, self.t + seconds
        if goal:
            pilot.go_to(np.array([*goal, 0.0]))
        while self.t < end and (pilot.goal is not None or abs(hull.speed) > 0.01):
            hull.advance(0.1)
            self.t += 0.1
            pose = np.array([*self._receiver.read(hull, 0.1), hull.yaw]) + self.error
            pilot.tracker.add_odometry(self.t, np.array([hull.x, hull.y, hull.yaw]))
            pilot.tracker.add_fix(Estimate(self.t, pose, self.covariance))
            pilot.step()
            hull.asked = pilot.twist()
        return self


@pytest.mark.parametrize(
    ("changes", "words", "edge"),
    [({}, "the area", 80), ({"no_go": [[75, 20, 80, 40]]}, "no_go[0]", 75)],
)
def test_no_goal_takes_it_out_and_once_resumed_it_may_only_come_back(changes, words, edge):
    errand = Errand((70, 30), drive={"speed": 1.5}, **changes).go(99, 30)
    assert words in errand.pilot.halted
    assert abs(errand.hull.x - edge) < 2
    errand.hull.x = edge + 1.5
    assert errand.go(60, 30, seconds=10).hull.x == pytest.approx(edge + 1.5, abs=0.01)
    errand.pilot.resume()
    assert errand.go(99, 30).pilot.halted
    assert errand.hull.x < edge + 2.5
    errand.hull.x = edge + 1.5
    errand.go(60, 30, seconds=1).pilot.resume()
    assert errand.go().hull.x == pytest.approx(60, abs=0.3)
    assert errand.go(99, 30).hull.x < edge + 1


@pytest.mark.parametrize(("noise", "stated"), [(0, True), (0.3, True), (0.3, False), (1.0, False)])
def test_noise_along_a_border_and_into_its_corners_does_not_trip_it(noise, stated):
    errand = Errand((0, 0), noise, stated, drive={"speed": 1.5})
    for goal in (80, 0), (80, 60), (40, 30), (0, 60), (0, 0):
        assert not errand.go(*goal).pilot.halted
        assert np.hypot(errand.hull.x - goal[0], errand.hull.y - goal[1]) < 0.3 + 4 * noise


def test_a_lone_wild_fix_does_not_trip_it_but_a_lasting_one_does():
    errand = Errand((5, 1)).go(70, 1, seconds=5)
    for seconds, halted in (0.15, False), (1, True):
        errand.error[1] = -20
        errand.go(seconds=seconds).error[1] = 0
        assert bool(errand.go(seconds=2).pilot.halted) == halted


def test_a_wild_fix_among_the_very_first_does_not_trip_it():
    errand = Errand((5, 30)).go(70, 30, seconds=0.1)
    errand.error[1] = -20
    errand.go(seconds=0.1).error[1] = 0
    assert not errand.go(seconds=2).pilot.halted


@pytest.mark.parametrize(("positioning", "halted"), [("gp_localize", False), ("external", True)])
def test_a_closed_loop_may_move_the_estimate_by_the_error_stated_before(positioning, halted):
    errand = Errand((5, 1), positioning=positioning)
    errand.covariance = np.eye(3) * [4, 4, 0]
    errand.go(70, 1, seconds=5)
    errand.covariance, errand.error[1] = np.eye(3) * [0.01, 0.01, 0], -5
    assert bool(errand.go().pilot.halted) == halted


def test_it_can_be_turned_off():
    assert Errand((70, 30), drive={"safety_stop": False}).go(99, 30).hull.x > 98
