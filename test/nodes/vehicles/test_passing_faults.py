"""A boat in a current of 0.2 m/s meets faults that pass, over DDS and with the default planner."""

import math
import re

import numpy as np
from helpers import gp_sensing
from hulls import Hull, boat
from pymavlink.dialects.v20 import ardupilotmega as mavlink
from std_srvs.srv import Trigger
from trips import GPS, OURS, Trip
from vehicles import Autopilot, Navigator, Pixhawk, Vehicle

from gp_sensing.report.survey import report_survey

CURRENT = 0.16, -0.12
BOAT = {"drive": {"turn_radius": 4}}


def report_of(trip, folder):
    report_survey(folder, trip.results(), None)
    return (folder / "report.html").read_text()


def told(trip, cause):
    return [event.kind for event in trip.memory.events if event.cause == cause]


def test_nan_a_frozen_sensor_a_gps_jump_a_clock_step_and_two_batteries(rig, tmp_path):
    hull = boat(10, 10, current=CURRENT)
    vehicle = Vehicle(rig, hull).with_motors(2).with_gps().with_batteries(0.95, 0.6)
    trip = Trip(rig, tmp_path, vehicle, GPS | {"battery_state_topic": "/battery_state"}, **BOAT)
    vehicle.run(lambda: hull.driven > 30)
    vehicle.gps_error = 30, 0
    vehicle.run_for(4).gps_error = 0, 0
    vehicle.run_for(10).t += 3600
    sound, first = vehicle.reading, []
    for fault in lambda value: math.nan, lambda value: (first.append(value), first[0])[1]:
        vehicle.run_for(30).reading = fault
        vehicle.run_for(60).reading = sound
    memory = trip.finish().memory
    assert told(trip, "sensor") == ["blind", "recovered"] * 2
    assert (told(trip, "position"), told(trip, "clock")) == (["jump"], ["jump"])
    assert not len(memory.avoided)
    report = report_of(trip, tmp_path)
    for words in "gives no value", "is frozen at", "stepped by +3600 s":
        assert words in report
    # A jump is measured between two fixes, and each has 0.3 m of noise.
    assert abs(int(re.search(r"jumped by (\d+) m", report)[1]) - 30) <= 2
    assert "since its budget is spent" in report


def test_five_minutes_of_hold_and_a_pause(rig, tmp_path):
    """In HOLD the boat drifts for 60 m, and nobody may steer it. So the water is that long."""
    autopilot = Autopilot(vehicle := Vehicle(rig, hull := boat(12, 50, current=(0.2, 0))))
    changes = BOAT | {"area": [0, 0, 100, 100], "robots": [{"start": [12, 50, 1.5]}], "budget": 250}
    trip = Trip(rig, tmp_path, vehicle, OURS, "mavros", **changes)
    vehicle.run(lambda: hull.driven > 12 and len(autopilot.setpoints) > 50)
    autopilot.mode, vehicle.hurried = "HOLD", True
    trip.until_it_says("expert", "is in HOLD mode")
    sent = len(autopilot.setpoints), autopilot.brakes
    vehicle.run_for(300)
    assert (len(autopilot.setpoints), autopilot.brakes) == sent
    autopilot.mode, vehicle.hurried = "GUIDED", False
    vehicle.run_for(30)
    assert rig.call(Trigger, "robot1/pause").success
    paused_at, vehicle.hurried = vehicle.run_for(3).hull.track[-1], True
    assert math.dist(vehicle.run_for(60).hull.track[-1], paused_at) < 9  # it would drift 12 m
    assert rig.call(Trigger, "robot1/resume").success
    vehicle.hurried = False
    assert not len(trip.finish().memory.avoided)
    assert told(trip, "vehicle")[-1] == "recovered"
    assert "is in HOLD mode" in report_of(trip, tmp_path)


def test_thirty_seconds_of_aborts_and_a_pause(rig, tmp_path):
    hull = Hull(20, 20, inertia=0.5, current=CURRENT)
    navigator = Navigator(vehicle := Vehicle(rig, hull).with_wheels().with_amcl())
    changes = {"area": [0, 0, 50, 40], "robots": [{"start": [20, 20]}], "budget": 120}
    trip = Trip(rig, tmp_path, vehicle, OURS, "nav2", **changes)
    vehicle.run(lambda: hull.driven > 5)
    navigator.broken = True
    vehicle.run_for(30)
    navigator.broken = False
    vehicle.run_for(10)
    assert rig.call(Trigger, "robot1/pause").success
    paused_at = hull.track[-1]
    assert math.dist(vehicle.run_for(30).hull.track[-1], paused_at) < 3  # it would drift 6 m
    assert rig.call(Trigger, "robot1/resume").success
    assert not len(trip.finish().memory.avoided)
    assert "Nav2 aborts its goals (a tf error in the planner)" in report_of(trip, tmp_path)


def test_a_vehicle_whose_driver_is_killed_is_stopped(rig, tmp_path):
    vehicle = Vehicle(rig, hull := Hull(10, 10)).with_motors().with_wheels().with_gps()
    trip = Trip(rig, tmp_path, vehicle, GPS)
    vehicle.run(lambda: hull.driven > 5 and hull.asked[0] > 0.9)
    rig.children[1].kill()
    killed_at = hull.driven
    trip.until_it_says("expert", "its driver has fallen silent")
    assert vehicle.run_for(1).hull.asked == (0, 0)
    assert hull.driven < killed_at + 5


def test_a_stock_boat_surveys_with_its_own_sounder_on_mavlink(rig, tmp_path, monkeypatch):
    pixhawk = Pixhawk(vehicle := Vehicle(rig, hull := boat(10, 10, current=CURRENT)), armed=False)
    changes = BOAT | {"area": [0, 0, 50, 40], "budget": 150}
    trip = Trip(rig, tmp_path, vehicle, {"connection": pixhawk.connection}, "mavlink", **changes)
    trip.until_it_says("driver", "the autopilot is not armed")
    assert (pixhawk.setpoints, pixhawk.brakes) == ([], 0)
    monkeypatch.setenv("ROS_DOMAIN_ID", str(rig.domain))
    launch = "vehicle:=mavlink", "use_sim_time:=true", "--listen", 3, "--out", tmp_path / "check"
    check = vehicle.while_running(gp_sensing, "check", tmp_path / "mission.yaml", *launch)
    for words in "is not armed. The robot will wait", "lowest of 2 batteries is at 60%", "'range'":
        assert words in check.stdout
    pixhawk.armed = True
    vehicle.run(lambda: hull.driven > 40)
    pixhawk.sounder = lambda depth: 0  # it has lost the bottom
    vehicle.run_for(20)
    pixhawk.sounder = lambda depth: depth
    assert np.min(trip.finish().memory.samples.values) > 7
    assert told(trip, "sensor") == ["blind", "recovered"]
    requests = mavlink.MAV_CMD_SET_MESSAGE_INTERVAL
    assert pixhawk.heard == {"HEARTBEAT", "SET_POSITION_TARGET_LOCAL_NED", requests}
    pixhawk.socket.close()
