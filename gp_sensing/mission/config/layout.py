"""The parts of a mission file that say where: the area, what is in it, and each robot's zone."""

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import scipy  # which loads `optimize` only when that is used
import shapely

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.geometry.roads import Roads
from gp_sensing.geometry.shares import split
from gp_sensing.geometry.stations import RoadZone, StationZone
from gp_sensing.geometry.zones import Zone
from gp_sensing.mission.config.keys import ROBOT, RobotSpec
from gp_sensing.mission.config.section import REQUIRED, Section
from gp_sensing.mission.config.shapes import MAX_ROBOTS, MAX_STATIONS, ROBOT_COUNT

OFF_ROAD = 0.01  # of the area's size: how far from a road a start or a station may be


@dataclass(frozen=True)
class Layout:
    """The geography of a mission: its outline, no-go polygons, stations and roads."""

    outline: Zone  # the area as it was given
    no_go: tuple[Zone, ...]
    stations: Array | None
    roads: Roads | None

    @staticmethod
    def parse(top: Section) -> "Layout":
        stations = _points(top, "stations") if "stations" in top else None
        roads = None
        if "roads" in top:
            lines = [_points(item, key, 2) for item, key in top.items("roads")]
            with top.blaming("roads"):
                roads = Roads(lines)
        no_go = tuple(_zone(*item) for item in top.items("no_go")) if "no_go" in top else ()
        if roads and no_go:
            raise top.error("no_go", "robots on roads keep to them; leave the closed roads out")
        if "area" in top or (stations is None and roads is None):
            outline = _zone(top, "area")
        else:
            points = np.vstack(roads.lines) if roads else np.asarray(stations)
            border = 0.05 * np.ptp(points, axis=0).max() or 1.0
            outline = Zone(np.append(points.min(axis=0) - border, points.max(axis=0) + border))
        if stations is not None:
            if len(stations) > MAX_STATIONS:
                raise top.error("stations", f"has {len(stations)}; the limit is {MAX_STATIONS}")
            stations = stations[np.sort(np.unique(stations, axis=0, return_index=True)[1])]
        layout = Layout(outline, no_go, stations, roads)
        if stations is not None:
            layout.check_on_road(top, "stations", stations)
        return layout

    def check_on_road(self, section: Section, key: str, points: Array) -> None:
        if self.roads and (away := self.roads.away(points)).max() > OFF_ROAD * self.outline.extent:
            point = points[away.argmax()].tolist()
            raise section.error(key, f"{point} is {away.max():.3g} m from the nearest road")

    def open_part(self, zone: Zone, clearance: float) -> Zone:
        """The part of the zone that is at least `clearance` metres from the no-go polygons."""
        closed = [each.shape.buffer(clearance, join_style="mitre") for each in self.no_go]
        try:
            return zone.without(shapely.union_all(closed)) if closed else zone
        except InputError as error:
            raise InputError(f"no_go: {error}") from None

    def reached_from_outside(self, zone: Zone, clearance: float) -> Zone:
        """The zone, with routes to and from it through the open part of the area."""
        return zone if self.roads else zone.within(self.open_part(self.outline, clearance))

    def with_stations_and_roads(self, zone: Zone) -> Zone:
        """The zone as a `RoadZone` or `StationZone`, if the mission has roads or stations."""
        if self.roads:
            stations = self.roads.segments.mean(axis=1) if self.stations is None else self.stations
            return RoadZone(zone, stations, self.roads)
        return zone if self.stations is None else StationZone(zone, self.stations)


def _points(section: Section, key: str, least: int = 1) -> Array:
    points = section.numbers(key)
    if points.shape[1:] != (2,) or len(points) < least:
        raise section.error(key, f"expected a list of {least} or more [x, y] pairs")
    return points


def _zone(section: Section, key: str) -> Zone:
    outline = section.numbers(key)
    with section.blaming(key):
        return Zone(outline)


