"""From the contents of a mission file to a checked Mission. docs/mission.md lists the keys."""

import os
import re
from dataclasses import fields
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from gp_sensing.errors import InputError
from gp_sensing.gp.committee import FUSION_RULES
from gp_sensing.gp.grid import MOST_CELLS
from gp_sensing.gp.kernels import KERNELS
from gp_sensing.localization.settings import LocalizerSettings
from gp_sensing.mission.config import (
    DriveSettings,
    Mission,
    OdometryNoise,
    RobotSpec,
    SimulationSpec,
)
from gp_sensing.mission.section import REQUIRED, Section
from gp_sensing.planning.registry import PLANNERS
from gp_sensing.planning.zones import Zone, split

MOST_ROBOTS = 256
KEYS = sorted({item.name for item in fields(Mission)} - {"planner_options"} | {"budget"})


def parse_mission(values: Any, folder: Path | str = ".") -> Mission:
    """Relative paths start from `folder`. A mistake raises InputError, naming the key."""
    top = Section(values, KEYS)
    area = _zone(top, "area")
    odometry = top.settings("odometry", OdometryNoise())
    planner, planner_options = _planner(top)
    # In a room or a tank, Nav2's usual tolerance would be a good part of a zone.
    drive = DriveSettings(goal_tolerance=max(0.01, min(0.3, area.extent / 100)))
    return Mission(
        area=area,
        robots=_robots(top, area),
        sensing_cost=top.number("sensing_cost", 0),
        sampling=top.choice("sampling", ("stop", "continuous"), "stop"),
        return_home=top.flag("return_home", False),
        positioning=top.choice("positioning", ("gp_localize", "external"), "gp_localize"),
        planner=planner,
        planner_options=planner_options,
        kernel=top.choice("kernel", ("auto", *KERNELS), "auto"),
        fusion=top.choice("fusion", FUSION_RULES, "rbcm"),
        resolution=_resolution(top, area),
        channel=top.text("channel", ""),
        map=_path(Path(folder), top.text("map")) if "map" in top else None,
        record=top.flag("record", False),
        seed=top.number("seed", 0, 0, 2**53, whole=True),
        drive=top.settings("drive", drive),
        odometry=odometry,
        localizer=top.settings("localizer", _localizer_for(odometry)),
        simulation=_simulation(top, Path(folder), odometry) if "simulation" in top else None,
    )


def _path(folder: Path, text: str) -> str:
    return os.path.abspath(folder / os.path.expanduser(text))


def _zone(section: Section, key: str) -> Zone:
    outline = section.numbers(key)
    with section.blaming(key):
        return Zone(outline)


def _resolution(top: Section, area: Zone) -> float:
    resolution = top.number("resolution", float(f"{area.extent / 100:.1g}"), 1e-9, area.extent)
    cells = np.prod((area.bounds[2:] - area.bounds[:2]) / resolution + 1)
    if cells > MOST_CELLS:
        raise top.error("resolution", f"gives {cells:.3g} cells; the limit is {MOST_CELLS:,}")
    return resolution


def _planner(top: Section) -> tuple[str, dict[str, Any]]:
    if not isinstance(top.get("planner", ""), dict):
        return top.choice("planner", PLANNERS, "rc_das"), {}
    given = top.get("planner")
    name = Section(given, given, "planner").choice("name", PLANNERS)
    ranges = PLANNERS[name].options
    section = Section(given, ["name", *ranges], "planner")
    return name, {key: section.number(key, None, *ranges[key]) for key in ranges if key in section}


def _localizer_for(odometry: OdometryNoise) -> LocalizerSettings:
    return LocalizerSettings(
        alpha1=0.01 * odometry.heading_std**2,
        alpha2=odometry.heading_std**2,
        alpha3=odometry.translation_std**2,
        heading_bias_std=odometry.heading_bias_std,
    )


