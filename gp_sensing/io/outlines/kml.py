"""The placemarks of KML, and of KMZ, which is KML in a zip archive."""

import re
import zipfile
from pathlib import Path
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

import numpy as np
import shapely

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.io.text import check_size, decode, most_unpacked

MAX_ELEMENTS, MAX_DEPTH = 2_000_000, 100


def unpacked_kmz(path: Path, most: int) -> str:
    """The main document. Google Earth puts it first, and icons and overlays after it."""
    try:
        with zipfile.ZipFile(path) as archive:
            names = [name for name in archive.namelist() if name.lower().endswith(".kml")]
            with archive.open(min(names, key=lambda name: name.count("/"))) as file:
                data = file.read(min(most, most_unpacked(size := path.stat().st_size)) + 1)
    except Exception as error:  # each decompressor has errors of its own
        raise InputError(f"cannot read the KML in {path}: {error!s:.100}") from None
    check_size(path, size, len(data), most)
    return decode(path, data)


def kml_shapes(text: str) -> list[tuple[str, list[shapely.Geometry]]]:
    """Each placemark's name, and its polygons, lines and points in longitude and latitude."""
    root = _parsed(text)
    found = [
        (mark.findtext("name", "").strip(), _shapes(mark))
        for mark in list(root.iter("Placemark")) or [root]
    ]
    if not any(shapes for _, shapes in found) and root.find(".//NetworkLink") is not None:
        raise InputError("it only links to a map elsewhere; export the map's own data as KML")
    return found


def _parsed(text: str) -> Element:
    """The tree, with no namespaces. Many files use a prefix that they never declare."""
    if "<!ENTITY" in text:
        raise InputError("it defines XML entities, which KML has no use for")
    if (count := text.count("<") - text.count("</")) > MAX_ELEMENTS:
        raise InputError(f"it has {count:,} elements; the limit is {MAX_ELEMENTS:,}")
    builder, parser, within = TreeBuilder(), expat.ParserCreate(), list[str]()

    def start(tag: str, _: object) -> None:
        if (tag := tag.rpartition(":")[2]) in ("Placemark", "Polygon") and tag in within:
            raise InputError(f"it is not sound KML: it has a {tag} within another")
        if len(within) == MAX_DEPTH:
            raise InputError(f"its elements are nested deeper than the limit of {MAX_DEPTH}")
        within.append(tag)
        builder.start(tag, {})

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda tag: builder.end(within.pop())
    parser.CharacterDataHandler = builder.data
    try:
        parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        raise InputError(f"it is not sound KML: {error}") from None
    return builder.close()


def _shapes(mark: Element) -> list[shapely.Geometry]:
    shapes, of_polygons = [], set[Element]()
    for polygon in mark.iter("Polygon"):
        of_polygons.update(polygon.iter("LinearRing"))
        outer, inner = (
            [_places(each) for each in polygon.findall(f"{side}BoundaryIs//coordinates")]
            for side in ("outer", "inner")
        )
        holes = [ring for ring in inner if len(ring) > 2]
        shapes += [shapely.Polygon(ring, holes) for ring in outer if len(ring) > 2]
    for each in mark.iter():
        if each.tag in ("Point", "LineString", "LinearRing") and each not in of_polygons:
            places = _places(each.find("coordinates"))
            if each.tag == "LinearRing" and len(places) > 2:
                shapes.append(shapely.Polygon(places))
            elif len(places):
                shapes.append((shapely.LineString if len(places) > 1 else shapely.Point)(places))
    return shapes


def _places(coordinates: Element | None) -> Array:
    """(n, 2) from `lon,lat[,altitude]`s. Google Earth forgives spaces round the commas."""
    text = "" if coordinates is None else coordinates.text or ""
    places = []
    for word in ",".join(map(str.strip, text.split(","))).split():
        if not re.fullmatch(r"[^,]+,[^,]+(,[^,]*)?", word):
            raise InputError(f"expected longitude,latitude in its coordinates, got {word!r:.60}")
        try:
            places.append([float(number) for number in word.split(",")[:2]])
        except ValueError:
            raise InputError(f"its coordinates have {word!r:.60}, which is not numbers") from None
    if not np.isfinite(places).all():
        raise InputError("its coordinates are not all finite")
    return np.reshape(places, (-1, 2))
