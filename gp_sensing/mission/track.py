"""A robot's track: what its samples need besides, to be moved or to have several channels."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from gp_sensing.arrays import Array, Growing
from gp_sensing.errors import InputError
from gp_sensing.geometry.poses import between, compose, difference
from gp_sensing.mission.samples import Samples

# Poses are the sensor's. A value for each of the mission's channels follows these columns.
COLUMNS = (
    *("t", "distance", "sample"),
    *("odom_x", "odom_y", "odom_yaw"),
    *("x", "y", "yaw", "position_std", "yaw_std"),
)
NO_SAMPLE = -1
# A pose was reset if it leaves the odometry by this many of its stds, and by a little more.
RESET_STDS, RESET_ANGLE = 4.0, 0.3
ROUNDING = 1e-6  # metres by which the distances of a robot at rest may differ


@dataclass(frozen=True)
class Track:
    """A row for each sample, and where the field also localizes the robot, for each stride."""

    rows: Array = field(default_factory=lambda: np.empty((0, len(COLUMNS) + 1)))

    def __post_init__(self) -> None:
        rows, known = self.rows, self.rows[..., : len(COLUMNS)]
        if rows.ndim != 2 or rows.shape[1] <= len(COLUMNS):
            raise InputError("track: expected rows of poses and values")
        if isinstance(rows, Growing) and rows.grown:
            return
        if not np.all(np.abs(known) < 1e18) or np.any(np.abs(rows) > 1e50):
            raise InputError("track: the numbers must be finite")

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, rows: slice) -> "Track":
        return Track(self.rows[rows])

    def extended(self, rows: ArrayLike) -> "Track":
        """The track with these rows after it. None stands for a missing value, as in JSON."""
        if not (new := np.array(rows, dtype=float)).size:
            return self
        held = self.rows if len(self) else Track(new).rows[:0]
        if Track(new).rows.shape[1] != held.shape[1]:
            raise InputError("track: its rows differ in length")
        return Track((held if isinstance(held, Growing) else held.view(Growing)).extended(new))

    def as_lists(self) -> list[list[float | None]]:
        return [[None if np.isnan(x) else x for x in row] for row in self.rows.tolist()]

    @property
    def t(self) -> Array:
        return self.rows[:, 0]

    @property
    def distance(self) -> Array:
        """The metres driven."""
        return self.rows[:, 1]

    @property
    def odometry(self) -> Array:
        return self.rows[:, 3:6]

    @property
    def poses(self) -> Array:
        return self.rows[:, 6:9]

    @property
    def reckoned(self) -> Array:
        """The poses by odometry alone, from the first."""
        return compose(self.poses[0], between(self.odometry[0], self.odometry))

    @property
    def stds(self) -> Array:
        """(n, 2): the root mean square error of the position, and of the heading."""
        return self.rows[:, 9:11]

    @property
    def values(self) -> Array:
        """(n, channels), with NaN for those that were not read."""
        return self.rows[:, len(COLUMNS) :]

    def moved(self, places: Array, stds: Array, yaws: Array | None = None) -> "Track":
        """The track with other positions, given as x + iy, their errors, and perhaps headings."""
        rows = self.rows.copy()
        rows[:, 6], rows[:, 7], rows[:, 9] = places.real, places.imag, stds
        if yaws is not None:
            rows[:, 8] = yaws
        return Track(rows)

    def rows_of(self, samples: Samples) -> tuple[Array, Array]:
        """The indices of the samples that have a row here, and of those rows."""
        numbers = self.rows[:, 2].astype(np.int64)
        rows = np.flatnonzero((numbers >= 0) & (numbers < len(samples)))
        rows = rows[self.t[rows] == samples.t[numbers[rows]]]
        return numbers[rows], rows

    def renumbered(self, samples: Samples) -> "Track":
        """The track with its rows matched to samples by time, for when some samples are lost."""
        numbers, rows = {t: k for k, t in enumerate(samples.t.tolist())}, np.array(self.rows)
        own = rows[:, 2] != NO_SAMPLE
        rows[own, 2] = [numbers.get(t, NO_SAMPLE) for t in rows[own, 0].tolist()]
        return Track(rows)

    def place(self, samples: Samples) -> Samples:
        """The samples, each at its row's position."""
        (own, rows), placed = self.rows_of(samples), np.array(samples)
        placed[own, 1:3] = self.poses[rows, :2]
        return Samples(placed)

    def channel(self, samples: Samples, k: int) -> Array:
        """The value of channel k at each sample; NaN where it was not read."""
        if not k:
            return samples.values
        (own, rows), values = self.rows_of(samples), np.full(len(samples), np.nan)
        if len(rows):
            values[own] = self.values[rows, k]
        return values

    def unbroken(self) -> list[slice]:
        """The stretches between resets of the odometry or the pose, as when a robot is carried."""
        if not len(self):
            return []
        reckoned = compose(self.poses[:-1], between(self.odometry[:-1], self.odometry[1:]))
        jump, (position, yaw) = difference(self.poses[1:], reckoned), self.stds[:-1].T
        driven = np.diff(self.distance)
        reset = np.hypot(*jump[:, :2].T) > RESET_STDS * position + np.abs(driven) + 0.1
        reset |= (np.abs(jump[:, 2]) > RESET_STDS * yaw + RESET_ANGLE) | (driven < -ROUNDING)
        starts = [0, *(np.flatnonzero(reset) + 1).tolist()]
        return list(map(slice, starts, [*starts[1:], len(self)]))
