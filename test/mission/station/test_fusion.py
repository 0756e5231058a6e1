"""Maps with no seams, maps that follow what has changed, and maps that start from a survey."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import small_mission

from gp_sensing.geometry.grid import GridMap, grid_points
from gp_sensing.gp import GOSGP, ExactGP, Matern32, Prior
from gp_sensing.gp.fitting.exact import fit_prior
from gp_sensing.mapping.seams import border_step
from gp_sensing.mission import BaseStation, Report
from gp_sensing.mission.expert import plain_prior
from gp_sensing.mission.samples import Samples
from gp_sensing.mission.station.live_map import LiveMap
from gp_sensing.report.metrics import rms

ANY_PRIOR = Prior(Matern32([3, 3]), 0.1)
FUSIONS = [{}, {"fusion": "pooled"}, {"as_published": True}]


def waves(points):
    return 5 + np.sin(points[:, 0] / 2.5) + np.cos(points[:, 1] / 2)


def scattered(mission, field, count, seed=0):
    """A report for each robot, with samples anywhere in its zone."""
    rng, t, reports = np.random.default_rng(seed), np.arange(count), []
    for robot in mission.robots:
        X = rng.uniform(*robot.zone.bounds.reshape(2, 2), (count, 2))
        samples = Samples(np.column_stack([t, X, field(X) + rng.normal(0, 0.02, count), t]))
        reports.append(Report(robot.name, 1, True, 30.0, 30.0, samples, ANY_PRIOR))
    return reports


def fused(mission, reports, quick=False):
    station = BaseStation(mission)
    for report in reports:
        station.receive(report)
    return station.results(quick=quick)


def error(grid, field, channel=0):
    return rms(grid.mean[channel].ravel() - field(grid_points(grid.x, grid.y)))


def test_a_step_at_a_border_is_measured_against_the_steps_elsewhere():
    mission = small_mission()
    (x, y), zones = mission.axes(), [robot.zone for robot in mission.robots]
    slope = np.tile(x, (1, len(y), 1))
    for jump, expected in (0, 1), (1, 3):
        grid = GridMap(x, y, ("value",), slope + jump * (x > 12), slope)
        assert border_step(grid, zones) == pytest.approx(expected)
    assert np.isnan(border_step(grid, [mission.area]))


@pytest.mark.parametrize("quick", [False, True])
def test_a_committee_has_no_seams_and_is_as_good_as_one_exact_gp(quick):
    mission = small_mission(robots=4, area=[0, 0, 24, 18], resolution=0.25)
    zones = [robot.zone for robot in mission.robots]

    def field(points):
        """Level at both borders, so that any step there is the map's own; and rough on one side."""
        x, y = (points - [12, 9]).T
        return 20 + np.cos(x / 2) * np.where(x > 0, 4, 1) + np.where(x > 0, -4, -1) + np.cos(y / 2)

    reports = scattered(mission, field, 12)
    for k, report in enumerate(reports):
        reports[k] = replace(report, prior=plain_prior(mission, zones[k], report.samples))
    every = Samples.joined(report.samples for report in reports)
    model = ExactGP(fit_prior(every.points, every.values)).condition(every.points, every.values)
    ours = fused(mission, reports, quick).map
    mean = model.predict(grid_points(ours.x, ours.y)).mean.reshape(ours.mean.shape)
    published = fused(replace(mission, as_published=True), reports, quick).map
    whole = fused(replace(mission, fusion="pooled"), reports, quick).map  # one GP, so no seams
    assert border_step(ours, zones) < 1.1 * min(1, border_step(whole, zones))
    assert border_step(published, zones) > 1.1 * border_step(whole, zones)
    assert error(ours, field) < 1.05 * error(whole if quick else replace(ours, mean=mean), field)


