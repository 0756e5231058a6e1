"""A default mission runs GOSGP, rBCM and RC-DAS, keeps every reading, and ends in the estimator."""

from dataclasses import replace

import dense
import numpy as np
import pandas as pd
import pytest
from helpers import FIXTURES, small_mission, succeed

from gp_sensing.geometry.grid import grid_points
from gp_sensing.io.journals.journal import Journal
from gp_sensing.io.journals.received import fuse_journals
from gp_sensing.localization import Estimate
from gp_sensing.mission import BaseStation, Robot
from gp_sensing.planning.planners.rc_das import ALPHAS, RCDAS, RIM
from gp_sensing.report.metrics import rms
from gp_sensing.report.survey_scores import summarise
from gp_sensing.simulation import simulate
from gp_sensing.simulation.fields import true_field

TERRAIN = {"simulation": {"field": "jacksboro"}, "drive": {"speed": 2}}


def followed(mission, reports, steps):
    """A base station that has made so many live maps as the samples came."""
    station = BaseStation(mission)
    for step in range(1, steps + 1):
        for r in reports:
            part = r.samples[: len(r.samples) * step // steps]
            station.receive(replace(r, sequence=step, samples=part))
        station.fuse(quick=True)
    return station


def test_the_live_map_is_the_literal_rbcm_of_the_robots_experts():
    survey = simulate(mission := small_mission(budget=80))
    T, every = grid_points(*mission.axes()), np.vstack([r.samples for r in survey.reports])
    said, priors, shares = [], [], []
    for report, side in zip(survey.reports, (1, -1), strict=True):
        prior, near = report.state.prior, side * (every[:, 1] - 12) <= 1.5 * mission.spacing
        assert len(report.samples) > 20  # so that whole slices are summarised
        said.append(dense.exact(prior, every[near, 1:3], every[near, 3], T))
        priors.append([np.full(len(T), prior.mean), prior.kernel.diagonal(T)])
        fade = np.clip(1 - side * (T[:, 0] - 12) / (0.5 * mission.spacing), 0, 1)
        shares.append(3 * fade**2 - 2 * fade**3)
    (mean, variance), (level, signal) = np.stack(said, axis=1), np.stack(priors, axis=1)
    beta = shares * np.log(signal / variance) / 2
    precision = (beta * signal / variance).sum(0) + 1 - beta.sum(0)
    expected = np.average(level, 0, shares) + (beta * (mean * signal / variance - level)).sum(0)
    live = followed(mission, survey.reports, 15).fuse(quick=True)
    assert live.mean.ravel() == pytest.approx(expected / precision, abs=2e-3)
    variance = np.maximum(beta.sum(0), 1) * np.average(signal, 0, shares) / precision
    assert live.latent.std.ravel() == pytest.approx(np.sqrt(variance), rel=0.01)

    methods = summarise(survey, None)["methods"]
    assert (methods["route"], methods["positions"]) == ("rc_das", "external")
    assert methods["live_map"] == "rbcm of each robot's tiled GOSGP expert"
    assert methods["final_map"].startswith("the estimator (exact")


def test_each_rollout_begins_where_equation_10_says_under_the_robot_s_expert(monkeypatch):
    rollout, agreed = RCDAS._best_rollout, []

    def watched(planner, situation, allowed, travel):
        route, points, prior = (
            rollout(planner, situation, allowed, travel),
            planner.candidates,
            situation.model.prior,
        )
        inner = allowed & planner.zone.allows(points, RIM * planner.spacing)
        variance = dense.exact(prior, situation.sampled, situation.values, points)[1]
        entropy = np.log(2 * np.pi * np.e * (variance + prior.noise_std**2)) / 2
        scores = ALPHAS[:, None] * entropy - (1 - ALPHAS[:, None]) * np.log(travel + 1e-12)
        best = scores[:, inner if inner.any() else allowed].max(axis=1)
        agreed.append(np.any(scores[:, route[0]] > best - 1e-3))
        return route

    monkeypatch.setattr(RCDAS, "_best_rollout", watched)
    simulate(small_mission(robots=1, budget=120))
    assert len(agreed) > 5
    assert all(agreed)


@pytest.fixture(scope="module")
def lanes():
    keys = {"area": [0, 0, 240, 160], "budget": 1500, "resolution": 3, "sampling": "continuous"}
    return simulate(small_mission(planner="lawnmower", **keys, **TERRAIN))


def test_a_long_survey_has_every_reading_and_its_live_map_is_near_its_final_one(lanes):
    summary, mission = summarise(lanes, truth := true_field(lanes.mission)), lanes.mission
    assert summary["samples"] > 0.95 * 3000 / 0.4  # a reading every 0.4 m
    assert summary["methods"]["route"] == "lawnmower"
    assert 0.92 < summary["coverage_95"] < 0.98
    assert summary["treatment"]["value"]["held_out"]["rmse"] == pytest.approx(
        summary["rmse"], rel=0.25
    )
    live = followed(mission, lanes.reports, 10).fuse(quick=True)
    assert rms(live.mean.ravel() - truth(grid_points(*mission.axes()))) < 1.15 * summary["rmse"]


def test_a_mission_fuse_and_map_agree_and_leave_out_spikes(lanes, tmp_path):
    mission, rng, reports, spikes = lanes.mission, np.random.default_rng(0), [], 0
    spread, cells = lanes.map.mean.std(), grid_points(*lanes.mission.axes())
    for report in lanes.reports:
        samples, journal = np.array(report.samples), Journal(tmp_path, mission, report.robot, print)
        spikes += (odd := rng.random(len(samples)) < 0.02).sum()
        samples[odd, 3] += spread * rng.choice([-1, 1], odd.sum()) * rng.uniform(5, 10, odd.sum())
        journal.record({"sequence": 1, "samples": samples.tolist()})
        journal.close()
        reports.append(replace(report, samples=samples))
    station = followed(mission, reports, 3)
    own = station.fuse().mean.ravel()
    assert rms(own - lanes.map.mean.ravel()) < 0.1 * spread
    calm = followed(mission, lanes.reports, 3).fuse(quick=True)
    assert rms(station.fuse(quick=True).mean - calm.mean) < 0.1 * spread

    summary = succeed("fuse", tmp_path, out=tmp_path / "fused")
    assert summary["treatment"]["value"]["outliers"]["spikes"] == pytest.approx(spikes, rel=0.05)
    assert len(pd.read_csv(tmp_path / "fused/outliers.csv")) == pytest.approx(spikes, rel=0.05)
    pd.DataFrame(cells, columns=["x", "y"]).to_csv(tmp_path / "cells.csv", index=False)
    succeed(
        "map", tmp_path / "fused/samples.csv", "--at", tmp_path / "cells.csv", out=tmp_path / "log"
    )
    for folder in "fused", "log":
        assert (
            rms(own - pd.read_csv(tmp_path / folder / "predictions.csv").value_mean.to_numpy())
            < 0.03 * spread
        )


def test_a_fast_sensor_s_readings_are_all_averaged_into_samples():
    robot = Robot(small_mission(robots=1, sampling="continuous", planner="lawnmower"), "robot1")
    pose, rng = robot.spec.start, np.random.default_rng(0)
    for t in np.arange(3000) / 100:
        if robot.goal is not None and (left := np.hypot(*(way := robot.goal[:2] - pose[:2]))):
            pose = pose + np.append(way * min(0.01 / left, 1), 0)
        robot.add_pose(Estimate(t, pose, np.zeros((3, 3))))
        robot.add_odometry(t, pose)
        robot.add_reading(t, pose[0] + rng.normal() + 1e3 * (rng.random() < 0.01))
    samples = robot.memory.samples
    assert 60 < len(samples) < 150
    assert np.diff(samples.t).max() < 0.7
    on_the_way = np.abs(samples.values - samples.points[:, 0])
    assert np.sort(on_the_way)[-robot.memory.stops - 1] < 0.7  # one reading's noise is 1


def test_a_journal_of_version_4_has_its_expert_and_its_planners():
    (report,) = fuse_journals([FIXTURES / "journal_v4"]).reports
    assert report.state.planners == ("rc_das",)
    assert report.state.prior.kernel.roughness
    assert report.finished
