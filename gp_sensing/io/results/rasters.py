"""Maps as GeoTIFF files, which QGIS opens."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.geometry.geodesy import Projection
from gp_sensing.geometry.grid import GridMap
from gp_sensing.io.results.folder import replacing


def save_rasters(
    folder: Path,
    grid: GridMap,
    origin: Projection | None = None,
    crs: str | None = None,
    probability: Array | None = None,
) -> None:
    """rasters/NAME_mean.tif and NAME_std.tif, in the grid's coordinates, which `crs` may name.

    A `probability` is saved under the first channel's name.
    """
    from rasterio import Affine, MemoryFile  # GDAL is large, and a robot never needs it

    if scale := grid.units_a_degree:
        grid = replace(grid, x=grid.x / scale, y=grid.y / scale)
    dx, dy = (np.ptp(axis) / (len(axis) - 1) if len(axis) > 1 else 1.0 for axis in (grid.x, grid.y))
    layout = {
        "driver": "GTiff",
        "width": len(grid.x),
        "height": len(grid.y),
        "count": 1,
        "dtype": "float32",
        "nodata": np.nan,
        "crs": crs or ("EPSG:4326" if scale else origin and origin.proj_string),
        "transform": Affine(dx, 0, grid.x[0] - dx / 2, 0, -dy, grid.y[-1] + dy / 2),
    }
    try:
        (folder / "rasters").mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot write to {folder / 'rasters'}: {error.strerror}") from None
    taken: set[str] = set()
    for k, channel in enumerate(grid.channels):
        name = re.sub(r"[^\w-]", "_", channel)[:60]
        while name.lower() in taken:
            name += "_"
        taken.add(name.lower())
        layers = {"mean": grid.mean[k], "std": grid.std[k]}
        if probability is not None and not k:
            layers["probability"] = probability
        for kind, layer in layers.items():
            with (
                MemoryFile() as memory,
                replacing(folder / "rasters" / f"{name}_{kind}.tif") as file,
            ):
                with memory.open(**layout) as raster:
                    raster.write(layer[::-1].astype(np.float32), 1)
                file.write(memory.read())
