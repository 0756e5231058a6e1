"""All the odometry and readings of a drive so far."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from gp_sensing.arrays import Array
from gp_sensing.geometry.poses import compose

MAX_CHANNELS = 1024
Channel = tuple[str, str]  # a sensor, and the name of one of its channels


class Rows:
    """A table that grows at its end, in constant time a row."""

    def __init__(self, width: int) -> None:
        self._store, self._count = np.empty((16, width)), 0

    def __len__(self) -> int:
        return self._count

    def add(self, row: ArrayLike) -> None:
        if self._count == len(self._store):
            self._store = np.vstack([self._store, np.empty_like(self._store)])
        self._store[self._count] = row
        self._count += 1

    @property
    def array(self) -> Array:
        return self._store[: self._count]


class DriveRecord:
    """A row for each step of odometry, and the readings taken at each. Row 0 is the start."""

    def __init__(self, start: Array) -> None:
        self._poses, self._readings = Rows(6), Rows(5)
        self._poses.add([*start, 0.0, 0.0, 0.0])
        self.channels: dict[Channel, int] = {}

    def __len__(self) -> int:
        return len(self._poses)

    @property
    def poses(self) -> Array:
        """Dead reckoning from the start. Its yaw is not wrapped."""
        return self._poses.array[:, :3]

    @property
    def seconds(self) -> Array:
        return self._poses.array[:, 3]

    @property
    def travelled(self) -> Array:
        return self._poses.array[:, 4]

    @property
    def exposed(self) -> Array:
        """The seconds in which a gyro's bias may have acted."""
        return self._poses.array[:, 5]

    @property
    def readings(self) -> Array:
        """Columns: the odometry's row, the channel's number, x and y by dead reckoning, value."""
        return self._readings.array

    def add_step(self, step: Array, seconds: float, exposed: float) -> None:
        last = self._poses.array[-1]
        x, y, _ = compose(last[:3], step)
        self._poses.add(
            [x, y, *last[2:] + np.array([step[2], seconds, np.hypot(*step[:2]), exposed])]
        )

    def add_reading(self, sensor: str, values: Mapping[str, float], offset: Array) -> None:
        """Keep a reading that was taken `offset` from the latest pose."""
        row, (x, y, _) = len(self) - 1, compose(self.poses[-1], offset)
        for name, value in values.items():
            if len(self.channels) < MAX_CHANNELS:
                self.channels.setdefault((sensor, name), len(self.channels))
            if (sensor, name) in self.channels:
                self._readings.add([row, self.channels[sensor, name], x, y, value])

    def carried(self, knot_rows: list[int], knots: Array, rows: Array) -> Array:
        """The poses at `rows`, if those at `knot_rows` are moved to `knots`."""
        along = np.interp(rows, knot_rows, np.arange(len(knots))).clip(max=len(knots) - 1 - 1e-9)
        poses = self.poses[rows]
        places, turn = carried(self.poses[knot_rows], knots, along, poses[:, :2] @ [1, 1j])
        return np.column_stack([places.real, places.imag, poses[:, 2] + turn])


def carried(reckoned: Array, knots: Array, along: Array, points: Array) -> tuple[Array, Array]:
    """Where complex points go, and how far they turn, as knots move from `reckoned` to `knots`.

    `along` is each point's place on the path, in knots. It moves with the two on either side.
    """
    turn = knots[:, 2] - reckoned[:, 2]
    spin = np.exp(1j * turn)
    shift = knots[:, :2] @ [1, 1j] - spin * (reckoned[:, :2] @ [1, 1j])
    before, share = along.astype(int), along % 1
    spin, shift, turn = (
        (1 - share) * part[before] + share * part[before + 1] for part in (spin, shift, turn)
    )
    return shift + spin * points, turn
