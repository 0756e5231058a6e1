"""Shapefiles, zipped or not, and GeoPackages. GDAL reads them, through pyogrio."""

import warnings
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from gp_sensing.errors import InputError

SHAPEFILE = b"\x00\x00\x27\x0a"
# GDAL goes by a file's contents, and some of its other formats can name further files to read.
BEGINNINGS = {".shp": SHAPEFILE, ".gpkg": b"SQLite format 3\x00"}

Layer = tuple[list[tuple[str, list[shapely.Geometry]]], str | None]


def is_gis_file(path: Path) -> bool:
    suffix = path.suffix.lower()
    return suffix in BEGINNINGS or (suffix == ".zip" and bool(_zipped(path)))


def gis_layers(path: Path) -> list[Layer]:
    """For each layer, its features' names and shapes, and its CRS if it states one."""
    sources = [f"/vsizip/{path.resolve()}/{name}" for name in _zipped(path)] or [_checked(path)]
    try:
        import pyogrio
    except ImportError:
        raise InputError("reading it needs pyogrio; run `pip install pyogrio`") from None
    try:
        with warnings.catch_warnings(action="ignore"):  # of measures and curves, which it flattens
            return [
                _layer(*pyogrio.raw.read(source, layer=name, force_2d=True))
                for source in sources
                for name, kind in pyogrio.list_layers(source)
                if kind
            ]
    except (RuntimeError, ValueError, LookupError, shapely.errors.ShapelyError) as error:
        raise InputError(f"GDAL cannot read it: {error!s:.200}") from None


def gis_as_geojson(path: Path) -> dict[str, Any]:
    """All the file's shapes, in degrees on WGS 84."""
    from gp_sensing.io.reference_system import ReferenceSystem  # slow to import

    shapes = []
    try:
        for named, crs in gis_layers(path):
            if not crs:
                raise InputError("it states no CRS; give it to `gp-sensing init` with --crs")
            own = shapely.GeometryCollection([part for _, parts in named for part in parts])
            shapes += [*shapely.transform(own, ReferenceSystem.named(crs).on_wgs84).geoms]
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return dict(shapely.GeometryCollection(shapes).__geo_interface__)


def _checked(path: Path) -> str:
    try:
        with path.open("rb") as file:
            if file.read(16).startswith(BEGINNINGS[path.suffix.lower()]):
                return str(path.resolve())
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}") from None
    raise InputError("it is no shapefile or GeoPackage, whatever its name")


def _zipped(path: Path) -> list[str]:
    """The shapefiles in a zip archive."""
    try:
        with zipfile.ZipFile(path) as archive:
            names = [name for name in archive.namelist() if name.lower().endswith(".shp")]
            return [name for name in names if archive.open(name).read(4) == SHAPEFILE]
    except Exception:  # each decompressor has errors of its own
        return []


def _layer(about: dict, _: object, geometries: np.ndarray, columns: list[np.ndarray]) -> Layer:
    texts = {
        field.lower(): column
        for field, column in zip(about["fields"], columns, strict=True)
        if column.dtype == object
    }
    names = texts.get("name", next(iter(texts.values()), [""] * len(geometries)))
    shapes = shapely.from_wkb(geometries)
    if not np.isfinite(shapely.get_coordinates(shapes)).all():
        raise ValueError("its coordinates are not all finite")
    parts = ([*shapely.get_parts(shapely.get_parts(shape))] for shape in shapes)
    return [(str(name or ""), own) for name, own in zip(names, parts, strict=True)], about["crs"]
