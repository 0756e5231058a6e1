"""The figures of a mission's summary.json."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from gp_sensing.arrays import Array
from gp_sensing.findings.answer import Answer
from gp_sensing.geometry.grid import GridMap, grid_points
from gp_sensing.gp.serialisation import describe_prior
from gp_sensing.io.results.survey import Survey
from gp_sensing.mapping.warps import Marginals
from gp_sensing.mission.protocol import Report
from gp_sensing.mission.robot.sampler import averaging_length
from gp_sensing.mission.station.live_map import LiveMap
from gp_sensing.mission.station.team_map import Treated
from gp_sensing.mission.station.team_samples import TeamSamples, map_time
from gp_sensing.mission.track import Track
from gp_sensing.report.mapping import channel_summary
from gp_sensing.report.metrics import (
    distances,
    least_separation,
    map_scores,
    misplaced_area,
    peak_distance,
    rms,
    track_scores,
)
from gp_sensing.report.stories import story_summary, story_warnings

Truth = Callable[[Array, float], Array]  # the true field at points and a time


def true_values(survey: Survey, truth: Truth, points: Array) -> Array:
    """The true field at the points, at the map's time or else at that of the last sample."""
    mission, reports = survey.mission, [r for r in survey.reports if len(r.samples)]
    last = max(report.samples.t[-1] for report in reports)
    points = mission.roads.snap(points) if mission.roads else points
    return truth(points, map_time(mission, reports) if mission.timed else last)


def summarise(survey: Survey, truth: Truth | None, others: Sequence[Truth] = ()) -> dict[str, Any]:
    """`truth` is the first channel's field, and `others` are those of the rest."""
    mission, grid = survey.mission, survey.map
    finished = {report.robot for report in survey.reports if report.finished}
    summary: dict[str, Any] = {
        "planner": mission.planner,
        "fusion": mission.fusion,
        "methods": methods(survey),
        "seed": mission.seed,
        "samples": sum(len(report.samples) for report in survey.reports),
        "unfinished": [robot.name for robot in mission.robots if robot.name not in finished],
        "left_out": TeamSamples.of(mission, survey.reports).left_out,
        "robots": {report.robot: _robot(survey, report) for report in survey.reports},
    }
    treated = dict(zip(mission.channel_names, survey.treated, strict=False))
    offered = [each.name for each in mission.covariate]
    summary["treatment"] = {name: _treatment(each, offered) for name, each in treated.items()}
    if mission.sampling == "continuous":
        summary["averaged_over"] = averaging_length(mission)
    if len(mission.earlier):
        summary["earlier_samples"] = round(float(mission.earlier.counts.sum()))
    summary["warnings"] = survey.warnings + story_warnings(survey)
    if survey.divisions:
        summary["divisions"] = [
            {
                "samples": each.samples,
                "absent": sorted(each.absent),
                "areas": {name: zone.area for name, zone in each.zones.items()},
            }
            for each in survey.divisions
        ]
    if mission.has_dock or mission.reassign:
        apart = least_separation(survey.tracks, mission.look_ahead)
        summary |= {"least_separation": apart} if np.isfinite(apart) else {}
    if survey.tracks and mission.simulation and mission.simulation.failures:
        summary["lost"] = [n for n in summary["unfinished"] if n in mission.simulation.failures]
    if handover := survey.handover:
        summary |= handover.summary()
        summary["warnings"] += handover.warnings()
    if answer := survey.answer:
        summary |= answer.summary()
        summary["warnings"] += answer.warnings()
        if truth and answer.found:
            true = true_values(survey, truth, answer.ground.points)
            summary["objective"] |= objective_scores(answer, true)
    if grid and not mission.roads:
        summary["farthest_from_a_sample"] = _farthest_from_a_sample(survey, grid)
    if mission.origin:
        summary["origin"] = {"lat": mission.origin.lat, "lon": mission.origin.lon}
    if grid and (mission.timed or any(each.noticed for each in survey.treated)):
        summary["map_time"] = map_time(replace(mission, flow="auto"), survey.reports)
    if truth and grid:
        scores = {
            grid.channels[k]: _channel_scores(survey, k, field)
            for k, field in enumerate([truth, *others])
            if np.isfinite(grid.mean[k]).any()
        }
        summary |= scores[grid.channels[0]] | ({"channels": scores} if others else {})
    if grid and (unread := np.array(grid.channels)[np.isnan(grid.mean).all(axis=(1, 2))].tolist()):
        summary["unread_channels"] = unread
    if mission.positioning == "gp_localize" and any(len(r.track) for r in survey.reports):
        stds = np.concatenate([report.track.stds[:, 0] for report in survey.reports])
        summary["position_std"] = rms(stds)
        summary["uncorrected"] = [r.robot for r in survey.reports if _uncorrected(r.track)]
    if survey.tracks and mission.positioning == "gp_localize":
        believed, reckoned = position_errors(np.vstack(list(survey.tracks.values())))
        summary["position_error"] = track_scores(believed)
        summary["odometry_error"] = track_scores(reckoned)
        if errors := [sample_errors(r, survey.tracks[r.robot]) for r in _tracked(survey)]:
            placed, reckoned = np.hstack(errors)
            summary["sample_position_error"] = track_scores(placed)
            summary["sample_odometry_error"] = track_scores(reckoned)
    return summary


