"""All the odometry and readings of a drive so far."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from gp_sensing.arrays import Array, Growing
from gp_sensing.geometry.poses import between, compose, wrap
from gp_sensing.localization.odometry import exposure

MAX_CHANNELS = 1024
Channel = tuple[str, str]  # a sensor, and the name of one of its channels
READING = np.dtype([("row", np.int32), ("channel", np.int32), ("place", complex), ("value", float)])


def as_places(poses: Array) -> Array:
    """The positions of poses, as x + iy."""
    return poses[..., 0] + 1j * poses[..., 1]


class Drive:
    """A row for each step of odometry, and the readings taken at each. Row 0 is the start."""

    def __init__(self, start: Array) -> None:
        self._rows = np.append(start, np.zeros(5))[None].view(Growing)
        self.readings = np.empty(0, READING).view(Growing)  # their places are by dead reckoning
        self.channels: dict[Channel, int] = {}

    @classmethod
    def of(cls, poses: Array, seconds: Array, values: Array) -> "Drive":
        """A drive with one reading (channels, NaN if not heard) at each dead-reckoned pose."""
        drive, steps = cls(poses[0]), between(poses[:-1], poses[1:])
        metres, turns = np.copysign(np.hypot(*steps[:, :2].T), steps[:, 0]), steps[:, 2]
        sums = np.column_stack([turns, metres, np.diff(seconds), abs(metres), abs(turns)])
        sums = np.vstack([[poses[0, 2], 0, 0, 0, 0], sums]).cumsum(axis=0)
        drive._rows = np.column_stack([poses[:, :2], sums, seconds]).view(Growing)
        drive.channels = {("", str(k)): k for k in range(values.shape[1])}
        rows, channels = np.nonzero(np.isfinite(values))
        columns = rows, channels, as_places(poses[rows]), values[rows, channels]
        drive.readings = np.rec.fromarrays(columns, dtype=READING).view(READING, Growing)
        return drive

    def __len__(self) -> int:
        return len(self._rows)

    @property
    def poses(self) -> Array:
        """Dead reckoning from the start. Its yaw is not wrapped."""
        return self._rows[:, :3]

    @property
    def exposures(self) -> Array:
        """The sum of the steps' `exposure`s, up to a constant."""
        return self._rows[:, [3, 4, 2]]

    @property
    def travelled(self) -> Array:
        return self._rows[:, 5]

    @property
    def turned(self) -> Array:
        """The radians turned, either way."""
        return self._rows[:, 6]

    @property
    def seconds(self) -> Array:
        return self._rows[:, 7]

    def add_step(self, step: Array, seconds: float, exposed: float) -> None:
        last, (metres, _, turn) = self._rows[-1], exposure(step, exposed)
        sums = np.add(last[2:], [turn, metres, exposed, abs(metres), abs(turn), seconds])
        self._rows = self._rows.extended(np.append(compose(last[:3], step)[:2], sums)[None])

    def add_reading(self, sensor: str, values: Mapping[str, float], offset: Array) -> None:
        """Keep a reading that was taken `offset` from the latest pose."""
        row, place = len(self) - 1, complex(*compose(self.poses[-1], offset)[:2])
        for name in values:
            if len(self.channels) < MAX_CHANNELS:
                self.channels.setdefault((sensor, name), len(self.channels))
        kept = [
            (row, self.channels[sensor, name], place, value)
            for name, value in values.items()
            if (sensor, name) in self.channels
        ]
        self.readings = self.readings.extended(np.array(kept, READING))


class Path(NamedTuple):
    """Where some rows of a drive, its knots, are believed to have been."""

    rows: Array
    places: Array  # x + iy
    turns: Array  # the heading less that by dead reckoning

    @classmethod
    def through(cls, drive: Drive, rows: Array, poses: Array) -> "Path":
        """The path that has those poses at those rows."""
        turns = wrap(np.diff(poses[:, 2] - drive.poses[rows, 2], prepend=0)).cumsum()
        return cls(rows, as_places(poses), turns)

    @classmethod
    def reckoned(cls, drive: Drive) -> "Path":
        rows = np.array([0, len(drive) - 1])
        return cls.through(drive, rows, drive.poses[rows])

    def poses(self, drive: Drive, rows: Array) -> Array:
        _, places, turns = self.at(drive, rows)
        return np.column_stack([places.real, places.imag, wrap(drive.poses[rows, 2] + turns)])

    def carried(self, drive: Drive, rows: Array, places: Array) -> tuple[Array, Array]:
        """Where dead-reckoned places at those rows go, and how far they turn.

        Each moves with the knots on either side.
        """
        spin = np.exp(1j * self.turns)
        shift = self.places - spin * as_places(drive.poses[self.rows])
        spin, shift, turn = (np.interp(rows, self.rows, part) for part in (spin, shift, self.turns))
        return shift + spin * places, turn

    def spread_over(self, covariances: Array, rows: Array) -> Array:
        """The covariances at its knots, interpolated to those rows."""
        entries = [np.interp(rows, self.rows, entry) for entry in covariances.reshape(-1, 9).T]
        return np.column_stack(entries).reshape(-1, 3, 3)

    def at(self, drive: Drive, rows: Array) -> "Path":
        """The same path, with other knots."""
        return Path(rows, *self.carried(drive, rows, as_places(drive.poses[rows])))
