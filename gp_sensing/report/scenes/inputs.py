"""A table's first two inputs as the plane of a scene."""

from dataclasses import replace
from typing import Any

import numpy as np

from gp_sensing.io.samples import SampleTable
from gp_sensing.io.tables.table import unit_of
from gp_sensing.io.tables.values.times import spelled
from gp_sensing.io.tables.values.units import METRES
from gp_sensing.report.drawing import Plane, Raster, Scene


def input_label(samples: SampleTable, k: int) -> str:
    return samples.inputs[k] + " (UTC)" * (samples.inputs[k] in samples.dated)


def input_value(samples: SampleTable, k: int, value: float) -> str:
    return str(spelled(np.round(value))) if samples.inputs[k] in samples.dated else f"{value:.6g}"


def plane_of(samples: SampleTable) -> Plane:
    """For positions on Earth it is in degrees, so such a scene must go through `in_plane`."""
    x, y = samples.inputs[:2]
    if geographic := samples.geographic:
        east, north = (geographic.unit_lengths * geographic.scale).tolist()
        degrees = samples.crs.on_wgs84 if samples.crs else np.asarray
        labels = "longitude (°)", "latitude (°)"
        return Plane(labels, north / east, east, degrees, ("longitude", "number"))
    if not samples.spatial:
        across, up = ("date" if name in samples.dated else "number" for name in (x, y))
        labels = input_label(samples, 0), input_label(samples, 1)
        return Plane(labels, None, None, kinds=(across, up))
    if crs := samples.crs:
        metres = crs.crs.axis_info[0].unit_conversion_factor
        return Plane((f"{x} ({crs.unit})", f"{y} ({crs.unit})"), 1, metres, crs.on_wgs84)
    if metres := (METRES | {"m": 1.0}).get(unit_of(x)):
        return Plane((x, y), 1, metres)
    return Plane((f"{x} (taken as m)", f"{y} (taken as m)"))


def in_plane(samples: SampleTable, scene: Scene) -> Scene:
    """A scene that was made in the table's own units, in those of `plane_of`."""
    if not (geographic := samples.geographic):
        return scene

    def scaled(item: Any) -> Any:
        keys = ("x", "y") if isinstance(item, Raster) else ("points",)
        return replace(item, **{key: getattr(item, key) / geographic.scale for key in keys})

    return replace(scene, layers=[*map(scaled, scene.layers)], marks=[*map(scaled, scene.marks)])
