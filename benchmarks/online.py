"""GOSGP's cost a step over time, and the batched filter beside a loop over particles."""

import copy
import pickle
import time
import timeit
import tracemalloc

from common import print_table

# isort: split
import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.geometry.grid import grid_points
from gp_sensing.gp import GOSGP, Matern32, Prior, select_support
from gp_sensing.gp.models import batched_gosgp as batched
from gp_sensing.gp.models.support import SupportSet

PARTICLES, TAU, SLICES = 400, 10, 20
PRIOR = Prior(Matern32(1.5), 0.1)
SUPPORT = select_support(PRIOR.kernel, grid_points(*[np.linspace(-3, 3, 25)] * 2), 40)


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


def batching() -> None:
    """Each particle learns a slice and predicts a point: all at once, and with a GOSGP each."""
    X = np.random.default_rng(0).uniform(-3, 3, (SLICES, PARTICLES, TAU, 2))
    support, noise = SupportSet(PRIOR, SUPPORT), PRIOR.noise_std**2 * np.eye(TAU)

    def together() -> Array:
        models, everyone = batched.priors(support, PARTICLES, 1), np.arange(PARTICLES)
        for points in X:
            noises = np.broadcast_to(noise, (PARTICLES, TAU, TAU))
            batched.assimilate(support, models, points, field(points)[..., None], noises)
            mean = batched.predict(support, models, everyone, -points[:, :1], np.arange(1))[0]
        return mean.ravel()

    def separately() -> Array:
        models = [GOSGP(PRIOR, SUPPORT, tau=TAU) for _ in range(PARTICLES)]
        for points in X:
            pairs = zip(models, points, strict=True)
            mean = [m.condition(own, field(own)).predict(-own[:1]).mean for m, own in pairs]
        return np.ravel(mean)

    differ = float(np.abs(together() - separately()).max())
    fast, slow = (
        min(timeit.repeat(f, number=1, repeat=3)) / SLICES for f in (together, separately)
    )
    headings = ["Batched (ms a slice)", "Loop (ms a slice)", "Speed-up", "Predictions differ by"]
    print_table(headings, [[1e3 * fast, 1e3 * slow, slow / fast, differ]])


if __name__ == "__main__":
    constant_cost()
    batching()
