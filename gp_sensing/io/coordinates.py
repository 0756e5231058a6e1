"""Users' positions, which may be degrees, and the metres that models take."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.geometry.geodesy import Projection, wrap_longitude
from gp_sensing.geometry.grid import MARGIN
from gp_sensing.io.tables.columns import axis_of
from gp_sensing.io.tables.table import plain_name, unit_of
from gp_sensing.io.tables.values.units import fixed_rows

SYSTEMS = "auto", "planar", "degrees"
AUTOPILOT = 1e7  # the integer units per degree in which autopilots log positions
SEMICIRCLES = 2**31 / 180
UNITS = {1: "degrees", 1e6: "degrees x 1e6", AUTOPILOT: "degrees x 1e7", SEMICIRCLES: "semicircles"}
METRES_A_DEGREE = 111_200.0


def geographic_columns(names: Sequence[str], system: str) -> list[int] | None:
    """Which of the inputs are the longitude and the latitude."""
    axes = [(axis_of(name) or ("",))[0] for name in names]
    if system != "planar" and axes.count("lon") == axes.count("lat") == 1:
        return [axes.index("lon"), axes.index("lat")]
    if system == "degrees" and len(names) < 2:
        raise InputError("--coordinates degrees needs two inputs: longitude, and then latitude")
    return [0, 1] if system == "degrees" else None


def units_a_degree(lon_lat: Array, names: Sequence[str]) -> float:
    """The positions' units per degree, judged by most of them, since a few may be wild."""
    size = np.abs(fixed_rows(lon_lat))
    if unit_of(names[0]) in ("rad", "radians"):
        return np.pi / 180
    name, integer = plain_name(names[0]), AUTOPILOT
    if "semicircle" in names[0].lower() or name == "position_long":  # as in Garmin's FIT
        integer = SEMICIRCLES
    elif name.endswith("e6") or "micro" in names[0].lower():
        integer = 1e6
    for scale in 1.0, integer:
        whole = scale == 1 or np.mean(size % 1 == 0) > 0.9
        if not len(size) or (
            whole and np.mean((size <= np.array([360, 90]) * scale).all(axis=1)) > 0.5
        ):
            return scale
    lon, lat = np.median(size, axis=0)
    raise InputError(
        f"{names[0]} is about {lon:.10g} and {names[1]} about {lat:.10g}, which are not degrees or "
        "degrees x 1e7. If they are lengths, add --coordinates planar, or their --crs"
    )


@dataclass(frozen=True)
class Geographic:
    """The first two inputs are longitude and latitude, in degrees times `scale`."""

    projection: Projection
    scale: float
    west: float  # the least longitude that the user's convention has: -180 or 0 degrees

    @staticmethod
    def of(X: Array, scale: float) -> "Geographic":
        degrees = X[:, :2] / scale
        west = 0 if (degrees[:, 0] > 180).any() else -180
        return Geographic(Projection.around(degrees, wide=True), scale, west)

    @property
    def unit(self) -> str:
        return UNITS.get(self.scale, "radians")

    def describe(self) -> str:
        middle = self.projection
        return f"{self.unit}, around latitude {middle.lat:.5f}, longitude {middle.lon:.5f}"

    def metres(self, X: Array) -> Array:
        return np.column_stack([self.projection.metres(X[:, :2] / self.scale), X[:, 2:]])

    def as_given(self, X: Array) -> Array:
        """Inputs in metres, converted back to the user's longitudes and latitudes."""
        return self.wrapped(
            np.column_stack([self.projection.degrees(X[:, :2]) * self.scale, X[:, 2:]])
        )

    def _around(self, X: Array, centre: float) -> Array:
        turns = np.round(
            (wrap_longitude(X[:, 0] / self.scale, centre) - X[:, 0] / self.scale) / 360
        )
        return np.column_stack([X[:, 0] + 360 * self.scale * turns, X[:, 1:]])

    def unwrapped(self, X: Array) -> Array:
        """The inputs, with longitudes that run on across the date line."""
        return self._around(
            X, float(wrap_longitude(np.array(self.projection.lon), self.west + 180))
        )

    def wrapped(self, X: Array) -> Array:
        return self._around(X, self.west + 180)

    @property
    def unit_lengths(self) -> Array:
        """About how many metres one unit of longitude is, and one of latitude."""
        parallel = max(np.cos(np.radians(self.projection.lat)), 0.01)
        return METRES_A_DEGREE / self.scale * np.array([parallel, 1])

    def length(self, value: float, X: Array, plausible: tuple[float, float]) -> tuple[float, bool]:
        """`value` as a length in metres, and whether it was already in metres.

        It is in the positions' own units only if that brings the samples' extent nearer to a
        `plausible` multiple of it, and is no longer than the extent.
        """
        extent, own = self.size(X).max(), value * float(self.unit_lengths[1])

        def misfit(metres: float) -> float:
            return max(plausible[0] * metres / extent, extent / metres / plausible[1], 1)

        if value > 0 and 0 < own <= 1.1 * extent and misfit(own) < misfit(value):
            return own, False
        return value, True

    def size(self, X: Array) -> Array:
        """About how many metres the samples span, to the east and to the north."""
        return np.ptp(self.unwrapped(X[:, :2]), axis=0) * self.unit_lengths

    def grid_steps(self, resolution: float, X: Array) -> Array | float:
        """A grid's steps in longitude and latitude, for a `resolution` that may be in metres."""
        if not self.length(resolution, X, (1, 4000))[1]:
            return resolution
        width, extent = self.size(X)[0], self.size(X).max()
        if extent and not 0 < resolution <= (most := width + 2 * MARGIN * extent):
            raise InputError(f"--resolution must be above 0 and at most {most:.4g} metres")
        return resolution / self.unit_lengths if extent else resolution