def methods(survey: Survey) -> dict[str, str]:
    """What really made the routes, the positions and each map."""
    mission, estimate = survey.mission, survey.treated[0].estimate if survey.treated else None
    planners = dict.fromkeys(name for report in survey.reports for name in report.state.planners)
    live = f"{mission.fusion} of each robot's tiled GOSGP expert"
    if mission.literal_committee:
        live += ", as published"
    elif not LiveMap.has_committee(mission):
        live = "one tiled GOSGP on the pooled samples"
    positions = "external"
    if mission.positioning == "gp_localize":
        positions = f"GP-Localize ({'a known map' if mission.map else mission.localizer.method})"
        positions += ", then smoothed" * (mission.moves_samples and not mission.as_published)
    return {
        "route": ", then ".join(planners) or mission.planner,
        "positions": positions,
        "live_map": live,
        "final_map": f"the estimator ({estimate.method}; {estimate.describe()})"
        if estimate
        else live,
    }


def _treatment(channel: Treated, covariates: Sequence[str]) -> dict[str, Any]:
    if channel.estimate:
        return channel_summary(channel.estimate, channel.robots, covariates)
    return {"warp": channel.warp.describe(), **channel.removed.summary(channel.robots)}


def objective_scores(answer: Answer, true: Array) -> dict[str, float]:
    grid, objective, areas = answer.ground.grid, answer.objective, answer.ground.areas.ravel()
    if objective.has_limit:
        passes = objective.sign * (true - objective.limit) > 0
        misplaced = misplaced_area(grid, true, objective)
        return {"true_area": float(areas @ passes), "true_misplaced_area": misplaced}
    return {"true_value": float(true[areas > 0].max()), "true_distance": peak_distance(grid, true)}


def _farthest_from_a_sample(survey: Survey, grid: GridMap) -> float:
    cells = grid_points(grid.x, grid.y)[np.isfinite(grid.mean[0]).ravel()]
    places = np.vstack([survey.mission.earlier.points, *(r.points for r in survey.reports)])
    return float(KDTree(places).query(cells)[0].max(initial=0))


def _uncorrected(track: Track) -> bool:
    """Whether the field has moved a track by less than half of its likely error."""
    if not len(track):
        return False
    return rms(distances(track.poses[:, :2], track.reckoned[:, :2])) < 0.5 * rms(track.stds[:, 0])


def _tracked(survey: Survey) -> list[Report]:
    return [r for r in survey.reports if len(r.samples) and r.robot in survey.tracks]


