"""Plan each robot's whole route in advance, for a vehicle that follows waypoints and has no ROS.

It writes NAME.plan (QGroundControl), NAME.waypoints (QGC WPL 110), NAME.gpx and NAME.csv, with a
picture and the uncertainty that the survey is expected to leave. --margin, --firmware, --vehicle
and --altitude replace the keys of those names under the mission's `autopilot`.

examples:
  gp-sensing plan config/lake.yaml --vehicle boat --out results/lake
  gp-sensing plan mission.yaml --firmware px4 --altitude 30 --lengthscale 50
"""

import argparse
import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from gp_sensing.cli.autopilot import add_autopilot, chosen_autopilot
from gp_sensing.cli.options import (
    Warnings,
    add_out,
    add_seed,
    print_headlines,
    progress_bar,
    say,
)
from gp_sensing.errors import InputError
from gp_sensing.findings.answer import noise_warnings
from gp_sensing.geometry.outlines import corner_count
from gp_sensing.gp.prior import Prior
from gp_sensing.io.mission_file import load_mission
from gp_sensing.io.results.folder import check_folder, prepare_folder, write_settings
from gp_sensing.io.results.mavlink_mission import Autopilot
from gp_sensing.io.results.route_files import route_file_names, save_route, save_uncertainty
from gp_sensing.mission import Mission
from gp_sensing.mission.expert import MIN_FITTED
from gp_sensing.mission.waypoints.expected_uncertainty import assumed_prior, expected_uncertainty
from gp_sensing.mission.waypoints.fence import MAX_CORNERS, fence_distance, geofence
from gp_sensing.mission.waypoints.launches import CLEARING, launch_delays
from gp_sensing.mission.waypoints.likely_budget import likely_budget, stationary_prior
from gp_sensing.mission.waypoints.route import MARGIN, Route, margin_of, plan_route
from gp_sensing.report.routes import Plan, report_plan
from gp_sensing.settings import checked_number

