"""Whole surveys over DDS, with vehicles that are not ours."""

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped
from gp_sensing.msg import DriverStatus
from hulls import Hull, boat
from nav2_msgs.msg import CostmapFilterInfo
from nav_msgs.msg import OccupancyGrid
from std_srvs.srv import Trigger
from trips import GPS, OURS, WHEELS, Trip
from vehicles import LATCHED, Autopilot, Navigator, Vehicle

SHORT = {"area": [0, 0, 30, 24], "budget": 60}


def test_wheels_with_gps(rig, tmp_path):
    vehicle = Vehicle(rig, Hull(10, 10, 2.0)).with_motors().with_wheels().with_gps(stated=False)
    Trip(rig, tmp_path, vehicle, GPS).finish().assert_good_map()


def test_wheels_with_amcl_that_must_be_asked_for_a_better_pose(rig, tmp_path):
    vehicle = Vehicle(rig, Hull(10, 10, 2.0)).with_motors().with_wheels().with_amcl(doubt=900)
    Trip(rig, tmp_path, vehicle, WHEELS | {"pose_topic": "/amcl_pose"}).finish().assert_good_map()


def test_a_boat_with_gps_alone_that_does_not_start_as_the_mission_says(rig, tmp_path):
    vehicle = Vehicle(rig, boat(10, 10, 1.2)).with_motors(2).with_gps()
    Trip(rig, tmp_path, vehicle, GPS, drive={"turn_radius": 4}).finish().assert_good_map()


def test_px4_gets_a_steady_stream_at_the_height_where_it_was_handed_over(rig, tmp_path):
    vehicle = Vehicle(rig, Hull(10, 10, 2.0, inertia=0.5))
    autopilot = Autopilot(vehicle, armed=False, height=0.0, mode="POSCTL")
    trip = Trip(rig, tmp_path, vehicle, OURS, "mavros")
    trip.until_it_says("driver", "is in POSCTL mode")
    autopilot.armed, autopilot.height = True, 12.0  # its pilot takes off
    vehicle.run(lambda: autopilot.setpoints[-1][2] == 12, 60)
    autopilot.mode, autopilot.setpoints = "OFFBOARD", autopilot.setpoints[-1:]
    vehicle.run(lambda: vehicle.hull.driven > 5)
    vehicle.every(30, lambda: setattr(autopilot, "height", 24.6 - autopilot.height))  # gusts
    trip.finish().assert_good_map()
    count = len(autopilot.setpoints)
    vehicle.run(lambda: len(autopilot.setpoints) > count + 50, 60)  # parked
    assert {z for *_, z in autopilot.setpoints} == {12}


def test_an_autopilot_that_reports_once_a_second_is_not_taken_to_be_lost(rig, tmp_path):
    vehicle = Autopilot(
        Vehicle(rig, Hull(10, 10, 2.0, inertia=0.5)), every=10, tells_state=False
    ).vehicle
    timeout = {"odom_timeout": 0.03}  # below its period, since time runs fast here
    Trip(rig, tmp_path, vehicle, OURS, "mavros", timeout, **SHORT | {"budget": 100}).finish()


def test_an_autopilot_can_carry_a_robot_that_localizes_by_the_field(rig, tmp_path):
    vehicle = Autopilot(Vehicle(rig, Hull(10, 10, inertia=0.5))).vehicle
    trip = Trip(rig, tmp_path, vehicle, OURS, "mavros", **SHORT, positioning="gp_localize")
    vehicle.run(lambda: vehicle.hull.driven > 8, 100)
    assert np.hypot(*(trip.memory.position - (vehicle.hull.x, vehicle.hull.y))) < 2


def test_odometry_that_is_too_slow_to_steer_by_is_named(rig, tmp_path):
    vehicle = Vehicle(rig, Hull(10, 10)).with_motors().with_wheels(every=5).with_gps()
    Trip(rig, tmp_path, vehicle, GPS, autostart=False).until_it_says("driver", "comes at 2.0 Hz")


