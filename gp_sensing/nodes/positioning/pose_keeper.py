"""Saves the localizer's pose as the robot drives, and gives it back after a restart."""

import time

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.io.journals.checkpoint import Checkpoint, save_pose
from gp_sensing.localization import Localizer
from gp_sensing.mission import Mission
from gp_sensing.nodes.common.node import BaseNode

PERIOD = 0.3  # the least seconds between saves
MOVED = 0.02  # metres or radians of motion that are worth a save


class PoseKeeper:
    """Keeps the localizer's pose in a checkpoint file."""

    def __init__(self, node: BaseNode, mission: Mission, robot: str) -> None:
        folder, self._wanted = node.state_folder(mission)
        self._node, self._identity = node, mission.identity
        self._path = folder / f"{robot}.pose.json"
        # A start that is given by hand says that the robot has been moved.
        resumes = self._path.exists() and not node.was_given("initial_pose.x")
        self._checkpoint = Checkpoint(self._path, self._identity) if resumes else None
        self._saved, self._due = np.full(3, np.inf), 0.0

    def forget(self) -> None:
        self._checkpoint, self._saved = None, np.full(3, np.inf)

    def restore(self, localizer: Localizer, odometry: Array) -> None:
        """Reset the localizer to the saved pose. Call before each odometry; it acts only once."""
        if self._checkpoint:
            localizer.reset(*self._checkpoint.pose_at(odometry))
            self._checkpoint = None
            self._node.get_logger().info(f"resuming from {self._path}")

    def keep(self, localizer: Localizer, odometry: Array) -> None:
        moved = np.abs(odometry - self._saved).max() > MOVED
        if self._wanted and moved and time.monotonic() >= self._due:
            self._saved, self._due = odometry, time.monotonic() + PERIOD
            try:
                self._path.parent.mkdir(parents=True, exist_ok=True)
                save_pose(self._path, self._identity, localizer.estimate(), odometry)
            except (InputError, OSError) as error:
                self._node.complain("pose", f"the pose is not being saved: {error}")
