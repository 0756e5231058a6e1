"""The report of planned routes."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from gp_sensing.gp.prior import Prior
from gp_sensing.gp.serialisation import describe_prior
from gp_sensing.io.results.folder import replacing, write_summary
from gp_sensing.io.results.mavlink_mission import Autopilot
from gp_sensing.io.results.route_files import route_file_names
from gp_sensing.mission import Mission
from gp_sensing.mission.expert import MIN_FITTED
from gp_sensing.mission.waypoints.expected_uncertainty import ExpectedUncertainty, field_std
from gp_sensing.mission.waypoints.likely_budget import MOST
from gp_sensing.mission.waypoints.route import Route
from gp_sensing.report.figures import draw_places, panels, show_grid
from gp_sensing.report.page import Headlines, write_page

CAPTION = (
    "Stars are the starts, dots are stops, and arrows show the direction of travel. The "
    "uncertainty is the standard deviation of the map's error, as a share of the field's own, if "
    "the field is as assumed."
)


@dataclass(frozen=True, kw_only=True)
class Plan:
    """The planned routes, with the assumptions behind them and their expected uncertainty."""

    mission: Mission
    routes: Mapping[str, Route]
    autopilot: Autopilot
    margin: float
    prior: Prior
    lengthscale_given: bool
    expected: ExpectedUncertainty
    needed: float | None = None  # the multiple of the budgets that `until` is likely to take


def report_plan(folder: Path, plan: Plan, warnings: list[str]) -> Headlines:
    """Writes summary.json, routes.png and report.html."""
    summary = _summarise(plan)
    summary["warnings"] = warnings
    write_summary(folder, summary)
    figure = _figure(plan)
    with replacing(folder / "routes.png") as file:
        figure.savefig(file, format="png", dpi=150)
    headlines = _headlines(summary)
    rows = [_robot_row(name, robot) for name, robot in summary["robots"].items()]
    lines = headlines + [("Warning", text) for text in warnings]
    write_page(folder, "Planned routes", lines, [(CAPTION, figure)], rows, plan.mission.settings())
    return headlines + [(name, _robot_line(robot)) for name, robot in summary["robots"].items()]


def _summarise(plan: Plan) -> dict[str, Any]:
    mission, autopilot, prior = plan.mission, plan.autopilot, describe_prior(plan.prior)
    std = plan.expected.std[np.isfinite(plan.expected.std)]
    robots = {
        name: {
            "budget": mission.robot(name).budget,
            "spent": float(route.spent(mission.sensing_cost)[-1]),
            "distance": float(route.distances[-1]),
            "duration": float(
                route.distances[-1] / autopilot.speed + autopilot.hold * route.stops.sum()
            ),
            "points": len(route.points),
            "stops": int(route.stops.sum()),
            "files": route_file_names(name, on_earth=bool(mission.origin)),
        }
        for name, route in plan.routes.items()
    }
    more: dict[str, Any] = {} if plan.needed is None else {"until": _until(mission, plan.needed)}
    if len(mission.earlier):
        count = round(float(mission.earlier.counts.sum()))
        more["earlier"] = {"samples": count, "fitted": len(mission.earlier) >= MIN_FITTED}
    return {
        "format": "gp_sensing.plan",
        "planner": mission.planner,
        "sampling": mission.sampling,
        "return_home": mission.return_home,
        "margin": plan.margin,
        "origin": mission.origin and {"lat": mission.origin.lat, "lon": mission.origin.lon},
        "autopilot": asdict(autopilot),
        "assumed": {
            "kernel": prior["kernel"],
            "lengthscale": prior["lengthscales"][0],
            "lengthscale_given": plan.lengthscale_given,
            "relative_noise_std": prior["noise_std"] / field_std(plan.prior),
        },
        "relative_std": {"rms": float(np.sqrt(np.mean(std**2))), "max": float(std.max())},
        "robots": robots,
    } | more


def _until(mission: Mission, needed: float) -> dict[str, Any]:
    """`likely_budget` is that of the robot with the largest; None if it is out of reach."""
    largest = max(robot.budget for robot in mission.robots)
    return {
        "asked": {key: asked for key, asked in asdict(mission.until).items() if asked},
        "likely_budget": float(f"{needed * largest:.2g}") if np.isfinite(needed) else None,
        "budget": largest,
    }


def _until_line(until: dict[str, Any]) -> str:
    asked = " and ".join(f"{key} {value:g}" for key, value in until["asked"].items())
    likely, budget = until["likely_budget"], until["budget"]
    if likely == 0:
        return f"none: the earlier samples already give {asked}"
    amount = f"over {MOST * budget:g}" if likely is None else f"about {likely:g}"
    return f"{amount} m a robot, in even lanes, for {asked}; the routes spend up to {budget:g} m"


def _headlines(summary: dict[str, Any]) -> Headlines:
    autopilot, assumed, std = summary["autopilot"], summary["assumed"], summary["relative_std"]
    height = (
        f"{autopilot['altitude']:g} m above home" if autopilot["altitude"] else "on the surface"
    )
    hold = f"{autopilot['hold']} s at each stop" if autopilot["hold"] else "no waiting at stops"
    ending = "back at the start" if summary["return_home"] else "at the last stop"
    source = "a guess; --lengthscale replaces it"
    if assumed["lengthscale_given"]:
        source = "as given"
    elif summary.get("earlier", {}).get("fitted"):
        source = f"fitted to {summary['earlier']['samples']:,} earlier samples"
    return [
        (
            "Routes",
            f"{summary['planner']} planner, {summary['sampling']} sampling, ending {ending}",
        ),
        (
            "Vehicle",
            f"{autopilot['firmware']} {autopilot['vehicle']}, {height}, "
            f"{autopilot['speed']:g} m/s, {hold}",
        ),
        (
            "Assumed",
            f"a steady {assumed['kernel']} field with a length scale of "
            f"{assumed['lengthscale']:.3g} m ({source}), and noise of "
            f"{assumed['relative_noise_std']:.0%} of its standard deviation",
        ),
        (
            "Expected RMSE",
            f"{std['rms']:.1%} of the field's standard deviation; "
            f"{std['max']:.1%} at the worst place",
        ),
        *([("Budget needed", _until_line(summary["until"]))] if "until" in summary else []),
    ]


def _robot_line(robot: dict[str, Any]) -> str:
    return (
        f"{robot['distance']:.0f} m and {robot['stops']} stops in "
        f"{robot['duration'] / 60:.1f} min, for {robot['spent']:.0f} of {robot['budget']:g} m of "
        f"budget: {', '.join(robot['files'])}"
    )


def _robot_row(name: str, robot: dict[str, Any]) -> dict[str, Any]:
    return {
        "Robot": name,
        "Waypoints": robot["points"],
        "Stops": robot["stops"],
        "Length (m)": f"{robot['distance']:.1f}",
        "Spent (m)": f"{robot['spent']:.1f}",
        "Budget (m)": f"{robot['budget']:g}",
        "Least time (min)": f"{robot['duration'] / 60:.1f}",
        "Files": ", ".join(robot["files"]),
    }


def _figure(plan: Plan) -> Figure:
    mission, expected = plan.mission, plan.expected
    figure, (left, right) = panels(1, 2, 4.4)
    left.fill(*mission.area.corners.T, color="0.95")
    draw_places(left, mission)
    left.plot(*mission.earlier.points.T, ".", color="0.6", ms=2, zorder=1)
    title = "Expected uncertainty (1: nothing known)"
    show_grid(right, expected.x, expected.y, expected.std, title, cmap="magma", vmin=0)
    for k, (name, route) in enumerate(plan.routes.items()):
        colour, points = f"C{k % 10}", route.points
        left.fill(*mission.robot(name).zone.corners.T, fill=False, edgecolor="0.4", linewidth=0.8)
        left.plot(*points.T, color=colour, linewidth=0.9)
        left.plot(*points[route.stops].T, "o", color=colour, ms=3.5 if len(points) < 100 else 2)
        left.plot(*points[0], "*", color=colour, markersize=13, markeredgecolor="k", label=name)
        legs = np.diff(points, axis=0)
        for leg in np.unique(route.distances.searchsorted(np.r_[0.1:1:0.2] * route.distances[-1])):
            tip = points[leg] - legs[leg - 1] / 2
            arrow = {"arrowstyle": "-|>", "color": colour, "shrinkA": 0, "shrinkB": 0}
            left.annotate("", tip, tip - 0.01 * legs[leg - 1], arrowprops=arrow)
        right.plot(*points.T, color="white", linewidth=0.5, alpha=0.6)
    left.set(title="Routes", xlabel="x (m)", ylabel="y (m)", aspect="equal")
    right.set(xlim=left.get_xlim(), ylim=left.get_ylim())
    if len(plan.routes) <= 10:
        left.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, handletextpad=0)
    return figure