def test_nav2_in_no_namespace_that_sometimes_fails(rig, tmp_path):
    vehicle = Vehicle(rig, Hull(10, 10, 2.0)).with_wheels().with_amcl()
    trip = Trip(rig, tmp_path, vehicle, OURS, "nav2", drive={"goal_tolerance": 0.1})
    trip.until_it_says("driver", "no action server /navigate_to_pose")
    navigator = Navigator(vehicle, rejects=0.15, aborts=0.25)
    trip.finish().assert_good_map()
    assert {"rejected", "abort", "succeed"} <= set(navigator.ends)


def test_nav2_is_given_the_no_go_polygons_and_is_stopped_if_it_ignores_them(rig, tmp_path):
    vehicle = Vehicle(rig, Hull(10, 10)).with_wheels().with_amcl()
    navigator = Navigator(vehicle)
    trip = Trip(rig, tmp_path, vehicle, OURS, "nav2", no_go=[[20, 5, 30, 15]])
    trip.until_it_says("driver", "Nav2 does not know of no_go")
    infos = rig.listen(CostmapFilterInfo, "/costmap_filter_info", LATCHED)
    vehicle.run(lambda: infos, 60)
    masks = rig.listen(OccupancyGrid, infos[0].filter_mask_topic, LATCHED)
    vehicle.run(lambda: masks, 60)
    info, corner = masks[0].info, masks[0].info.origin.position
    cells = np.reshape(masks[0].data, (info.height, info.width))
    for x, y, value in (20.1, 14.9, 100), (29, 6, 100), (19.4, 10, 0), (70, 50, 0), (-1, 9, 100):
        assert (
            cells[int((y - corner.y) / info.resolution), int((x - corner.x) / info.resolution)]
            == value
        )
    assert (infos[0].type, infos[0].base, infos[0].multiplier) == (0, 0, 1)

    steer = trip.hull.head_for
    trip.hull.head_for = lambda x, y, *rest: steer(25, 10, *rest)
    trip.until_it_says("expert", "no_go[0]")
    vehicle.run(lambda: navigator.ends[-1:] == ["canceled"], 60)


def test_a_vehicle_in_the_wrong_frame_is_stopped_and_goes_on_when_resumed(rig, tmp_path):
    hull = Hull(27, 10, 2.0, world_frame=True, inertia=0.5)
    vehicle = Vehicle(rig, hull).with_motors().with_wheels().with_gps()
    changes = SHORT | {"robots": [{"start": [27, 10, 2]}], "drive": {"speed": 1.5}}
    trip = Trip(rig, tmp_path, vehicle, GPS, **changes)
    for node in "driver", "expert":
        trip.until_it_says(node, "stopped for safety")
    assert "call /robot1/resume" in rig.log
    stopped_at = vehicle.run_for(5).hull.x
    assert vehicle.run_for(10).hull.x == pytest.approx(stopped_at, abs=0.01)
    assert stopped_at < 32
    assert trip.state == "paused"
    hull.world_frame = False
    assert rig.call(Trigger, "robot1/resume").success
    vehicle.run(lambda: "finished: spent" in rig.log)
    assert hull.driven > 50


def test_poses_and_the_sensor_s_place_come_from_tf_though_its_clock_is_ahead(rig, tmp_path):
    vehicle = Vehicle(rig, Hull(10, 10, 2.0), sensor=1.5, sensor_clock=1.5)
    trip = Trip(
        rig, tmp_path, vehicle.with_motors().with_wheels().with_slam(ekf=True), WHEELS, **SHORT
    )
    trip.until_it_says("expert", "s ahead, which is taken off")
    memory = trip.finish().memory
    # Readings are averaged over a twentieth of the spacing, which is 12 m here.
    assert len(memory.samples) > 0.9 * memory.distance / 0.6 > 80


def test_odometry_alone_goes_on_though_its_covariance_grows_for_ever(rig, tmp_path):
    vehicle = Vehicle(rig, Hull(0, 0)).with_motors().with_wheels("r1/odom", doubt_a_metre=5)
    changes = {"area": [-10, -10, 20, 14], "robots": [{"start": [0, 0]}], "budget": 60}
    topics, frame = WHEELS | {"pose_topic": "/odom"}, {"global_frame_id": "r1/odom"}
    Trip(rig, tmp_path, vehicle, topics, parameters=frame, **changes).finish()


