"""The site that a GeoJSON, KML or GIS file outlines."""

import re
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import shapely
from shapely.geometry import shape as from_geojson

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.geometry.geodesy import Projection, check_degrees, wrap_longitude
from gp_sensing.geometry.outlines import enclosed_by, largest_piece, polygons_of, usual_margin
from gp_sensing.io.coordinates import METRES_A_DEGREE
from gp_sensing.io.instruments.geojson import features_and_crs
from gp_sensing.io.outlines.gis import gis_layers, is_gis_file
from gp_sensing.io.outlines.kml import kml_shapes, unpacked_kmz
from gp_sensing.io.reference_system import ReferenceSystem
from gp_sensing.io.tables.rows import Warn
from gp_sensing.io.text import read_text
from gp_sensing.mission.draft import Site, area_in_words

MAX_BYTES = 200_000_000
MAX_DEGREES = 5.0  # of latitude: beyond this, a flat map is of no use to a robot
SAME = 0.95  # a polygon that covers this share of another is that one again
LISTED = 8
START = re.compile(r"(?i)start|launch|home|dock|slip|ramp|take.?off|jetty")
NO_GO = re.compile(r"(?i)no.?(go|fly)\b|keep.?out|exclu|obstacle")
NOT_READ = {".dxf", ".gml", ".osm", ".fgb"}
LINE_WIDTH = 0.2  # of an obstacle that is drawn as a line, in margins

Named = list[tuple[str, list[shapely.Geometry]]]


@dataclass(frozen=True)
class Feature:
    """One named thing of a file: the ground that it encloses, its points and its open lines."""

    name: str
    ground: shapely.Geometry
    points: Array  # (n, 2)
    lines: shapely.Geometry = field(default_factory=shapely.MultiLineString)


def read_features(path: Path, crs: str | None, *, planar: bool) -> list[Feature] | None:
    """In degrees on WGS 84, unless they are `planar`. None for a file that may be a log."""
    if is_gis_file(path):
        try:
            layers = gis_layers(path)
            return _outlining([f for each in layers for f in _placed(*each, crs, planar=planar)])
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    if (text := _text(path)) is None:
        return None
    try:
        if text.lstrip().startswith("<") or path.suffix.lower() in (".kml", ".kmz"):
            return _outlining(_placed(kml_shapes(text), None, crs, planar=planar))
        named, stated = _geojson_shapes(text)
        if all(feature.ground.is_empty for feature in _enclosed(named)):
            return None
        return _placed(named, stated, crs, planar=planar)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _outlining(features: list[Feature]) -> list[Feature]:
    if all(feature.ground.is_empty for feature in features):
        raise InputError("it has no polygon, and no path that ends where it began")
    return features


def _placed(named: Named, stated: str | None, crs: str | None, *, planar: bool) -> list[Feature]:
    features = _enclosed(named)
    if planar or not features:
        return features
    places = shapely.get_coordinates([(feature.ground, feature.lines) for feature in features])
    # Beside an outline in degrees, the user's CRS is meant for a log.
    projected = (np.abs(places) > [360, 90]).any()
    return _in_degrees(features, (projected and crs) or stated)


def _text(path: Path) -> str | None:
    suffixes = {suffix.lower() for suffix in path.suffixes}
    if path.suffix.lower() in NOT_READ:
        raise InputError(f"{path}: save it as GeoJSON or KML first, as QGIS or ogr2ogr can")
    if zipfile.is_zipfile(path) and suffixes & {".kmz", ".kml"}:
        return unpacked_kmz(path, MAX_BYTES)
    if not suffixes & {".kmz", ".kml", ".geojson", ".json"}:
        try:
            with path.open("rb") as file:
                head = file.read(4096).replace(b"\0", b"")
        except OSError:
            return None  # a bag's folder; or the log's reader will say what is wrong
        if not re.search(rb'<(\w+:)?kml\b|"(FeatureCollection|(Multi)?Polygon)"', head):
            return None
    if not (text := read_text(path, MAX_BYTES)).strip():
        raise InputError(f"{path} is empty")
    return text


def _geojson_shapes(text: str) -> tuple[Named, str | None]:
    named = []
    try:
        features, crs = features_and_crs(text)
        for feature in features:
            geometry = feature.get("geometry", feature) or {}
            if geometry.get("coordinates") or geometry.get("geometries"):
                properties = {k.lower(): v for k, v in (feature.get("properties") or {}).items()}
                with np.errstate(invalid="ignore"):
                    shape = from_geojson(geometry)
                if not np.isfinite(shapely.get_coordinates(shape)).all():
                    raise ValueError("its coordinates are not all finite")
                parts = shapely.get_parts(shapely.get_parts(shapely.force_2d(shape)))
                texts = (each for each in properties.values() if isinstance(each, str))
                named.append((str(properties.get("name") or next(texts, "")), list(parts)))
    except InputError:
        raise
    except (
        *(AttributeError, LookupError, TypeError, ValueError, OverflowError, RecursionError),
        shapely.errors.ShapelyError,
    ) as error:
        raise InputError(f"it is not sound GeoJSON: {error!s:.100}") from None
    return named, crs


