"""The page of a mission that runs with no ROS, in a real browser."""

import signal
from dataclasses import replace

import numpy as np
import pytest
import shapely
from browser import TABLET, Tab, follow_the_link, running
from helpers import mission_file, small_mission, succeed

from gp_sensing.live.drawing import TeamMarks
from gp_sensing.live.view import RobotStatus, TeamView
from gp_sensing.mission import BaseStation, Robot
from gp_sensing.mission.samples import Samples

ONE, TWO = "[data-robot=robot1]", "[data-robot=robot2]"


@pytest.mark.oldest
def test_a_tablet_starts_and_follows_a_mission_and_is_handed_the_report(chromium, tmp_path):
    changes = {"autostart": False, "share": False, "objective": {"above": 0}, "channel": "<b>x"}
    mission = mission_file(
        tmp_path, simulation={"field": "smooth", "real_time_factor": 15}, **changes
    )
    tab = Tab(chromium, viewport=TABLET, has_touch=True)
    with running(mission, "--no-ros") as (run, address, token):
        tab.page.goto(f"{address}#token={token}")
        tab.shows(TWO, "waiting to start")
        assert (tab.fits(), tab.page.url) == (True, address)
        tab.press("Start", ONE)
        tab.shows(f"{ONE} .state", "finished")
        tab.press("Resume all")
        tab.shows("#answer", "No robot has been started")
        tab.shows(TWO, "0 of 45 m, 0 samples")
        tab.press("Chance above 0")
        tab.shows(".map-plot", "<b>x: chance above 0")
        tab.press("Start all")
        tab.shows("#link", "The survey is over")
        assert run.wait(60) == 0
    assert "A team of 2 robots" in follow_the_link(tab)
    tab.close()


def test_a_page_with_no_token_a_frozen_base_station_and_ctrl_c(each_screen, tmp_path):
    tab, simulation = each_screen, {"field": "smooth", "real_time_factor": 2}
    mission = mission_file(tmp_path, budget=500, simulation=simulation)
    with running(mission, "--no-ros") as (run, address, token):
        tab.page.goto(address)
        tab.page.wait_for_selector("#watching")
        assert tab.page.locator("[data-command]:enabled").count() == 0
        tab.press("Enter the token")
        tab.press("Close")
        assert tab.page.locator("#unlock").is_hidden()
        tab.press("Enter the token")
        tab.page.get_by_label("Token").fill("a-wrong-one")
        tab.press("Keep")
        tab.shows("#wrong", "not the token")
        tab.page.get_by_label("Token").fill(f"{address}#token={token}")
        tab.press("Keep")
        tab.press("Pause", ONE)
        tab.shows(f"{ONE} .state", "paused")
        tab.press("Start all")
        tab.shows("#answer", "No robot waits to be started")

        run.send_signal(signal.SIGSTOP)
        tab.press("Resume", ONE)
        tab.shows("#answer", "did not answer")
        run.send_signal(signal.SIGCONT)
        tab.page.wait_for_selector("#answer", state="hidden")
        assert tab.page.inner_text(f"{ONE} .state") == "paused"

        run.send_signal(signal.SIGINT)
        tab.shows("#link", "stopped here before the robots had finished")
        tab.shows(f"{TWO} .state", "last known")
        assert tab.page.locator("[data-command]:enabled").count() == 0
        assert run.wait(60) == 128 + signal.SIGINT
    assert "did not finish" in follow_the_link(tab)


def test_a_robot_on_its_way_home_is_drawn_round_a_no_go_polygon_and_goes_on_spending():
    wall = [[10, 0], [12, 0], [12, 9], [10, 9]]
    mission = small_mission(robots=[{"start": [2, 2]}], no_go=[wall], sampling="continuous")
    station, samples = BaseStation(mission), Samples([[0, 2, 2, 1, 0], [9, 2.5, 2, 1, 9]])
    station.receive(replace(Robot(mission, "robot1").report(), samples=samples, spent=9))
    status = RobotStatus("returning", np.array([20.0, 2]), 2, spent=30)
    view = TeamView.of(station, {"robot1": 0}, {"robot1": status}, [])
    (track,) = (mark for mark in TeamMarks(mission)(view) if mark["group"] == "Tracks")
    line = shapely.LineString(np.column_stack([track["x"], track["y"]]))
    assert (line.coords[-1], line.crosses(shapely.Polygon(wall))) == ((20, 2), False)
    assert view.robots[0].describe()["spent"] == 30


@pytest.mark.parametrize("changes", [{"share": False}, {"fusion": "pooled"}])
def test_a_page_changes_no_result(tmp_path, changes):
    flags = "simulate", mission_file(tmp_path, budget=25, **changes), "--no-ros"
    assert succeed(*flags, "--live", 0, out=tmp_path / "a") == succeed(*flags, out=tmp_path / "b")
