"""The page of a mission that runs with no ROS, in a real browser."""

import subprocess

import pytest
from browser import ADDRESS, TABLET, Tab
from helpers import COMMAND, mission_file, succeed


@pytest.mark.oldest
def test_a_tablet_starts_and_follows_a_mission(chromium, tmp_path):
    changes = {"autostart": False, "share": False, "objective": {"above": 0}, "channel": "<b>x"}
    mission = mission_file(
        tmp_path, simulation={"field": "smooth", "real_time_factor": 15}, **changes
    )
    command = [*COMMAND, "simulate", mission, "--no-ros", "--live", "0", "--out", tmp_path / "seen"]
    tab = Tab(chromium, viewport=TABLET, has_touch=True)
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as run:
        try:
            address, token = ADDRESS.match(run.stdout.readline()).groups()
            tab.page.goto(f"{address}#token={token}")
            tab.shows("[data-robot=robot2]", "waiting to start")
            assert (tab.fits(), tab.page.url) == (True, address)
            tab.press("Start", "[data-robot=robot1]")
            tab.shows("[data-robot=robot1] .state", "finished")
            tab.shows("[data-robot=robot2]", "0 of 45 m, 0 samples")
            tab.press("Chance above 0")
            tab.shows(".map-plot", "<b>x: chance above 0")
            tab.press("Start all")
            tab.shows("#link", "The survey is over")
            assert run.wait(60) == 0
        finally:
            run.kill()
    tab.shows("#link", "has closed")
    tab.close()


@pytest.mark.parametrize("changes", [{"share": False}, {"fusion": "pooled"}])
def test_a_page_changes_no_result(tmp_path, changes):
    flags = "simulate", mission_file(tmp_path, budget=25, **changes), "--no-ros"
    assert succeed(*flags, "--live", 0, out=tmp_path / "a") == succeed(*flags, out=tmp_path / "b")
