"""Maps at several times or depths, as a NetCDF file by the CF conventions."""

import io
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.io.frame import Frame
from gp_sensing.io.reference_system import ReferenceSystem
from gp_sensing.io.results.folder import replacing
from gp_sensing.io.tables.vertical_names import Vertical
from gp_sensing.mapping.warps import Marginals

VERSION = 1
UNITS = {1.0: "m", 0.3048: "ft", 1000.0: "km"}


class Axis(NamedTuple):
    """A coordinate variable."""

    name: str
    values: Array
    about: dict[str, str]


def time_axis(seconds: Array) -> Axis:
    about = {"standard_name": "time", "units": "seconds since 1970-01-01 00:00:00", "axis": "T"}
    return Axis("time", seconds, about)


def vertical_axis(levels: Array, column: str, vertical: Vertical) -> Axis:
    """Depths grow downwards, whatever sign the samples gave them."""
    name = "sea_water_pressure" if vertical.kind == "pressure" else vertical.kind
    about = {"standard_name": name, "long_name": column, "axis": "Z"}
    about["units"] = "dbar" if vertical.kind == "pressure" else _length(vertical.metres)
    about["positive"] = "down" if vertical.wet else "up"
    return Axis(vertical.kind, 0 - levels if vertical.wet and not vertical.down else levels, about)


def plane_axes(frame: Frame, x: Array, y: Array) -> list[Axis]:
    """North and east, in that order."""
    if frame.scale:
        east = {"standard_name": "longitude", "units": "degrees_east", "axis": "X"}
        north = {"standard_name": "latitude", "units": "degrees_north", "axis": "Y"}
        return [Axis("lat", y / frame.scale, north), Axis("lon", x / frame.scale, east)]
    unit = _length(frame.crs.crs.axis_info[0].unit_conversion_factor if frame.crs else frame.unit)
    return [
        Axis(
            k, at, {"standard_name": f"projection_{k}_coordinate", "units": unit, "axis": k.upper()}
        )
        for k, at in (("y", y), ("x", x))
    ]


def _length(metres: float) -> str:
    return UNITS.get(metres, f"{metres:.12g} m")


def save_netcdf(
    path: Path,
    frame: Frame,
    axes: Sequence[Axis],
    channels: Mapping[str, tuple[Array, str]],
    probability: Array | None = None,
) -> None:
    """Each channel has the layers of `Marginals`, and its unit. `probability` is of the first."""
    from scipy.io import netcdf_file  # slow to import

    with netcdf_file(data := io.BytesIO(), "w", version=2) as file:

        def add(name: str, values: Array, along: Sequence[str], about: Mapping[str, Any]) -> None:
            variable = file.createVariable(name, values.dtype, along)
            variable[...] = values
            for key, value in about.items():
                setattr(variable, key, _attribute(value))

        file.Conventions, file.format_version = "CF-1.8", VERSION
        names, shape = [axis.name for axis in axes], [len(axis.values) for axis in axes]
        for name, values, about in axes:
            file.createDimension(name, len(values))
            add(name, values.astype(float), [name], about)
        if frame.code:
            system = frame.crs or ReferenceSystem.named(frame.code)
            add("crs", np.zeros((), "i4"), [], system.crs.to_cf())
        for channel, (layers, unit) in channels.items():
            stem = re.sub(r"^(?=\d|_)", "v", re.sub(r"\W", "_", channel, flags=re.ASCII))
            while f"{stem}_mean" in file.variables:
                stem += "_"
            kinds = {k: (layer, unit) for k, layer in zip(Marginals._fields, layers, strict=True)}
            if probability is not None:
                kinds["probability"], probability = (probability, "1"), None
            for kind, (layer, own) in kinds.items():
                said = {"long_name": f"{channel}, {kind}", "_FillValue": np.float32(np.nan)}
                said |= {"units": own} if own else {}
                said |= {"grid_mapping": "crs"} if frame.code else {}
                add(f"{stem}_{kind}", layer.reshape(shape).astype("f4"), names, said)
        file.flush()
        with replacing(path) as saved:
            saved.write(data.getvalue())


def _attribute(value: Any) -> Any:
    """SciPy would write a float in single precision, and refuse text that is not ASCII."""
    if isinstance(value, str):
        return value.encode()
    return np.float64(value) if isinstance(value, float) else value
