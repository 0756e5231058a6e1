"""A first mission for a site: ground that routes can be planned in, and guesses for the rest."""

from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np
import shapely

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.geometry.geodesy import Projection
from gp_sensing.geometry.outlines import largest_piece, polygons_of, usual_margin, without_narrows
from gp_sensing.geometry.zones import MAX_CUT_OFF

LANES = 12  # across a square: three to the length scale that `plan` assumes
CLEARANCE = 1.5  # margins: 3 m on open ground, which is about the error of a plain GPS
ASHORE = 10  # margins from the water, within which a launch may be given


class Usual(NamedTuple):
    """What a small vehicle of some kind can do."""

    speed: float  # m/s
    endurance: float  # seconds on one battery


USUAL = {"rover": Usual(1.0, 7200), "boat": Usual(1.5, 7200), "copter": Usual(5.0, 900)}


@dataclass(frozen=True)
class Site:
    """What an outline or a log says of the place to survey. Lengths are metres from `origin`."""

    ground: shapely.Polygon  # its holes are no-go
    origin: Projection | None
    start: Array | None
    start_source: str  # where `start` came from, if there is one
    notes: tuple[str, ...] = ()
    speed: float | None = None  # of the vehicle that made the log
    driven: float | None = None
    start_is_given: bool = False  # by the user, and not found in a file


class Guess(NamedTuple):
    """A value, and a sentence on where it came from."""

    value: float
    reason: str


@dataclass(frozen=True, kw_only=True)
class Draft:
    """The values of a first mission file."""

    site: Site
    ground: shapely.Polygon  # the part of the site's that is surveyed
    robots: int
    start: Array  # x, y, yaw
    start_reason: str
    speed: Guess
    budget: Guess
    lane_gap: float
    margin: float
    clearance: float
    resolution: float
    warnings: tuple[str, ...]


def area_in_words(square_metres: float) -> str:
    if (square_metres := _rounded(square_metres, 3)) < 1e4:
        return f"{square_metres:,g} m2"
    size, unit = (1e4, "ha") if square_metres < 1e6 else (1e6, "km2")
    return f"{square_metres / size:,g} {unit}"


def _rounded(value: float, digits: int = 2) -> float:
    return float(f"{value:.{digits}g}")


def draft_mission(
    site: Site, vehicle: str, robots: int, speed: float | None, budget: float | None
) -> Draft:
    """`speed` and `budget` are the user's own, if they gave them."""
    margin = usual_margin(site.ground)
    if robots > 1:  # their zones are narrower than the whole
        margin = min(margin, _rounded(np.sqrt(site.ground.area / robots) / 12, 1))
    (ground, margin), usual, warnings = _plannable(site.ground, margin), margin, []
    clearance = _rounded(CLEARANCE * margin)
    if margin < usual:
        warnings.append(
            f"routes keep only {margin:g} m from the edge, since {usual:g} m would close a "
            "passage. If the vehicle needs more room, outline only the water on one side of that"
        )
    if (lost := 1 - ground.area / site.ground.area) > 0.001:
        warnings.append(f"{lost:.1%} of the outline is left out: it lies in or beyond narrows")
    start, start_reason, moved = _start(site, ground, margin)
    if moved > 4 * margin:
        warnings.append(
            f"the route begins {moved:,.0f} m from {site.start_source}, which is outside the area. "
            "Launch where the route begins, since the way there may cross land"
        )
    pace = _speed(site, vehicle, speed)
    # Getting to the lanes, from one to the next, and home.
    between = shapely.convex_hull(ground).length / 2
    wanted = _rounded(LANES * np.sqrt(ground.area) / robots + between)
    metres = _budget(site, vehicle, pace.value, wanted, budget)
    each = ground.area / robots
    lane_gap = min(each / max(metres.value - between, metres.value / 2), np.sqrt(each))
    if metres.value < wanted / 2:
        warnings.append(
            f"a budget of {metres.value:,.0f} m is too little for this area, which would take "
            f"about {wanted:,.0f} m a robot. Give a smaller outline, more --robots or more --budget"
        )
    extent = np.ptp(shapely.get_coordinates(ground), axis=0).max()
    return Draft(
        site=site,
        ground=ground,
        robots=robots,
        start=start,
        start_reason=start_reason,
        speed=pace,
        budget=metres,
        lane_gap=_rounded(lane_gap),
        margin=margin,
        clearance=clearance,
        resolution=_rounded(np.clip(lane_gap / 5, extent / 500, extent / 100), 1),
        warnings=tuple(warnings),
    )


