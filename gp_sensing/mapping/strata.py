"""A field in layers, such as a lake with a thermocline. The inputs are x, y and a depth z.

    field = profile(s) + amplitude(s) * GP(x, y, stretch(s)),   where s = z - displacement(x, y)

The layers rise and sink together, by a displacement that is itself a GP. It is measured by sliding
each cast along the mean profile. Its doubt matters most where the profile is steep.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.ndimage import gaussian_filter1d
from scipy.spatial import KDTree

from gp_sensing.arrays import Array
from gp_sensing.gp.fitting.exact import fit_prior
from gp_sensing.gp.models.base import Prediction
from gp_sensing.gp.models.exact import ExactGP
from gp_sensing.gp.models.neighbours import NeighbourGP
from gp_sensing.gp.models.pooled import CellMeans
from gp_sensing.gp.partition import farthest_point_order
from gp_sensing.gp.prior import inflate_variances
from gp_sensing.mapping.channels import choose_prior

COLUMNS, WIDTH = 150, 1 / 40  # the most water columns, and their radius as a share of the survey's
BINS, KNOTS = 120, 600  # of depth: in which samples are averaged, and at which curves are kept
ROUNDS, SETTLED = 8, 0.03  # of sliding the casts, until they move by that share of their spread
RESOLVED = 16  # of so many equal ranges of depth, half must be sampled in a quarter of the columns
SHIFTS = np.linspace(-1 / 3, 1 / 3, 401)  # that are tried, in the range of depths
INDEPENDENT = 10  # the most independent misfits that one cast is taken to have
FEWEST = 4  # depths in a cast, and casts, from which a displacement is found
LEAST_GAIN = 0.5  # the share of the casts' misfit that their displacements must explain
FOLDS, USEFUL = 4, 0.8  # of the casts; and the most that the layers may leave of a plain GP's error
SMOOTHING = KNOTS / 60
NODES, WEIGHTS = hermegauss(9)


class Curve(NamedTuple):
    """A function of s, which is level beyond its knots."""

    knots: Array
    values: Array

    def __call__(self, s: Array) -> Array:
        return np.interp(s, self.knots, self.values)


@dataclass(frozen=True)
class Strata:
    """Converts between a channel's values and what its layers leave of them for its GP."""

    profile: Curve
    profile_variance: Curve  # which is large between the depths at which all casts were sampled
    amplitude: Curve
    stretch: Curve  # what is added to s, so that the GP's vertical scale is short where it is steep
    displacement: ExactGP | None

    def inputs(self, X: Array) -> Array:
        s = self._levelled(X)[0]
        return np.column_stack([X[:, :2], s + self.stretch(s)])

    def removed(self, X: Array, z: Array) -> Array:
        s, doubt = self._levelled(X)
        return (z - self._moments(s, doubt)[0]) / self.amplitude(s)

    def restored(self, X: Array, left: Prediction) -> Prediction:
        s, doubt = self._levelled(X)
        (mean, variance), scale = self._moments(s, doubt), self.amplitude(s)
        variance += self.profile_variance(s)
        return Prediction(
            mean + scale * left.mean, variance + scale**2 * left.variance, scale**2 * left.noise
        )

    def heaving(self, X: Array) -> Array:
        """The std that the displacement's doubt gives the field, signed as the profile's slope."""
        s, doubt = self._levelled(X)
        slope = self.profile(s + doubt) - self.profile(s - doubt)
        return np.sign(slope) * np.sqrt(self._moments(s, doubt)[1])

    def _levelled(self, X: Array) -> tuple[Array, Array]:
        """s, and its std."""
        if not self.displacement:
            return X[:, 2], np.zeros(len(X))
        places, rows = np.unique(X[:, :2] @ [1, 1j], return_inverse=True)
        said = self.displacement.predict(np.column_stack([places.real, places.imag]))
        return X[:, 2] - said.mean[rows], np.sqrt(said.variance[rows])

    def _moments(self, s: Array, doubt: Array) -> tuple[Array, Array]:
        values, weights = self.profile(s[:, None] + doubt[:, None] * NODES), WEIGHTS / WEIGHTS.sum()
        return (mean := values @ weights), (values - mean[:, None]) ** 2 @ weights