def parse_robots(top: Section, layout: Layout, clearance: float) -> tuple[RobotSpec, ...]:
    listed = top.get("robots")
    if not isinstance(listed, list):
        listed = [{}] * top.read_as("robots", ROBOT_COUNT)
    if not 1 <= len(listed) <= MAX_ROBOTS:
        raise top.error("robots", f"expected 1 to {MAX_ROBOTS} robots, got {len(listed)}")
    sections = [Section(item, ROBOT, f"robots[{i}]") for i, item in enumerate(listed)]
    budget = top.read("budget", None if all("budget" in s for s in sections) else REQUIRED)
    starts = [_start(section) for section in sections]
    if any("zone" in section for section in sections):
        zones = _given_zones(sections, layout, clearance)
    else:
        area = layout.open_part(layout.outline, clearance)
        with top.blaming("robots"):
            zones = _assign(split(area, len(sections)), starts)

    robots: list[RobotSpec] = []
    for i, (section, start, zone) in enumerate(zip(sections, starts, zones, strict=True)):
        name = section.read("name", f"robot{i + 1}")
        if any(robot.name == name for robot in robots):
            raise section.error("name", f"{name!r} is used twice")
        with section.blaming("zone"):
            zone = layout.with_stations_and_roads(zone)
        if start is None:
            start = np.append(zone.centre, 0.0)
        layout.check_on_road(section, "start", start[None, :2])
        if not (layout.roads or zone.contains(start[:2])):
            _check_dock(section, layout, start[:2])
            zone = layout.reached_from_outside(zone, clearance)
        robots.append(RobotSpec(name, start, zone, section.read("budget", budget)))
        if top.read("sensing_cost") > robots[-1].budget:
            raise top.error("sensing_cost", f"one stop costs more than the budget of {name}")
    return tuple(robots)


def _check_dock(section: Section, layout: Layout, place: Array) -> None:
    if not layout.outline.contains(place):
        problem = "is outside the area, which must hold the dock too"
        raise section.error("start", f"{place.tolist()} {problem}")
    for k, closed in enumerate(layout.no_go):
        if closed.shape.contains(shapely.Point(place)):
            raise section.error("start", f"{place.tolist()} is inside no_go[{k}]")


def _start(section: Section) -> Any:
    if "start" not in section:
        return None
    start = section.numbers("start")
    if start.shape not in ((2,), (3,)):
        raise section.error("start", "expected [x, y] or [x, y, yaw]")
    return np.append(start, 0.0)[:3]


def _given_zones(sections: list[Section], layout: Layout, clearance: float) -> list[Zone]:
    for section in sections:
        if "zone" not in section:
            raise section.error("zone", "give every robot a zone, or none")
    zones = [layout.open_part(_zone(section, "zone"), clearance) for section in sections]
    for section, zone in zip(sections, zones, strict=True):
        if zone.shape.difference(layout.outline.shape).area > 1e-6 * zone.area:
            raise section.error("zone", "reaches outside the area")
    for (i, one), (j, other) in combinations(enumerate(zones), 2):
        if one.shape.intersection(other.shape).area > 1e-6 * min(one.area, other.area):
            raise InputError(f"robots[{j}].zone: overlaps robots[{i}].zone")
    return zones


def _assign(zones: list[Zone], starts: list[Any]) -> list[Zone]:
    """Give each robot with a start the zone that holds it, or failing that, one near to it."""
    if all(start is None for start in starts):
        return zones
    outside = [[s is not None and not zone.contains(s[:2]) for zone in zones] for s in starts]
    rows, chosen = scipy.optimize.linear_sum_assignment(outside)
    if np.array(outside)[rows, chosen].any():  # least squares, by which ways seldom cross
        away = [
            [0 if s is None else np.sum((z.centre - s[:2]) ** 2) for z in zones] for s in starts
        ]
        chosen = scipy.optimize.linear_sum_assignment(outside + np.divide(away, np.sum(away)))[1]
    return [zones[k] for k in chosen]