def _enclosed(named: Named) -> list[Feature]:
    """The features, with closed lines as polygons. Open lines may join into one more."""
    features, loose = [], list[shapely.LineString]()
    for name, shapes in named:
        polygons = [each for each in shapes if each.geom_type == "Polygon"]
        first = len(loose)
        for line in (each for each in shapes if each.geom_type == "LineString" and each.length):
            if line.is_closed and len(line.coords) > 3:
                polygons.append(shapely.Polygon(line.coords))
            else:
                loose.append(line)
        points = shapely.get_coordinates([each for each in shapes if each.geom_type == "Point"])
        name = " ".join("".join(c if c.isprintable() else " " for c in name).split())[:60]
        lines = shapely.MultiLineString(loose[first:])
        features.append(Feature(name, shapely.MultiPolygon(polygons), points, lines))
    for line in shapely.get_parts(shapely.line_merge(shapely.MultiLineString(loose))):
        if ring := enclosed_by(line):
            features.append(Feature("", shapely.MultiPolygon([ring]), np.empty((0, 2))))
    return features


def _in_degrees(features: list[Feature], crs: str | None) -> list[Feature]:
    system = ReferenceSystem.named(crs) if crs else None

    def convert(places: Array) -> Array:
        if not len(places):
            return places
        if system and system.projected:
            system.check(["x", "y"], places)
        degrees = system.on_wgs84(places) if system else places
        try:
            check_degrees(degrees)
        except InputError as error:
            raise InputError(
                f"{error}. Longitude comes first; for projected coordinates give --crs, and for "
                "plain metres --coordinates planar"
            ) from None
        return degrees

    # All at once, since each conversion takes a while to set up.
    shapes = [(each.ground, shapely.MultiPoint(each.points), each.lines) for each in features]
    return [
        Feature(feature.name, ground, shapely.get_coordinates(points), lines)
        for feature, (ground, points, lines) in zip(
            features, shapely.transform(np.array(shapes, dtype=object), convert), strict=True
        )
    ]


def drawn_site(features: Sequence[Feature], pick: str | None, warn: Warn, *, planar: bool) -> Site:
    """The one outline, or the one to `pick` by name or number, less the polygons that lie on it."""
    outlines = [_mended(each, planar=planar) for each in features if not each.ground.is_empty]
    if not (outlines := [each for each in outlines if each.ground.area]):
        raise InputError("the outline has no area")
    chosen = _chosen(outlines, pick, planar=planar)
    main, origin = largest_piece(chosen.ground), None
    if not planar:
        west, south, east, north = main.bounds
        if max(north - south, (east - west) * np.cos(np.radians(south))) > MAX_DEGREES:
            raise InputError(
                f"the outline spans {east - west:.3g} by {north - south:.3g} degrees, which is too "
                "much for one survey. If its numbers are metres, add --coordinates planar"
            )
        origin = Projection.around(shapely.get_coordinates(main))
    if (lost := 1 - main.area / chosen.ground.area) > 0.001:
        warn(f"the outline is in pieces or crosses itself; {lost:.1%} of it is left out")

    ground = _less_the_others(main, [e for e in outlines if e is not chosen], warn, planar=planar)
    notes = [f"The outline is that of {chosen.name!r}."] * bool(chosen.name)
    start = _marked_start(features, ground, planar=planar)
    if origin:
        ground = largest_piece(shapely.make_valid(shapely.transform(ground, origin.metres)))
        start = None if start is None else origin.metres(start)
    ground = _less_the_lines(ground, features, origin, warn)
    return Site(ground, origin, start, "the point that the outline's file marks", tuple(notes))


def _less_the_lines(
    ground: shapely.Polygon, features: Sequence[Feature], origin: Projection | None, warn: Warn
) -> shapely.Polygon:
    """A line on the ground, such as a pier, is an obstacle. One along its edge is the shore."""
    if not (drawn := [each for each in features if each.lines]):
        return ground
    width = LINE_WIDTH * usual_margin(ground)
    lines = np.array([each.lines for each in drawn])
    lines = shapely.transform(lines, origin.metres) if origin else lines
    if not len(rows := np.flatnonzero(shapely.intersects(ground.buffer(-width), lines))):
        return ground
    names = ", ".join(repr(drawn[k].name or "unnamed") for k in rows[:LISTED])
    warn(f"lines in the area are taken for obstacles: {names}" + ", ..." * (len(rows) > LISTED))
    walls = shapely.buffer(lines[rows], width / 2, cap_style="square", join_style="mitre")
    ground = largest_piece(left := ground - shapely.union_all(walls))
    if ground.area < 0.999 * left.area:
        warn(f"they cut off {1 - ground.area / left.area:.1%} of it, which is left out")
    return ground