def test_wheels_with_a_fix_a_second_and_an_imu_need_no_odometry(rig, tmp_path):
    vehicle = Vehicle(rig, Hull(10, 10, 2.0)).with_motors(10).with_gps(every=10).with_imu()
    # In this fast time it is steered once a second, and so overshoots each of many short legs by
    # more than its fixes show. Lanes have few legs.
    Trip(rig, tmp_path, vehicle, GPS, **SHORT | {"budget": 100}, planner="lawnmower").finish()
    assert "the heading comes from /imu/data" in rig.log


def test_a_boat_with_no_turn_radius_is_told_of_it_and_has_not_finished(rig, tmp_path):
    hull = boat(10, 10, -2.3, current=(0, 0))
    vehicle = Vehicle(rig, hull).with_motors().with_wheels().with_amcl()
    hull.radius, topics = 1e9, WHEELS | {"pose_topic": "/amcl_pose"}
    keys = {"drive": {"goal_timeout": 8}, "robots": [{"start": [10, 10]}]}
    trip = Trip(rig, tmp_path, vehicle, topics, sampling="stop", **keys)  # no goal lies ahead
    trip.until_it_says("driver", "set the mission's drive.turn_radius")
    trip.until_it_says("expert", "the survey has not begun")
    vehicle.run_for(100)
    assert not trip.memory.finished


def test_a_vehicle_that_is_stuck_on_the_way_says_so_and_goes_on_when_it_is_free(rig, tmp_path):
    vehicle = Vehicle(rig, hull := Hull(10, 10)).with_motors().with_wheels().with_gps()
    trip = Trip(rig, tmp_path, vehicle, GPS, **SHORT, drive={"goal_timeout": 5})
    vehicle.run(lambda: hull.driven > 10)
    hull.speed, hull.advance = 0.0, lambda seconds: None  # its wheels are jammed
    trip.until_it_says("expert", "it gets nowhere")
    del hull.advance
    story = trip.finish().memory.events
    assert [e.kind for e in story if e.cause == "stuck"] == ["waiting", "recovered"]


@pytest.mark.parametrize(
    ("topics", "node", "words"),
    [
        ({"pose_topic": ""}, "expert", "set pose_topic (of a fitting type: /gps/fix"),
        ({"readings_topic": "/odom"}, "expert", "If this is no sensor, set readings_topic"),
        ({"cmd_vel_topic": ""}, "driver", "nobody takes /robot1/cmd_vel; set cmd_vel_topic"),
        ({"pose_topic": "/odom"}, "driver", "set frame:=odom"),
        ({"driver": False}, "expert", "nobody takes /robot1/goal_pose; set vehicle:=nav2"),
    ],
)
def test_a_mistake_in_the_launch_is_named_with_its_setting(rig, tmp_path, topics, node, words):
    vehicle = Vehicle(rig, Hull(10, 10)).with_motors().with_wheels().with_gps()
    trip = Trip(rig, tmp_path, vehicle, GPS | topics, drive={"goal_timeout": 1})
    trip.until_it_says(node, words)
    vehicle.run_for(10)
    assert not trip.memory.finished
    assert not len(trip.memory.avoided)


def test_no_goal_is_given_up_while_the_driver_has_yet_to_speak(rig, tmp_path):
    rig.node.create_publisher(DriverStatus, "/robot1/driver_status", 1)
    goals = rig.listen(PoseStamped, "/robot1/goal_pose")
    vehicle = Vehicle(rig, Hull(10, 10)).with_motors().with_wheels().with_gps()
    trip = Trip(rig, tmp_path, vehicle, GPS | {"driver": False}, drive={"goal_timeout": 1})
    trip.until_it_says("expert", "waiting for the driver")
    vehicle.run(lambda: goals, 60)
    vehicle.run_for(10)
    assert not len(trip.memory.avoided)
