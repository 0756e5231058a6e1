"""What an operator sees and does: services, markers, diagnostics and RViz."""

import json
import signal
from dataclasses import replace

import numpy as np
import pytest
import yaml
from geometry_msgs.msg import PoseStamped
from gp_sensing.msg import Briefing, FieldMap, Readings, RobotReport
from helpers import ROOT, mission_file
from nav_msgs.msg import Odometry
from ros import Health, odometry
from sensor_msgs.msg import BatteryState, NavSatFix
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

from gp_sensing.deploy.rviz import write_rviz_config
from gp_sensing.io import load_mission
from gp_sensing.mission.protocol import Bulletin
from gp_sensing.nodes import convert
from gp_sensing.nodes.links import team_messages
from gp_sensing.nodes.node import latched, sensor_qos
from gp_sensing.simulation import simulate


def test_an_expert_on_gps_obeys_its_services_and_its_battery(rig, tmp_path):
    place = {"origin": {"lat": 35.3, "lon": -80.7}, "autostart": False, "return_home": True}
    path = mission_file(tmp_path, **place)
    rig.start("expert", "robot1", mission=str(path), out=str(tmp_path))
    goals, health = rig.listen(PoseStamped, "robot1/goal_pose"), Health(rig)
    reports = rig.listen(RobotReport, team_messages.BULLETINS_TOPIC)
    wheels, fixes = rig.publisher(Odometry, "robot1/odom"), rig.publisher(NavSatFix, "robot1/pose")
    sensor = rig.publisher(Readings, "robot1/readings", sensor_qos())
    battery, t = rig.publisher(BatteryState, "robot1/battery_state"), [1.0]

    def feed(x=0.0, charge=0.9):
        t[0] += 0.02
        lon, lat = load_mission(path).origin.degrees(np.array([5.0 + x, 7.0]))
        wheels.publish(odometry(t[0], np.array([x, 0, 0])))
        fixes.publish(NavSatFix(header=convert.header(t[0], "gps"), latitude=lat, longitude=lon))
        sensor.publish(Readings(names=["v"], values=[1.0]))
        battery.publish(BatteryState(percentage=charge))

    def goal():
        return (goals[-1].pose.position.x, goals[-1].pose.position.y) if goals else None

    rig.until(lambda: health("robot1/expert").get("/robot1/pose (Hz)"), feed)
    assert (health("robot1/expert")["state"], goals) == ("paused", [])
    assert rig.call(Trigger, "robot1/start").success
    rig.until(lambda: goals and reports and reports[-1].count, feed)
    assert list(reports[-1].samples[1:3]) == pytest.approx([5, 7], abs=1e-3)
    first = goal()
    assert rig.call(Trigger, "robot1/pause").success
    rig.until(lambda: goal() == pytest.approx((5, 7), abs=1e-3), feed)
    assert rig.call(Trigger, "robot1/resume").success
    rig.until(lambda: goal() == first, feed)
    assert rig.call(Trigger, "robot1/save").message == str(tmp_path / "robot1.jsonl")
    rig.until(lambda: goal() == (6, 6), lambda: feed(0.5, charge=0.1))


def test_the_base_station_shows_the_mission_names_the_lost_and_refuses_leftovers(rig, tmp_path):
    path, out = mission_file(tmp_path, budget=12, name="today"), tmp_path / "out"
    mission, head = load_mission(path), convert.header(0, "map")
    one, two = simulate(mission).reports
    first = rig.start("base_station", mission=str(path), out=str(out), fuse_period=0.1)
    markers, health = rig.listen(MarkerArray, "mission_markers", latched()), Health(rig)
    briefings = rig.listen(Briefing, "/briefings/robot2", latched())
    radio = rig.publisher(RobotReport, team_messages.BULLETINS_TOPIC, latched(9))
    for report, identity in (one, "yesterday/0"), (replace(two, finished=False), mission.identity):
        radio.publish(team_messages.bulletin_message(head, Bulletin.whole(report, identity)))
    rig.until(lambda: health("base_station").get("samples") == str(len(two.samples)))
    assert health("base_station")["robot1: age of its last report (s)"] == "never heard"
    assert "'robot1' is of the mission 'yesterday/0'" in rig.log
    rig.until(lambda: markers and any(m.points for m in markers[-1].markers if m.ns == "samples"))
    assert rig.call(Trigger, "save").message == str(out)
    assert rig.call(Trigger, "team/pause").success
    rig.until(lambda: briefings and briefings[-1].command == "pause")

    first.send_signal(signal.SIGKILL)
    rig.node.destroy_publisher(radio)
    first.wait()
    (out / "report.html").unlink()
    rig.start("base_station", mission=str(path), out=str(out), lost_after=0.5)
    maps = rig.listen(FieldMap, "field_map", latched())
    rig.until(lambda: (out / "report.html").exists() and maps)
    summary = json.loads((out / "summary.json").read_text())
    assert (summary["unfinished"], summary["samples"]) == (["robot1", "robot2"], len(two.samples))


def test_every_display_of_rviz_has_a_publisher_that_it_can_hear(rig, tmp_path):
    path = mission_file(tmp_path, robots=[{"name": "boat"}], positioning="gp_localize")
    write_rviz_config(load_mission(path), ROOT / "config/team.rviz", tmp_path / "m.rviz")
    rig.start("robot", "boat", mission=str(path))
    rig.start("base_station", mission=str(path), out=str(tmp_path / "out"))
    *displays, group = yaml.safe_load((tmp_path / "m.rviz").read_text())["Visualization Manager"][
        "Displays"
    ]
    types = {
        "Map": "OccupancyGrid",
        "Pose": "PoseStamped",
        "PoseWithCovariance": "PoseWithCovarianceStamped",
    }
    for display in displays + group["Displays"]:
        topic, kind = display["Topic"], display["Class"].rpartition("/")[2]
        rig.until(lambda topic=topic: rig.node.get_publishers_info_by_topic(topic["Value"]))
        (publisher,) = rig.node.get_publishers_info_by_topic(topic["Value"])
        assert publisher.topic_type.endswith("/" + types.get(kind, kind))
        for policy in "Durability", "Reliability":
            offered = getattr(publisher.qos_profile, policy.lower()).name
            assert offered == topic[f"{policy} Policy"].upper().replace(" ", "_")
