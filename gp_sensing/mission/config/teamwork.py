"""A mission file's keys for taking over and for a dock, and the zones that robots are given."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache

import numpy as np
import shapely

from gp_sensing.errors import InputError
from gp_sensing.geometry import dubins
from gp_sensing.geometry.zones import Zone
from gp_sensing.mission.config.keys import RobotSpec
from gp_sensing.mission.config.layout import Layout
from gp_sensing.mission.config.mission import Mission
from gp_sensing.mission.config.section import Section
from gp_sensing.mission.config.shapes import SHARE
from gp_sensing.planning.budget import Budget
from gp_sensing.planning.passes import SWEEP
from gp_sensing.planning.registry import PLANNERS
from gp_sensing.planning.route.kept import is_long
from gp_sensing.planning.route.turning import TurningRouter
from gp_sensing.settings import checked_number

# A robot is given up after this share of the time that its budget lasts, within these seconds.
ABSENT_SHARE, ABSENT_LIMITS = 0.05, (20.0, 300.0)
SEPARATION_TIME = 2.0  # seconds of driving that robots keep apart, in zones that have the room
IN_ONE_PIECE = 0.9  # the share of a zone's drivable part that must be connected


def with_teamwork(top: Section, mission: Mission) -> Mission:
    """The mission with its keys for teamwork, once its docks and failures have been checked."""
    drive, robots = mission.drive, mission.robots
    lasts = np.median([robot.budget for robot in robots]) / drive.speed
    after = round(float(np.clip(ABSENT_SHARE * lasts, *ABSENT_LIMITS)))
    room = 0.2 * np.sqrt(min(robot.zone.area for robot in robots))
    apart = max(min(SEPARATION_TIME * drive.speed, room), drive.turn_radius)
    separation = top.read("separation", float(f"{apart:.2g}"))
    reassign = top.read("reassign", _shares_stakes(top, mission))
    if reassign and not top.read("share", True):
        raise top.error("share", "`reassign` needs it: a robot must know what its new ground lacks")
    mission = replace(
        mission,
        share=mission.share or reassign,
        reassign=reassign,
        reassign_after=top.read("reassign_after", after),
        separation=checked_number("separation", separation, 0, mission.area.extent),
    )
    if reassign:
        with top.blaming("reassign"):
            open_area(mission)
    for name in mission.simulation.failures if mission.simulation else ():
        with top.blaming("simulation.failures"):
            mission.robot(name)
    for k, robot in enumerate(robots):
        if robot.zone.surroundings:
            _check_reach(mission, robot)
            _check_heading(mission, robot, f"robots[{k}].start")
    return mission


def _shares_stakes(top: Section, mission: Mission) -> bool:
    """Whether a team's first zones are only for its sweep: in a long survey for an objective,
    unless the file gives the zones."""
    robots, listed = mission.robots, top.get("robots")
    given = isinstance(listed, list) and any("zone" in each for each in listed)
    pursued = mission.objective.kind != "map" and PLANNERS[mission.planner].takes_objective
    long = all(
        is_long(r.zone, Budget((1 - SWEEP) * r.budget, mission.sensing_cost)) for r in robots
    )
    free = mission.share and not (
        given or mission.moves_samples or mission.area.stations is not None
    )
    return len(robots) > 1 and pursued and long and free


def parse_failures(simulation: Section) -> dict[str, float]:
    given = simulation.get("failures", {})
    if not isinstance(given, Mapping):
        raise simulation.error("failures", "expected {ROBOT: SHARE OF ITS BUDGET, ...}")
    section = Section(given, given, "simulation.failures")
    return {name: section.read_as(name, SHARE) for name in given}


def lost_for_good(name: str, spent: float) -> str:
    return (
        f"{name} was lost after {spent:.0f} m, as simulation.failures says; "
        "only the samples that it had sent are kept"
    )


def _check_reach(mission: Mission, robot: RobotSpec) -> None:
    drive, way = mission.drive, robot.transit
    needed = way + drive.goal_tolerance + mission.sensing_cost + mission.reserve(robot.budget)
    if mission.return_home:
        turn = np.pi * drive.turning.radius if drive.turning else 0.0
        needed += way + drive.goal_tolerance + turn + mission.detour_allowance
    if robot.budget < needed:
        raise InputError(
            f"budget: {robot.budget:g} m does not take {robot.name} to its zone, {way:.0f} m away"
            f"{', and back' * mission.return_home}; it needs over {needed:.0f} m"
        )


def _check_heading(mission: Mission, robot: RobotSpec, key: str) -> None:
    """A boat must be able to make a quarter turn from its dock, or to go that far straight on."""
    if not (turning := mission.drive.turning):
        return
    along = np.linspace(0, np.pi / 2 * turning.radius, 9)
    for curvature in np.array([0, 1, -1]) / turning.radius:
        way = dubins.advanced(robot.start, along, curvature)[:, :2]
        if shapely.distance(mission.area.shape, shapely.points(way)).max() < turning.clearance:
            return
    raise InputError(f"{key}: {robot.name} faces the shore; give it a yaw towards open water")


def _layout(mission: Mission) -> Layout:
    return Layout(Zone(mission.area.shape), mission.no_go, mission.stations, mission.roads)


def open_area(mission: Mission) -> Zone:
    """The ground on which robots may drive: the area, less `clearance` round the no-go polygons."""
    return _open_area(mission.area, mission.no_go, mission.clearance)


@lru_cache(maxsize=4)  # so that all zones share its table of routes
def _open_area(area: Zone, no_go: tuple[Zone, ...], clearance: float) -> Zone:
    layout = Layout(Zone(area.shape), no_go, None, None)
    return layout.open_part(layout.outline, clearance)


def given_zone(mission: Mission, shape: shapely.Polygon) -> Zone:
    """The zone of a robot that is given this ground. Raises InputError if it is no use to one."""
    zone, around = Zone(shape), open_area(mission)
    if shape.difference(around.shape).area > 1e-6 * around.area:
        raise InputError("the zone reaches outside the area, or into a no-go polygon")
    turning = mission.drive.turning
    if turning and TurningRouter(zone, turning).drivable(0).is_empty:
        raise InputError("the zone has no room to turn round")
    zone = _layout(mission).with_stations_and_roads(zone)
    return zone if mission.roads else zone.within(around)


def is_usable(mission: Mission, shape: shapely.Polygon) -> bool:
    """Whether a robot could work that ground as its zone."""
    drive = mission.drive
    try:
        zone = given_zone(mission, shape)
    except InputError:
        return False
    if zone.stations is not None and not drive.turning:
        return True
    core = shape.buffer(-2 * (drive.turning.clearance if drive.turning else drive.goal_tolerance))
    areas = shapely.area(shapely.get_parts(core))
    return bool(areas.max(initial=0) > IN_ONE_PIECE * areas.sum())


def write_zone(zone: Zone) -> str:
    return str(shapely.to_wkt(zone.shape, rounding_precision=-1))


def read_zone(mission: Mission, wkt: str) -> Zone:
    with np.errstate(invalid="ignore"):
        shape = shapely.from_wkt(wkt, on_invalid="ignore")
    if not isinstance(shape, shapely.Polygon):
        raise InputError(f"the zone is not a polygon in WKT: {wkt!r:.60}")
    return given_zone(mission, shape)
