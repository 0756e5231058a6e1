"""Outlines that a route can be planned in, from traced shores and from scattered places."""

from collections.abc import Sequence

import numpy as np
import shapely
from scipy.ndimage import gaussian_filter1d
from scipy.spatial import Delaunay, QhullError

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError

CELLS = 300  # along the longer side: places are thinned to one in each
BRIDGED = 2.5  # usual gaps between lanes. A wider gap is ground that was avoided
NEARLY_CLOSED = 0.05  # of its length: the gap between the ends of a path that was meant as a ring
MARGIN = 2.0  # metres: a turn cut short by an autopilot's usual waypoint radius stays inside


def polygons_of(shape: shapely.Geometry) -> list[shapely.Polygon]:
    """The polygons in any shape, the largest first."""
    parts = shapely.get_parts(shapely.get_parts(shape))
    return sorted((p for p in parts if p.geom_type == "Polygon" and p.area), key=lambda p: -p.area)


def largest_piece(shape: shapely.Geometry) -> shapely.Polygon:
    return next(iter(polygons_of(shape)), shapely.Polygon())


def corner_count(polygon: shapely.Polygon) -> int:
    return int(shapely.get_num_coordinates(polygon)) - 1 - len(polygon.interiors)


def enclosed_by(path: shapely.LineString) -> shapely.Polygon:
    """What lies within a path that ends about where it began; empty for any other path."""
    corners = shapely.get_coordinates(path)
    if len(corners) < 4 or np.linalg.norm(corners[0] - corners[-1]) > NEARLY_CLOSED * path.length:
        return shapely.Polygon()
    # A survey's track also ends where it began, but it crosses itself all over.
    whole = shapely.make_valid(shapely.Polygon(corners))
    inside = largest_piece(whole)
    return inside if inside.area >= 0.95 * whole.area else shapely.Polygon()


def alpha_shape(points: Array) -> shapely.Geometry:
    """The ground between the (n, 2) places, which may be concave, have holes, or be in pieces.

    It is made of the Delaunay triangles that hold no unusually wide gap. The usual gap is that
    beside the median place, which on a survey's track is the gap between its lanes.
    """
    low, size = points.min(axis=0), np.ptp(points, axis=0).max() / CELLS or 1.0
    points = points[np.unique((points - low) // size, axis=0, return_index=True)[1]]
    try:
        triangles = Delaunay(points - low).simplices
    except (QhullError, ValueError):
        raise InputError("its places lie along one line, so they enclose no area") from None
    corners = points[triangles]
    shapes = shapely.polygons(corners)
    sides = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2)
    radii = sides.prod(axis=1) / np.maximum(4 * shapely.area(shapes), 1e-12 * size**2)
    beside = np.zeros(len(points))
    np.maximum.at(beside, triangles, radii[:, None])
    # Slivers along the hull have huge circles, but are no wider than their longest side.
    widest = np.zeros(len(points))
    np.maximum.at(widest, triangles, sides.max(axis=1, keepdims=True))
    usual = np.median(np.minimum(beside, widest))
    return shapely.union_all(shapes[radii <= BRIDGED * usual])


def usual_margin(shape: shapely.Polygon) -> float:
    """MARGIN, or less on narrow ground.

    Its width is judged by area over perimeter: a quarter of a square's side, or half a strip's
    width.
    """
    return min(MARGIN, float(f"{shape.area / shape.length / 3:.1g}"))


def without_narrows(shape: shapely.Polygon, width: float) -> shapely.Polygon:
    """The largest part whose passages are all that wide. Its corners stay sharp."""
    core = largest_piece(shape.buffer(-width / 2, join_style="mitre"))
    return largest_piece(core.buffer(0.999 * width / 2, join_style="mitre") & shape)


def shape_of_cells(axes: Sequence[Array], chosen: Array) -> shapely.Geometry:
    """The ground of the `chosen` (y, x) cells of a grid with those centres, without its steps."""
    x, y = axes
    half, steps = (x[1] - x[0]) / 2, np.diff(np.pad(chosen, ((0, 0), (1, 1))).astype(int), axis=1)
    sides, ends = np.append(x - half, x[-1] + half), np.append(y - half, y[-1] + half)
    (rows, first), (_, last) = np.nonzero(steps > 0), np.nonzero(steps < 0)
    runs = shapely.box(sides[first], ends[rows], sides[last], ends[rows + 1])
    return shapely.make_valid(shapely.union_all(runs).simplify(1.5 * half))


def smoothed(ring: shapely.LinearRing, width: float) -> Array:
    """Its points, each averaged with those within about `width` along it."""
    count = max(int(3 * ring.length / width), 12)
    points = shapely.line_interpolate_point(ring, np.arange(count) / count, normalized=True)
    return gaussian_filter1d(shapely.get_coordinates(points), min(3, count / 12), 0, mode="wrap")
