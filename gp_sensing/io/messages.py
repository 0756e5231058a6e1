"""Values out of ROS messages. They are read by attribute, so rclpy's and a bag's both serve."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.io.echoes import has_echo
from gp_sensing.io.message_fields import MAX_ARRAY, long_arrays, numbers_in, place_in
from gp_sensing.localization import Estimate
from gp_sensing.mission.robot.budget import checked_charge

FARTHEST = 1e9  # metres; a larger coordinate counts as not finite
LARGEST_READING = 1e30
RANGE = "sensor_msgs/msg/Range"
UNKNOWN_FIX = 100.0  # m^2; a greater variance of no stated type is a driver's filler
PLANAR = np.ix_([0, 1, 5], [0, 1, 5])  # x, y and yaw, in a 6 x 6 covariance


def _magnetic(message: Any) -> dict[str, float]:
    """The two components that do not change as the robot turns."""
    field = message.magnetic_field
    return {"b_horizontal": math.hypot(field.x, field.y), "b_vertical": field.z}


def _range(message: Any) -> dict[str, float]:
    sound = has_echo(message.range, message.min_range, message.max_range)
    return {"range": message.range if sound else math.nan}


def _named(message: Any) -> dict[str, float]:
    names, values = list(message.names), list(message.values)
    if len(names) != len(values) or len(set(names)) != len(names):
        raise InputError(f"{len(values)} values need as many different names, not {names[:9]}")
    return dict(zip(names, values, strict=True))


SENSOR_TYPES: dict[str, Callable[[Any], dict[str, float]]] = {
    "gp_sensing/msg/Readings": _named,
    "sensor_msgs/msg/FluidPressure": lambda m: {"fluid_pressure": m.fluid_pressure},
    "sensor_msgs/msg/Illuminance": lambda m: {"illuminance": m.illuminance},
    "sensor_msgs/msg/MagneticField": _magnetic,
    RANGE: _range,
    "sensor_msgs/msg/RelativeHumidity": lambda m: {"relative_humidity": m.relative_humidity},
    "sensor_msgs/msg/Temperature": lambda m: {"temperature": m.temperature},
}
POSE_TYPES = (
    "geometry_msgs/msg/PoseStamped",
    "geometry_msgs/msg/PoseWithCovarianceStamped",
    "nav_msgs/msg/Odometry",
)
FIX = "sensor_msgs/msg/NavSatFix"


def read_values(type_name: str, message: Any) -> dict[str, float]:
    """A sensor's values by channel, with NaN for each that it has failed to measure.

    Of a type that we do not know, each field of numbers is a channel.
    """
    read = SENSOR_TYPES.get(type_name)
    if not (values := read(message) if read else numbers_in(message, SENSOR_TYPES)) and not read:
        why = left_out(type_name, message)
        raise InputError(why or f"a {type_name} has no field with a number")
    return {k: float(x) if abs(x) < LARGEST_READING else math.nan for k, x in values.items()}


def left_out(type_name: str, message: Any) -> str:
    """Says which of the message's numbers `read_values` leaves out; empty if there are none."""
    paths = [] if type_name in SENSOR_TYPES else long_arrays(message, SENSOR_TYPES)
    return f"arrays of over {MAX_ARRAY} numbers are left out: {', '.join(paths)}" * bool(paths)


def read_channels(type_name: str, message: Any) -> dict[str, float]:
    """As `read_values`, but a failed reading raises InputError."""
    values = read_values(type_name, message)
    if type_name not in SENSOR_TYPES:  # whose unused fields are often NaN
        values = {name: x for name, x in values.items() if not math.isnan(x)} or values
    for name in (name for name, value in values.items() if math.isnan(value)):
        if type_name == RANGE:
            raise InputError("the range is 0, not finite, or outside the sensor's limits")
        raise InputError(f"{name!r:.60} is not finite")
    return values


def read_charge(message: Any) -> float:
    """The share of its charge that a BatteryState's battery has left."""
    charge = message.percentage
    if math.isnan(charge) and message.capacity > 0:
        charge = message.charge / message.capacity
    if math.isnan(charge) or not (charge or message.present or message.voltage):
        raise InputError("it gives no percentage, and no charge and capacity")
    return checked_charge(charge)


