"""A robot's samples as journals and messages hold them, and the summary that neighbours get."""

from collections.abc import Iterable
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from gp_sensing.arrays import Array, Growing
from gp_sensing.errors import InputError
from gp_sensing.gp.models.pooled import Pool


class Measurements(Growing):
    """An (n, 5) array whose columns have names. A choice of its rows is of the same type.

    Being an array, it goes into messages, journals and map.npz as it is.
    """

    COLUMNS: ClassVar[tuple[str, ...]] = ("t", "x", "y", "value", "")

    def __new__(cls, rows: ArrayLike = ()) -> Self:
        if isinstance(rows, cls):
            return rows
        return np.asarray(rows, dtype=float).reshape(-1, len(cls.COLUMNS)).view(cls)

    @classmethod
    def joined(cls, parts: Iterable[ArrayLike]) -> Self:
        return cls(np.vstack([cls(), *map(cls, parts)]))

    def __getitem__(self, key: Any) -> Any:
        part = np.asarray(self)[key]
        whole_rows = not isinstance(key, tuple) and np.shape(part)[1:] == (len(self.COLUMNS),)
        return part.view(type(self)) if whole_rows else part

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

    @property
    def counts(self) -> Array:
        """How many samples each row stands for."""
        return np.ones(len(self))

    def checked(self, what: str) -> Self:
        if not (self.grown or np.all(np.abs(self) < 1e50)):
            raise InputError(f"{what}: the numbers must be finite")
        return self

    def extended(self, rows: ArrayLike) -> Self:
        return Growing.extended(self.checked("samples"), type(self)(rows).checked("samples"))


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

    @classmethod
    def of(cls, pool: Pool) -> Self:
        """From a pool whose points are t, x and y."""
        return cls(np.column_stack([pool.points, pool.means, pool.counts]))

    @property
    def counts(self) -> Array:
        return self[:, 4]
