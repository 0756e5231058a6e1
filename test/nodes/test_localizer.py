import itertools
import time

import numpy as np
import pytest
import sensor_msgs.msg as sensors
from geometry_msgs.msg import PoseArray, PoseWithCovarianceStamped, Vector3
from gp_sensing.msg import Readings
from helpers import mission_file
from nav_msgs.msg import Odometry
from ros import Health, odometry
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage

from gp_sensing.errors import InputError
from gp_sensing.io import load_map, messages
from gp_sensing.nodes import convert
from gp_sensing.nodes.node import latched, sensor_qos


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        (sensors.Illuminance(illuminance=5.0), {"illuminance": 5}),
        (sensors.Temperature(temperature=5.0), {"temperature": 5}),
        (sensors.FluidPressure(fluid_pressure=5.0), {"fluid_pressure": 5}),
        (sensors.RelativeHumidity(relative_humidity=0.5), {"relative_humidity": 0.5}),
        (sensors.Range(range=5.0, max_range=9.0), {"range": 5}),
        (
            sensors.MagneticField(magnetic_field=Vector3(x=3.0, y=4.0, z=-1.0)),
            {"b_horizontal": 5, "b_vertical": -1},
        ),
    ],
)
def test_standard_sensors_become_channels(message, expected):
    assert messages.read_channels(f"sensor_msgs/msg/{type(message).__name__}", message) == expected


@pytest.mark.parametrize(
    "fields", [(["a"], []), (["a", "a"], [1.0, 2.0]), (["a"], [np.nan]), (["a"], [np.inf])]
)
def test_malformed_readings_are_refused(fields):
    with pytest.raises(InputError):
        messages.read_channels(
            "gp_sensing/msg/Readings", Readings(names=fields[0], values=fields[1])
        )


def test_it_follows_amcl_s_conventions(rig):
    rig.start("localizer", max_particles=40, lengthscale=2, **{"initial_pose.x": 5})
    poses = rig.listen(PoseWithCovarianceStamped, "pose")
    transforms, clouds = (
        rig.listen(TFMessage, "/tf"),
        rig.listen(PoseArray, "particles", sensor_qos()),
    )
    wheels = rig.publisher(Odometry, "odom")
    sensor = rig.publisher(sensors.Temperature, "readings", sensor_qos())
    steps = itertools.count()

    def drive():
        k = next(steps)
        wheels.publish(odometry(100 + k / 20, np.array([k / 20, 0, 0])))
        if k % 10 == 0:
            head = convert.header(100 + k / 20 - 0.01, "base_link")
            sensor.publish(sensors.Temperature(header=head, temperature=float(k)))

    rig.until(lambda: len(poses) > 5 and len(transforms) > 60 and clouds, drive)
    estimate = messages.read_estimate(poses[-1])
    assert estimate.t % 0.5 == pytest.approx(0.49)  # the reading's stamp
    assert estimate.pose == pytest.approx([estimate.t - 95, 0, 0], abs=1e-6)
    assert np.all(np.linalg.eigvalsh(estimate.covariance) > 0)
    assert (poses[-1].header.frame_id, len(clouds[-1].poses)) == ("map", 40)
    last = transforms[-1].transforms[0]
    assert (last.header.frame_id, last.child_frame_id) == ("map", "odom")
    assert last.transform.translation.x == pytest.approx(5)
    stamps = [messages.read_stamp(message.transforms[0]) for message in transforms]
    assert stamps[0] >= 101
    assert np.median(np.diff(stamps)) == pytest.approx(0.05)

    # Parked and silent: the transform still goes out, and a late subscriber gets the pose.
    count, late = len(transforms), rig.listen(PoseWithCovarianceStamped, "pose", latched())
    rig.until(lambda: late and len(transforms) > count + 4)

    initial = rig.publisher(PoseWithCovarianceStamped, "initialpose")
    for x, stamp in enumerate([0, time.time(), 100 + next(steps) / 20 + 0.5], start=-9):
        message = PoseWithCovarianceStamped(header=convert.header(stamp, "map"))
        message.pose.pose.position.x = float(x)
        initial.publish(message)
        rig.until(lambda x=x: poses[-1].pose.pose.position.x == pytest.approx(x))

    # A looped bag sends time back.
    steps = itertools.count(-1000)
    rig.until(lambda: messages.read_stamp(poses[-1]) < 90, drive)


def test_bad_messages_are_dropped_with_few_warnings(rig):
    child = rig.start("localizer", max_particles=10)
    poses = rig.listen(PoseWithCovarianceStamped, "pose", latched())
    wheels, sensor = rig.publisher(Odometry, "odom"), rig.publisher(Readings, "readings")
    sent = itertools.count()

    def garbage():
        wheels.publish(odometry(1, np.array([np.nan, 0, 0])))
        sensor.publish(Readings(names=["a", "b"], values=[1.0]))

    rig.until(lambda: rig.log.count("dropped") >= 2, garbage)
    rig.until(lambda: not next(sent) < 50, garbage)
    rig.until(lambda: poses, lambda: wheels.publish(odometry(2, np.zeros(3))))
    assert "/odom: the pose is not finite" in rig.log
    assert "/readings: 1 values need" in rig.log
    assert rig.log.count("dropped") <= 4
    assert child.poll() is None


def test_it_says_when_nothing_corrects_the_odometry(rig):
    rig.start("localizer")
    health, wheels, steps = Health(rig), rig.publisher(Odometry, "odom"), itertools.count()
    words = "no better than the odometry's"

    def drive():
        k = next(steps)
        wheels.publish(odometry(100 + k / 2, np.array([k / 2, 0, 0])))

    rig.until(lambda: health.says("localizer", words) and words in rig.log, drive)
    assert float(health("localizer")["position std (m)"]) > 1


def test_after_a_kill_it_has_the_map_that_it_had_learned(rig, tmp_path):
    path = mission_file(tmp_path, positioning="gp_localize", localizer={"max_particles": 30})
    given = {"mission": str(path), "out": str(tmp_path), "save_map": str(tmp_path / "learned.npz")}
    child = rig.start("localizer", "robot1", **given)
    poses = rig.listen(PoseWithCovarianceStamped, "robot1/pose", latched())
    wheels = rig.publisher(Odometry, "robot1/odom")
    sensor = rig.publisher(Readings, "robot1/readings")
    steps, saved = itertools.count(), tmp_path / "robot1.drive"

    def drive():
        x = next(steps) / 10
        wheels.publish(odometry(100 + x, np.array([x, 0, 0])))
        head = convert.header(100 + x, "base_link")
        sensor.publish(Readings(header=head, names=["value"], values=[np.sin(x)]))

    rig.until(lambda: saved.exists() and saved.read_text().count('"sensor"') > 100, drive)
    child.kill()
    child.wait()
    rig.start("localizer", "robot1", **given)
    rig.until(lambda: "with its map" in rig.log)
    assert rig.call(Trigger, "robot1/save_map").success
    grid = load_map(tmp_path / "learned.npz")  # robot1 starts at (6, 6)
    seen, row = (grid.x > 9) & (grid.x < 15), np.abs(grid.y - 6).argmin()
    assert grid.mean[0, row, seen] == pytest.approx(np.sin(grid.x[seen] - 6), abs=0.3)

    far = np.array([next(steps) / 10 + 2, 0, 0])  # it rolled on meanwhile
    rig.until(
        lambda: messages.read_stamp(poses[-1]) > 400,
        lambda: wheels.publish(odometry(500 + next(steps) / 10, far)),
    )
    assert poses[-1].pose.pose.position.x == pytest.approx(6 + far[0], abs=0.3)
