"""GOSGP's cost a step over time, and the batched filter beside a loop over particles."""

import copy
import pickle
import time
import tracemalloc

from common import print_table

# isort: split
import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.geometry.grid import grid_points
from gp_sensing.geometry.poses import compose
from gp_sensing.gp import GOSGP, Matern32, Prior, select_support
from gp_sensing.gp.models.support import SupportSet
from gp_sensing.localization import LocalizerSettings
from gp_sensing.localization.filter.likelihood import log_likelihood
from gp_sensing.localization.filter.motion import MotionModel
from gp_sensing.localization.filter.particles import Particles
from gp_sensing.localization.slam.particle_maps import Slice
from gp_sensing.localization.slam.tiles import TiledMaps, Tiling

PARTICLES, TAU, STEPS = 400, 10, 200
PRIOR = Prior(Matern32(1.5), 0.1)
SUPPORT = select_support(PRIOR.kernel, grid_points(*[np.linspace(-3, 3, 25)] * 2), 40)
STEP = np.array([0.1, 0, 0.05])  # round a circle of 2 m
START = np.array([0.0, -2, 0])


def field(points: Array) -> Array:
    return np.sin(points[..., 0]) + np.cos(1.3 * points[..., 1])


def stream(model: GOSGP, X: Array) -> float:
    """Seconds a step, to predict at each point and then learn from it."""
    y, began = field(X), time.perf_counter()
    for k in range(len(X)):
        model.predict(X[k : k + 1])
        model.condition(X[k : k + 1], y[k : k + 1])
    return (time.perf_counter() - began) / len(X)


def constant_cost() -> None:
    X, model = np.random.default_rng(0).uniform(-3, 3, (100_000, 2)), GOSGP(PRIOR, SUPPORT, tau=TAU)
    stream(model, X[:1000])
    early = copy.deepcopy(model)
    stream(model, X[1000:])
    # Timed in turns, from copies, so that a drift in the machine's speed hits both alike.
    seconds = np.median(
        [[stream(copy.copy(m), X[:200]) for m in (early, model)] for _ in range(25)], 0
    )
    held, peaks = [len(pickle.dumps(m)) for m in (early, model)], []
    for m in early, model:
        tracemalloc.start()
        stream(m, X[:200])
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    rows = {
        "Microseconds a step": (1e6 * seconds).tolist(),
        "Bytes held": held,
        "Peak bytes": peaks,
    }
    table = [[name, a, b, b / a] for name, (a, b) in rows.items()]
    print_table(["GOSGP", "Step 1,000", "Step 100,000", "Ratio"], table)


class Batched:
    def __init__(self, rng: np.random.Generator) -> None:
        self.motion = MotionModel(LocalizerSettings(), PARTICLES, rng)
        self.maps = TiledMaps(Tiling(SupportSet(PRIOR, SUPPORT), 1e3, 0), PARTICLES)

    def step(self, poses: Array, value: float) -> tuple[Array, Array]:
        poses = compose(poses, self.motion.sample(STEP))
        mean, variance = self.maps.predict(poses[:, :2])
        return poses, log_likelihood(value - mean, variance[:, None] + PRIOR.noise_std**2)

    def learn(self, paths: Array, values: Array) -> None:
        self.maps.add(Slice(paths, values[:, None]))

    def resample(self, ancestors: Array) -> None:
        self.motion.resample(ancestors)
        self.maps.resample(ancestors)


class Loop:
    """The same work, with a motion model and a GOSGP object for each particle."""

    def __init__(self, rng: np.random.Generator) -> None:
        self.motions = [MotionModel(LocalizerSettings(), 1, rng) for _ in range(PARTICLES)]
        self.maps = [GOSGP(PRIOR, SUPPORT, tau=TAU) for _ in range(PARTICLES)]

    def step(self, poses: Array, value: float) -> tuple[Array, Array]:
        moved, scores = np.empty_like(poses), np.empty(PARTICLES)
        for k, (motion, model) in enumerate(zip(self.motions, self.maps, strict=True)):
            moved[k] = compose(poses[k], motion.sample(STEP)[0])
            mean, variance, noise = model.predict(moved[k : k + 1, :2])
            scores[k] = log_likelihood(value - mean, variance + noise)
        return moved, scores

    def learn(self, paths: Array, values: Array) -> None:
        for model, path in zip(self.maps, paths, strict=True):
            model.condition(path, values)

    def resample(self, ancestors: Array) -> None:
        self.motions = [copy.copy(self.motions[k]) for k in ancestors]
        self.maps = [copy.copy(self.maps[k]) for k in ancestors]


def run_filter(kind: type[Batched | Loop]) -> tuple[float, Array]:
    """Seconds a step, and the last estimate."""
    rng, truth = np.random.default_rng(0), START
    form, cloud = kind(rng), Particles(np.tile(START, (PARTICLES, 1)))
    paths, values, began = np.empty((PARTICLES, TAU, 2)), np.empty(TAU), time.perf_counter()
    for step in range(STEPS):
        truth, k = compose(truth, STEP), step % TAU
        values[k] = field(truth[:2])
        cloud.poses, scores = form.step(cloud.poses, values[k])
        cloud.reweight(0.05 * scores)
        paths[:, k] = cloud.poses[:, :2]
        if k == TAU - 1:
            form.learn(paths.copy(), values.copy())
        if cloud.thin:
            ancestors = cloud.draw_ancestors(PARTICLES, rng)
            cloud, paths = Particles(cloud.poses[ancestors]), paths[ancestors]
            form.resample(ancestors)
    return (time.perf_counter() - began) / STEPS, cloud.heaviest_cluster_mean()


def batching() -> None:
    runs = [(run_filter(Batched), run_filter(Loop)) for _ in range(3)]
    (fast, ours), (slow, theirs) = (
        min(kind, key=lambda run: run[0]) for kind in zip(*runs, strict=True)
    )
    headings = ["Batched (ms a step)", "Loop (ms a step)", "Speed-up", "Estimates differ by (m)"]
    print_table(
        headings, [[1e3 * fast, 1e3 * slow, slow / fast, float(np.hypot(*(ours - theirs)[:2]))]]
    )


if __name__ == "__main__":
    constant_cost()
    batching()