def _channel_scores(survey: Survey, k: int, truth: Truth) -> dict[str, float]:
    grid = survey.map
    assert grid
    mean, values = grid.mean[k].ravel(), true_values(survey, truth, grid_points(grid.x, grid.y))
    spread = {"field_std": float(values[np.isfinite(mean)].std())}
    lower, upper = (bound[k].ravel() for bound in grid.interval)
    return map_scores(mean, lower, upper, values) | spread


def sample_errors(report: Report, track: Array) -> Array:
    """(2, samples): the error of each sample's position, and that of odometry alone there.

    The simulator's track is of the robot's centre, so a sensor's offset counts in the first.
    """
    at = np.array([np.interp(report.samples.t, track[:, 0], column) for column in track.T]).T
    return np.array([distances(report.points, at[:, 2:4]), position_errors(at)[1]])


def _robot(survey: Survey, report: Report) -> dict[str, Any]:
    spec = survey.mission.robot(report.robot)
    summary = {
        "samples": len(report.samples),
        "budget": spec.budget,
        "spent": report.spent,
        "distance": report.distance,
        "prior": describe_prior(report.prior),
        **story_summary(report),
    }
    if (track := survey.tracks.get(report.robot)) is not None:
        # What the robot counted on its odometry, beside what the simulator knows.
        summary["true_spent"] = report.spent - report.distance + float(track[-1, 1])
        true = [np.interp(report.samples.t, track[:, 0], track[:, k]) for k in (2, 3)]
        inside = [zone.contains(np.transpose(true)) for zone in survey.zones_of(report.robot)]
        summary["samples_outside_zone"] = int(np.sum(~np.any(inside, axis=0)))
    return summary


def position_errors(track: Array) -> tuple[Array, Array]:
    """The position errors in metres of the pose that the robot used, and of odometry alone."""
    return distances(track[:, 4:6], track[:, 2:4]), distances(track[:, 6:8], track[:, 2:4])


def maps_so_far(
    survey: Survey, points: Array, counts: Iterable[Sequence[int]]
) -> Iterator[Marginals]:
    """The first channel's live map at the points, as the robots' samples grow to those counts.

    Each is for the time of its last sample.
    """
    mission, reports = survey.mission, survey.reports
    live = LiveMap(replace(mission, map_time=None), points)
    for sizes in counts:
        then = zip(reports, sizes, strict=True)
        fused = live.predict([replace(r, samples=r.samples[:n], summary=None) for r, n in then])
        mean, std = (fused.mean, fused.std) if fused else np.full((2, len(points)), np.nan)
        yield live.warp.marginals(mean, std**2)


def true_so_far(survey: Survey, truth: Truth, points: Array, sizes: Sequence[int]) -> Array:
    """The true field at the time of the last of so many samples of each robot."""
    then = [replace(r, samples=r.samples[:n]) for r, n in zip(survey.reports, sizes, strict=True)]
    mission = replace(survey.mission, map_time=None)
    return true_values(replace(survey, mission=mission, reports=then), truth, points)


def learning_curve(survey: Survey, truth: Truth, count: int) -> Array:
    """Rows of (budget spent a robot, RMSE of the live map), under the experts' final priors."""
    mission, reports = survey.mission, survey.reports
    points = grid_points(*mission.axes())
    points = points[mission.area.mapped(points, mission.resolution)]
    points = np.random.default_rng(0).permutation(points)[:3000]
    first = min(r.samples.spent_at.min(initial=np.inf) for r in reports)
    budgets = np.linspace(first, max(r.spent for r in reports), count)
    counts = [[np.sum(r.samples.spent_at <= spent) for r in reports] for spent in budgets]
    errors = [
        rms(fused.mean - true_so_far(survey, truth, points, sizes))
        for sizes, fused in zip(counts, maps_so_far(survey, points, counts), strict=True)
    ]
    return np.column_stack([budgets, errors])
