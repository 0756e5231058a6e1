"""Poses along a path, joined by odometry and by loop closures, and their Gaussian posterior."""

from copy import copy
from typing import Self

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.linalg import splu

from gp_sensing.arrays import Array
from gp_sensing.localization.graph.closures import Closure, gap_entries, gaps_of, misfits, stack
from gp_sensing.localization.graph.drift import Link, integrate

DRAWS = 256  # posterior draws that stand in for exact covariances, where more would be needed
NOISE_SPREAD = 1.2  # how far the logarithm of the odometry's noise may be from the settings'
STRAIGHT = 0.2  # radians of doubt in the heading, up to which the posterior is near Gaussian
TIGHTEST = 1e-4  # metres and radians: no link is more certain, which keeps the system solvable


class PoseGraph:
    """The poses of knots, of which the first is fixed, and the odometry's bias.

    The unknowns are in one vector. The bias takes the place of the first knot.
    """

    def __init__(self, start: Array, bias_prior: tuple[Array, Array]) -> None:
        self.poses, self.bias_prior, self.bias = start[None].copy(), bias_prior, bias_prior[0]
        self.closures: dict[int, Closure] = {}  # by the knot that begins their stretch
        self.noise = np.ones(2)  # factors on the settings' stds of heading and of position
        self.links = Link(np.empty((0, 3)), np.empty((0, 3, 3)), np.empty((0, 3, 3)), np.empty(0))
        self.log_evidence = 0.0  # of the closures, against a path on new ground throughout

    def copy(self) -> Self:
        twin = copy(self)
        twin.closures = dict(self.closures)
        return twin

    def extend(self, link: Link) -> None:
        """Add a knot."""
        self.links = Link(
            *(np.append(a, [b], axis=0) for a, b in zip(self.links, link, strict=True))
        )
        step = link.step + link.by_bias @ self.bias
        self.poses = np.vstack([self.poses, integrate(self.poses[-1], step[None])[1]])

    def solve(self, iterations: int = 1) -> None:
        """Move towards the likeliest poses by Gauss-Newton, and update the evidence."""
        stacked, whitener = self._stacked(), self._whitener()
        for _ in range(iterations):
            cost, change, promised = self._linearise(stacked, whitener)
            reached = cost
            for share in 1, 0.3, 0.1:
                poses, bias = self._moved(share * change), self.bias + share * change[:3]
                if (trial := self._residuals(poses, bias, stacked, whitener)[0]) < cost:
                    self.poses, self.bias, reached = poses, bias, trial
                    break
            if promised < 0.05 or reached == cost:
                break
        self.log_evidence = self._log_volume - reached

    def learn_noise(self, factor: float = 2.0, rounds: int = 1) -> None:
        """Scale the odometry's noise up or down by `factor`, for as long as the evidence grows."""
        stacked = self._stacked()

        def score(noise: Array) -> float:
            trial = copy(self)
            trial.noise = noise
            cost, _, promised = trial._linearise(stacked, trial._whitener())
            doubt = np.sum(np.log(noise) ** 2) / (2 * NOISE_SPREAD**2)
            return float(trial._log_volume - cost + promised - doubt)

        best = score(self.noise)
        for axis in np.eye(2):
            for change in factor**-axis, factor**axis:
                taken = 0
                while taken < rounds and (value := score(self.noise * change)) > best:
                    best, self.noise, taken = value, self.noise * change, taken + 1
                if taken:
                    break
        self.solve(2)

    def evidence_if_exact(self) -> float:
        """The closures' log likelihood ratio, if the odometry were exact."""
        if (closures := self._stacked()) is None:
            return 0.0
        return float(misfits(integrate(self.poses[0], self.links.step), closures)[2].sum())

    def gaps(self, closures: Closure) -> tuple[Array, Array]:
        """The means (n, 2) and covariances (n, 2, 2) of stacked closures' gaps. Solve first."""
        mean, arms = gaps_of(self.poses, closures)
        J = self._matrix([gap_entries(self.poses, closures, arms, np.eye(2))])
        if J.shape[0] > DRAWS:
            draws = (J @ self._draws(DRAWS)).reshape(-1, 2, DRAWS)
            return mean, _positive(draws @ draws.swapaxes(1, 2) / DRAWS)
        rows = J.toarray()
        solved = self._factor.solve(rows.T).T.reshape(len(mean), 2, -1)
        return mean, _positive(rows.reshape(solved.shape) @ solved.swapaxes(1, 2))

    def freedom_used(self) -> float:
        """How many of the path's degrees of freedom the closures settle. Solve first."""
        if (closures := self._stacked()) is None:
            return 0.0
        return float(np.sum(self.gaps(closures)[1] * self.pulls(closures)[1]))

    def pulls(self, closures: Closure) -> tuple[Array, Array]:
        """The gradient and the precision of each closure's log likelihood, by its gap."""
        misfit, holds, _ = misfits(self.poses, closures)
        weighted = holds[:, None, None] * closures.root.swapaxes(1, 2)
        return -(weighted @ misfit[..., None])[..., 0], weighted @ closures.root

    def head_covariance(self) -> Array:
        """The (6, 6) covariance of the last knot's pose and the bias. Solve first."""
        rows = np.r_[-3:0, 0:3]
        unit = np.zeros((self.poses.size, 6))
        unit[rows, np.arange(6)] = 1
        return _positive(self._factor.solve(unit)[rows])

    def draw_heads(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Draws of the last knot's pose, and of the bias. Solve first."""
        covariance = self.head_covariance()
        if covariance[2, 2] > STRAIGHT**2:
            changes = self._draws(DRAWS).T
            rows = np.arange(count) % DRAWS
            return self._moved(changes)[rows, -1], self.bias + changes[rows, :3]
        values, axes = np.linalg.eigh(covariance)
        draws = rng.standard_normal((count, 6)) * np.sqrt(values.clip(0)) @ axes.T
        return self.poses[-1] + draws[:, :3], self.bias + draws[:, 3:]

    def paths(self) -> Array:
        """Draws of all the knots' poses from the posterior, as (DRAWS, n, 3). Solve first."""
        return self._moved(self._draws(DRAWS).T)

    def _draws(self, count: int) -> Array:
        noise = np.random.default_rng(0).standard_normal((self._jacobian.shape[0], count))
        return self._factor.solve(self._jacobian.T @ noise)

    def _stacked(self) -> Closure | None:
        return stack(list(self.closures.values())) if self.closures else None

    def _whitener(self) -> Array:
        covariance = self.noise[0] ** 2 * self.links.heading_noise + TIGHTEST**2 * np.eye(3)
        covariance += self.noise[1] ** 2 * self.links.slip[:, None, None] * np.diag([1.0, 1, 0])
        return np.linalg.inv(np.linalg.cholesky(covariance))

    def _moved(self, change: Array) -> Array:
        """The poses after a change. It is applied to the steps, so the path bends and keeps its
        length, however large the turn."""
        change = change.reshape(*change.shape[:-1], -1, 3).copy()
        change[..., 0, :] = 0
        steps, before, after = _steps(self.poses)
        moved = before @ change[..., :-1, :, None] + after @ change[..., 1:, :, None]
        return integrate(self.poses[0], steps + moved[..., 0])

    def _residuals(
        self, poses: Array, bias: Array, closures: Closure | None, whitener: Array
    ) -> tuple[float, list[Array], Array]:
        """The cost, the whitened residuals of each kind, and the chance that each closure holds."""
        errors = _steps(poses)[0] - self.links.step - self.links.by_bias @ bias
        mean, std = self.bias_prior
        parts = [(bias - mean) / std, (whitener @ errors[..., None]).ravel()]
        cost = sum(part @ part for part in parts) / 2
        if closures is None:
            return cost, parts, np.empty(0)
        misfit, holds, either = misfits(poses, closures)
        return cost - either.sum(), [*parts, (np.sqrt(holds)[:, None] * misfit).ravel()], holds

    def _linearise(self, closures: Closure | None, whitener: Array) -> tuple[float, Array, float]:
        """Factorise the information matrix. Returns the cost, a step, and what that would gain."""
        cost, residuals, holds = self._residuals(self.poses, self.bias, closures, whitener)
        _, before, after = _steps(self.poses)
        before[0] = 0
        knots = np.arange(len(before))[:, None] * [0, 1, 1] + [0, 0, 1]
        odometry = whitener @ np.concatenate([-self.links.by_bias, before, after], axis=2)
        entries = [
            (np.diag(1 / self.bias_prior[1])[None], np.zeros((1, 1), int)),
            (odometry, knots),
        ]
        if closures is not None:
            root = np.sqrt(holds)[:, None, None] * closures.root
            entries.append(
                gap_entries(self.poses, closures, gaps_of(self.poses, closures)[1], root)
            )
        self._jacobian = J = self._matrix(entries)
        self._factor = splu(
            (J.T @ J).tocsc(), "COLAMD", diag_pivot_thresh=0, options={"SymmetricMode": True}
        )
        prior = np.log(np.einsum("nii->ni", whitener)).sum() - np.log(self.bias_prior[1]).sum()
        self._log_volume = float(prior - np.log(np.abs(self._factor.U.diagonal())).sum() / 2)
        gradient = J.T @ np.concatenate(residuals)
        change = -self._factor.solve(gradient)
        return cost, change, float(-gradient @ change / 2)

    def _matrix(self, entries: list[tuple[Array, Array]]) -> csr_matrix:
        """A Jacobian, from blocks of values (n, rows, 3 k) and their knots (n, k)."""
        columns, widths = [], []
        for values, knots in entries:
            own = (3 * knots[..., None] + np.arange(3)).reshape(len(knots), 1, -1)
            columns.append(np.broadcast_to(own, values.shape).ravel())
            widths.append(np.full(values.shape[0] * values.shape[1], values.shape[2]))
        data = np.concatenate([values.ravel() for values, _ in entries])
        starts = np.append(0, np.concatenate(widths).cumsum())
        return csr_matrix(
            (data, np.concatenate(columns), starts), (len(starts) - 1, self.poses.size)
        )


def _positive(covariance: Array) -> Array:
    """Covariances, mended where round-off has spoilt them, as after a huge jump in the odometry."""
    values, axes = np.linalg.eigh(covariance)
    values = np.maximum(np.abs(values), 1e-14 * np.abs(values).max(axis=-1, keepdims=True))
    return axes * values[..., None, :] @ axes.swapaxes(-1, -2)


def _steps(poses: Array) -> tuple[Array, Array, Array]:
    """The steps between poses, and their derivatives by the poses before and after."""
    cos, sin, (dx, dy, turn) = (
        np.cos(poses[:-1, 2]),
        np.sin(poses[:-1, 2]),
        np.diff(poses, axis=0).T,
    )
    steps = np.column_stack([cos * dx + sin * dy, cos * dy - sin * dx, turn])
    after = np.zeros((len(steps), 3, 3))
    after[:, 0, 0], after[:, 0, 1], after[:, 1, 0], after[:, 1, 1] = cos, sin, -sin, cos
    after[:, 2, 2] = 1
    before = -after
    before[:, 0, 2], before[:, 1, 2] = steps[:, 1], -steps[:, 0]
    return steps, before, after
