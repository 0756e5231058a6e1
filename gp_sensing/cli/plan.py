"""Plan each robot's whole route in advance, for a vehicle that follows waypoints and has no ROS.

It writes NAME.plan (QGroundControl), NAME.waypoints (QGC WPL 110), NAME.gpx and NAME.csv, with a
picture and the uncertainty that the survey is expected to leave. --margin, --firmware, --vehicle
and --altitude replace the keys of those names under the mission's `autopilot`.

examples:
  gp-sensing plan config/lake.yaml --vehicle boat --out results/lake
  gp-sensing plan mission.yaml --firmware px4 --altitude 30 --lengthscale 50
  gp-sensing plan mission.yaml --altitudes 20,40,60
  gp-sensing plan config/lake.yaml --vehicle boat --casts 24 --bed soundings.csv --hold 120
"""

import argparse
import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import shapely

from gp_sensing.cli import volume_plans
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
from gp_sensing.geometry.outlines import MARGIN
from gp_sensing.gp.prior import Prior
from gp_sensing.io.mission_file import load_mission
from gp_sensing.io.results.folder import check_folder, prepare_folder, write_settings
from gp_sensing.io.results.mavlink_mission import Autopilot
from gp_sensing.io.results.route_files import (
    route_file_names,
    save_route,
    save_uncertainty,
    save_uploads,
)
from gp_sensing.mission import Mission
from gp_sensing.mission.draft import area_in_words
from gp_sensing.mission.expert import MIN_FITTED
from gp_sensing.mission.stakes import sharing_the_stakes
from gp_sensing.mission.waypoints.expected_uncertainty import assumed_prior, expected_uncertainty
from gp_sensing.mission.waypoints.fence import MAX_CORNERS, fence_distance, geofence
from gp_sensing.mission.waypoints.launches import CLEARING, launch_delays
from gp_sensing.mission.waypoints.likely_budget import likely_budget, stationary_prior
from gp_sensing.mission.waypoints.margins import margin_of
from gp_sensing.mission.waypoints.trips import plan_route
from gp_sensing.planning.registry import PLANNERS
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
        help=f"the mission items that it can hold; a longer route is split (default: {MAX_ITEMS})",
    )
    volume_plans.add_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    for name, limits in RANGES.items():
        if (value := getattr(arguments, name)) is not None:
            checked_number("--" + name.replace("_", "-"), value, *limits)
    seed = {} if arguments.seed is None else {"seed": arguments.seed}
    written: dict[str, Any] = {}
    mission = load_mission(arguments.mission, partial(_default_planner, written), **seed)
    _check(mission)
    volume_plans.check(arguments, mission)
    if arguments.altitudes:
        arguments.altitude = arguments.altitudes[0]
    if arguments.casts:
        mission = replace(mission, sampling="stop")
    check_folder(arguments.out)
    margin = margin_of(mission) if arguments.margin is None else arguments.margin
    autopilot, warnings = _autopilot(arguments, mission, margin), Warnings()
    for note in mission.notes:
        warnings.add(note)
    if mission.flow or mission.watch:
        warnings.add("waypoints are planned for a fixed field; `flow` and `watch` need the nodes")
        mission = replace(mission, flow=None, watch=None)
    if autopilot.vehicle == "copter":  # the only ground that is known to be fit to land on
        mission = replace(mission, return_home=True)

    prior = assumed_prior(mission, arguments.lengthscale, arguments.field_std)
    informed = len(mission.earlier) >= MIN_FITTED
    learned = informed and not (arguments.field_std or arguments.lengthscale)
    best_prior = stationary_prior(mission) if learned else prior
    if informed and _shares_stakes(mission, written):
        mission = sharing_the_stakes(mission)
    most_points = arguments.max_items - autopilot.other_items
    # An aircraft cannot wait for the next part of its route, so each part is a flight of its own.
    a_trip = most_points if autopilot.vehicle == "copter" else math.inf
    with progress_bar("Planning") as progress:
        common: dict[str, Any] = {"margin": margin, "most_points": a_trip}
        common["progress"] = lambda share: progress(share / len(mission.robots))
        if arguments.casts:
            routes, layers = volume_plans.casts(arguments, mission, prior, margin, warnings.add)
        elif arguments.altitudes:
            routes, layers = volume_plans.flights(arguments, mission, prior, **common)
        else:
            routes = {r.name: plan_route(mission, r, best_prior, **common) for r in mission.robots}
            layers = None
    plan = Plan(
        needed=_needed(mission, best_prior, margin, arguments, warnings),
        mission=mission,
        routes=routes,
        autopilot=autopilot,
        most_points=most_points,
        margin=margin,
        prior=prior,
        lengthscale_given=arguments.lengthscale is not None,
        expected=expected_uncertainty(mission, routes, prior, layers),
        layers=layers,
    )

    files = [file for name in routes for file in route_file_names(name, len(plan.uploads(name)))]
    folder = prepare_folder(
        arguments.out, arguments.mission.stem, say, [arguments.mission], route_files=files
    )
    write_settings(folder, mission.settings())
    if not mission.origin:
        warnings.add(NOWHERE)
    for name, route in routes.items():
        fence = geofence(mission, route) if mission.origin else None
        save_route(folder, mission, name, route, autopilot)
        if fence:
            save_uploads(folder, mission, name, plan.uploads(name), fence, autopilot)
        _warn(warnings, plan, name, fence)
    if mission.has_dock and mission.keeps_apart:
        delays = launch_delays(
            mission, routes, autopilot.hold, max(arguments.altitudes or [autopilot.altitude])
        )
        warnings.add(
            "the routes from the dock cross, and these vehicles do not give way. To keep them "
            f"{mission.separation:g} m apart at drive.speed, launch "
            + ", ".join(f"{name} at {delay} s" for name, delay in delays.items())
            + f". Carry each off its landing place within {CLEARING} s" * bool(autopilot.altitude)
        )
    save_uncertainty(folder, mission, plan.expected)
    print_headlines(report_plan(folder, plan, warnings.texts), folder)
    return 0


