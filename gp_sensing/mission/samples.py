"""A robot's samples, and the bounded summary of them that it shares."""

from collections.abc import Iterable
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from gp_sensing.arrays import Array


class Measurements(np.ndarray):
    """An (n, 5) array whose columns have names. A choice of its rows is of the same type.

    Being an array, it goes into messages, journals and map.npz as it is.
    """

    COLUMNS: ClassVar[tuple[str, ...]] = ("t", "x", "y", "value", "")

    def __new__(cls, rows: ArrayLike = ()) -> Self:
        return np.asarray(rows, dtype=float).reshape(-1, len(cls.COLUMNS)).view(cls)

    @classmethod
    def joined(cls, parts: Iterable[ArrayLike]) -> Self:
        return cls(np.vstack([cls(), *map(cls, parts)]))

    def __getitem__(self, key: Any) -> Any:
        part = np.asarray(self)[key]
        whole_rows = not isinstance(key, tuple) and np.shape(part)[1:] == (len(self.COLUMNS),)
        return part.view(type(self)) if whole_rows else part

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        """The results of arithmetic are plain arrays and numbers."""
        return np.asarray(array)[()]

    @property
    def t(self) -> Array:
        """Seconds, by the robot's clock."""
        return self[:, 0]

    @property
    def points(self) -> Array:
        """(n, 2): x and y."""
        return self[:, 1:3]

    @property
    def times_and_points(self) -> Array:
        """(n, 3): t, x and y."""
        return self[:, :3]

    @property
    def values(self) -> Array:
        return self[:, 3]


class Samples(Measurements):
    """Measurements with a row for each reading that the robot has kept."""

    COLUMNS = ("t", "x", "y", "value", "spent_at")

    @property
    def spent_at(self) -> Array:
        """The metres of budget that the robot had spent by then."""
        return self[:, 4]


class PooledSamples(Measurements):
    """A summary, with a row for each support point: the means of its samples, and their count."""

    COLUMNS = ("t", "x", "y", "value", "count")

    @property
    def counts(self) -> Array:
        return self[:, 4]
