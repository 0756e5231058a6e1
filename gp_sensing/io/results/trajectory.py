"""The result of localizing a recorded drive."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.geometry.poses import between, compose
from gp_sensing.io.results.folder import replacing
from gp_sensing.io.tables.writer import write_table


@dataclass(frozen=True)
class Trajectory:
    """The estimated and reference poses of a drive, with a row for each odometry event."""

    t: Array
    poses: Array
    covariances: Array
    odometry: Array
    reference: Array  # NaN where there is none
    readings: Array  # the mean of the latest reading's channels, for display
    lost: Array
    seconds: Array  # the time that each filter update took; not one for each row

    @property
    def scored(self) -> Array:
        return np.isfinite(self.reference[:, 0])

    def dead_reckoning(self) -> Array:
        """Odometry alone, from the first full reference, or else from the first sure estimate."""
        known, row = np.flatnonzero(np.isfinite(self.reference).all(axis=1)), self.lost.argmin()
        row, start = (known[0], self.reference[known[0]]) if len(known) else (row, self.poses[row])
        return compose(start, between(self.odometry[row], self.odometry))


def save_trajectory(folder: Path, run: Trajectory, name: str = "trajectory") -> None:
    (x, y, yaw), C = run.poses.T, run.covariances
    spread = {"var_x": C[:, 0, 0], "cov_xy": C[:, 0, 1], "var_y": C[:, 1, 1], "var_yaw": C[:, 2, 2]}
    write_table(folder / f"{name}.csv", {"t": run.t, "x": x, "y": y, "yaw": yaw, **spread})
    _write_tum(folder / f"{name}.tum", run.t, run.poses)
    if run.scored.any():
        _write_tum(folder / "reference.tum", run.t[run.scored], run.reference[run.scored])


def _write_tum(path: Path, t: Array, poses: Array) -> None:
    x, y, yaw = np.nan_to_num(poses).T
    zero = np.zeros(len(t))
    rows = np.column_stack([t, x, y, zero, zero, zero, np.sin(yaw / 2), np.cos(yaw / 2)])
    with replacing(path) as file:
        np.savetxt(file, rows, fmt="%.9f")