def _shares_stakes(mission: Mission, written: Mapping[str, Any]) -> bool:
    """Zones that the file gives are kept, unless it asks for `reassign`."""
    listed = written["robots"] if isinstance(written["robots"], list) else []
    free = mission.reassign or not ("reassign" in written or any("zone" in r for r in listed))
    pursued = mission.objective.kind != "map" and PLANNERS[mission.planner].takes_objective
    return free and pursued and len(mission.robots) > 1


def _default_planner(written: dict[str, Any], values: Mapping[str, Any]) -> dict[str, str]:
    """The usual default steers by its readings, and here there are at most earlier ones.

    The file's own values are kept in `written`.
    """
    written.update(values)
    return {"planner": "informative" if values.get("start_from") else "lawnmower"}


def _needed(
    mission: Mission, prior: Prior, margin: float, arguments: argparse.Namespace, warnings: Warnings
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
        for text in noise_warnings(mission.until, prior.noise_std):
            warnings.add(text)
    with progress_bar("Finding the budget") as progress:
        needed = likely_budget(mission, prior, progress, margin)
    if needed > 1:
        warnings.add("the budget is likely to be too small for the uncertainty that `until` asks")
    return needed


def _check(mission: Mission) -> None:
    if PLANNERS[mission.planner].patrols:
        raise InputError(
            f"planner: {mission.planner} steers by its readings, so it needs the nodes"
        )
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


def _warn(warnings: Warnings, plan: Plan, name: str, fence: shapely.Polygon | None) -> None:
    route, count = plan.routes[name], len(plan.uploads(name))
    if trips := len(route.breaks):
        warnings.add(
            f"the route of {name} takes {trips + 1} trips from its start, each with a fresh "
            "battery, since its budget or --max-items does not allow it in one"
        )
    if not fence:
        return
    if count > 1:
        text = f"upload the route of {name} in {count} parts, {name}.plan to {name}-{count}.plan"
        if count > trips + 1:
            text += (
                ". Upload each while the vehicle waits where the last one ended, or raise "
                "--max-items if the autopilot holds more"
            )
        warnings.add(text)
    if (land := (fence - plan.mission.area.shape).area) > 1e-6 * fence.area:
        warnings.add(
            f"autopilots hold only {MAX_CORNERS} corners of a geofence, so that of {name} takes in "
            f"{area_in_words(land)} of land. It stops a runaway, but does not guard the shore"
        )
    room = fence_distance(fence, route)
    if room <= 0.45 * plan.margin + 0.01:
        problem = f"comes within {room:.2f} m of" if room else "touches or crosses"
        warnings.add(
            f"the route of {name} {problem} its geofence, which may stop the vehicle or keep it "
            "from arming; keep starts, stations and roads further inside `area`"
        )
