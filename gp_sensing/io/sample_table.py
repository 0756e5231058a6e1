"""What is asked of files of samples, and what is read from them."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.io.bags.topics import Topics
from gp_sensing.io.coordinates import Geographic
from gp_sensing.io.frame import Frame
from gp_sensing.io.reference_system import ReferenceSystem
from gp_sensing.io.tables.columns import axis_of
from gp_sensing.io.tables.table import Dialect, unit_of
from gp_sensing.io.tables.values.clock import EPOCH
from gp_sensing.io.tables.values.units import METRES

POSITION = re.compile(r"(^|[^a-z])([xy]($|[^a-z])|lon|lng|lat|east|north)", re.IGNORECASE)


@dataclass(frozen=True, kw_only=True)
class Selection:
    """What to take from the files. Whatever is empty is found by itself."""

    inputs: Sequence[str] = ()
    values: Sequence[str] = ()
    timed: bool = False  # whether the last input is time
    heights: bool = False  # whether to read the columns that may be the sensor's depth or height
    coordinates: str = "auto"
    crs: str | None = None
    mount: tuple[float, float] = (0.0, 0.0)  # the sensor's place on the robot
    raw_axes: bool = True  # whether a magnetometer's own axes are channels too
    topics: Topics = field(default_factory=Topics)
    dialect: Dialect = field(default_factory=Dialect)


@dataclass(frozen=True)
class SampleTable:
    """Samples as read from files: their inputs, and the values of each channel."""

    inputs: list[str]  # with a longitude and a latitude first, where there are such
    channels: list[str]
    X: Array  # (n, inputs), as the user has them
    Y: Array  # (n, channels); NaN where there is no reading
    given: list[str]  # the inputs in the user's order
    dated: tuple[str, ...] = ()  # the inputs that were spelled as dates
    scale: float | None = None  # the units a degree, if the first two inputs are degrees
    geographic: Geographic | None = None  # set once the positions are sound
    # (n, channels): -1 where the value is only an upper limit, as in `<4.0`; 1 for `>9`; else 0
    censored: Array | None = None
    times: Array | None = None  # (n,) seconds at which each row was read; NaN where unknown
    sources: Array | None = None  # (n,) the index of each row's file, if there are several
    crs: ReferenceSystem | None = None  # if the user or the file gave one
    formats: tuple[str, ...] = ()  # what kinds of file these were
    unused: tuple[str, ...] = ()  # columns of numbers that are not channels by default
    left_out: Counter[str] = field(default_factory=Counter)  # rows, by the reason
    dates: tuple[float, ...] = ()  # of files whose rows all have one time, in seconds since 1970
    clocked: bool = False  # whether the last input is `times`, and not a column as it was given
    heights: dict[str, Array] = field(default_factory=dict)  # columns that may be a third input

    def with_time(self) -> "SampleTable":
        """The same samples, with their `times` as a further input."""
        assert self.times is not None
        dated = ("time",) * bool(EPOCH[0] < np.nanmedian(self.times) < EPOCH[1])
        inputs, given = [*self.inputs, "time"], [*self.given, "time"]
        X = np.column_stack([self.X, self.times])
        return replace(
            self, X=X, dated=self.dated + dated, clocked=True, inputs=inputs, given=given
        )

    @property
    def spatial(self) -> int:
        """2 if the first two inputs are a position, and so share a unit; else 0."""
        named = all(axis_of(name) or POSITION.search(name) for name in self.inputs[:2])
        return 2 * (len(self.inputs) > 1 and bool(named or self.scale or self.crs))

    def for_model(self, X: Array) -> Array:
        return self.geographic.metres(X) if self.geographic else X

    def from_model(self, X: Array) -> Array:
        """The `places` of some inputs of a GP."""
        return self.places(self.geographic.as_given(X) if self.geographic else X)

    def places(self, X: Array) -> Array:
        """The first two inputs, with longitudes that run on across the date line."""
        return (self.geographic.unwrapped(X) if self.geographic else X)[:, :2]

    @property
    def frame(self) -> Frame:
        """That of its `places`."""
        meridian = self.places(self.X[:1])[0, 0] / self.scale if self.scale else 0.0
        return Frame(self.crs, self.scale, METRES.get(unit_of(self.inputs[0]), 1.0), meridian)

    def rows(self, kept: Array) -> "SampleTable":
        if kept.dtype == bool and kept.all():
            return self
        by_row = {name: getattr(self, name) for name in ("X", "Y", "censored", "times", "sources")}
        heights = {name: column[kept] for name, column in self.heights.items()}
        return replace(
            self, heights=heights, **{k: v[kept] for k, v in by_row.items() if v is not None}
        )

    def counting(self, rows: int, why: str) -> "SampleTable":
        """The same samples, with a note that so many more rows were left out."""
        return replace(self, left_out=self.left_out + Counter({why: int(rows)}))