def _less_the_others(
    main: shapely.Polygon, others: list[Feature], warn: Warn, *, planar: bool
) -> shapely.Polygon:
    closed, remaining = 0, main
    for other in others:
        ground = _beside(other.ground, main, planar)
        if _share_on(ground, main) < 0.001 and _share_on(main, ground) < 0.001:
            continue  # a neighbour
        if NO_GO.search(other.name) or ground.area < SAME * main.area:
            closed, remaining = closed + 1, remaining - ground
        elif _share_on(main, _filled(ground)) >= SAME:  # the same again, or the lake that it is in
            remaining = remaining & ground
        else:
            warn(f"a larger polygon, {other.name or 'unnamed'!r}, overlaps the edge; it is ignored")
    if (ground := largest_piece(remaining)).is_empty:
        raise InputError("the other polygons cover all of the outline; leave them out of the file")
    if closed:
        warn(f"other polygons that lie on the outline are taken for no-go: {closed}")
    if ground.area < 0.999 * remaining.area:
        warn(f"they cut off {1 - ground.area / remaining.area:.1%} of it, which is left out")
    return ground


def _filled(ground: shapely.Geometry) -> shapely.Geometry:
    return shapely.union_all([shapely.Polygon(part.exterior) for part in polygons_of(ground)])


def _separate(outlines: list[Feature], *, planar: bool) -> list[Feature]:
    """Those that are neither an island in a larger one nor that one again. The largest is first."""
    shapes = [_filled(_beside(each.ground, outlines[0].ground, planar)) for each in outlines]
    pairs = shapely.STRtree(shapes).query(shapes, "intersects").T.tolist()
    # One that takes up most of another is more likely the part to survey than an island.
    within = {
        k
        for k, larger in pairs
        if larger < k
        and _share_on(shapes[k], shapes[larger]) >= 0.5
        and not 0.5 < shapes[k].area / shapes[larger].area < SAME
    }
    return [each for k, each in enumerate(outlines) if k not in within]


def _mended(feature: Feature, *, planar: bool) -> Feature:
    """With valid polygons, joined where they touch, as those cut at the date line do."""
    ground = feature.ground
    if not planar:
        first = shapely.get_coordinates(ground)[0, 0]
        ground = shapely.transform(
            ground, lambda p: np.column_stack([wrap_longitude(p[:, 0], first), p[:, 1]])
        )
    whole = shapely.Polygon()
    for part in sorted(shapely.get_parts(ground), key=lambda part: -part.area):
        part = shapely.MultiPolygon(polygons_of(shapely.make_valid(part)))
        # Some programs write an island as one more polygon of its lake, and not as a hole.
        inner = whole.covers(part) and part.area < SAME * whole.area
        whole = whole - part if inner else whole | part
    return replace(feature, ground=whole)


def _beside(shape: shapely.Geometry, other: shapely.Geometry, planar: bool) -> shapely.Geometry:
    """The shape, moved by whole turns of longitude to the other's side of the date line."""
    turns = 0 if planar else round((other.bounds[0] - shape.bounds[0]) / 360)
    return shapely.transform(shape, lambda p: np.add(p, [360 * turns, 0])) if turns else shape


def _share_on(shape: shapely.Geometry, other: shapely.Geometry) -> float:
    return (shape & other).area / shape.area if shape.intersects(other) else 0.0


def _square_metres(ground: shapely.Geometry, *, planar: bool) -> float:
    scale = 1 if planar else METRES_A_DEGREE**2 * np.cos(np.radians(ground.centroid.y))
    return float(ground.area * scale)


def _chosen(outlines: list[Feature], pick: str | None, *, planar: bool) -> Feature:
    outlines = sorted(outlines, key=lambda each: -_square_metres(each.ground, planar=planar))
    if pick is None:
        fitting = [each for each in outlines if not NO_GO.search(each.name)] or outlines
        fitting = _separate(fitting, planar=planar)
        problem = f"there are {len(fitting)} separate outlines"
    else:
        wanted = pick.casefold()
        fitting = (
            [each for k, each in enumerate(outlines, 1) if pick == str(k)]
            or [each for each in outlines if wanted == each.name.casefold()]
            or [each for each in outlines if wanted in each.name.casefold()]
        )
        problem = f"{len(fitting) or 'no'} outlines are called {pick!r:.60}"
    if len(fitting) == 1:
        return fitting[0]
    numbers = {id(each): k for k, each in enumerate(outlines, 1)}
    listed = [
        f"{numbers[id(each)]}: {each.name or 'unnamed'}, "
        + area_in_words(_square_metres(each.ground, planar=planar))
        for each in (fitting or outlines)[:LISTED]
    ]
    more = "; ..." * (len(fitting or outlines) > LISTED)
    raise InputError(f"{problem}; choose with --pick NAME or NUMBER ({'; '.join(listed)}{more})")


def _marked_start(
    features: Sequence[Feature], ground: shapely.Polygon, *, planar: bool
) -> Array | None:
    """The point near the outline that is named like a start, or else the only one near it.

    A point of the same feature as a polygon is where its label goes.
    """
    marks = [
        (each.name, _beside(shapely.Point(each.points[0]), ground, planar))
        for each in features
        if len(each.points) == 1 and not each.ground.area
    ]
    near = [(name, at) for name, at in marks if ground.distance(at) < 0.1 * np.sqrt(ground.area)]
    fitting = [at for name, at in near if START.search(name)] or [at for _, at in near]
    return shapely.get_coordinates(fitting[0])[0] if len(fitting) == 1 else None
