"""Chooses a prior for large data: roughness, one scale or two, anisotropy and trend."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from gp_sensing.arrays import Array
from gp_sensing.geometry.shore import Shore
from gp_sensing.gp.fitting.optimiser import Hyperprior, Score, maximise
from gp_sensing.gp.fitting.vecchia import (
    Conditionals,
    KernelLayout,
    VecchiaLikelihood,
    draw_averaged,
    draw_rows,
)
from gp_sensing.gp.kernels.base import Kernel
from gp_sensing.gp.kernels.composite import Rotated, Sum
from gp_sensing.gp.kernels.stationary import Matern12, Matern32, Matern52, Stationary, kernel_type
from gp_sensing.gp.parallel.workers import cluster
from gp_sensing.gp.partition import sorted_rows
from gp_sensing.gp.prior import Prior, Trend, value_spread

NEIGHBOURS, CHOICE_NEIGHBOURS = 20, 12  # in the final fit, and to compare candidates
ONE_SCALE = Matern32, Matern12, Matern52
TWO_SCALES = (Matern32, Matern32), (Matern12, Matern32), (Matern32, Matern12), (Matern32, Matern52)
# Vecchia conditionals used to compare candidates, and for the final fit.
TO_CHOOSE, TO_FIT = 1500, 6000
TO_SCREEN, QUICK_NEIGHBOURS = 1000, 10  # the same, and their neighbours, for `Screening`
LEAST_GAIN = 0.5
WINDOW = 3.0  # candidates within this log likelihood of the best are averaged with it
TO_VARY = 10  # steps in which a variant of a fitted candidate must show its worth
PARAMETER_COST = 3.0  # the log likelihood that each further parameter must gain
ANISOTROPY_SPREAD, LOOSE_SPREAD, TIED = 0.5, 2.0, 1e-3  # stds of the parameters' priors
# Near the samples a larger std with a longer length looks much the same, but far from them it
# swings wildly. So a std above WALL times the values' std meets a penalty whose precision is
# STIFFNESS.
WALL, STIFFNESS = 2.0, 100.0


@dataclass(frozen=True)
class Candidate:
    """One candidate model: its structure, its parameters, and their log posterior `value`."""

    layout: KernelLayout
    theta: Array
    trend: Array
    spatial: int  # the number of leading inputs that share a unit
    anisotropic: bool = False
    sloped: bool = False
    value: float = -np.inf
    shear_spread: float = 1.0  # the prior's std of any shears after the first

    @property
    def merit(self) -> float:
        scales = len(self.layout.families)
        count = scales * (2 + self.layout.d - self.spatial + self.spatial * self.anisotropic)
        return self.value - PARAMETER_COST * (count + self.sloped * self.layout.d)

    def hyperprior(self) -> Hyperprior:
        """A Gaussian prior on theta and the trend, which ties what is fixed."""
        d, n = self.layout.d, self.spatial
        spread = ANISOTROPY_SPREAD if self.anisotropic else TIED
        shears = [spread if n > 1 else TIED, *[self.shear_spread] * (len(self.layout.shears) - 1)]
        part = np.diag([*[spread] * n, *[LOOSE_SPREAD] * (d - n), *shears, 2]) ** 2
        part[:n, :n] += LOOSE_SPREAD**2
        rest = np.diag([3, 10, *[1 if self.sloped else TIED] * d]) ** 2
        centre = np.concatenate([np.zeros(len(self.theta) - 1), [-2.3], np.zeros(d + 1)])
        return Hyperprior(
            centre, np.linalg.inv(block_diag(*[part] * len(self.layout.families), rest))
        )


def improve(start: Candidate, data: Any, steps: int = 30, tolerance: float = 1.0) -> Candidate:
    """The candidate, refitted to the `Conditionals` that `data` holds on the workers, until a step
    promises to gain less log likelihood than `tolerance`."""
    likelihood, p = VecchiaLikelihood(data, start.layout), len(start.theta)
    centre = (hyperprior := start.hyperprior()).centre
    stds = np.isin(np.arange(len(centre)), start.layout.split(np.arange(p))[:, -1])

    def objective(parameters: Array) -> Score:
        too_large = stds & (parameters > np.log(WALL))
        wall = Hyperprior(np.full(len(centre), np.log(WALL)), STIFFNESS * np.diag(too_large))
        return likelihood(parameters) + wall(parameters)

    found, score = maximise(
        objective,
        np.append(start.theta, start.trend),
        hyperprior=hyperprior,
        steps=steps,
        tolerance=tolerance,
        least_gain=LEAST_GAIN * tolerance,
    )
    return replace(start, theta=found[:p], trend=found[p:], value=score.value)


def select_prior(
    channels: Sequence[tuple[Array, Array]],
    *,
    kernel: str = "auto",
    spatial: int = 0,
    shore: Shore | None = None,
    trend: bool = True,
) -> Prior:
    """One prior for the (X, y) of one channel, or of many with like units and no mean.

    The first `spatial` inputs share a unit of length. Each channel needs over NEIGHBOURS samples.
    """
    channels = [(X[order := sorted_rows(X, y)], y[order]) for X, y in channels]
    everywhere, values = (np.concatenate(parts) for parts in zip(*channels, strict=True))
    low, high, d = everywhere.min(axis=0), everywhere.max(axis=0), everywhere.shape[1]
    origin, unit = everywhere.mean(axis=0), units(everywhere, spatial)
    level, spread, rng = values.mean(), values.std(), np.random.default_rng(0)
    sides = [shore.sides(X) if shore else None for X, _ in channels]

    def draw(count: int, neighbours: int, metric: Array) -> Any:
        """Draw conditionals, with neighbours found on the inputs times `metric`; scatter them."""
        parts = []
        for (X, y), own in zip(channels, sides, strict=True):
            Z, share = (X - origin) / unit, count * len(y) // len(values)
            rows, weights = draw_averaged(Z * metric, share, neighbours, rng, own)
            parts.append((Z[rows], (y[rows] - level) / spread, weights))
        return scattered(*(np.concatenate(column) for column in zip(*parts, strict=True)))

    more = float(np.clip(len(values), TO_CHOOSE, TO_FIT)) / TO_CHOOSE
    finalists = _finalists(draw, kernel, d, spatial, more, sloped=trend and len(channels) == 1)
    merits = np.array([each.merit for each in finalists])
    weights = np.maximum(np.exp(merits - merits.max()) - np.exp(-WINDOW), 0)
    weights, found = weights / weights.sum(), None
    pairs = [(w, each) for w, each in zip(weights, finalists, strict=True) if w]
    mean, *slope = spread * (weights @ [each.trend for each in finalists])
    if any(each.sloped for _, each in pairs):
        found = Trend(slope / unit, origin, low, high)
    noise = spread * np.sqrt(weights @ [np.exp(2 * each.theta[-1]) for each in finalists])
    return Prior(_kernel(pairs, unit, spread), float(noise), float(level + mean), found)


class Screening:
    """Quick fits of one plain kernel, by which ways to correct the same samples are compared.

    The first `spatial` inputs share a unit. There must be more than QUICK_NEIGHBOURS samples.
    """

    def __init__(self, X: Array, spatial: int, shore: Shore | None = None) -> None:
        self._X, self._unit, d = X, units(X, spatial), X.shape[1]
        self._best = Candidate(KernelLayout((Matern32,), d), _guess(d), np.zeros(d + 1), spatial)
        rng, sides = np.random.default_rng(0), shore.sides(X) if shore else None
        self.rows = draw_rows(X / self._unit, TO_SCREEN, QUICK_NEIGHBOURS, rng, sides=sides)

    def fit(self, y: Array) -> tuple[Prior, float]:
        """The best prior for the values, and the log likelihood of those that `rows` predict."""
        level, spread = y.mean(), value_spread(y)
        self._best = best = improve(self._best, self._conditionals(y))
        noise, mean = spread * np.exp(best.theta[-1]), level + spread * best.trend[0]
        prior = Prior(_kernel([(1.0, best)], self._unit, spread), float(noise), float(mean))
        return prior, best.value - len(self.rows) * float(np.log(spread))

    def shows_shape(self, y: Array) -> bool:
        """Whether anisotropy or a trend gains well more than it costs."""
        data = self._conditionals(y)
        plain = improve(self._best, data)
        shapes = replace(plain, anisotropic=plain.spatial > 1), replace(plain, sloped=True)
        return max(improve(shape, data).merit for shape in shapes) > plain.merit + PARAMETER_COST

    def _conditionals(self, y: Array) -> Any:
        X = (self._X[self.rows] - self._X.mean(axis=0)) / self._unit
        return scattered(X, (y[self.rows] - y.mean()) / value_spread(y), np.ones(len(X)))


def shaped_prior(X: Array, y: Array, *, kernel: str, spatial: int) -> Prior | None:
    """A prior with anisotropy or a trend, if the samples clearly show either."""
    if len(y) <= 2 * NEIGHBOURS or not np.ptp(y) or not Screening(X, spatial).shows_shape(y):
        return None
    return select_prior([(X, y)], kernel=kernel, spatial=spatial)


def units(X: Array, spatial: int) -> Array:
    """A scale for each input, which the first `spatial` of them share."""
    unit = X.std(axis=0)
    unit[:spatial] = unit[:spatial].max(initial=0)
    return np.where(unit > 0, unit, 1)


def _guess(d: int) -> Array:
    return np.array([*[np.log(0.3 * np.sqrt(d))] * d, 0, 0, -2])


def scattered(X: Array, y: Array, weights: Array) -> Any:
    size = cluster().size
    return cluster().scatter(
        [Conditionals(X[k::size], y[k::size], weights[k::size]) for k in range(size)]
    )


def _finalists(
    draw: Callable[[int, int, Array], Any],
    kernel: str,
    d: int,
    spatial: int,
    more: float,
    *,
    sloped: bool,
) -> list[Candidate]:
    """The best candidate, and those of other smoothness that the evidence cannot tell from it.

    The search starts with anisotropy and a trend, and drops each unless it pays. The final fit has
    `more` times as many conditionals, and settles what the search leaves in doubt.
    """

    def likeliest(candidates: Sequence[Candidate]) -> list[Candidate]:
        ranked = sorted((improve(c, data, TO_VARY) for c in candidates), key=lambda c: -c.merit)
        return [each for each in ranked if each.merit >= ranked[0].merit - WINDOW]

    families = ONE_SCALE if kernel == "auto" else (kernel_type(kernel),)
    metric, theta = np.ones(d), _guess(d)
    data = draw(TO_CHOOSE, CHOICE_NEIGHBOURS, metric)
    start = Candidate(
        KernelLayout(families[:1], d), theta, np.zeros(d + 1), spatial, spatial > 1, sloped
    )
    chosen = improve(start, data)
    if spatial < d:  # which inputs matter is known only now
        metric = np.exp(-chosen.theta[:d])
        data = draw(TO_CHOOSE, CHOICE_NEIGHBOURS, metric)
    found = likeliest([replace(chosen, layout=KernelLayout((family,), d)) for family in families])
    if kernel == "auto":
        two = replace(_with_second_scale(found[0]), layout=KernelLayout(TWO_SCALES[0], d))
        two = improve(two, data)
        found = likeliest(
            found + [replace(two, layout=KernelLayout(pair, d)) for pair in TWO_SCALES]
        )
    simpler = [lambda c: replace(c, sloped=False, trend=0 * c.trend)] * sloped
    simpler[:0] = [lambda c: replace(c, anisotropic=False, theta=_evened(c))] * (spatial > 1)
    undecided = []
    for simplify in simpler:
        best, plain = found[0], likeliest([simplify(each) for each in found])
        gain = best.value - plain[0].value
        cost = gain - (best.merit - plain[0].merit)
        if more * gain <= cost:
            found = plain
        elif gain <= cost:
            undecided.append(simplify)
    data = draw(TO_FIT, NEIGHBOURS, metric)
    found = likeliest(found)
    for simplify in undecided:
        plain = likeliest([simplify(each) for each in found])
        found = max(found, plain, key=lambda ranked: ranked[0].merit)
    return found


def _evened(chosen: Candidate) -> Array:
    theta = chosen.theta.copy()
    for part in chosen.layout.split(theta):
        part[: chosen.spatial], part[-2] = part[: chosen.spatial].mean(), 0
    return theta


def _with_second_scale(one: Candidate) -> Candidate:
    d = one.layout.d
    fine, coarse = one.theta[:-1].copy(), one.theta[:-1].copy()
    fine[:d], fine[-1] = fine[:d] - 1.5, fine[-1] - 1.2
    coarse[:d] += 0.7
    return replace(one, theta=np.concatenate([fine, coarse, one.theta[-1:]]))


def _kernel(weighted: Sequence[tuple[float, Candidate]], unit: Array, spread: float) -> Kernel:
    """The weighted sum of the candidates' kernels. Parts of the same kind are merged into one."""
    alike: dict[tuple, list[tuple[float, Array]]] = {}
    for weight, each in weighted:
        parts = zip(each.layout.families, each.layout.split(each.theta), strict=True)
        for scale, (family, part) in enumerate(sorted(parts, key=lambda pair: pair[1][:-2].mean())):
            alike.setdefault((scale, family.nu, family), []).append((weight, part))
    kernels = []
    for (*_, family), members in sorted(alike.items(), key=lambda item: item[0][:2]):
        weights, rows = map(np.array, zip(*members, strict=True))
        part = np.average(rows, axis=0, weights=weights)
        part[-1] += np.log(weights.sum()) / 2
        kernels.append(component(weighted[0][1], family, part, unit, spread))
    return Sum(*kernels) if len(kernels) > 1 else kernels[0]


def component(
    chosen: Candidate, family: type[Stationary], part: Array, unit: Array, spread: float
) -> Kernel:
    lengthscales, std = unit * np.exp(part[: chosen.layout.d]), spread * np.exp(part[-1])
    if not chosen.anisotropic:
        return family(lengthscales, std)
    _, rates, axes = np.linalg.svd(chosen.layout.matrix(part)[:2, :2])
    lengthscales[:2] = unit[0] / rates[::-1]
    return Rotated(family(lengthscales, std), np.arctan2(axes[1, 1], axes[1, 0]) % np.pi)
