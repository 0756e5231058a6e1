"""Maps as GeoTIFF files, which QGIS opens."""

import re
from pathlib import Path

import numpy as np
from PIL import Image, TiffImagePlugin, TiffTags

from gp_sensing.errors import InputError
from gp_sensing.gp.grid import GridMap
from gp_sensing.io.output import replacing

PIXEL_SCALE, TIE_POINT, NO_DATA = 33550, 33922, 42113  # TIFF tags


def save_rasters(folder: Path, grid: GridMap) -> None:
    """rasters/NAME_mean.tif and NAME_std.tif, in the samples' coordinates."""
    dx, dy = (np.ptp(axis) / (len(axis) - 1) if len(axis) > 1 else 1.0 for axis in (grid.x, grid.y))
    tags = TiffImagePlugin.ImageFileDirectory_v2()
    tags[PIXEL_SCALE] = float(dx), float(dy), 0.0
    tags[TIE_POINT] = 0.0, 0.0, 0.0, float(grid.x[0] - dx / 2), float(grid.y[-1] + dy / 2), 0.0
    tags[NO_DATA] = "nan"
    tags.tagtype[PIXEL_SCALE] = tags.tagtype[TIE_POINT] = TiffTags.DOUBLE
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