MAX_ITEMS = 500  # PX4's default. ArduPilot holds more on most boards
SETTLING = 2  # seconds: the least hold where readings count only at stops
LONGEST_HOLD = 3600
RANGES: dict[str, tuple[float, float]] = {
    "lengthscale": (1e-6, 1e9),
    "field_std": (1e-30, 1e30),
    "margin": (0, 1e6),
    "hold": (0, LONGEST_HOLD),
    "max_items": (8, 65_535),
}
NOWHERE = (
    "the mission has no place on Earth, so the routes are written only as CSV, in metres. For "
    ".plan, .waypoints and .gpx files, add `origin: {lat: LATITUDE, lon: LONGITUDE}`, the place "
    "where x and y are 0, or give the area in degrees with `coordinates: lat_lon`"
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("mission", type=Path, metavar="MISSION.yaml")
    add_out(parser)
    add_seed(parser, None)
    add = parser.add_argument
    add(
        "--lengthscale",
        type=float,
        metavar="METRES",
        help="over which the field varies (default: a quarter of the root of the area)",
    )
    add(
        "--field-std",
        type=float,
        metavar="VALUE",
        help="by which the field varies, in its own units; `until.std` needs it or `start_from`",
    )
    add(
        "--margin",
        type=float,
        metavar="METRES",
        help=f"that routes keep inside their zones (default: {MARGIN:g}, less in small zones)",
    )
    add = add_autopilot(parser).add_argument
    add(
        "--hold",
        type=int,
        metavar="SECONDS",
        help="at each stop (default: sensing_cost / drive.speed; "
        f"at least {SETTLING} unless sampling is continuous)",
    )
    add(
        "--max-items",
        type=int,
        default=MAX_ITEMS,
        metavar="N",
        help=f"the mission items that it can hold (default: {MAX_ITEMS})",
    )


def run(arguments: argparse.Namespace) -> int:
    for name, limits in RANGES.items():
        if (value := getattr(arguments, name)) is not None:
            checked_number("--" + name.replace("_", "-"), value, *limits)
    seed = {} if arguments.seed is None else {"seed": arguments.seed}
    mission = load_mission(arguments.mission, _default_planner, **seed)
    _check(mission)
    check_folder(arguments.out)
    margin = margin_of(mission) if arguments.margin is None else arguments.margin
    autopilot, warnings = _autopilot(arguments, mission, margin), Warnings()
    if autopilot.vehicle == "copter":  # the only ground that is known to be fit to land on
        mission = replace(mission, return_home=True)

    prior, routes = assumed_prior(mission, arguments.lengthscale, arguments.field_std), {}
    most_points = arguments.max_items - autopilot.other_items
    with progress_bar("Planning") as progress:
        for robot in mission.robots:
            route = plan_route(mission, robot, prior, margin=margin, most_points=most_points)
            routes[robot.name] = route
            progress(1 / len(mission.robots))
    plan = Plan(
        needed=_needed(mission, prior, arguments, warnings),
        mission=mission,
        routes=routes,
        autopilot=autopilot,
        margin=margin,
        prior=prior,
        lengthscale_given=arguments.lengthscale is not None,
        expected=expected_uncertainty(mission, routes, prior),
    )

    files = [file for name in routes for file in route_file_names(name, on_earth=True)]
    folder = prepare_folder(
        arguments.out, arguments.mission.stem, say, [arguments.mission], route_files=files
    )
    write_settings(folder, mission.settings())
    if not mission.origin:
        warnings.add(NOWHERE)
    for name, route in routes.items():
        save_route(folder, mission, name, route, autopilot)
        _warn(warnings, plan, name, route)
    if mission.has_dock and mission.keeps_apart:
        delays = launch_delays(mission, routes, autopilot.hold, autopilot.altitude)
        warnings.add(
            "the routes from the dock cross, and these vehicles do not give way. To keep them "
            f"{mission.separation:g} m apart at drive.speed, launch "
            + ", ".join(f"{name} at {delay} s" for name, delay in delays.items())
            + f". Carry each off its landing place within {CLEARING} s" * bool(autopilot.altitude)
        )
    save_uncertainty(folder, mission, plan.expected)
    print_headlines(report_plan(folder, plan, warnings.texts), folder)
    return 0


def _default_planner(values: Mapping[str, Any]) -> dict[str, str]:
    """The usual default steers by its readings, and here there are at most earlier ones."""
    return {"planner": "informative" if values.get("start_from") else "lawnmower"}


def _needed(
    mission: Mission, prior: Prior, arguments: argparse.Namespace, warnings: Warnings
) -> float | None:
    """The multiple of the budgets that `until` is likely to take, where that can be said."""
    informed = len(mission.earlier) >= MIN_FITTED
    if mission.objective.kind != "map" and not informed:
        warnings.add(
            "waypoints are fixed before any reading, so they cover the whole area whatever the "
            "`objective`. Make a coarse survey first, and name its log as `start_from`"
        )
    if not mission.until:
        return None
    if mission.until.std and not (arguments.field_std or informed):
        warnings.add(
            "the budget that `until.std` needs depends on how much the field varies; give "
            "--field-std, or an earlier survey as `start_from`"
        )
        return None
    if informed and not (arguments.field_std or arguments.lengthscale):
        prior = stationary_prior(mission)
        for text in noise_warnings(mission.until, prior.noise_std):
            warnings.add(text)
    with progress_bar("Finding the budget") as progress:
        needed = likely_budget(mission, prior, progress)
    if needed > 1:
        warnings.add("the budget is likely to be too small for the uncertainty that `until` asks")
    return needed


def _check(mission: Mission) -> None:
    if mission.origin and mission.origin.lat == mission.origin.lon == 0:
        raise InputError("origin: latitude 0, longitude 0 is open sea; give the survey's own place")
    if len({robot.name.lower() for robot in mission.robots}) < len(mission.robots):
        raise InputError("robots: names that differ only in case are one file on a memory card")


def _autopilot(arguments: argparse.Namespace, mission: Mission, margin: float) -> Autopilot:
    settings = chosen_autopilot(arguments, mission.autopilot)
    hold = arguments.hold
    if hold is None:
        hold = math.ceil(round(mission.sensing_cost / mission.drive.speed, 6))
        hold = min(max(hold, SETTLING * (mission.sampling == "stop")), LONGEST_HOLD)
    return Autopilot(
        firmware=settings.firmware,
        vehicle=settings.vehicle,
        speed=mission.drive.speed,
        hold=hold,
        acceptance_radius=max(mission.drive.goal_tolerance, min(margin, MARGIN) / 2),
        altitude=settings.altitude,
    )


def _warn(warnings: Warnings, plan: Plan, name: str, route: Route) -> None:
    mission = plan.mission
    if route.left_out:
        warnings.add(
            f"{route.left_out} stops of {name} are left out, so that its autopilot can hold the "
            "route; raise --max-items if it holds more"
        )
    if not mission.origin:
        return
    fence = geofence(mission, route)
    if (corners := corner_count(fence)) > MAX_CORNERS:
        warnings.add(
            f"the geofence of {name} has {corners} corners, and autopilots may refuse over "
            f"{MAX_CORNERS}; simplify `area` and `no_go`, or raise --margin"
        )
    room = fence_distance(fence, route)
    if room <= 0.45 * plan.margin + 0.01:
        problem = f"comes within {room:.2f} m of" if room else "touches or crosses"
        warnings.add(
            f"the route of {name} {problem} its geofence, which may stop the vehicle or keep it "
            "from arming; keep starts, stations and roads further inside `area`"
        )