def _simulation(top: Section, folder: Path, odometry: OdometryNoise) -> SimulationSpec:
    keys = [item.name for item in fields(SimulationSpec)]
    section = Section(top.get("simulation"), keys, "simulation")
    field = section.text("field")
    if not field.isidentifier() or (folder / field).is_file():
        field = _path(folder, field)
    return SimulationSpec(
        field=field,
        noise_std=section.number("noise_std", None, 0, 1e30),
        odometry=section.settings("odometry", odometry),
        real_time_factor=section.number("real_time_factor", 20, 0.01, 1000),
    )


def _robots(top: Section, area: Zone) -> tuple[RobotSpec, ...]:
    listed = top.get("robots")
    if not isinstance(listed, list):
        listed = [{}] * top.number("robots", REQUIRED, 1, MOST_ROBOTS, whole=True)
    if not 1 <= len(listed) <= MOST_ROBOTS:
        raise top.error("robots", f"expected 1 to {MOST_ROBOTS} robots, got {len(listed)}")
    keys = [item.name for item in fields(RobotSpec)]
    sections = [Section(item, keys, f"robots[{i}]") for i, item in enumerate(listed)]
    budget = top.number("budget", None if all("budget" in s for s in sections) else REQUIRED, 1e-6)
    starts = [_start(section) for section in sections]
    zones = _zones(top, sections, area, starts)

    robots: list[RobotSpec] = []
    for i, (section, start, zone) in enumerate(zip(sections, starts, zones, strict=True)):
        name = section.text("name", f"robot{i + 1}")
        if not re.fullmatch(r"[A-Za-z](_?[A-Za-z0-9]){0,63}", name):
            problem = "must suit a ROS namespace: a letter, then letters, digits and single _"
            raise section.error("name", f"{name!r} {problem}")
        if any(robot.name == name for robot in robots):
            raise section.error("name", f"{name!r} is used twice")
        if start is None:
            start = np.append(zone.centre, 0.0)
        if not zone.contains(start[:2]):
            where = f"{start[:2].tolist()} is outside the zone of {name}"
            raise section.error("start", f"{where}, {zone.corners.round(3).tolist()}")
        robots.append(RobotSpec(name, start, zone, section.number("budget", budget, 1e-6)))
        if top.number("sensing_cost", 0) > robots[-1].budget:
            raise top.error("sensing_cost", f"one stop costs more than the budget of {name}")
    return tuple(robots)


def _start(section: Section) -> Any:
    if "start" not in section:
        return None
    start = section.numbers("start")
    if start.shape not in ((2,), (3,)):
        raise section.error("start", "expected [x, y] or [x, y, yaw]")
    return np.append(start, 0.0)[:3]


def _zones(top: Section, sections: list[Section], area: Zone, starts: list[Any]) -> list[Zone]:
    if not any("zone" in section for section in sections):
        with top.blaming("robots"):
            return _assign(split(area, len(sections)), starts)
    for section in sections:
        if "zone" not in section:
            raise section.error("zone", "give every robot a zone, or none")
    zones = [_zone(section, "zone") for section in sections]
    for section, zone in zip(sections, zones, strict=True):
        if zone.shape.difference(area.shape).area > 1e-6 * zone.area:
            raise section.error("zone", "reaches outside the area")
    for (i, one), (j, other) in combinations(enumerate(zones), 2):
        if one.shape.intersection(other.shape).area > 1e-6 * min(one.area, other.area):
            raise InputError(f"robots[{j}].zone: overlaps robots[{i}].zone")
    return zones


def _assign(zones: list[Zone], starts: list[Any]) -> list[Zone]:
    """Give each robot with a start the zone that holds it, as far as that can be done."""
    if all(start is None for start in starts):
        return zones
    outside = [[s is not None and not zone.contains(s[:2]) for zone in zones] for s in starts]
    return [zones[k] for k in linear_sum_assignment(outside)[1]]
