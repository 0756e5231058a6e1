"""Reading GeoTIFF files: their grid, and their bands as covariates."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.ndimage import distance_transform_edt, map_coordinates

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.geometry.grid import MAX_CELLS, grid_points
from gp_sensing.io.frame import Frame
from gp_sensing.io.reference_system import ReferenceSystem

TIFF = b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"
MARGIN = 2  # cells that are read beyond the ground, for interpolation


@dataclass(frozen=True)
class RasterGrid:
    """Cells in rows from the top. `transform` is GDAL's, from a column and row to x and y."""

    frame: Frame
    transform: Any
    shape: tuple[int, int]

    @property
    def centres(self) -> Array:
        cells = grid_points(np.arange(self.shape[1]), np.arange(self.shape[0])) + 0.5
        return _moved(self.transform, cells)

    def cells(self, points: Array) -> Array:
        """The column and row of each point, where the first cell's corner is (0, 0)."""
        return _moved(~self.transform, points)


def _moved(transform: Any, points: Array) -> Array:
    matrix = np.reshape(tuple(transform)[:6], (2, 3))
    return points @ matrix[:, :2].T + matrix[:, 2]


class Band:
    """One band, interpolated. Where it has no data, it is as unsure as its values are varied."""

    def __init__(self, grid: RasterGrid, values: Array) -> None:
        blank = np.pad(np.isnan(values), 1, constant_values=True)
        nearest = distance_transform_edt(blank, return_distances=False, return_indices=True)
        self._grid, self._blank, self._variance = grid, blank, float(np.nanvar(values))
        self._values = np.pad(values, 1)[tuple(nearest)]

    def at(self, points: Array) -> tuple[Array, Array]:
        """Means and variances at points of its own frame."""
        places = np.nan_to_num(self._grid.cells(points), posinf=-9, neginf=-9)[:, ::-1].T + 0.5
        mean = map_coordinates(self._values, places, float, order=1, mode="nearest")
        return mean, self._variance * map_coordinates(self._blank, places, order=0, mode="nearest")


def is_geotiff(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(4) in TIFF
    except OSError:
        return False  # a bag's folder; or the table's reader will say what is wrong


@contextmanager
def _opened(path: Path) -> Iterator[tuple[Any, RasterGrid]]:
    import rasterio  # GDAL is large, and a robot never needs it

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            with rasterio.open(path.resolve(), driver="GTiff") as raster:
                if raster.transform.is_identity or raster.transform.is_degenerate:
                    raise InputError("it does not say where its cells are; georeference it first")
                crs = ReferenceSystem.named(raster.crs.to_wkt()) if raster.crs else None
                middle = (raster.bounds.left + raster.bounds.right) / 2
                frame = (
                    Frame(crs, 1.0, meridian=middle) if crs and not crs.projected else Frame(crs)
                )
                yield raster, RasterGrid(frame, raster.transform, raster.shape)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (rasterio.errors.RasterioError, ValueError) as error:
        raise InputError(f"{path} is damaged, or is no GeoTIFF: {error!s:.200}") from None


def read_grid(path: Path) -> RasterGrid:
    with _opened(path) as (_, grid):
        _check_size(grid.shape[0] * grid.shape[1], "it has")
        return grid


def read_bands(path: Path, frame: Frame, places: Array) -> tuple[Frame, list[Band]]:
    """The file's frame, and the part of each band that is round some `places` of that `frame`."""
    from rasterio import Affine
    from rasterio.enums import ColorInterp

    with _opened(path) as (raster, whole):
        cells = np.nan_to_num(whole.cells(frame.into(whole.frame, places)))
        ends = np.array([cells.min(axis=0) - MARGIN, cells.max(axis=0) + MARGIN + 1])
        (left, top), (right, bottom) = ends.clip(0, whole.shape[::-1]).astype(int).tolist()
        if not (count := (right - left) * (bottom - top)):
            raise InputError("it does not overlap the survey; check both coordinate systems")
        _check_size(count * raster.count, "over the survey it has")
        wanted = [k for k, use in enumerate(raster.colorinterp, 1) if use != ColorInterp.alpha]
        read = raster.read(wanted, window=((top, bottom), (left, right)), masked=True)
        layers = np.ma.masked_invalid(read.astype(float)).filled(np.nan)
        if np.isnan(layers).all(axis=(1, 2)).any():
            raise InputError("it has no data over the survey")
        corner = _moved(whole.transform, np.array([[left, top]]))[0]
        a, b, _, d, e, _ = tuple(whole.transform)[:6]
        part = RasterGrid(whole.frame, Affine(a, b, corner[0], d, e, corner[1]), layers.shape[1:])
        return whole.frame, [Band(part, layer) for layer in layers]


def _check_size(count: int, lead: str) -> None:
    if count > MAX_CELLS:
        raise InputError(
            f"{lead} {count:,} cells; the limit is {MAX_CELLS:,}. Make it coarser, as with gdalwarp"
        )
