"""The true fields that simulated robots measure."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from scipy.ndimage import map_coordinates
from scipy.spatial import QhullError

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.geometry.geodesy import Projection
from gp_sensing.geometry.grid import grid_points
from gp_sensing.geometry.poses import compose
from gp_sensing.io.coordinates import geographic_columns, units_a_degree
from gp_sensing.io.tables.columns import channel_columns, input_columns
from gp_sensing.io.tables.reader import read_table
from gp_sensing.io.tables.table import Table
from gp_sensing.mission.config.mission import Mission
from gp_sensing.settings import suggestion

Frame = Callable[[Array], Array]  # (n, 2) points to (n,) values

OVERHANG = 0.1  # the share of its size by which an area may reach past a table's points


@dataclass(frozen=True)
class Field:
    """A true field, linear in time between its frames. It drifts, mirrored at the area's bounds."""

    frames: list[Frame]
    times: Array
    drift: Array
    bounds: Array

    def __call__(self, points: Array, t: float = 0.0) -> Array:
        if self.drift.any():
            low, size = self.bounds[:2], self.bounds[2:] - self.bounds[:2]
            points = low + size - np.abs((points - low - self.drift * t) % (2 * size) - size)
        if len(self.frames) == 1:
            return self.frames[0](points)
        place = float(np.interp(t, self.times, np.arange(len(self.times))))
        k = min(int(place), len(self.frames) - 2)
        return (k + 1 - place) * self.frames[k](points) + (place - k) * self.frames[k + 1](points)


def _matplotlib_grid(file: str, key: str) -> Array:
    from matplotlib.cbook import get_sample_data  # slow to import, and only two fields need it

    with np.load(str(get_sample_data(file, asfileobj=False))) as data:
        return data[key].astype(float)


def _unit_square() -> Array:
    return grid_points(*[np.linspace(0, 1, 257)] * 2).reshape(257, 257, 2)


@cache
def _smooth() -> Array:
    rng = np.random.default_rng(1)
    waves = np.cos(_unit_square() @ rng.normal(0, 8, (2, 100)) + rng.uniform(0, 2 * np.pi, 100))
    return 20 + 0.5 * waves.sum(axis=-1)


def _plumes() -> Array:
    points = _unit_square()
    values = 10 + 4 * points[..., 0] + 2 * np.sin(4 * points[..., 1])
    for *centre, width, height in (
        (0.2, 0.7, 0.05, 30),
        (0.33, 0.6, 0.04, 20),
        (0.75, 0.3, 0.06, 25),
    ):
        values += height * np.exp(-0.5 * ((points - centre) ** 2).sum(axis=-1) / width**2)
    return values


# Each is a grid with y growing by row, stretched over the mission's area.
BUILT_IN: dict[str, Callable[[], Array]] = {
    "topobathy": lambda: _matplotlib_grid("topobathy.npz", "topo"),
    "jacksboro": lambda: _matplotlib_grid("jacksboro_fault_dem.npz", "elevation")[::-1],
    "smooth": _smooth,
    "plumes": _plumes,
}


def true_field(mission: Mission, channel: int = 0) -> Field:
    """The field of one of the mission's channels."""
    spec, bounds, names = mission.simulated, mission.area.bounds, mission.channel_names
    name, times = spec.sources[min(channel, len(spec.sources) - 1)], np.zeros(1)
    shared = len(spec.sources) < len(names)  # whether the channels are columns of one table
    try:
        if len(spec.sources) != (1 if shared and Path(name).is_absolute() else len(names)):
            raise InputError(
                f"give a table with a column for each of {', '.join(names)}, or a list of as many "
                "fields"
            )
        if Path(name).is_absolute():
            table = read_table(Path(name))
            named = shared or (mission.channels and table.find(names[channel]) is not None)
            column = names[channel] if named else ""
            times, frames = _from_table(table, column, spec.time_column, bounds, mission.origin)
        elif name not in BUILT_IN:
            raise InputError(f"{name!r} is no file or built-in field; {suggestion(name, BUILT_IN)}")
        elif spec.time_column:
            raise InputError(f"{name!r} is no table, so it has no time_column")
        else:
            grid = BUILT_IN[name]()
            x, y = (np.linspace(bounds[k], bounds[k + 2], grid.shape[1 - k]) for k in (0, 1))
            frames = [_bilinear(x, y, grid)]
    except InputError as error:
        raise InputError(f"simulation.field: {error}") from None
    return Field(frames, times, np.array(spec.drift), bounds)


