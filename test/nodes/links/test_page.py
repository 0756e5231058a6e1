"""The base station's page in a real browser, with robots over DDS."""

import json
import socket

from browser import ADDRESS, follow_the_link, running
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from helpers import mission_file
from ros import Health

ONE, TWO = "[data-robot=robot1]", "[data-robot=robot2]"
HOSTILE = "<img src=x onerror=q()> is hot"


def test_an_operator_follows_a_mission_and_commands_its_robots(rig, tab, tmp_path, monkeypatch):
    monkeypatch.setenv("GP_SENSING_LIVE_TOKEN", token := "for-this-test")
    simulation = {"field": "smooth", "real_time_factor": 3}
    mission = str(mission_file(tmp_path, budget=500, autostart=False, simulation=simulation))
    common, health = {"mission": mission, "use_sim_time": True}, Health(rig)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        station = common | {"out": str(tmp_path / "out"), "resume": True}
        first = rig.start("base_station", live_port=taken.getsockname()[1], **station)
        rig.start("simulator", mission=mission)
        for name in "robot1", "robot2":
            rig.start("robot", name, {"pose": "ground_truth"}, out=str(tmp_path), **common)
        rig.until(lambda: ADDRESS.search(rig.log))
    assert "is taken, so the live page is on" in rig.log
    address, printed = ADDRESS.search(rig.log).groups()
    assert printed == token

    def states():
        return [health(f"{name}/expert").get("state") for name in ("robot1", "robot2")]

    tab.page.goto(address)
    for card in ONE, TWO:
        tab.shows(card, "waiting to start")
    tab.press("Enter the token")
    tab.page.get_by_label("Token").fill(token)
    tab.press("Keep")
    tab.press("Resume all")
    tab.shows("#answer", "No robot has been started")
    assert not (tmp_path / "out/received/command.json").exists()
    tab.press("Start all")
    tab.until("plot.data?.[0].type === 'heatmap'")
    for group in "Zones", "Tracks", "Planned routes", "Robots":
        tab.shows(".groups", group)

    tab.press("Pause", ONE)
    tab.shows(f"{ONE} .state", "paused")
    rig.until(lambda: states()[0] == "paused" and states()[1] == "driving")
    tab.press("Start all")
    tab.shows("#answer", "No robot waits to be started")
    moving = tab.page.inner_text(f"{TWO} .budget")
    tab.until(f"document.querySelector('{TWO} .budget').textContent !== {json.dumps(moving)}")

    def drawn_where_it_is():
        drawn = tab.get("plot.layout.annotations[0]")
        said = [float(health("robot1/expert")[f"{k} (m)"]) for k in "xy"]
        return (
            drawn["text"] == "robot1"
            and abs(drawn["x"] - said[0]) + abs(drawn["y"] - said[1]) < 0.02
        )

    rig.until(drawn_where_it_is)
    status = DiagnosticStatus(
        level=DiagnosticStatus.ERROR, name="robot2/motor", hardware_id="robot2", message=HOSTILE
    )
    motor = rig.publisher(DiagnosticArray, "/diagnostics")
    rig.until(
        lambda: HOSTILE in tab.page.inner_text(TWO),
        lambda: motor.publish(DiagnosticArray(status=[status])),
    )
    tab.shows("#notices", "Needs attention: robot2")
    assert tab.page.locator("img").count() == 0

    first.kill()
    tab.shows("#link", "No word from the base station")
    rig.start("base_station", live_port=int(address[:-1].rpartition(":")[2]), **station)
    tab.page.wait_for_selector("#link", state="hidden")
    tab.shows(f"{ONE} .state", "paused")
    tab.press("Resume", ONE)
    rig.until(lambda: states()[0] == "driving")

    tab.page.once("dialog", lambda dialog: dialog.accept())
    tab.press("Return all home")
    tab.shows("#link", "The survey is over")
    with tab.page.expect_popup() as report:
        tab.page.get_by_text("Open the report").click()
    report.value.wait_for_selector("body[data-drawn]")
    assert "A team of 2 robots" in report.value.inner_text("#summary")


def test_a_simulation_over_ros_hands_its_scored_report_to_the_page(tab, tmp_path):
    mission = mission_file(tmp_path, robots=1, budget=15, autostart=False)
    with running(mission) as (run, address, token):
        tab.page.goto(f"{address}#token={token}")
        tab.press("Start", ONE)
        assert run.wait(120) == 0
    tab.shows(f"{ONE} .state", "finished")
    assert "against the simulated field" in follow_the_link(tab)
