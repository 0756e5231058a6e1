"""The report of planned routes."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.gp.prior import Prior
from gp_sensing.gp.serialisation import describe_prior
from gp_sensing.io.results.folder import write_summary
from gp_sensing.io.results.mavlink_mission import Autopilot
from gp_sensing.io.results.route_files import route_file_names
from gp_sensing.mission import Mission
from gp_sensing.mission.expert import MIN_FITTED
from gp_sensing.mission.waypoints.expected_uncertainty import ExpectedUncertainty, Layers, field_std
from gp_sensing.mission.waypoints.likely_budget import MOST
from gp_sensing.mission.waypoints.route import Route
from gp_sensing.report.drawing import Mark, Palette, Raster, Scene, colour_of, joined, save_picture
from gp_sensing.report.page import Headlines, Page, write_page
from gp_sensing.report.scenes.places import mission_scene, start_marks, zone_marks
from gp_sensing.report.wording import counted, listed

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
    most_points: int  # that the autopilot holds
    margin: float
    prior: Prior
    lengthscale_given: bool
    expected: ExpectedUncertainty
    needed: float | None = None  # the multiple of the budgets that `until` is likely to take
    layers: Layers | None = None  # if it is for a volume

    def uploads(self, name: str) -> list[Route]:
        """The parts of that robot's route, as its autopilot takes them."""
        return self.routes[name].uploads(self.most_points) if self.mission.origin else []


def report_plan(folder: Path, plan: Plan, warnings: list[str]) -> Headlines:
    """Writes summary.json, routes.png and report.html."""
    summary = _summarise(plan)
    summary["warnings"] = warnings
    write_summary(folder, summary)
    scene, headlines, robots = _scene(plan), _headlines(summary), summary["robots"].values()
    faint = [replace(m, colour="#00000050", size=0.7) for m in scene.marks if m.group == "Routes"]
    save_picture(folder / "routes.png", replace(scene, layers=[]), replace(scene, marks=faint))
    page = Page(
        title="Planned routes",
        found=[
            f"The plan has {counted(len(robots), 'route')} of "
            f"{sum(robot['distance'] for robot in robots):,.0f} m in all, and takes at least "
            f"{max(robot['duration'] for robot in robots) / 60:.0f} minutes.",
            f"The map's error is expected to be {summary['relative_std']['rms']:.0%} of the "
            "field's standard deviation.",
        ],
        trust=[f"That assumes {dict(headlines)['Assumed']}."],
        warnings=warnings,
        figures=[scene],
        headlines=headlines,
        table=[_robot_row(name, robot) for name, robot in summary["robots"].items()],
        settings=plan.mission.settings(),
    )
    write_page(folder, page)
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
            "files": route_file_names(name, len(plan.uploads(name))),
        }
        | ({"trips": [_trip(mission, trip) for trip in route.trips()]} if route.breaks else {})
        for name, route in plan.routes.items()
    }
    more: dict[str, Any] = {} if plan.needed is None else {"until": _until(mission, plan.needed)}
    if layers := plan.layers:
        heights = (route.heights for route in plan.routes.values() if route.heights is not None)
        more["volume"] = (
            {"casts": sum(robot["stops"] for robot in robots.values())}
            if layers.filled
            else {
                "altitudes": np.unique(np.concatenate([*heights])).tolist(),
                "vertical_lengthscale": layers.lengthscale,
            }
        )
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


def _trip(mission: Mission, trip: Route) -> dict[str, float]:
    return {"spent": float(trip.spent(mission.sensing_cost)[-1]), "points": len(trip.points)}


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
    volume, routes = summary.get("volume", {}), f"{summary['planner']} planner"
    routes += f", {summary['sampling']} sampling"
    if "altitudes" in volume:
        height = f"{listed([f'{z:g}' for z in volume['altitudes']], 20)} m above home"
    elif volume:
        routes = f"{counted(volume['casts'], 'cast')}, one at each stop"
    hold = f"{autopilot['hold']} s at each stop" if autopilot["hold"] else "no waiting at stops"
    ending = "back at the start" if summary["return_home"] else "at the last stop"
    scale = volume.get("vertical_lengthscale")
    vertical = f"; vertically, the length scale is {scale:g} m" if scale else ""
    source = "a guess; --lengthscale replaces it"
    if assumed["lengthscale_given"]:
        source = "as given"
    elif summary.get("earlier", {}).get("fitted"):
        source = f"fitted to {summary['earlier']['samples']:,} earlier samples"
    return [
        ("Routes", f"{routes}, ending {ending}"),
        (
            "Vehicle",
            f"{autopilot['firmware']} {autopilot['vehicle']}, {height}, "
            f"{autopilot['speed']:g} m/s, {hold}",
        ),
        (
            "Assumed",
            f"a steady {assumed['kernel']} field with a length scale of "
            f"{assumed['lengthscale']:.3g} m ({source}), and noise of "
            f"{assumed['relative_noise_std']:.0%} of its standard deviation" + vertical,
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
        f"{robot['duration'] / 60:.1f} min, for {robot['spent']:.0f} of {_budget(robot)} m of "
        f"budget: {_files(robot)}"
    )


def _budget(robot: dict[str, Any]) -> str:
    return (f"{len(robot['trips'])} x " if "trips" in robot else "") + f"{robot['budget']:g}"


def _files(robot: dict[str, Any]) -> str:
    files = robot["files"]
    return ", ".join(files if len(files) <= 6 else [*files[:2], "...", *files[-4:]])


def _robot_row(name: str, robot: dict[str, Any]) -> dict[str, Any]:
    return {
        "Robot": name,
        "Waypoints": robot["points"],
        "Stops": robot["stops"],
        "Length (m)": f"{robot['distance']:.1f}",
        "Spent (m)": f"{robot['spent']:.1f}",
        "Budget (m)": _budget(robot),
        "Least time (min)": f"{robot['duration'] / 60:.1f}",
        "Files": _files(robot),
    }


def _scene(plan: Plan) -> Scene:
    mission, expected = plan.mission, plan.expected
    scene, palette = mission_scene(mission, "Routes", CAPTION), Palette("doubt", (0, 1))
    name, channel = "Expected uncertainty", "share of the field's std"
    scene.layers.append(Raster(name, channel, expected.x, expected.y, expected.std, palette))
    scene.add(*zone_marks(mission))
    for k, robot in enumerate(mission.robots):
        if route := plan.routes.get(robot.name):
            points, colour = route.points, colour_of(k)
            dot = 5 if len(points) < 100 else 2
            seconds = route.distances / plan.autopilot.speed
            seconds = seconds + plan.autopilot.hold * route.stops.cumsum()
            scene.add(
                Mark("Routes", points, "line", colour, 1.5, robot.name, seconds, leads=True),
                Mark("Arrows", _arrows(route, mission.area.extent / 70), "line", colour),
                Mark("Stops", points[route.stops], "dot", colour, dot, robot.name),
            )
    scene.add(*start_marks(mission))
    return scene


def _arrows(route: Route, size: float) -> Array:
    """Five arrowheads along the route."""
    places, heads = route.points @ [1, 1j], []
    for leg in np.unique(route.distances.searchsorted(np.r_[0.1:1:0.2] * route.distances[-1])):
        if leg and (step := places[leg] - places[leg - 1]):
            barbs = size * step / abs(step) * np.array([-1 + 0.5j, 0, -1 - 0.5j])
            head = places[leg] - step / 2 + barbs
            heads.append(np.column_stack([head.real, head.imag]))
    return joined(heads)
