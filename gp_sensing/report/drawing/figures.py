"""What a figure shows. A `Scene` is a map with layers to choose from, and a `Chart` is a graph."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.geometry.grid import grid_steps

# These stand out from each other, and from the blues, greens and yellows of a map.
COLOURS = (
    *("#e8590c", "#1971c2", "#d6336c", "#0c8599", "#9c36b5"),
    *("#8c5a2b", "#2f9e44", "#c92a2a", "#495057", "#c79100"),
)
Style = Literal["line", "dashed", "area", "dot", "star", "cross", "x", "robot"]


def colour_of(k: int) -> str:
    return COLOURS[k % len(COLOURS)]


def joined(lines: Iterable[Array]) -> Array:
    """Several lines as the points of one `Mark`, with a row of NaN after each."""
    gap = np.full((1, 2), np.nan)
    return np.vstack([np.empty((0, 2)), *(part for line in lines for part in (line, gap))])


@dataclass(frozen=True)
class Mark:
    """A line, an area, or a symbol at each point. The reader shows and hides marks by `group`."""

    group: str
    points: Array  # (n, 2); a row of NaN breaks a line
    style: Style = "line"
    colour: str = "#495057"
    size: float = 1.5  # pixels: a line's width, or a symbol's
    label: str = ""  # whose it is
    times: Array | None = None  # (n,) rising seconds, at which a replay reaches each point
    leads: bool = False  # whether a replay shows a robot at the end of this line
    hidden: bool = False  # at first
    framed: bool = True  # whether the first view takes it in
    channel: str | None = None  # if set, it is shown with that channel's layers only


@dataclass(frozen=True)
class Palette:
    """How values become colours. The limits are by default those of the values."""

    name: Literal["values", "doubt", "error", "chance"] = "values"
    limits: tuple[float, float] | None = None
    spacing: Literal["even", "root", "log"] = "even"

    def limits_for(self, values: Array) -> tuple[float, float]:
        known = values[np.isfinite(values)]
        low, high = self.limits or ((known.min(), known.max()) if known.size else (0, 1))
        if self.name == "error":
            low, high = -max(-low, high), max(-low, high)
        return float(low), float(high if high > low else low + max(abs(low) * 1e-6, 1e-12))


@dataclass(frozen=True)
class Raster:
    """A layer with a value in each cell of an even grid."""

    name: str
    channel: str
    x: Array
    y: Array
    values: Array  # (len(y), len(x)); NaN where there is none
    palette: Palette = Palette()
    fading: Array | None = None  # the same shape: from 0 for full colour to 1 for white
    frames: Sequence[tuple[float, "Raster"]] = ()  # as it stood at earlier times of a replay
    minor: bool = False  # whether it is the first to be coarsened, in a page that is too large

    @property
    def steps(self) -> Array:
        return grid_steps(self.x, self.y)

    @property
    def points(self) -> Array:
        """The lower left corner, and the upper right."""
        ends = np.array([[self.x[0], self.y[0]], [self.x[-1], self.y[-1]]])
        return ends + np.outer([-0.5, 0.5], self.steps)


@dataclass(frozen=True)
class Dots:
    """A layer with values at scattered points. Of many, the first are drawn first."""

    name: str
    channel: str
    points: Array
    values: Array
    palette: Palette = Palette()


@dataclass(frozen=True)
class Plane:
    """The axes of a scene."""

    labels: tuple[str, str] = ("x (m)", "y (m)")
    aspect: float | None = 1.0  # the length of a unit of y over that of x; None if they are unlike
    metres: float | None = 1.0  # in a unit of x, if that is known
    degrees: Callable[[Array], Array] | None = None  # to longitudes and latitudes, if on Earth
    kinds: tuple[str, str] = ("number", "number")  # or "longitude", or "date" in seconds since 1970


@dataclass(frozen=True)
class Section:
    """Values over three dimensions, which the reader cuts along a line on the map."""

    layers: list[Raster]  # each with `values` of the shape (levels, y, x)
    levels: Array
    label: str
    down: bool  # whether the levels grow downwards
    line: Array  # (2, 2): the ends of the line that is shown first


@dataclass
class Scene:
    """A map. One layer is shown at a time, under the marks."""

    title: str
    caption: str = ""
    plane: Plane = field(default_factory=Plane)
    layers: list[Raster | Dots] = field(default_factory=list)
    marks: list[Mark] = field(default_factory=list)
    section: Section | None = None

    def add(self, *marks: Mark) -> None:
        self.marks += [mark for mark in marks if len(mark.points)]

    @property
    def bounds(self) -> Array:
        """The lower left and upper right corners of all that is shown at first."""
        shown = [each.points for each in self.layers]
        points = joined(shown + [m.points for m in self.marks if m.framed and not m.hidden])
        points = points[np.isfinite(points).all(axis=1)]
        points = points if len(points) else np.zeros((1, 2))
        low, high = points.min(axis=0), points.max(axis=0)
        spare = np.where(high > low, 0, (high - low).max() / 20 or 0.5)
        return np.array([low - spare, high + spare])


@dataclass
class Chart:
    """A graph. Its legend has each mark's group."""

    title: str
    labels: tuple[str, str]
    marks: list[Mark]
    caption: str = ""
    log: tuple[bool, bool] = (False, False)  # for each axis
    from_zero: bool = False  # whether y starts at 0
    rows: Sequence[str] = ()  # if given, y counts these from the top
    dated: bool = False  # whether x is seconds since 1970


Figure = Scene | Chart
