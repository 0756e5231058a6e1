"""A mission's gauge record and covariates, as it holds them once their files have been read."""

import base64
import binascii
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.ndimage import map_coordinates

from gp_sensing.arrays import Array
from gp_sensing.mission.config.section import Section

GRID_KEYS = "name", "box", "columns", "cells"


@dataclass(frozen=True)
class CovariateGrid:
    """A mean and a variance over the `box`: float32 in base64, in rows from the south."""

    name: str
    box: list[float]
    columns: int
    cells: str

    @staticmethod
    def of(name: str, x: Array, y: Array, said: tuple[Array, Array]) -> "CovariateGrid":
        cells = base64.b64encode(np.array(said, dtype="<f4").tobytes()).decode()
        return CovariateGrid(name, np.array([x[0], y[0], x[-1], y[-1]]).tolist(), len(x), cells)

    def settings(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in GRID_KEYS}

    @cached_property
    def layers(self) -> Array:
        return np.frombuffer(base64.b64decode(self.cells), "<f4").reshape(2, -1, self.columns)

    def at(self, X: Array) -> tuple[Array, Array]:
        low, high = np.reshape(self.box, (2, 2))
        cells = ((X[:, :2] - low) / (high - low))[:, ::-1] * np.subtract(self.layers.shape[1:], 1)
        mean, variance = (map_coordinates(a, cells.T, float, 1, "nearest") for a in self.layers)
        return mean, variance


def parse_covariates(top: Section) -> tuple[CovariateGrid, ...]:
    grids = []
    given = top.get("covariate", [])
    for item in given if isinstance(given, list) else [given]:
        if isinstance(item, str):
            raise top.error(
                "covariate", "files are read only from a mission file, by `load_mission`"
            )
        try:
            grids.append(grid := CovariateGrid(**item))
            corner = np.array([grid.box[:2]], dtype=float)
            sound = np.isfinite(grid.layers).all() and np.less(grid.box[:2], grid.box[2:]).all()
            sound = sound and isinstance(grid.name, str) and np.isfinite(grid.at(corner)).all()
        except (TypeError, ValueError, RuntimeError, binascii.Error):
            sound = False
        if not sound:
            raise top.error(
                "covariate", "expected the name of a GeoTIFF or a log, or a list of them"
            )
    return tuple(grids)


def parse_series(top: Section) -> Array | None:
    if "subtract" not in top:
        return None
    rows = top.get("subtract")
    try:
        series = np.array(rows, dtype=float)
    except (TypeError, ValueError):
        series = np.empty(0)
    if series.shape[1:] != (2,) or not np.isfinite(series).all() or len(set(series[:, 0])) < 2:
        raise top.error(
            "subtract", "expected a table's name, or [[seconds, value], ...] at two times or more"
        )
    return series
