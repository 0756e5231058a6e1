"""Lanes and laps in a shape. Lanes are (k, 2 ends, 2), and angles are anticlockwise from x."""

import math

import numpy as np
import shapely

from gp_sensing.arrays import Array
from gp_sensing.geometry.outlines import polygons_of


def axes(angle: float) -> Array:
    """The unit vectors along lanes at that angle, and across them."""
    return np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]).round(14)


def edges_of(shape: shapely.Geometry) -> Array:
    """The edges of all the shape's rings, as (n, 2 ends, 2)."""
    rings = shapely.get_rings(shapely.get_parts(shape))
    points, ring = shapely.get_coordinates(rings, return_index=True)
    return np.stack([points[:-1], points[1:]], axis=1)[ring[:-1] == ring[1:]]


def span(shape: shapely.Geometry, angle: float) -> tuple[float, float]:
    """The least and the greatest offset of the shape across the lanes."""
    offsets = shapely.get_coordinates(shape) @ axes(angle)[1]
    return offsets.min(), offsets.max()


def cut(shape: shapely.Geometry, angle: float, offsets: Array, bridged: float = 0.0) -> Array:
    """The pieces inside the shape of the lines at these rising offsets.

    Pieces of one line that are under `bridged` metres apart are joined.
    """
    u, v = np.moveaxis(edges_of(shape) @ axes(angle).T, -1, 0)
    first, last = np.searchsorted(offsets, np.sort(v, axis=1)).T
    edge = np.repeat(np.arange(len(u)), last - first)
    line = np.arange(len(edge)) - np.searchsorted(edge, edge) + first[edge]
    (u0, u1), (v0, v1) = u[edge].T, v[edge].T
    crossings = np.column_stack([u0 + (u1 - u0) * (offsets[line] - v0) / (v1 - v0), offsets[line]])
    ends = crossings[np.lexsort(crossings.T)]
    exits, entries = ends[1:-1:2], ends[2::2]
    joined = (exits[:, 1] == entries[:, 1]) & (entries[:, 0] - exits[:, 0] < bridged)
    ends = np.delete(ends, 1 + np.flatnonzero(joined.repeat(2)), axis=0)
    return ends.reshape(-1, 2, 2) @ axes(angle)


def evenly(shape: shapely.Geometry, angle: float, gap: float) -> Array:
    """The offsets of lines about `gap` apart, with half as much beyond the outer ones."""
    low, high = span(shape, angle)
    count = max(1, round((high - low) / gap))
    return low + (np.arange(count) + 0.5) * (high - low) / count


def lengths(lanes: Array) -> Array:
    return np.hypot(*(lanes[:, 1] - lanes[:, 0]).T)


def shortened(path: Array, inset: float) -> Array:
    """A lane less `inset` at each end, but at least a fifth of it. A lap stays as it is."""
    share = min(inset / max(math.dist(path[0], path[-1]), 1e-300), 0.4)
    return path + share * (path[::-1] - path) if len(path) == 2 else path


def stops_on(lanes: Array, extra: int) -> Array:
    """Stops at the lanes' ends, and `extra` more spread evenly between."""
    inner = np.diff(np.round(extra * lengths(lanes).cumsum() / lengths(lanes).sum()), prepend=0)
    return np.vstack(
        [np.linspace(a, b, int(n) + 2) for (a, b), n in zip(lanes, inner, strict=True)]
    )


def lap(shape: shapely.Geometry, inset: float, tolerance: float) -> list[Array]:
    """The closed paths that follow the shape's edges, `inset` inside them."""
    inner = shape.buffer(-inset, quad_segs=4).simplify(tolerance)
    return [shapely.get_coordinates(ring) for ring in shapely.get_rings(polygons_of(inner))]


def laps(shape: shapely.Geometry, gap: float) -> list[Array]:
    """Laps within laps, `gap` apart."""
    found, inset = [], gap / 2
    while paths := lap(shape, inset, gap / 4):
        found += [path for path in paths if np.ptp(path, axis=0).max() > gap]
        inset += gap
    return found


def clipped(lanes: Array, shape: shapely.Geometry) -> Array:
    """The pieces of the lanes that are inside the shape."""
    pieces = shapely.get_parts(shapely.intersection(shapely.linestrings(lanes), shape))
    pieces = pieces[shapely.length(pieces) > 0]
    ends = [shapely.get_coordinates(shapely.get_point(pieces, k)) for k in (0, -1)]
    return np.stack(ends, axis=1)
