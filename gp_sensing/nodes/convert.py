"""Poses, times and maps as ROS messages."""

import math
from array import array

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point, Pose, PoseStamped, Quaternion, TransformStamped, Vector3
from nav_msgs.msg import OccupancyGrid, Odometry
from std_msgs.msg import Header
from tf2_msgs.msg import TFMessage

from gp_sensing.arrays import Array
from gp_sensing.geometry.grid import GridMap
from gp_sensing.msg import FieldMap

CLOCK_PERIOD = 0.1  # seconds of wall time; each tick of /clock costs every node a callback


def time_message(t: float) -> Time:
    seconds, nanoseconds = divmod(round(t * 1e9), 10**9)
    return Time(sec=seconds, nanosec=nanoseconds)


def header(t: float, frame: str) -> Header:
    return Header(stamp=time_message(t), frame_id=frame)


def quaternion(yaw: float) -> Quaternion:
    return Quaternion(z=math.sin(yaw / 2), w=math.cos(yaw / 2))


def pose_message(pose: Array) -> Pose:
    x, y, yaw = pose.tolist()
    return Pose(position=Point(x=x, y=y), orientation=quaternion(yaw))


def stamped_pose(head: Header, pose: Array) -> PoseStamped:
    return PoseStamped(header=head, pose=pose_message(pose))


def odometry_message(t: float, frame: str, pose: Array) -> Odometry:
    message = Odometry(header=header(t, frame), child_frame_id="base_link")
    message.pose.pose = pose_message(pose)
    return message


def tf_message(head: Header, child: str, pose: Array) -> TFMessage:
    x, y, yaw = pose.tolist()
    message = TransformStamped(header=head, child_frame_id=child)
    message.transform.translation, message.transform.rotation = Vector3(x=x, y=y), quaternion(yaw)
    return TFMessage(transforms=[message])


def packed(code: str, values: Array) -> array:
    """The values as an array.array, which rclpy takes whole; it checks a list item by item."""
    return array(code, np.ascontiguousarray(values, dtype=code).tobytes())


def field_message(head: Header, grid: GridMap, resolution: float, *, finished: bool) -> FieldMap:
    return FieldMap(
        header=head,
        origin_x=float(grid.x[0]),
        origin_y=float(grid.y[0]),
        resolution=resolution,
        width=len(grid.x),
        height=len(grid.y),
        mean=packed("f", grid.mean[0]),
        std=packed("f", grid.std[0]),
        finished=finished,
    )


def occupancy_message(field: FieldMap, layer: Array) -> OccupancyGrid:
    """One layer of a map for display, scaled from 0 at its least to 100 at its greatest."""
    known = np.isfinite(layer)
    cells = np.full(layer.shape, -1, dtype=np.int8)
    if known.any():
        values = layer[known]
        cells[known] = np.round(100 * (values - values.min()) / (np.ptp(values) or 1))
    corner = np.array([field.origin_x, field.origin_y]) - field.resolution / 2
    return grid_message(field.header, cells, corner, field.resolution)


def grid_message(head: Header, cells: Array, corner: Array, size: float) -> OccupancyGrid:
    """An occupancy grid of `cells`, by row and column from the lower left `corner`."""
    message = OccupancyGrid(header=head, data=packed("b", cells))
    info = message.info
    info.resolution, (info.height, info.width) = size, cells.shape
    info.origin = pose_message(np.append(corner, 0))
    return message
