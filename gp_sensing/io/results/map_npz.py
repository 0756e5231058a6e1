"""map.npz: plain arrays, no pickle. docs/files.md describes the format."""

import math
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.lib import format as npy

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.geometry.grid import GridMap, Latent
from gp_sensing.io.results.folder import replacing
from gp_sensing.io.text import MAX_BYTES

FORMAT, VERSION = "gp_sensing.map", 1


def save_map(path: Path | str, grid: GridMap, extra: Mapping[str, Any] | None = None) -> None:
    """Write a map as `load_map` reads it, with any `extra` arrays beside it."""
    layers = {key: value for key, value in vars(grid).items() if value is not None}
    if latent := layers.pop("latent", None):
        layers |= {f"latent_{key}": value for key, value in vars(latent).items()}
    save_arrays(Path(path), **layers, **(extra or {}))


def save_arrays(path: Path, **arrays: Any) -> None:
    with replacing(path) as file:  # not compressed: that takes seconds, and saves a twentieth
        np.savez(file, format=FORMAT, format_version=VERSION, **arrays)


def read_arrays(path: Path) -> dict[str, Array]:
    try:
        with path.open("rb") as file:
            if not zipfile.is_zipfile(file):
                raise InputError(f"{path} is not a saved map, or is cut short")
            _check_sizes(path, zipfile.ZipFile(file))
            file.seek(0)
            arrays = dict(np.load(file, allow_pickle=False))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from None
    except InputError:
        raise
    except (
        ValueError,
        EOFError,
        RuntimeError,
        SyntaxError,
        TokenError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise InputError(f"{path} is damaged, or is not a saved map: {error}") from None
    if str(arrays.get("format")) != FORMAT:
        raise InputError(f"{path} is not a map saved by gp_sensing")
    if (version := str(arrays.get("format_version"))) != str(VERSION):
        raise InputError(f"{path} has format version {version}; this release reads {VERSION}")
    return arrays


def _check_sizes(path: Path, archive: zipfile.ZipFile) -> None:
    """Refuse oversized arrays, since NumPy allocates whatever a header claims before it reads."""
    if sum(part.file_size for part in archive.infolist()) > MAX_BYTES:
        raise InputError(f"{path} is too large: the limit is {MAX_BYTES / 1e6:,.0f} MB")
    for part in archive.infolist():
        with archive.open(part) as file:
            old = npy.read_magic(file) == (1, 0)
            shape, _, kind = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)
        if math.prod(shape) * max(kind.itemsize, 1) > part.file_size:
            raise ValueError(f"{part.filename} is shorter than it says")


def load_map(path: Path | str) -> GridMap:
    """Read a `map.npz` over two inputs. A file that is no such map raises InputError."""
    arrays = read_arrays(Path(path))
    if "points" in arrays:
        raise InputError(f"{path} is not a planar map: it was not made from two inputs")
    try:
        x, y, mean, std = (arrays[key].astype(float) for key in ("x", "y", "mean", "std"))
        channels = tuple(str(name) for name in arrays["channels"])
        whole = mean.shape == std.shape == (len(channels), *y.shape, *x.shape) and mean.ndim == 3
        heard, lower, upper = (
            arrays[key].astype(float).reshape(mean.shape) if key in arrays else None
            for key in ("heard", "lower", "upper")
        )
        scale = float(arrays["units_a_degree"]) if "units_a_degree" in arrays else None
        latent = _latent(arrays, mean.shape[1:]) if "latent_mean" in arrays else None
        whole = whole and bool(mean.size) and all((np.diff(axis) > 0).all() for axis in (x, y))
    except (KeyError, TypeError, ValueError):
        whole = False
    if not whole:
        raise InputError(f"{path} is damaged: its grid is missing or of the wrong shape")
    return GridMap(x, y, channels, mean, std, heard, scale, lower, upper, latent)


def _latent(arrays: dict[str, Array], shape: tuple[int, ...]) -> Latent:
    mean, std = (arrays[f"latent_{key}"].astype(float).reshape(shape) for key in ("mean", "std"))
    warp = arrays["latent_warp"].astype(float)
    return Latent(mean, std, tuple(warp.reshape(3 * bool(warp.size)).tolist()))
