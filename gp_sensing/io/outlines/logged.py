"""The site that an earlier log has covered, and how its vehicle moved."""

from dataclasses import replace

import numpy as np
import shapely

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.geometry.geodesy import Projection
from gp_sensing.geometry.outlines import CELLS, alpha_shape, enclosed_by, largest_piece
from gp_sensing.io.earlier.logs import positions
from gp_sensing.io.sample_table import SampleTable
from gp_sensing.io.tables.rows import Warn
from gp_sensing.mission.draft import Site

STEP = 0.02  # of the site's size: a track is measured in such steps, so that jitter adds nothing
SPEEDS = 0.05, 30.0  # m/s. Beyond these, the log's times are not those of a vehicle's track
THINNEST = 0.01  # area over the square of its length: less is one line, wavering
ROUND = 0.6  # of the ground: lanes that are joined into a ring enclose only half of it
NOTE = "The area keeps to where the log has been. A wide gap in its track is no-go."


def logged_site(samples: SampleTable, warn: Warn, drawn: Site | None = None) -> Site:
    """The ground that the samples cover, unless it is `drawn`, and what their track shows."""
    places, on_earth = positions(samples)
    if drawn and bool(drawn.origin) != on_earth:
        raise InputError("of the log and the outline, only one is placed on Earth")
    origin = drawn.origin if drawn else Projection.around(places) if on_earth else None
    points = origin.metres(places) if origin else places
    site = drawn or Site(_covered(points), origin, None, "", (NOTE,))
    size = np.sqrt(site.ground.area)
    outside = 1 - shapely.intersects_xy(site.ground.buffer(STEP * size), *points.T).mean()
    if outside == 1:
        raise InputError("none of its samples is within the outline")
    if outside > 0.05:
        warn(f"{outside:.0%} of the log's samples are outside the area")
    if samples.times is None or not np.isfinite(samples.times).all():
        return site
    files = np.zeros(len(points)) if samples.sources is None else samples.sources
    tracks = []
    for file in np.unique(files):
        rows = np.flatnonzero(files == file)
        rows = rows[np.argsort(samples.times[rows], kind="stable")]
        tracks.append((points[rows[0]], *_steps(points[rows], samples.times[rows], STEP * size)))
    first, lengths, seconds = max(tracks, key=lambda track: track[1].sum())
    # Steps across the whole site are those between the scattered places of a table.
    if len(lengths) < 10 or np.median(lengths) > 10 * STEP * size:
        return site
    speed = float(np.median(lengths / np.maximum(seconds, 1e-9)))
    if not SPEEDS[0] <= speed <= SPEEDS[1]:
        return site
    if site.start is None and site.ground.distance(shapely.Point(first)) < size / 4:
        site = replace(site, start=first, start_source="where the log began")
    return replace(site, speed=speed, driven=float(lengths.sum()))


def _covered(points: Array) -> shapely.Polygon:
    ground = largest_piece(alpha_shape(points))
    # A drive round the edge has no lanes by which to tell a headland from the water between them.
    path = shapely.LineString(points).simplify(np.ptp(points, axis=0).max() / CELLS)
    if (inside := enclosed_by(path)).area > ROUND * ground.area:
        ground = inside
    if ground.area <= THINNEST * 4 * shapely.minimum_bounding_radius(ground) ** 2:
        raise InputError("its places lie along one line, so they enclose no area")
    return ground


def _steps(points: Array, times: Array, least: float) -> tuple[Array, Array]:
    """The metres and seconds of steps along a track, each at least that long."""
    places, kept = (points @ [1, 1j]).tolist(), [0]
    for k, place in enumerate(places):
        if abs(place - places[kept[-1]]) >= least:
            kept.append(k)
    return np.linalg.norm(np.diff(points[kept], axis=0), axis=1), np.diff(times[kept])
