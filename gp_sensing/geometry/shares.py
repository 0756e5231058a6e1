"""Divides an area into connected zones of equal size."""

from collections.abc import Iterator

import numpy as np
import scipy  # which loads `optimize` only when that is used
import shapely
from shapely.geometry.polygon import orient

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.geometry.outlines import largest_piece, polygons_of, usual_margin
from gp_sensing.geometry.ways import Ways
from gp_sensing.geometry.zones import MAX_CUT_OFF, Zone

CHORD_ENDS = 500  # places along the shore
UNEVEN = 10.0  # a border as long as the area is wide is as bad as a tenth of it on the wrong side
CHORDS_AT_ONCE = 2000


def split(area: Zone, count: int) -> list[Zone]:
    """Zones of equal area by straight cuts, or where those leave pieces, by cuts across the water.

    The second kind are as nearly equal as a short border allows.
    """
    if count == 1:
        return [area]
    first = count // 2
    for cuts in _straight_cuts, _chord_cuts:
        for parts in cuts(area, first / count):
            if all(part.geom_type == "Polygon" and part.area for part in parts):
                if cuts is _straight_cuts and _makes_a_neck(area.shape, parts):
                    continue
                one, other = (Zone(part) for part in parts)
                return split(one, first) + split(other, count - first)
    raise InputError("no cut divides this area into connected zones; list the zones")


def _makes_a_neck(whole: shapely.Polygon, parts: tuple[shapely.Geometry, ...]) -> bool:
    """Whether a route that keeps a margin could reach less of the parts than of the whole."""

    def cut_off(shape: shapely.Geometry, margin: float) -> float:
        return (core := shape.buffer(-margin, join_style="mitre")).area - largest_piece(core).area

    usual, allowed = usual_margin(whole), MAX_CUT_OFF / 2 * min(part.area for part in parts)
    return any(
        lost > allowed and lost > allowed + cut_off(whole, margin)
        for margin in (usual, usual / 2, usual / 4)
        for lost in [sum(cut_off(part, margin) for part in parts)]
    )


def _straight_cuts(area: Zone, share: float) -> Iterator[tuple[shapely.Geometry, ...]]:
    """The two sides of lines right across the area, first across its longer side."""
    size, corner, reach = area.bounds[2:] - area.bounds[:2], area.corners[0], 4 * area.extent
    shape = orient(area.shape)
    rings = [shapely.get_coordinates(ring) - corner for ring in (shape.exterior, *shape.interiors)]
    edges = np.hstack([[ring[:-1], ring[1:]] for ring in rings])
    across = 0.0 if size[0] >= size[1] else np.pi / 2
    for angle in across + np.pi / 12 * np.array([*dict.fromkeys([0, 6, 12, 18, *range(24)])]):
        normal = np.array([np.cos(angle), np.sin(angle)]).round(12)
        along = np.array([-normal[1], normal[0]])
        given = edges @ normal, edges @ along, share * area.area
        offset = round(scipy.optimize.brentq(_excess, -reach / 2, reach / 2, given), 9)
        frame = np.array([along, -along, -along - 2 * normal, along - 2 * normal])
        side = shapely.Polygon(corner + offset * normal + reach * frame)
        yield area.shape.intersection(side), area.shape.difference(side)


def _excess(offset: float, u: Array, v: Array, wanted: float) -> float:
    """The area where u is under `offset`, less `wanted`. The edges' ends u and v are (2, n)."""
    cut, run = np.minimum(u, offset), u[1] - u[0]
    heights = v[0] + (v[1] - v[0]) * (cut.mean(axis=0) - u[0]) / np.where(run, run, 1)
    return float(-heights @ (cut[1] - cut[0]) - wanted)


def _chord_cuts(area: Zone, share: float) -> Iterator[tuple[shapely.Geometry, ...]]:
    """The two sides of lines from shore to shore, the shortest and fairest first."""
    shore = orient(area.shape).exterior
    ring = shapely.get_coordinates(shore.segmentize(shore.length / CHORD_ENDS))[:-1]
    places = (ring - ring[0]) @ [1, 1j]
    swept = (places.conj() * np.roll(places, -1)).imag / 2
    for island in map(shapely.Polygon, area.shape.interiors):  # it goes with the nearest shore
        swept[np.hypot(*(ring - island.centroid.coords[0]).T).argmin()] -= island.area
    swept, along = np.append(0, swept.cumsum()), np.abs(np.diff(places, prepend=0)).cumsum()
    ends = np.unique(along // (shore.length / CHORD_ENDS), return_index=True)[1]
    i, j = (each.ravel() for each in np.meshgrid(ends, ends))
    enclosed = swept[j] - swept[i] + (j < i) * swept[-1] + (places[j].conj() * places[i]).imag / 2
    costs = np.abs(places[i] - places[j]) / np.sqrt(area.area)
    order = np.argsort(costs + UNEVEN * np.abs(enclosed / area.area - share), kind="stable")
    order, ways = order[i[order] != j[order]], Ways(shapely.Polygon(shore))
    for some in np.array_split(order, len(order) // CHORDS_AT_ONCE + 1):
        for k in some[ways.clear(ring[i[some]], ring[j[some]])]:
            stretch = np.roll(ring, -i[k], axis=0)[: (j[k] - i[k]) % len(ring) + 1]
            if len(stretch) > 2 and (side := shapely.Polygon(stretch)).is_valid:
                with np.errstate(divide="ignore"):  # older GEOS divides by 0 on shared edges
                    halves = area.shape & side, area.shape - side
                yield tuple(_without_slivers(half) for half in halves)


def _without_slivers(shape: shapely.Geometry) -> shapely.Geometry:
    return shapely.union_all([part for part in polygons_of(shape) if part.area > 1e-9 * shape.area])