def _bilinear(x: Array, y: Array, grid: Array) -> Frame:
    across, up = np.arange(len(x), dtype=float), np.arange(len(y), dtype=float)

    def field(points: Array) -> Array:
        cells = np.array([np.interp(points[:, 1], y, up), np.interp(points[:, 0], x, across)])
        return map_coordinates(grid, cells, np.empty(len(points)), order=1, mode="nearest")

    return field


def _from_table(
    table: Table, column: str, time_column: str, bounds: Array, origin: Projection | None
) -> tuple[Array, list[Frame]]:
    """The times, from 0, and a frame for each."""
    path, names = table.path, input_columns(table, [])
    if column:
        names += [column]
    elif (
        table.find("value") is None
        and len(only := channel_columns(table, [], [*names, time_column])) == 1
    ):
        names += only
    rows = table.numbers([*names, "value"][:3] + [time_column] * bool(time_column))
    if geographic_columns(names, "auto"):
        if origin is None:
            raise InputError(
                f"{path} is in degrees, so the mission must be too, or have an `origin`"
            )
        rows = rows[np.isfinite(rows).all(axis=1) & rows[:, :2].any(axis=1)]
        rows[:, :2] = origin.metres(rows[:, :2] / units_a_degree(rows[:, :2], names))
    rows = rows[np.isfinite(rows).all(axis=1)]
    if not (time_column and len(rows)):
        return np.zeros(1), [_frame(path, rows, bounds)]
    times = np.unique(rows[:, 3])
    return times - times[0], [
        _frame(f"{path} at {t:g}", rows[rows[:, 3] == t], bounds) for t in times
    ]


def _frame(path: Path | str, rows: Array, bounds: Array) -> Frame:
    if len(rows) < 3:
        raise InputError(f"{path} has fewer than 3 rows with x, y and value")
    points, values = rows[:, :2], rows[:, 2]
    low, high, slack = points.min(axis=0), points.max(axis=0), OVERHANG * (bounds[2:] - bounds[:2])
    if np.any(low > bounds[:2] + slack) or np.any(high < bounds[2:] - slack):
        raise InputError(f"{path} covers {[*low.tolist(), *high.tolist()]}, not the whole area")
    (x, columns), (y, lines) = (np.unique(axis, return_inverse=True) for axis in points.T)
    if len(x) * len(y) == len(values) == len(np.unique(lines * len(x) + columns)):
        grid = np.empty((len(y), len(x)))
        grid[lines, columns] = values
        return _bilinear(x, y, grid)
    from scipy.interpolate import LinearNDInterpolator, NearestNDInterpolator  # slow to import

    try:
        linear = LinearNDInterpolator(points - low, values)
    except QhullError:
        raise InputError(f"the points of {path} lie on one line") from None
    nearest = NearestNDInterpolator(points - low, values)

    def field(at: Array) -> Array:
        inside = linear(at - low)
        return np.where(np.isnan(inside), nearest(at - low), inside)

    return field


def true_fields(mission: Mission) -> dict[str, Field]:
    """The field of each channel, by its name."""
    return {name: true_field(mission, k) for k, name in enumerate(mission.channel_names)}


class Sensor:
    """Reads the fields, with Gaussian noise."""

    def __init__(self, mission: Mission, robot: str, fields: dict[str, Field]) -> None:
        self._fields, self._mount = fields, mission.localizer.mount
        self._rng = np.random.default_rng(mission.seed_for(robot, "sensor"))
        given, points = mission.simulated.noise_std, mission.area.grid(mission.area.extent / 50)
        self._noise_stds = {
            name: 0.02 * float(field(points).std()) if given is None else given
            for name, field in fields.items()
        }

    def read(self, pose: Array, t: float) -> dict[str, float]:
        position = compose(pose, self._mount)[None, :2]
        return {
            name: float(
                field(position, t)[0] + self._noise_stds[name] * self._rng.standard_normal()
            )
            for name, field in self._fields.items()
        }
