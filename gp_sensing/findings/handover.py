"""What a client is handed of a map's first channel: contours, the volume, and both by level."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from gp_sensing.arrays import Array
from gp_sensing.findings.ground import Ground
from gp_sensing.findings.volume import Volume

MAX_LEVELS, USUAL_LEVELS = 500, 12


@dataclass(frozen=True)
class Handover:
    """It has a `volume` only if the ground is an area that the user gave."""

    ground: Ground
    unit: str = ""  # of the channel
    asked_step: float | None = None  # between contours
    volume: Volume | None = None

    @property
    def channel(self) -> str:
        return self.ground.grid.channels[0]

    @property
    def volume_unit(self) -> str:
        return "m³" if self.unit == "m" else f"{self.unit or 'units'}·m²"

    @cached_property
    def _cells(self) -> tuple[Array, Array]:
        """The mean and the m² of each cell on the ground."""
        areas = self.ground.areas
        return self.ground.grid.mean[0][areas > 0], areas[areas > 0]

    @cached_property
    def step(self) -> float:
        """As asked, unless that gives too many levels; or else 1, 2 or 5 times a power of ten."""
        values = self._cells[0]
        span = float(max(np.ptp(values), 1e-9 * np.abs(values).max())) or 1.0
        if self.asked_step and span <= MAX_LEVELS * self.asked_step:
            return self.asked_step
        steps = 10 ** np.floor(np.log10(span / USUAL_LEVELS)) * np.array([1, 2, 5, 10])
        return float(steps[np.argmax(steps >= span / USUAL_LEVELS)])

    @cached_property
    def levels(self) -> Array:
        """Multiples of the step, from the last below the map to the first above it."""
        values, step = self._cells[0], self.step
        counts = np.arange(np.floor(values.min() / step), np.floor(values.max() / step) + 2)
        return np.array([float(f"{count * step:.12g}") for count in counts])

    @cached_property
    def contours(self) -> dict[float, shapely.MultiLineString]:
        """The mean's contours on the ground, by level, in the grid's coordinates."""
        from contourpy import contour_generator  # Matplotlib's own

        ground, found = self.ground, {}
        lines = contour_generator(*ground.padded_axes, ground.padded(ground.grid.mean[0]))
        for level in self.levels.tolist():
            whole = shapely.MultiLineString([each for each in lines.lines(level) if len(each) > 1])
            parts = [part for part in shapely.get_parts(whole & ground.outline) if part.length]
            if parts:
                found[level] = shapely.MultiLineString(parts)
        return found

    def by_level(self) -> dict[str, Array]:
        """For each level, the area where the mean is above it, and the volume between the two.

        The same follows for below.
        """
        (values, areas), table = self._cells, {"level": self.levels}
        for side, sign in ("above", 1), ("below", -1):
            beyond = (np.maximum(sign * (values - level), 0) for level in self.levels)
            sums = np.array([(areas @ (each > 0), areas @ each) for each in beyond])
            table |= {f"area_{side}": sums[:, 0], f"volume_{side}": sums[:, 1]}
        return table

    def summary(self) -> dict[str, Any]:
        """The entries of summary.json."""
        entries: dict[str, Any] = {"unit": self.unit} if self.unit else {}
        if self.volume:
            entries |= {"area": float(self.ground.areas.sum()), "volume": self.volume.value}
            entries["volume_interval"] = list(self.volume.interval)
            entries["volume_unit"] = self.volume_unit
        return entries | ({"contour_step": self.step} if self.asked_step else {})

    def warnings(self) -> list[str]:
        if not self.asked_step or self.step == self.asked_step:
            return []
        return [
            f"contours {self.asked_step:g} apart would be over {MAX_LEVELS}, so they are "
            f"{self.step:g} apart"
        ]
