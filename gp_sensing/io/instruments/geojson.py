"""GeoJSON: points with their properties, or lines with a value for each vertex."""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import shapely

from gp_sensing.errors import InputError
from gp_sensing.io.instruments.source import Source
from gp_sensing.io.instruments.wkt import place_points
from gp_sensing.io.tables.columns import position_pairs
from gp_sensing.io.tables.table import Table

KIND = "GeoJSON"
MAX_CONTAINERS, MAX_FEATURES = 8_000_000, 2_000_000


def read_geojson(source: Source, text: str) -> Table:
    try:
        features, crs = features_and_crs(text)
        shapes = [_shape(feature) for feature in features]
        # Lines are samples only where there are no points, beside which they are routes.
        kinds = "Point" if any(s.geom_type.endswith("Point") for s in shapes) else "LineString"
        kept = [k for k, shape in enumerate(shapes) if shape.geom_type.endswith(kinds)]
        rows = [row for k in kept for row in _rows(features[k], shapes[k])]
    except InputError as error:
        raise InputError(f"{source.path}: {error}") from None
    except (AttributeError, KeyError, TypeError, ValueError, RecursionError) as error:
        raise InputError(f"{source.path} is not sound GeoJSON: {error!s:.100}") from None
    if not rows:
        records = pd.json_normalize(features)
        if not position_pairs(records.columns):
            raise InputError(f"{source.path} is JSON, but has no GeoJSON points or lines")
        return source.table(records, "JSON, a record a sample", position=())
    source.leave_out(len(features) - len(kept), "features that are not points")
    table = source.table(pd.json_normalize(rows).infer_objects(), KIND, position=())
    points = shapely.get_coordinates([shapes[k] for k in kept], include_z=True)
    place_points(table, points, crs, degrees=not np.any(np.abs(points[:, :2]) > [360, 90]))
    return table


def features_and_crs(text: str) -> tuple[list[Any], str | None]:
    """The features, unchecked, and the reference system if one is named."""
    if (count := text.count("[") + text.count("{")) > MAX_CONTAINERS:
        raise InputError(f"it has {count:,} lists and objects; the limit is {MAX_CONTAINERS:,}")
    documents = list(_documents(text))
    features = [each for document in documents for each in _features(document)]
    if len(features) > MAX_FEATURES:
        raise InputError(f"it has {len(features):,} features; the limit is {MAX_FEATURES:,}")
    return features, _crs(documents[0])


def _documents(text: str) -> Iterator[Any]:
    """The one document, or each of a sequence, which has a feature a line."""
    decoder, gap, start = json.JSONDecoder(), re.compile(r"[\s\x1e]*"), 0
    while (start := next(gap.finditer(text, start)).end()) < len(text):
        document, start = decoder.raw_decode(text, start)
        yield document


def _features(document: Any) -> list[Any]:
    return document if isinstance(document, list) else document.get("features", [document])


def _crs(document: Any) -> str | None:
    """The system that GeoJSON from before 2016 may name, as QGIS still does."""
    stated = (document.get("crs") or {}).get("properties", {}) if isinstance(document, dict) else {}
    return f"EPSG:{stated['code']}" if "code" in stated else stated.get("name")


def _shape(feature: Any) -> Any:
    geometry = feature.get("geometry", feature) or {}
    kind, places = geometry.get("type"), geometry.get("coordinates")
    if not places or kind not in ("Point", "MultiPoint", "LineString", "MultiLineString"):
        return shapely.GeometryCollection()
    if kind == "MultiLineString":
        places = [place for line in places for place in line]
    if kind == "Point":
        return shapely.Point(places[:3])
    places = [place[:3] for place in places]
    return (shapely.MultiPoint if kind == "MultiPoint" else shapely.LineString)(places)


def _rows(feature: Any, shape: Any) -> list[dict[str, Any]]:
    """The properties at each vertex. A line's own, such as its length, are not readings."""
    properties, count = feature.get("properties") or {}, shapely.get_num_coordinates(shape)
    properties = properties | (properties.get("coordinateProperties") or {})
    each = {k: v for k, v in properties.items() if isinstance(v, list) and len(v) == count > 1}
    shared = {k: v for k, v in properties.items() if not isinstance(v, list)}
    if shape.geom_type == "LineString":
        shared = {}
    return [shared | {name: values[k] for name, values in each.items()} for k in range(count)]