def _open(ground: shapely.Polygon, clearance: float) -> shapely.Geometry:
    """The ground less the clearance round its holes, as a mission will have it."""
    holes = [shapely.Polygon(r).buffer(clearance, join_style="mitre") for r in ground.interiors]
    return ground - shapely.union_all(holes) if holes else ground


def _core(ground: shapely.Polygon, margin: float) -> tuple[shapely.Polygon, float]:
    """The largest part on which routes can keep their distances, and the share that is cut off."""
    # A little more than is needed, since the file rounds its numbers.
    open_ground = _open(ground, 1.02 * _rounded(CLEARANCE * margin))
    main = largest_piece(core := open_ground.buffer(-1.02 * margin, join_style="mitre"))
    return main, 1 - main.area / core.area if core.area else 1.0


def _plannable(ground: shapely.Polygon, usual: float) -> tuple[shapely.Polygon, float]:
    """The ground, and a margin with which it stays in one piece.

    The margin is smaller than usual if that opens a passage. Only ground beyond a passage that
    even a quarter of it closes is left out.
    """
    cut_off = {}
    for margin in usual, usual / 2, usual / 4:
        cut_off[margin] = _core(ground, margin)[1]
        if cut_off[margin] < MAX_CUT_OFF / 2:
            return ground, margin
    margin = next(
        m for m, lost in cut_off.items() if lost < min(cut_off.values()) + MAX_CUT_OFF / 2
    )
    for width in (2 + CLEARANCE) * margin * np.geomspace(1, 4, 6):
        if (main := without_narrows(ground, width)) and _core(main, margin)[1] < MAX_CUT_OFF / 2:
            return main, margin
    raise InputError("the outline is too narrow, or too full of holes, to drive in")


def _start(site: Site, ground: shapely.Polygon, margin: float) -> tuple[Array, str, float]:
    """A pose at the launch that faces open ground, where it came from, and how far it was moved.

    A launch on the very edge is moved just inside, so that the geofence holds it.
    """
    core, water = _core(ground, margin)[0], largest_piece(_open(ground, 1.02 * CLEARANCE * margin))
    roomy, moved = largest_piece(core.buffer(-margin / 2)) or core, 0.0
    if site.start is None:
        corners = shapely.get_coordinates(roomy.exterior)
        place = corners[corners[:, 1].argmin()]
        reason = "A GUESS: the southern edge. Put it where you will launch"
    else:
        launch, reason = shapely.Point(site.start), f"It is {site.start_source}"
        if site.ground.distance(launch) < margin < ASHORE * margin < water.distance(launch):
            raise InputError(f"{site.start_source} is behind a passage too narrow to drive through")
        ashore = water.distance(launch)
        if ashore > (ASHORE * margin if site.start_is_given else np.sqrt(core.area) / 2):
            raise InputError(
                f"{site.start_source} is {ashore:,.0f} m outside the area, so the way from there "
                "would cross land; give a --start on the water"
            )
        # In an inlet that is too narrow for the margin, the start keeps less of it.
        insets = (largest_piece(water.buffer(-margin * share)) for share in (0.5, 0.1))
        near = (
            s for s in chain([roomy], insets) if s and s.distance(launch) <= ashore + 3 * margin
        )
        line = shapely.shortest_line(next(near, water), launch)
        place, moved = shapely.get_coordinates(line)[0], line.length
        if moved > 0.05 * margin:
            reason += f", moved {_rounded(moved):,g} m to keep inside the area"
    around = polygons_of(water & shapely.Point(place).buffer(10 * margin))
    east, north = min(around, key=shapely.Point(place).distance).centroid.coords[0] - place
    return np.append(place, round(np.arctan2(north, east), 2)), reason, moved


def _speed(site: Site, vehicle: str, given: float | None) -> Guess:
    if given:
        return Guess(given, "As you gave it")
    if site.speed:
        return Guess(_rounded(site.speed), "The log's usual speed")
    return Guess(USUAL[vehicle].speed, f"A GUESS, for a small {vehicle}")


def _budget(site: Site, vehicle: str, speed: float, wanted: float, given: float | None) -> Guess:
    if given:
        return Guess(given, "As you gave it")
    if site.driven and wanted / 2 <= site.driven <= 2 * wanted:
        return Guess(_rounded(site.driven), "It is the length of the log's own track")
    endurance = USUAL[vehicle].endurance
    if wanted > speed * endurance:
        reason = f"A GUESS: what one battery of a small {vehicle} may give"
        return Guess(_rounded(speed * endurance), reason)
    return Guess(wanted, "A GUESS from the area's size. Check it against your battery")
