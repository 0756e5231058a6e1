"""A first mission for a site: ground that routes can be planned in, and guesses for the rest."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.geometry.geodesy import Projection
from gp_sensing.geometry.outlines import (
    largest_piece,
    polygons_of,
    simplified_inwards,
    without_narrows,
)
from gp_sensing.mission.waypoints.fence import MAX_CORNERS
from gp_sensing.mission.waypoints.route import MAX_CUT_OFF, usual_margin

LANES = 12  # across a square: three to the length scale that `plan` assumes
CLEARANCE = 1.5  # margins: 3 m on open ground, which is about the error of a plain GPS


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
    clearance, warnings = _rounded(CLEARANCE * margin), []
    ground = _plannable(site.ground, margin, clearance)
    if (lost := 1 - ground.area / site.ground.area) > 0.12:
        warnings.append(
            f"{lost:.0%} of the outline is left out: what lies beyond passages that are too "
            "narrow, and the detail of its edge. A smaller outline would keep more"
        )
    start, start_reason = _start(site, _open(ground, clearance), margin)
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


def _plannable(ground: shapely.Polygon, margin: float, clearance: float) -> shapely.Polygon:
    """Ground with few corners, which stays in one piece when routes keep their distances."""
    for width in 0, *(2 * margin + clearance) * np.geomspace(1, 4, 6):
        simple = without_narrows(ground, width) if width else ground
        if simple.is_empty:
            break
        simple = simplified_inwards(simple, MAX_CORNERS)
        # A little more than is needed, since the file rounds its numbers.
        pieces = polygons_of(_open(simple, 1.02 * clearance))
        if len(pieces) == 1:
            core = pieces[0].buffer(-1.02 * margin, join_style="mitre")
            if largest_piece(core).area > (1 - MAX_CUT_OFF / 2) * core.area:
                return simple
    raise InputError("the outline is too narrow, or too full of holes, to drive in")


def _start(site: Site, open_ground: shapely.Geometry, margin: float) -> tuple[Array, str]:
    """A pose at the margin's inner edge or further in, which faces open ground."""
    core = largest_piece(open_ground.buffer(-1.02 * margin, join_style="mitre"))
    roomy = largest_piece(core.buffer(-margin / 2)) or core
    if site.start is None:
        corners = shapely.get_coordinates(roomy.exterior)
        place = corners[corners[:, 1].argmin()]
        reason = "A GUESS: the southern edge. Put it where you will launch"
    else:
        line = shapely.shortest_line(roomy, shapely.Point(site.start))
        place, reason = shapely.get_coordinates(line)[0], f"It is {site.start_source}"
        if line.length > max(np.sqrt(core.area) / 2, 10 * margin):
            raise InputError(f"{site.start_source} is {line.length:,.0f} m outside the area")
        if line.length > 0.05 * margin:
            reason += f", moved {_rounded(line.length):,g} m to keep inside the area"
    around = largest_piece(core & shapely.Point(place).buffer(10 * margin))
    east, north = shapely.get_coordinates(around.centroid)[0] - place
    return np.append(place, round(np.arctan2(north, east), 2)), reason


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
