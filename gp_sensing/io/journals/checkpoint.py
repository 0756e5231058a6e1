"""The localizer's last pose on disk, so that a restart does not put the robot back at its start."""

import json
from pathlib import Path

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.geometry.poses import Estimate, between, compose
from gp_sensing.io.results.folder import write_text
from gp_sensing.io.text import read_text

FORMAT, VERSION = "gp_sensing.pose", 1
AT_ORIGIN = 0.02  # metres: odometry this near its origin has been reset
UNSAVED = np.diag([0.3, 0.3, 0.1]) ** 2  # what a robot may have moved since its last save


def restarted(before: Array, now: Array) -> bool:
    """Whether the odometry has begun again from its origin."""
    return bool(np.hypot(*now[:2]) < AT_ORIGIN < np.hypot(*before[:2]))


def save_pose(path: Path, identity: str, estimate: Estimate, odometry: Array) -> None:
    arrays = {"pose": estimate.pose, "covariance": estimate.covariance, "odometry": odometry}
    values = {"format": FORMAT, "format_version": VERSION, "identity": identity}
    write_text(path, json.dumps(values | {name: array.tolist() for name, array in arrays.items()}))


class Checkpoint:
    """A pose that `save_pose` wrote, with the odometry at that time."""

    def __init__(self, path: Path, identity: str) -> None:
        try:
            values = json.loads(read_text(path))
            kind = values["format"], values["format_version"], values["identity"]
            self._pose, self._odometry = np.array([values["pose"], values["odometry"]], float)
            self._covariance = np.array(values["covariance"], float).reshape(3, 3)
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"{path} is not a saved pose: {error}") from None
        if kind != (FORMAT, VERSION, identity):
            raise InputError(f"{path} is of another mission or release; move it away")

    def pose_at(self, odometry: Array) -> tuple[Array, Array]:
        """The pose and its covariance, now that the odometry reads this."""
        if restarted(self._odometry, odometry):
            return self._pose, self._covariance + UNSAVED
        return compose(self._pose, between(self._odometry, odometry)), self._covariance
