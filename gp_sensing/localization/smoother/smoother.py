"""Finds the likeliest paths, given their odometry and the evidence of their readings.

It is Gauss-Newton on a sparse system. The optimum is only local, so the paths must start near the
truth, as a particle filter's do. Between steps it learns how the readings and the odometry err.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gp_sensing.arrays import Array
from gp_sensing.localization.drive import Path
from gp_sensing.localization.odometry import Levels, OdometryErrors
from gp_sensing.localization.settings import LocalizerSettings
from gp_sensing.localization.smoother.evidence import Evidence, Pull, Terms
from gp_sensing.localization.smoother.paths import STEADY, Leg, PathUnknowns

KNOT = 2  # strides between knots
STEPS, STILL = 12, 0.3  # a search ends after so many steps, or at one of under so many strides
SETTLE, LESSON = 2, 4  # steps before anything is learned, and between lessons on the readings
DRAWS, FINAL_DRAWS = 48, 256  # from the posterior: at each step, and for covariances
TIE = 3.0  # the log evidence with which samples tie a path to older ones
HOP = 4.0  # standard deviations by which a hop leaves the best optimum
BLURS = 1.5, 0.9, 0.5, 0.3, 0.0  # strides by which passes are blurred at each step of a descent
EVIDENCE_ERROR = 3.0  # of Laplace's log evidence; optima that are this close cannot be told apart


class Smoother:
    """The paths of legs that have measured the same fields."""

    def __init__(
        self,
        legs: Sequence[Leg],
        fields: Sequence[Evidence],
        settings: LocalizerSettings,
        levels: Levels | None = None,
        *,
        mapped: bool = False,
    ) -> None:
        """`levels` are an earlier smoother's. `mapped` says that the fields are a known map's."""
        self.fields, self._prior = fields, Levels.prior(settings)
        longest = max(leg.drive.travelled[-1] for leg in legs)
        self.stride = min((field.stride for field in fields), default=longest / 200 + 1e-9)
        self._legs = [
            PathUnknowns(leg, KNOT * self.stride, settings, mapped=mapped) for leg in legs
        ]
        self._x = np.concatenate([leg.guess for leg in self._legs])
        self._ends = np.cumsum([len(leg) for leg in self._legs])[:-1]
        self._parts = np.vstack([leg.parts for leg in self._legs])
        self._fixed = np.concatenate([leg.fixed for leg in self._legs])
        self._rng, self._draws = np.random.default_rng(0), np.zeros((len(self._x), 1))
        self._others = np.zeros((len(self._x), 1))  # a root of the covariance between optima
        self.levels = levels or self._prior
        self.evidence = 0.0  # the log of how much likelier the readings are than on new ground
        self.last_tie = 0  # the latest row at which the readings confirm a path

    def run(self, steps: int = STEPS) -> "Smoother":
        for _ in self.stepping(steps):
            pass
        return self

    def stepping(self, steps: int) -> Iterator[None]:
        """Take up to that many steps, one for each item."""
        for k in range(steps):
            start, before = self._x, self.evidence
            self._step(learns=k >= SETTLE, of_readings=k % LESSON == SETTLE)
            yield
            still = np.abs(self._x - start).max() < STILL * self.stride
            if still and abs(self.evidence - before) < 1 and (k > SETTLE or not self._tied):
                return

    def descend(self) -> None:
        """Take a few steps in which the readings' detail counts more and more. Those can reach an
        optimum from further off."""
        for blur in BLURS:
            self._step(blur=blur)

    def hop(self, count: int) -> None:
        """Seek other optima from around the best, and take the mean of all by their evidence."""
        optima = [dict(vars(self))]
        for k in range(count * self._tied):
            vars(self).update(max(optima, key=lambda each: each["evidence"]))
            self._x = self._x + HOP * self._draws[:, k]
            self.descend()
            optima.append(dict(vars(self)))
        scores, X = (np.array([each[key] for each in optima]) for key in ("evidence", "_x"))
        vars(self).update(optima[scores.argmax()])
        weights = np.exp((scores - scores.max()) / EVIDENCE_ERROR)
        self._x = weights @ X / weights.sum()
        self._others = (X - self._x).T * np.sqrt(weights / weights.sum())

    def paths(self) -> list[Path]:
        return [leg.path(x) for leg, x in self._each(self._x)]

    def covariances(self) -> list[Array]:
        """For each leg, the covariance of the pose at each knot."""
        # The paths are by the usual sizes of the errors, but larger ones may be true.
        scales, rng = np.ones(self._root.shape[0]), np.random.default_rng(0)
        scales[: len(self._x)] = self._stds / np.sqrt(
            self._parts @ self.levels.variances + self._fixed
        )
        root = sparse.diags(scales) @ self._root
        draws = _factorised(root).solve(root.T @ rng.standard_normal((len(scales), FINAL_DRAWS)))
        draws += self._others @ rng.standard_normal((self._others.shape[1], FINAL_DRAWS))
        pairs = zip(self._each(self._x), np.split(draws, self._ends), strict=True)
        poses = (leg.swayed(x, own) for (leg, x), own in pairs)
        return [each @ each.swapaxes(1, 2) / FINAL_DRAWS for each in poses]

    def odometry_errors(self) -> OdometryErrors:
        """Those of the last leg."""
        draws = self._draws[-STEADY:]
        return OdometryErrors(self.levels, self._x[-STEADY:], draws @ draws.T / draws.shape[1])

    def lead(self) -> float:
        """The paths' log Bayes factor against dead reckoning, or new ground if that is more."""
        reckoned = 0.0
        for field in self.fields:
            places = np.concatenate([samples.places for samples in field.legs])
            reckoned += field.near(places, np.zeros((len(places), 1)), 0.0).value(places)
        return self.evidence - max(reckoned, 0.0)

    @property
    def _tied(self) -> bool:
        """Whether any reading bears on the paths."""
        return bool(self._root.shape[0] > len(self._x))

    def _each(self, x: Array) -> Iterator[tuple[PathUnknowns, Array]]:
        return zip(self._legs, np.split(x, self._ends), strict=True)

    def _errors(self, x: Array) -> Array:
        return np.concatenate([leg.errors(own) for leg, own in self._each(x)]) / self._stds

    def _places(self, x: Array, field: Evidence) -> tuple[Array, Any]:
        pairs = zip(self._each(x), field.legs, strict=True)
        found = [leg.places(own, samples.rows, samples.places) for (leg, own), samples in pairs]
        return np.concatenate([places for places, _ in found]), _stacked([J for _, J in found])

    def _step(self, *, learns: bool = False, of_readings: bool = False, blur: float = 0.0) -> None:
        parts = self._parts * self.levels.usual
        self._stds = stds = np.sqrt(parts.sum(axis=1) + self._fixed)
        errors, jacobians = (
            self._errors(self._x),
            [leg.jacobian(x) for leg, x in self._each(self._x)],
        )
        A = sparse.diags(1 / stds) @ _stacked(jacobians)
        gradient, roots, terms, value = -A.T @ errors, [A], [], -errors @ errors / 2
        self.last_tie = 0
        for field in self.fields:
            places, J = self._places(self._x, field)
            draws = J @ self._draws
            if of_readings:  # at likely places, since the likeliest flatter the readings
                field.learn(places + draws[:, 0])
            terms.append(field.near(places, draws, blur))
            if len((pull := terms[-1].pull(places)).values):
                own, root = _by_unknowns(pull, J)
                gradient, value, roots = gradient + own, value + pull.values.sum(), [*roots, root]
                rows = np.concatenate([samples.rows for samples in field.legs])[pull.samples[:, -1]]
                since = np.cumsum(pull.values.clip(0)[::-1])[::-1]
                self.last_tie = rows[since > TIE].max(initial=self.last_tie)
        self._root = root = sparse.vstack(roots, "csr")
        move = (factor := _factorised(root)).solve(gradient)
        value = self._search(move, value, terms, A, factor)
        self.evidence = value - np.log(stds).sum() - np.log(abs(factor.U.diagonal())).sum() / 2
        noise = self._rng.standard_normal((root.shape[0], DRAWS))
        self._draws = factor.solve(root.T @ noise)
        if learns:  # from each kind's squared errors, and the number of them that readings check
            shares, grid = parts / stds[:, None] ** 2, self._prior.grid
            checked = np.mean((noise[: len(errors)] - A @ self._draws) ** 2, axis=1) @ shares
            squares = (errors + A @ move) ** 2 @ shares * self.levels.usual
            self.levels = self._prior.given(-checked * grid - squares * np.exp(-2 * grid) / 2)

    def _search(
        self, move: Array, value: float, terms: Sequence[Terms], A: Any, factor: Any
    ) -> float:
        """Take as much of the move as gains, and return the objective there."""
        errors = self._errors(self._x)
        for size in 1, 0.3, 0.1, 0.02:
            x = self._x + size * move
            # A straight move stretches a path that should swing. A second solve takes that back.
            x -= factor.solve(A.T @ (self._errors(x) - errors - size * (A @ move)))
            pairs = zip(terms, self.fields, strict=True)
            found = sum(each.value(self._places(x, field)[0]) for each, field in pairs)
            if (found := found - np.sum(self._errors(x) ** 2) / 2) > value:
                self._x = x
                return float(found)
        return value


def _factorised(root: Any) -> Any:
    return splu((root.T @ root).tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})


def _stacked(blocks: Sequence[Any]) -> Any:
    return blocks[0] if len(blocks) == 1 else sparse.block_diag(blocks, "csr")


def _by_unknowns(pull: Pull, J: Any) -> tuple[Array, Any]:
    """The gradient and the root of the information, given the places' complex Jacobian J."""
    count, both = J.shape[0], sparse.vstack([J.real, J.imag], "csr")
    columns = np.hstack([pull.samples, pull.samples + count])
    gradient, root = (np.concatenate([a.real, a.imag], axis=-1) for a in (pull.gradient, pull.root))
    if root.shape[1] > root.shape[2]:
        root = np.asarray(np.linalg.qr(root, "r"))
    height, indices = root.shape[0] * root.shape[1], np.broadcast_to(columns[:, None], root.shape)
    ends = root.shape[2] * np.arange(height + 1)
    R = sparse.csr_matrix((root.ravel(), indices.ravel(), ends), (height, 2 * count))
    return both.T @ np.bincount(columns.ravel(), gradient.ravel(), 2 * count), R @ both
