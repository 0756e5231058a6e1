"""Turns the places in a mission file from degrees and GeoJSON into metres."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import shapely
from shapely.geometry import shape

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.geometry.geodesy import Projection, wrap_longitude
from gp_sensing.mission.config.keys import MISSION
from gp_sensing.mission.config.section import Section
from gp_sensing.mission.config.shapes import ORIGIN

KINDS = {"area": "Polygon", "no_go": "Polygon", "roads": "LineString", "stations": "Point"}
LISTS = "no_go", "roads"  # the keys whose value is a list of outlines or lines


def in_metres(values: Any) -> tuple[Any, Projection | None]:
    """The mission's values with every place in metres, and the projection used, if one is known."""
    top = Section(values, MISSION)
    system, origin = top.read("coordinates"), None
    if "origin" in top:
        section = Section(top.get("origin"), ORIGIN, "origin")
        origin = Projection(section.read("lat"), section.read("lon"))
    found: list[Array] = []

    def note(degrees: Array) -> Array:
        found.append(degrees.reshape(-1, 2))
        return degrees

    _converted(top, values, system, note)
    if not found:
        return values, origin
    if origin is None:
        if system == "metres" and not all(_is_geojson(v) for v in _places(top)):
            raise top.error("origin", "this key is required where metres and GeoJSON are mixed")
        with top.blaming(next((key for key in KINDS if key in top), "robots")):
            origin = Projection.around(found[0])
    return _converted(top, values, system, origin.metres), origin


def _places(top: Section) -> list[Any]:
    robots = top.get("robots", None)
    listed = [r for r in robots if isinstance(r, Mapping)] if isinstance(robots, list) else []
    places = [top.get(key, None) for key in KINDS] + [
        r.get(k) for r in listed for k in ("zone", "start")
    ]
    return [place for place in places if place is not None]


def _is_geojson(value: Any) -> bool:
    return isinstance(value, Mapping)


def _converted(top: Section, values: Any, system: str, convert: Callable[[Array], Array]) -> Any:
    """The values with each geographic place passed through `convert`, which takes (lon, lat)."""

    def plain(section: Section, key: str, *, start: bool = False) -> Any:
        numbers = section.numbers(key)
        order = slice(None, None, -1 if system == "lat_lon" else 1)
        with section.blaming(key):
            if start and numbers.shape in ((2,), (3,)):
                return [*convert(numbers[:2][order]).tolist(), *numbers[2:].tolist()]
            if numbers.shape == (4,):
                (west, south), (east, north) = numbers.reshape(2, 2)[:, order]
                if south >= north or wrap_longitude(east, west) <= west:
                    raise InputError("a box is its south-west corner, and then its north-east one")
                return convert(
                    np.array([[west, south], [east, south], [east, north], [west, north]])
                ).tolist()
            return (convert(numbers[:, order]) if numbers.shape[1:] == (2,) else numbers).tolist()

    def features(section: Section, key: str, kind: str) -> list[list[Any]]:
        """The rings of each polygon, or the one line or point."""
        with section.blaming(key):
            parts = _geometries(section.get(key), kind)
            rings = ([p.exterior, *p.interiors] if kind == "Polygon" else [p] for p in parts)
            return [[convert(shapely.get_coordinates(r)).tolist() for r in each] for each in rings]

    def outline(section: Section, key: str) -> Any:
        """The outline of the polygon under `key`. Its holes become no-go polygons."""
        if not _is_geojson(section.get(key)):
            return section.get(key) if system == "metres" else plain(section, key)
        (exterior, *inner), *others = features(section, key, "Polygon")
        if others:
            raise section.error(key, f"expected one polygon, not {len(others) + 1}")
        holes.extend(inner)
        return exterior

    result, holes = dict(values), list[Any]()
    for key in (key for key in KINDS if key in top):
        if key == "area":
            result[key] = outline(top, key)
        elif _is_geojson(top.get(key)):
            parts = [rings[0] for rings in features(top, key, KINDS[key])]
            result[key] = parts if key in LISTS else [point for (point,) in parts]
        elif system != "metres":
            result[key] = (
                [plain(*item) for item in top.items(key)] if key in LISTS else plain(top, key)
            )
    if isinstance(robots := top.get("robots", None), list):
        result["robots"] = [
            dict(robot) if isinstance(robot, Mapping) else robot for robot in robots
        ]
        for k, robot in enumerate(result["robots"]):
            section = Section(robot, robot if isinstance(robot, dict) else (), f"robots[{k}]")
            if "zone" in section:
                robot["zone"] = outline(section, "zone")
            if "start" in section and system != "metres":
                robot["start"] = plain(section, "start", start=True)
    if holes:
        result["no_go"] = [*(result.get("no_go") or ()), *holes]
    return result


def _geometries(geojson: Any, kind: str) -> list[Any]:
    try:
        features = geojson.get("features", [geojson])
        shapes = [shape(g) for feature in features if (g := feature.get("geometry", feature))]
    except (AttributeError, KeyError, TypeError, ValueError, shapely.errors.ShapelyError) as error:
        raise InputError(f"it is not GeoJSON: {error!r:.80}") from None
    parts = shapely.get_parts(shapely.get_parts(shapes)) if shapes else []
    if found := [part for part in parts if part.geom_type == kind and not part.is_empty]:
        return found
    raise InputError(f"the GeoJSON has no {kind}")