def read_battery_name(message: Any) -> str:
    """What tells a BatteryState's battery from others on its topic."""
    return message.location or message.serial_number


def read_stamp(message: Any) -> float:
    """0 if it has none."""
    stamp = getattr(getattr(message, "header", None), "stamp", None)
    return stamp.sec + 1e-9 * stamp.nanosec if stamp else 0.0


def read_frame(message: Any) -> str:
    """The message's frame, without the leading slash that ROS 1's drivers and bags have."""
    return getattr(getattr(message, "header", None), "frame_id", "").lstrip("/")


def read_transform(transform: Any) -> tuple[str, str, tuple[float, ...]]:
    """A TransformStamped's parent and child, and its x, y, z and quaternion."""
    p, q = transform.transform.translation, transform.transform.rotation
    values, child = (p.x, p.y, p.z, q.x, q.y, q.z, q.w), transform.child_frame_id.lstrip("/")
    if not (abs(sum(values)) < FARTHEST and any(values[3:])):
        raise InputError(f"the transform of {child!r:.80} is not finite, or has no rotation")
    return read_frame(transform), child, values


def check_frame(message: Any, frame: str) -> None:
    if (given := read_frame(message)) not in ("", frame):
        raise InputError(
            f"it is in frame {given!r:.80}, not {frame!r}; every node needs the same `frame`"
        )


def read_yaw(q: Any) -> float:
    """The yaw of a quaternion message, in radians."""
    if not all(abs(value) < FARTHEST for value in (q.x, q.y, q.z, q.w)):
        raise InputError("the pose is not finite")
    if not (q.x or q.y or q.z or q.w):
        raise InputError("the orientation is an all-zero quaternion")
    return math.atan2(2 * (q.w * q.z + q.x * q.y), q.w**2 + q.x**2 - q.y**2 - q.z**2)


def read_pose(message: Any) -> Array:
    """x, y and yaw, from any of POSE_TYPES."""
    pose = getattr(message.pose, "pose", message.pose)
    if not (abs(pose.position.x) < FARTHEST and abs(pose.position.y) < FARTHEST):
        raise InputError("the pose is not finite")
    return np.array([pose.position.x, pose.position.y, read_yaw(pose.orientation)])


def read_fix(message: Any) -> Array:
    """The longitude and latitude of a NavSatFix, or of any message that has fields for them."""
    if not (found := place_in(message)):
        raise InputError("it has no latitude and longitude")
    fix, lon, lat = found
    # -1 is NO_FIX. -2, UNKNOWN, is what a driver that never sets the status sends since Jazzy.
    status = getattr(getattr(fix, "status", None), "status", 0)
    if status == -1 or not (abs(lat) <= 90 and abs(lon) <= 360 and (lat or lon)):
        raise InputError("the receiver has no fix")
    return np.array([lon, lat])


def read_fix_covariance(message: Any) -> Array:
    """A NavSatFix's (2, 2) covariance in east and north; zero if the receiver does not know it.

    Many drivers fill it in and leave its type at UNKNOWN, so the type alone does not decide.
    """
    covariance = np.reshape(message.position_covariance, (3, 3))[:2, :2]
    if message.position_covariance_type == 0 and not covariance.diagonal().max() < UNKNOWN_FIX:
        return np.zeros((2, 2))
    return _stated(covariance)


def read_estimate(message: Any) -> Estimate:
    covariance = np.zeros((3, 3))
    if hasattr(message.pose, "covariance"):
        covariance = _stated(np.reshape(message.pose.covariance, (6, 6))[PLANAR])
    return Estimate(read_stamp(message), read_pose(message), covariance)


def _stated(covariance: Array) -> Array:
    """The covariance, with zeros for what is unknown.

    ROS marks an unknown variance with -1 or NaN, and AMCL's round-off gives some like -3e-14.
    """
    if np.any(np.abs(covariance[:2, :2]) >= FARTHEST**2):
        raise InputError("the covariance of its position is infinite")
    known = (covariance.diagonal() > 0) & (covariance.diagonal() < FARTHEST**2)
    return np.where(np.outer(known, known) & np.isfinite(covariance), covariance, 0.0)
