"""Runs one mission with several planners, fusion rules and seeds."""

import os
import signal
import time
from collections.abc import Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from multiprocessing import active_children, get_context, parent_process
from threading import Thread
from typing import Any

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.geometry.grid import GridMap, grid_points
from gp_sensing.gp.fitting.by_name import fit_named
from gp_sensing.gp.models.exact import ExactGP
from gp_sensing.gp.partition import farthest_point_order
from gp_sensing.io.results.survey import Survey
from gp_sensing.mission import parse_mission
from gp_sensing.mission.expert import cell_sides
from gp_sensing.mission.samples import Samples
from gp_sensing.mission.station.team_samples import map_time
from gp_sensing.report.metrics import rms
from gp_sensing.report.survey_scores import Truth, learning_curve, summarise, true_values
from gp_sensing.simulation.fields import true_field
from gp_sensing.simulation.loop import simulate
from gp_sensing.threads import keep_freed_memory

# The most samples that the exact baseline is conditioned on, and that its prior is fitted to.
MAX_EXACT, MAX_FITTED = 4000, 250
# Columns of runs.csv, and their keys under a summary's `objective`.
OBJECTIVE_SCORES = {"misplaced_area": "true_misplaced_area", "peak_distance": "true_distance"}


@dataclass(frozen=True)
class Outcome:
    """The scores and the learning curve of one simulated run."""

    scores: dict[str, float]
    curve: Array  # rows of the budget spent a robot, and the RMSE


def run_all(
    missions: Sequence[dict[str, Any]], jobs: int
) -> Generator[tuple[int, Outcome], None, None]:
    """Simulate each mission's settings in `jobs` processes. Yields each one's index and outcome
    as it ends. The first failure ends the rest, and raises InputError."""
    others = set(active_children())
    pool = ProcessPoolExecutor(min(jobs, len(missions)), get_context("spawn"), _prepare_worker)
    try:
        runs = {pool.submit(_outcome, settings): k for k, settings in enumerate(missions)}
        while runs:
            ended = wait(runs, return_when=FIRST_COMPLETED).done
            for run in sorted(ended, key=lambda run: run.exception() is not None):
                yield runs.pop(run), run.result()
    except BrokenProcessPool:
        raise InputError(
            "a worker process died. If it ran out of memory, try fewer --jobs"
        ) from None
    finally:
        for worker in set(active_children()) - others:
            worker.kill()
        pool.shutdown(cancel_futures=True)


def _prepare_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C ends it through its parent
    Thread(target=_end_with_parent, daemon=True).start()
    keep_freed_memory()


def _end_with_parent() -> None:
    if parent := parent_process():
        parent.join()
        os._exit(1)


def _outcome(settings: dict[str, Any]) -> Outcome:
    mission, began = parse_mission(settings), time.process_time()
    survey, truth = simulate(mission), true_field(mission)
    seconds = time.process_time() - began
    if not survey.has_results:
        raise InputError(f"with the planner {mission.planner}, no robot took a sample")
    summary = summarise(survey, truth)
    scores = {key: summary[key] for key in ("rmse", "coverage_95", "samples")}
    found = summary.get("objective", {})
    scores |= {name: found[key] for name, key in OBJECTIVE_SCORES.items() if key in found}
    scores["exact_rmse"] = exact_rmse(survey, truth)
    scores["spent"] = np.mean([robot["true_spent"] for robot in summary["robots"].values()])
    curve = learning_curve(survey, truth, 12)
    return Outcome(scores | {"cpu_seconds": seconds, "live_rmse": curve[-1, 1]}, curve)


def exact_rmse(survey: Survey, truth: Truth) -> float:
    grid = exact_map(survey)
    mapped = np.isfinite(mean := grid.mean[0].ravel())
    return rms(mean[mapped] - true_values(survey, truth, grid_points(grid.x, grid.y)[mapped]))


def exact_map(survey: Survey) -> GridMap:
    """The first channel by one exact GP on all the samples, with the mission's kernel."""
    mission, grid = survey.mission, survey.map
    assert grid
    samples = Samples.joined(report.samples for report in survey.reports)
    samples = samples[:: len(samples) // MAX_EXACT + 1]
    X, y = mission.inputs(samples.points, samples.t), samples.values
    rows = farthest_point_order(samples.times_and_points / cell_sides(mission), MAX_FITTED)[0]
    prior = fit_named(X[rows], y[rows], mission.kernel, mission.extent(mission.area))
    mapped, layers = np.isfinite(grid.mean[0]), np.full((2, 1, len(grid.y), len(grid.x)), np.nan)
    points = grid_points(grid.x, grid.y)[mapped.ravel()]
    at = mission.inputs(points, map_time(mission, survey.reports))
    prediction = ExactGP(prior).condition(X, y).predict(at)
    layers[:, 0, mapped] = prediction.mean, prediction.std
    return GridMap(grid.x, grid.y, grid.channels[:1], *layers)
