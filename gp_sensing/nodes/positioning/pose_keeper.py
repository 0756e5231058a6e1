"""Saves the localizer's pose and drive as the robot goes, and gives them back after a restart."""

import time
from functools import partial

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.io.journals.checkpoint import Checkpoint, restarted, save_pose
from gp_sensing.io.journals.drive_file import DriveFile
from gp_sensing.localization import Localizer
from gp_sensing.mission import Mission
from gp_sensing.nodes.node import BaseNode

PERIOD = 0.3  # the least seconds between saves
MOVED = 0.02  # metres or radians of motion that are worth a save


class PoseKeeper:
    """Keeps the localizer's pose in a checkpoint, and if it learns a map, its drive in a file."""

    def __init__(self, node: BaseNode, mission: Mission, robot: str, localizer: Localizer) -> None:
        folder, self._wanted = node.state_folder(mission)
        self._node, self._identity, self._localizer = node, mission.identity, localizer
        self._path = folder / f"{robot}.pose.json"
        # A start that is given by hand says that the robot has been moved.
        resumes = self._path.exists() and not node.was_given("initial_pose.x")
        self._checkpoint = Checkpoint(self._path, self._identity) if resumes else None
        self._saved, self._due = np.full(3, np.inf), 0.0
        self._drive: DriveFile | None = None
        self._left_off: Array | None = None  # the odometry at the end of a resumed drive
        if self._wanted and localizer.learns:
            self._open_drive(robot, resumes)

    def _open_drive(self, robot: str, resumes: bool) -> None:
        complain = partial(self._node.complain, "drive")
        try:
            self._drive = drive = DriveFile(self._path.parent, self._identity, robot, complain)
        except InputError as error:
            return complain(f"the learned map is neither restored nor saved: {error}")
        events, drive.events = drive.events * resumes, []
        self._left_off = self._localizer.resume(events, drive.add)
        if self._left_off is not None:
            self._checkpoint = None
            self._node.get_logger().info(f"resuming from {drive.path}, with its map")
        return None

    def close(self) -> None:
        if self._drive:
            self._drive.close()

    def forget(self) -> None:
        self._checkpoint, self._left_off, self._saved = None, None, np.full(3, np.inf)

    def restore(self, t: float, odometry: Array) -> None:
        """Put the localizer where it left off. Call before each odometry; it acts only once."""
        if self._checkpoint:
            self._localizer.reset(*self._checkpoint.pose_at(odometry))
            self._node.get_logger().info(f"resuming from {self._path}")
        elif self._left_off is not None and not restarted(self._left_off, odometry):
            self._localizer.add_odometry(t, self._left_off)  # the way since then counts too
        self._checkpoint = self._left_off = None

    def keep(self, odometry: Array) -> None:
        moved = np.abs(odometry - self._saved).max() > MOVED
        if self._wanted and time.monotonic() >= self._due:
            if self._drive:
                self._drive.flush(sync=False)
            if moved:
                self._saved, self._due = odometry, time.monotonic() + PERIOD
                self._save_pose(odometry)

    def _save_pose(self, odometry: Array) -> None:
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            save_pose(self._path, self._identity, self._localizer.estimate(), odometry)
        except (InputError, OSError) as error:
            self._node.complain("pose", f"the pose is not being saved: {error}")
