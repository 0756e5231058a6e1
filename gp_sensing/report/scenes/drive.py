"""The figures of the report of `gp-sensing localize`."""

import numpy as np
from scipy.special import chdtri

from gp_sensing.geometry.grid import GridMap
from gp_sensing.io.results.trajectory import Trajectory
from gp_sensing.report.drawing import Chart, Dots, Figure, Mark, Scene
from gp_sensing.report.metrics import ELLIPSE_95, distances, mahalanobis
from gp_sensing.report.scenes.fields import map_layers

COLOURS = {
    "Reference": "#000000",
    "Odometry alone": "#9c36b5",
    "Estimate": "#e8590c",
    "Smoothed": "#1971c2",
}
MAX_CHANNELS, MAX_DOTS = 30, 30_000


def drive_figures(
    run: Trajectory, grid: GridMap | None, smoothed: Trajectory | None
) -> list[Figure]:
    estimates = {"Estimate": run} | ({"Smoothed": smoothed} if smoothed else {})
    errors = _error_charts(run, estimates) if run.scored.any() else []
    return [_scene(run, grid, estimates), *errors, *_health_charts(run)]


def _scene(run: Trajectory, grid: GridMap | None, estimates: dict[str, Trajectory]) -> Scene:
    scene = Scene("The track", "Odometry alone may leave the picture; zoom out to follow it.")
    if grid:
        ranges = np.fmax.reduce(grid.mean, (1, 2)) - np.fmin.reduce(grid.mean, (1, 2))
        for k in np.argsort(-np.nan_to_num(ranges), kind="stable")[:MAX_CHANNELS].tolist():
            scene.layers += map_layers(grid, k)[:2]
    else:
        rows = np.random.default_rng(0).permutation(len(run.t))[:MAX_DOTS]
        scene.layers.append(Dots("Readings", "reading", run.poses[rows, :2], run.readings[rows]))
    tracks = {"Reference": run.reference} if run.scored.any() else {}
    tracks |= {name: each.poses for name, each in estimates.items()}
    times = np.maximum.accumulate(run.t - run.t[0])
    scene.add(
        *(
            Mark(name, poses[:, :2], colour=COLOURS[name], times=times, leads=True)
            for name, poses in tracks.items()
        )
    )
    name, reckoned = "Odometry alone", run.dead_reckoning()[:, :2]
    scene.add(Mark(name, reckoned, "dashed", COLOURS[name], times=times, leads=True, framed=False))
    return scene


def _error_charts(run: Trajectory, estimates: dict[str, Trajectory]) -> list[Chart]:
    t, levels, errors = run.t - run.t[0], np.linspace(0, 0.99, 100), []
    tracks = {"Odometry alone": run.dead_reckoning()}
    for name, poses in (tracks | {name: each.poses for name, each in estimates.items()}).items():
        points = np.column_stack([t, distances(poses, run.reference).clip(1e-2)])[run.scored]
        errors.append(Mark(name, points, colour=COLOURS[name], size=1))
    honesty = [Mark("", np.array([[0.0, 0], [100, 100]]), "dashed", size=1)]
    for name, each in estimates.items():
        inside = np.searchsorted(np.sort(mahalanobis(each)), chdtri(2, 1 - levels))
        points = 100 * np.column_stack([levels, inside / run.scored.sum()])
        honesty.append(Mark(name, points, colour=COLOURS[name]))
    caption = "Below the diagonal, the stated covariance is too small; above it, too large."
    return [
        Chart("Error over time", ("time (s)", "error (m)"), errors, log=(False, True)),
        Chart(
            "Is the covariance honest?", ("ellipse (%)", "reference inside (%)"), honesty, caption
        ),
    ]


def _health_charts(run: Trajectory) -> list[Chart]:
    widest = np.linalg.eigvalsh(run.covariances[:, :2, :2])[:, -1]
    spread = np.column_stack([run.t - run.t[0], np.sqrt(ELLIPSE_95 * widest)])
    cost = np.column_stack([np.arange(len(run.seconds)), 1e3 * run.seconds])
    return [
        Chart(
            "The filter's own view of its accuracy",
            ("time (s)", "reach of the 95% ellipse (m)"),
            [Mark("", spread, colour=COLOURS["Estimate"], size=1)],
            from_zero=True,
        ),
        Chart(
            "Time a step",
            ("update", "time (ms)"),
            [Mark("", cost, "dot", size=3)],
            log=(False, bool(len(cost))),
        ),
    ]
