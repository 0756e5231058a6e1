"""A drive cut into stretches of equal length, with its readings averaged into samples."""

from bisect import bisect_left

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.localization.graph.fields import Field
from gp_sensing.localization.graph.record import DriveRecord, carried

SAMPLES = 4  # in a stretch, one for each stride


class Stretches:
    """Knots cut the path into stretches. What lies on a stretch moves with the knots at its ends.

    Samples are numbered along the path, and have a column for each field.
    """

    def __init__(self, record: DriveRecord, stride: float, fields: list[Field]) -> None:
        self.record, self.stride, self.length = record, stride, SAMPLES * stride
        self.rows = [0]  # the record's row at each knot
        self.next_cut = self.length  # the distance at which the next knot is due
        self.use(fields)

    def __len__(self) -> int:
        return len(self.rows) - 1

    def use(self, fields: list[Field]) -> None:
        """Take the samples anew, for these fields."""
        self.fields = fields
        self._columns = np.full(len(self.record.channels) + 1, -1)
        self._columns[[field.channel for field in fields]] = np.arange(len(fields))
        self._ranges = np.array([(f.centre, f.scale, f.low, f.high) for f in fields]).T
        self.values, self.points = self._sample(0, len(self))

    @property
    def due(self) -> bool:
        """Whether the record goes on for another whole stretch."""
        return bool(self.record.travelled[-1] >= self.next_cut)

    def cut(self) -> slice:
        """Add the stretch that is due, and return its rows of the record."""
        travelled = self.record.travelled
        self.rows.append(bisect_left(travelled, self.next_cut))
        self.next_cut = max(self.next_cut + self.length, travelled[self.rows[-1]] + self.length / 2)
        values, points = self._sample(len(self) - 1, len(self))
        self.values, self.points = (
            np.vstack([self.values, values]),
            np.vstack([self.points, points]),
        )
        return slice(self.rows[-2], self.rows[-1] + 1)

    def _sample(self, first: int, last: int) -> tuple[Array, Array]:
        """Standardised values (NaN where there is none), and complex dead-reckoned positions."""
        readings, shape = self.record.readings, (SAMPLES * (last - first), len(self.fields))
        low, high = (bisect_left(readings[:, 0], self.rows[k]) for k in (first, last))
        rows, channels, x, y, values = readings[low:high].T
        column = self._columns[channels.astype(int).clip(max=len(self._columns) - 1)]
        centre, scale, least, most = self._ranges[:, column]
        kept = (column >= 0) & (values >= least) & (values <= most)
        sample = (SAMPLES * self.along(rows.astype(int), first)).astype(int)
        cells = (sample * shape[1] + column)[kept]
        count, x, y, values = (
            np.bincount(cells, part[kept], shape[0] * shape[1]).reshape(shape)
            for part in (np.ones(len(x)), x, y, (values - centre) / scale)
        )
        marks = [bisect_left(self.record.travelled, s) for s in self._middles(first, last)]
        empty = self.record.poses[marks, :2] @ [1, 1j]
        points = np.where(count > 0, (x + 1j * y) / count.clip(1), empty[:, None])
        return np.where(count > 0, values / count.clip(1), np.nan), points

    def _middles(self, first: int, last: int) -> Array:
        ends = self.record.travelled[self.rows[first : last + 1]]
        along = (np.arange(SAMPLES * (last - first)) + 0.5) / SAMPLES
        return np.interp(along, np.arange(len(ends)), ends)

    def along(self, rows: Array, first: int = 0) -> Array:
        """How far those rows are from the knot `first`, in stretches; below the last knot."""
        ends = self.record.travelled[self.rows[first:]]
        along = np.interp(self.record.travelled[rows], ends, np.arange(len(ends)))
        return along.clip(max=len(ends) - 1 - 1e-9)

    def places(self, knots: Array) -> Array:
        """The complex position of each sample of each field, if the knots have these poses."""
        along = (np.arange(len(self.points))[:, None] + 0.5) / SAMPLES
        return carried(self.record.poses[self.rows], knots, along, self.points)[0]
