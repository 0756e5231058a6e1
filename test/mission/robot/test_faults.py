"""Sensors that fail for a while, for good, or over some ground."""

import math

import numpy as np
import pytest
from hulls import Hull, boat, smooth_field
from voyage import Voyage, field_mission

from gp_sensing.io.results.survey import Survey, load_reports, save_survey
from gp_sensing.mission import BaseStation
from gp_sensing.mission.events import ending
from gp_sensing.report.survey_scores import summarise

POND = {"area": [0, 0, 50, 40], "budget": 200}


def results(robot):
    (station := BaseStation(robot.mission)).receive(robot.bulletin())
    return Survey(robot.mission, *station.results())


def test_a_sensor_that_stays_dead_sends_the_robot_home_and_it_can_be_resumed():
    dead = []
    voyage = Voyage(
        field_mission(**POND),
        hull := Hull(10, 10),
        "odometry",
        field=lambda x, y: math.nan if dead else smooth_field(x, y),
    ).run(25)
    dead.append(True)
    robot = voyage.run(260).robot
    assert (robot.finished, robot.memory.paused) == (False, True)
    assert math.dist((hull.x, hull.y), (10, 10)) < 1
    assert (
        "it waits at home for `resume`: its sensor gives no value" in robot.memory.events[-1].text
    )
    dead.clear()
    robot.obey("resume")
    assert ending(voyage.run().robot.memory.events).cause == "budget"


def test_ground_with_no_echo_is_passed_and_marked_and_the_story_is_saved(tmp_path):
    def sounder(x, y):
        return math.nan if 22 < x < 32 else smooth_field(x, y)

    robot = Voyage(field_mission(**POND), Hull(10, 10), "odometry", field=sounder).run().robot
    summary = summarise(survey := results(robot), None)
    own, ways = summary["robots"]["robot1"], [e.unmeasured for e in robot.memory.events]
    assert (own["ended"], robot.spent > 170, own["passed_blind"] > 10) == ("budget", True, True)
    assert all(20 < x < 34 for way in ways for x, _ in way)
    assert any("m without readings" in text for text in summary["warnings"])
    save_survey(tmp_path, survey)
    assert load_reports(tmp_path, robot.mission)[0].events == robot.memory.events


@pytest.mark.parametrize("current", [(0.2, 0), (0, -0.2), (-0.14, 0.14)])
def test_a_boat_that_is_paused_holds_its_place(current):
    mission = field_mission(**POND, drive={"turn_radius": 4})
    voyage = Voyage(mission, hull := boat(10, 10, current=current)).run(30)
    voyage.robot.obey("pause")
    settled = voyage.run(100).hull.track[-1]
    assert np.hypot(*(np.array(voyage.run(150).hull.track[-1500:]) - settled).T).max() < 10
    assert (voyage.depth > 0, voyage.pilot.halted) == (True, "")
    assert hull.driven < 120
