"""Maps as GeoTIFF files, which QGIS opens."""

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.geometry.grid import GridMap, grid_steps
from gp_sensing.io.frame import Frame
from gp_sensing.io.geotiff import RasterGrid
from gp_sensing.io.reference_system import ReferenceSystem
from gp_sensing.io.results.folder import replacing

NO_DATA = -9999.0  # of projected rasters; some CAD programs do not take NaN
Layers = Mapping[str, Mapping[str, Array]]  # by channel and by kind, each in rows from the top


def projected_system(name: str, frame: Frame, place: Array) -> ReferenceSystem:
    """The CRS of that name, or for `utm` the zone of a `place` in that frame."""
    if not frame.on_earth:
        raise InputError("the survey is not placed on Earth")
    lon, lat = frame.degrees(place[None, :2])[0]
    zone = (32601 if lat >= 0 else 32701) + int((lon + 180) // 6) % 60
    system = ReferenceSystem.named(f"EPSG:{zone}" if name.lower() == "utm" else name)
    if not system.projected:
        raise InputError(f"{system} is not a map projection")
    try:
        system.check(["x", "y"], system.from_wgs84(np.array([[lon, lat]])))
    except InputError:
        raise InputError(f"the survey lies outside the area of {system}") from None
    return system


def grid_layers(grid: GridMap, probability: Array | None = None) -> Layers:
    """A `probability` goes under the first channel's name."""
    pairs = zip(grid.channels, grid.mean, grid.std, strict=True)
    layers = {name: {"mean": mean[::-1], "std": std[::-1]} for name, mean, std in pairs}
    if probability is not None:
        layers[grid.channels[0]]["probability"] = probability[::-1]
    return layers


def raster_grid(grid: GridMap, frame: Frame) -> RasterGrid:
    from rasterio import Affine  # GDAL is large, and a robot never needs it

    x, y = (axis / (frame.scale or 1) for axis in (grid.x, grid.y))
    dx, dy = grid_steps(x, y)
    transform = Affine(dx, 0, x[0] - dx / 2, 0, -dy, y[-1] + dy / 2)
    return RasterGrid(frame, transform, (len(y), len(x)))


def save_rasters(
    folder: Path, grid: RasterGrid, layers: Layers, system: ReferenceSystem | None = None
) -> None:
    """rasters/CHANNEL_KIND.tif. With a `system`, they are resampled onto square cells in that."""
    from rasterio import MemoryFile
    from rasterio.warp import Resampling, reproject

    saved, blank = (_projected(grid, system), NO_DATA) if system else (grid, np.nan)
    layout = {"driver": "GTiff", "count": 1, "dtype": "float32", "nodata": blank}
    layout |= {"crs": saved.frame.code, "transform": saved.transform}
    layout |= {"height": saved.shape[0], "width": saved.shape[1]}

    def resampled(kind: str, layer: Array) -> Array:
        how = Resampling.nearest if kind == "significant" else Resampling.bilinear
        source = {"src_transform": grid.transform, "src_crs": grid.frame.code, "src_nodata": np.nan}
        target = {"dst_transform": saved.transform, "dst_crs": layout["crs"], "dst_nodata": blank}
        result = np.full(saved.shape, blank)
        return reproject(np.ascontiguousarray(layer), result, resampling=how, **source, **target)[0]

    try:
        (folder / "rasters").mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot write to {folder / 'rasters'}: {error.strerror}") from None
    taken: set[str] = set()
    for channel, kinds in layers.items():
        name = re.sub(r"[^\w-]", "_", channel)[:60]
        while name.lower() in taken:
            name += "_"
        taken.add(name.lower())
        for kind, layer in kinds.items():
            with (
                MemoryFile() as memory,
                replacing(folder / "rasters" / f"{name}_{kind}.tif") as file,
            ):
                with memory.open(**layout) as raster:
                    raster.write((resampled(kind, layer) if system else layer).astype("f4"), 1)
                file.write(memory.read())


def _projected(grid: RasterGrid, system: ReferenceSystem) -> RasterGrid:
    """A grid over the same ground, whose square cells are about as large, at round coordinates."""
    from rasterio import Affine
    from rasterio.transform import array_bounds
    from rasterio.warp import transform_bounds

    bounds = array_bounds(*grid.shape, grid.transform)
    low, high = np.reshape(transform_bounds(grid.frame.code, system.code, *bounds), (2, 2))
    side = float(f"{np.sqrt(np.prod(high - low) / np.prod(grid.shape)):.2g}")
    (left, bottom), (right, top) = np.floor(low / side), np.ceil(high / side)
    transform = Affine(side, 0, left * side, 0, -side, top * side)
    return RasterGrid(Frame(system), transform, (int(top - bottom), int(right - left)))
