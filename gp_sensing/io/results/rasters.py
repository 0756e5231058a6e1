"""Maps as GeoTIFF files, which QGIS opens."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import Image, TiffImagePlugin, TiffTags

from gp_sensing.errors import InputError
from gp_sensing.geometry.geodesy import Projection
from gp_sensing.geometry.grid import GridMap
from gp_sensing.io.results.folder import replacing

# TIFF tags
PIXEL_SCALE, TIE_POINT, GEO_KEYS, GEO_NUMBERS, NO_DATA = 33550, 33922, 34735, 34736, 42113
# GeoTIFF keys. A tuple is an index into GEO_NUMBERS.
DEGREES: dict[int, int | tuple[int]] = {1024: 2, 1025: 1, 2048: 4326}
MERCATOR: dict[int, int | tuple[int]] = {
    1024: 1,  # projected
    1025: 1,  # a pixel is an area
    2048: 4326,  # from WGS 84
    3072: 32767,  # a system of our own
    3074: 32767,
    3075: 1,  # transverse Mercator
    3076: 9001,  # metres
    3080: (0,),  # the origin's longitude and latitude
    3081: (1,),
    3082: (2,),  # false easting and northing
    3083: (3,),
    3092: (4,),  # scale
}


def _keys(keys: dict[int, int | tuple[int]]) -> tuple[int, ...]:
    rows = (
        (k, GEO_NUMBERS, 1, *v) if isinstance(v, tuple) else (k, 0, 1, v) for k, v in keys.items()
    )
    return (1, 1, 0, len(keys), *(number for row in rows for number in row))


def save_rasters(folder: Path, grid: GridMap, origin: Projection | None = None) -> None:
    """rasters/NAME_mean.tif and NAME_std.tif, in the grid's coordinates."""
    if scale := grid.units_a_degree:
        grid = replace(grid, x=grid.x / scale, y=grid.y / scale)
    dx, dy = (np.ptp(axis) / (len(axis) - 1) if len(axis) > 1 else 1.0 for axis in (grid.x, grid.y))
    tags = TiffImagePlugin.ImageFileDirectory_v2()
    tags[PIXEL_SCALE] = float(dx), float(dy), 0.0
    tags[TIE_POINT] = 0.0, 0.0, 0.0, float(grid.x[0] - dx / 2), float(grid.y[-1] + dy / 2), 0.0
    tags[NO_DATA] = "nan"
    tags.tagtype[PIXEL_SCALE] = tags.tagtype[TIE_POINT] = TiffTags.DOUBLE
    if scale:
        tags[GEO_KEYS], tags.tagtype[GEO_KEYS] = _keys(DEGREES), TiffTags.SHORT
    elif origin:
        tags[GEO_KEYS], tags[GEO_NUMBERS] = _keys(MERCATOR), (origin.lon, origin.lat, 0.0, 0.0, 1.0)
        tags.tagtype[GEO_KEYS], tags.tagtype[GEO_NUMBERS] = TiffTags.SHORT, TiffTags.DOUBLE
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
        for kind, layer in ("mean", grid.mean[k]), ("std", grid.std[k]):
            with replacing(folder / "rasters" / f"{name}_{kind}.tif") as file:
                Image.fromarray(layer[::-1].astype(np.float32)).save(file, "TIFF", tiffinfo=tags)