def useful_strata(X: Array, y: Array) -> Strata | None:
    """The layers, if they predict hidden casts clearly better than a plain GP does.

    In an estuary they may not, since the profile changes its shape from place to place.
    """
    if not (strata := fit_strata(X, y)):
        return None
    column, P, values = _by_column(X, y, BINS // 2)
    if column.max() + 1 < FOLDS:
        return None
    plain = choose_prior(P, values, spatial=2)
    layered = choose_prior(strata.inputs(P), strata.removed(P, values), spatial=2)
    ours = theirs = 0.0
    for fold in range(FOLDS):
        hidden, rest = column % FOLDS == fold, column % FOLDS != fold
        if own := fit_strata(P[rest], values[rest]):
            model = NeighbourGP(layered).condition(
                own.inputs(P[rest]), own.removed(P[rest], values[rest])
            )
            said = own.restored(P[hidden], model.predict(own.inputs(P[hidden])))
            other = NeighbourGP(plain).condition(P[rest], values[rest]).predict(P[hidden])
            ours += np.sum((said.mean - values[hidden]) ** 2)
            theirs += np.sum((other.mean - values[hidden]) ** 2)
    return strata if ours < USEFUL**2 * theirs else None


def _by_column(X: Array, y: Array, bins: int) -> tuple[Array, Array, Array]:
    """The means of the samples in each water column and range of depth: columns, inputs, values."""
    rows, gaps = farthest_point_order(xy := X[:, :2], min(COLUMNS, len(X)))
    centres = xy[rows[: max(np.sum(gaps > WIDTH * np.ptp(xy, axis=0).max()), 1)]]
    cells = CellMeans(np.array([1, np.inf, np.inf, np.ptp(X[:, 2]) / bins]))
    cells.add(np.column_stack([KDTree(centres).query(xy)[1] + 0.5, X]), y)
    pool = cells.pool()
    return pool.points[:, 0].astype(int), pool.points[:, 1:], pool.means


def fit_strata(X: Array, y: Array) -> Strata | None:
    """None unless the samples show the profile, as flights at a few heights do not."""
    if not (np.ptp(X[:, 2]) and np.ptp(y)):
        return None
    column, P, values = _by_column(X, y, 2 * BINS)
    xy, z = P[:, :2], P[:, 2]
    sampled = np.histogram2d(column, z, [column.max() + 1, RESOLVED])[0] > 0
    if np.mean(sampled.mean(axis=0) >= 0.25) < 0.5:
        return None
    displacement = _displacement(column, z, xy, values)
    s = z - displacement.predict(xy).mean if displacement else z
    profile, doubt = _profile(s, values)
    knots, slopes = profile.knots, np.abs(np.gradient(profile.values))
    # A cast's own noise belongs to the amplitude, so that comes from single samples.
    left = Strata(profile, doubt, Curve(knots, 0 * knots + 1), profile, displacement)
    places = np.searchsorted(knots, left._levelled(X)[0]).clip(max=KNOTS - 1)
    squares = left.removed(X, y) ** 2
    sums, counts = (_smoothed(np.bincount(places, a, KNOTS)) for a in (squares, None))
    pull = 0.1 * counts.mean()  # towards the overall amplitude, where there are few samples
    amplitude = np.sqrt((sums + pull * squares.mean()) / (counts + pull)) + 1e-9 * y.std()
    explained = max(1 - squares.mean() / y.var(), 0)
    stretch = explained * np.ptp(knots) * _smoothed(slopes).cumsum() / (slopes.sum() or 1)
    return Strata(profile, doubt, Curve(knots, amplitude), Curve(knots, stretch), displacement)


def _smoothed(values: Array) -> Array:
    return gaussian_filter1d(values.astype(float), SMOOTHING, mode="nearest")


def _profile(s: Array, values: Array) -> tuple[Curve, Curve]:
    """Its mean and its variance."""
    cells = CellMeans(np.array([np.ptp(s) / BINS]))
    cells.add(s[:, None], values)
    pool, knots = cells.pool(), np.linspace(s.min(), s.max(), KNOTS)
    prior = fit_prior(pool.points, pool.means, kernel="matern32")
    said = ExactGP(prior).condition(pool.points, pool.means).predict(knots[:, None])
    return Curve(knots, said.mean), Curve(knots, said.variance)


def _displacement(column: Array, z: Array, xy: Array, values: Array) -> ExactGP | None:
    """From the means of samples in each column and depth. None if layers do not clearly heave."""
    casts = [np.flatnonzero(column == k) for k in range(column.max() + 1)]
    casts = [rows for rows in casts if len(rows) >= FEWEST]
    if len(casts) < FEWEST:
        return None
    every, sizes, tried = np.concatenate(casts), np.array([*map(len, casts)]), SHIFTS * np.ptp(z)
    shifts, misfits = np.zeros(len(casts)), []
    for _ in range(ROUNDS):
        profile, _ = _profile(z[every] - shifts.repeat(sizes), values[every])
        # Each cast has a level of its own, so that warmer water does not pass for deeper layers.
        errors = np.array([np.var(values[c] - profile(z[c] - tried[:, None]), 1) for c in casts])
        errors += 1e-12 * values.var()
        powers = np.minimum(sizes - 2, INDEPENDENT)[:, None] / 2
        chances = (errors.min(axis=1, keepdims=True) / errors) ** powers
        chances /= chances.sum(axis=1, keepdims=True)
        before, shifts = shifts, chances @ tried
        doubts = np.sqrt(np.maximum(chances @ tried**2 - shifts**2, 0))
        misfits.append([errors[:, len(tried) // 2].mean(), errors.min(axis=1).mean()])
        if np.std(shifts - before) < SETTLED * shifts.std():
            break
    # A cast that ends above the thermocline says nothing of its depth.
    if (known := doubts < shifts.std() / 2).sum() < FEWEST:
        return None
    if misfits[-1][1] > (1 - LEAST_GAIN) * misfits[0][0]:
        return None
    places = np.array([xy[rows].mean(axis=0) for rows in casts])[known]
    prior = fit_prior(places, shifts[known], extent=np.ptp(xy, axis=0).max())
    return ExactGP(inflate_variances(prior, len(places), 4)).condition(places, shifts[known])
