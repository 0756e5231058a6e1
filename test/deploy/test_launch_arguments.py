import os
import subprocess

import pytest
import yaml
from helpers import ROOT, small_mission

from gp_sensing.deploy.processes import robot_processes, stay_local
from gp_sensing.deploy.rviz import write_rviz_config
from gp_sensing.deploy.vehicles import checked_params_file, vehicle_setup
from gp_sensing.errors import InputError
from gp_sensing.io.mavlink_link import read_connection

ON_EARTH = {"origin": {"lat": 47, "lon": 8}}


def test_one_argument_connects_mavros_and_a_topic_that_is_given_wins():
    topics = {"odom_topic": "", "battery_state_topic": "/pack"}
    own, names = vehicle_setup(
        small_mission(**ON_EARTH), "mavros", "/a/mavros/", topics, driver=True
    )
    assert own == {"vehicle": "mavros", "vehicle_namespace": "/a/mavros"}
    assert names == {
        "odom": "/a/mavros/local_position/pose",
        "pose": "/a/mavros/global_position/global",
        "battery_state": "/pack",
    }
    local = vehicle_setup(small_mission(), "mavros", "", {}, driver=True)[1]
    assert local["pose"] == "/mavros/local_position/pose"


@pytest.mark.parametrize(("vehicle", "tf"), [("nav2", "/tf"), ("cmd_vel", "tf")])
def test_the_localizer_s_transform_goes_where_the_vehicle_reads_it(vehicle, tf):
    mission = small_mission(positioning="gp_localize")
    own, names = vehicle_setup(mission, vehicle, "", {}, driver=True)
    *_, localizer = robot_processes(mission, "robot1", own, names, driver=True)
    assert (localizer.remappings["/tf"], localizer.remappings.get("pose")) == (tf, None)


@pytest.mark.parametrize(
    ("vehicle", "namespace", "driver", "words"),
    [
        ("mavlnk", "", True, "did you mean|choose from"),
        ("nav2", "", False, "leave out driver:=false"),
        ("cmd_vel", "/a", True, "vehicle_namespace is for"),
    ],
)
def test_arguments_that_do_not_fit_are_refused(vehicle, namespace, driver, words):
    with pytest.raises(InputError, match=words):
        vehicle_setup(small_mission(), vehicle, namespace, {}, driver=driver)


@pytest.mark.parametrize("text", [None, "", "speed: 1", "a: [1"])
def test_a_parameter_file_that_no_node_could_read_is_refused(tmp_path, text):
    if text is not None:
        (tmp_path / "p.yaml").write_text(text)
    with pytest.raises(InputError, match=r"^params_file: [^\n]*$"):
        checked_params_file(str(tmp_path / "p.yaml"))


def test_rviz_follows_the_frame_and_the_namespace(tmp_path):
    path = tmp_path / "m.rviz"
    write_rviz_config(small_mission(), ROOT / "config/team.rviz", path, "odom", "/base")
    manager = yaml.safe_load(path.read_text())["Visualization Manager"]
    assert manager["Global Options"]["Fixed Frame"] == "odom"
    assert manager["Displays"][0]["Topic"]["Value"] == "/base/field_mean"
    assert manager["Displays"][-1]["Displays"][0]["Topic"]["Value"].startswith("/robot2/")


@pytest.mark.parametrize(
    ("text", "read"),
    [
        ("/dev/ttyACM0", ("/dev/ttyACM0", 57600)),
        ("serial:///dev/ttyS0:921600", ("/dev/ttyS0", 921600)),
        ("udpin:127.0.0.1:14550", ("udpin:127.0.0.1:14550", 57600)),
        ("tcp://localhost:5760", ("tcp:localhost:5760", 57600)),
    ],
)
def test_a_connection_is_a_port_or_an_address(text, read):
    assert read_connection(text) == read


@pytest.mark.parametrize("text", [__file__, "ttyACM0", "udpin:14550", "tcp:localhost:99999"])
def test_any_other_connection_is_refused_before_the_launch(text):
    pytest.importorskip("pymavlink")
    with pytest.raises(InputError, match="connection: expected a serial port"):
        vehicle_setup(small_mission(), "mavlink", "", {}, driver=True, connection=text)


def test_a_simulation_names_no_peers_and_refuses_a_middleware_that_roams(monkeypatch):
    monkeypatch.setenv("ROS_DISCOVERY_SERVER", "127.0.0.1:11811")
    assert stay_local()["ROS_DISCOVERY_SERVER"] == ""
    monkeypatch.setenv("RMW_IMPLEMENTATION", "rmw_zenoh_cpp")
    with pytest.raises(InputError, match="could command a real robot"):
        stay_local()


@pytest.mark.parametrize(("name", "version"), [("humble", "2"), ("noetic", "1")])
def test_a_sourced_ros_that_is_too_old_gets_one_message(name, version):
    sourced = os.environ | {"ROS_DISTRO": name, "ROS_VERSION": version, "GP_SENSING_READY": ""}
    command = [ROOT / "scripts/with-ros", "true"]
    result = subprocess.run(command, env=sourced, capture_output=True, text=True)
    assert (result.returncode, result.stderr.count("\n")) == (1, 1)
    assert f"ROS {name} is sourced, and gp_sensing needs ROS 2 Jazzy" in result.stderr