@pytest.mark.parametrize("keys", FUSIONS, ids=str)
def test_the_map_does_not_depend_on_whose_zone_the_samples_lie_in(keys):
    mission = small_mission(robots=6, **keys)
    reports, points = scattered(mission, waves, 8), grid_points(*mission.axes())
    swapped = [replace(r, robot=o.robot) for r, o in zip(reports, reports[::-1], strict=True)]
    one, other = (LiveMap(mission, points).predict(each) for each in (reports, swapped))
    assert np.array(one) == pytest.approx(np.array(other))


def test_a_final_map_depends_on_the_reports_alone():
    station, reports = (
        BaseStation(mission := small_mission()),
        scattered(small_mission(), waves, 14),
    )
    for report in reports:
        station.receive(replace(report, sequence=0, finished=False, samples=report.samples[:5]))
        station.fuse(quick=True)
        station.receive(report)
    assert np.array_equal(station.fuse().mean, fused(mission, reports).map.mean)


@pytest.mark.parametrize("fusion", ["rbcm", "pooled"])
@pytest.mark.parametrize("seed", range(2))
def test_a_live_map_redoes_only_what_changed_and_equals_one_made_from_scratch(
    fusion, seed, monkeypatch
):
    mission = small_mission(robots=12, area=[0, 0, 60, 45], resolution=1, fusion=fusion)
    whole, points = scattered(mission, waves, 140, seed), grid_points(*mission.axes())
    live, rng = LiveMap(mission, points), np.random.default_rng(seed)
    counts, work, predict = np.full(12, 126), [], GOSGP._corrected
    monkeypatch.setattr(
        GOSGP, "_corrected", lambda m, at: work[-1].append(len(at.X)) or predict(m, at)
    )
    for _ in range(4):
        work.append([])
        pairs = zip(whole, counts, strict=True)
        now = live.predict(reports := [replace(r, samples=r.samples[:n]) for r, n in pairs])
        counts[rng.integers(12)] += rng.integers(1, 4)
    first, *later = map(sum, work)
    assert 0 < min(later) <= max(later) < first / 3
    assert rms(now.mean - waves(points)) < 0.05
    # A new map fits its prior to the later samples too, so it is not quite the same.
    assert rms(now.mean - LiveMap(mission, points).predict(reports).mean) < 0.01


def earlier(field, count, bounds=(0, 0, 24, 12)):
    X = np.random.default_rng(1).uniform(bounds[:2], bounds[2:], (count, 2))
    return np.column_stack([X, field(X), np.ones(count)]).tolist()


@pytest.mark.parametrize("keys", FUSIONS, ids=str)
@pytest.mark.parametrize("quick", [False, True])
def test_an_earlier_survey_gives_each_channel_a_map_before_any_report(keys, quick):
    def other(points):
        return np.exp(waves(points[:, ::-1]) - 5)

    rows = {"a": earlier(waves, 80), "b": earlier(other, 80)}
    mission = small_mission(channels=["a", "b"], start_from=rows, warp="log", lag=1.0, **keys)
    reports, grid, treated = fused(mission, [], quick)
    assert not reports
    assert all(each.warp.describe().startswith("log") for each in treated)
    assert error(grid, waves) < 0.25
    assert error(grid, other, 1) < 0.3


@pytest.mark.parametrize("keys", FUSIONS, ids=str)
def test_an_earlier_survey_fills_in_for_a_robot_and_no_lag_moves_it(keys):
    rows = earlier(waves, 50, (12, 0, 24, 12))
    mission = small_mission(start_from={"value": rows}, lag=1e-3, **keys)
    first = scattered(mission, waves, 50)[:1]
    reports, grid, (treated,) = fused(mission, first)
    assert [len(report.samples) for report in reports] == [50]
    if treated.estimate:
        assert treated.estimate.used[-50:].tolist() == [row[:2] for row in rows]
    assert treated.removed.summary(treated.robots) == {"lag_seconds": {"robot1": 1e-3}}
    assert error(grid, waves) < 0.3 * error(
        fused(replace(mission, start_from=()), first).map, waves
    )
