"""A path as a vector of unknowns, and how far that strays from the odometry."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from gp_sensing.arrays import Array
from gp_sensing.geometry.poses import wrap
from gp_sensing.localization.drive import Drive, Path, as_places
from gp_sensing.localization.odometry import (
    LEVELS,
    STEADY_KINDS,
    gyro_bias,
    noise_variances,
    steady_stds,
)
from gp_sensing.localization.settings import LocalizerSettings

STEADY, KINDS = len(STEADY_KINDS), len(LEVELS)
LEAST_VARIANCE = 1e-10


class Leg(NamedTuple):
    """An unbroken part of a drive, with a first guess of its path."""

    drive: Drive
    path: Path
    start: Array  # the pose at its first knot
    covariance: Array  # of `start`


class PathUnknowns:
    """One leg's unknowns: each knot's x, then y, then turn, and last the steady errors."""

    def __init__(
        self, leg: Leg, spacing: float, settings: LocalizerSettings, *, mapped: bool
    ) -> None:
        """Knots are `spacing` metres apart."""
        drive, (first, last) = leg.drive, leg.path.rows[[0, -1]]
        marks = np.unique(drive.travelled[first : last + 1] // spacing, return_index=True)[1]
        self.drive, self.rows = drive, np.union1d(first + marks, last)
        path, self._origin = leg.path.at(drive, self.rows), complex(*leg.start[:2])
        self._reckoned = as_places(drive.poses[self.rows])
        self._exposures = np.diff(drive.exposures[self.rows], axis=0)
        turn = path.turns[0] + wrap(leg.start[2] - drive.poses[first, 2] - path.turns[0])
        start_variances, self._axes = np.linalg.eigh(leg.covariance)
        stds, steady = steady_stds(settings, mapped=mapped), np.zeros(STEADY)
        steady[1], stds[1] = gyro_bias(drive.poses, drive.seconds, stds[1])
        self._usual = np.append(steady, [0, 0, turn])
        places = path.places - self._origin
        self.guess = np.concatenate([places.real, places.imag, path.turns, steady])

        links = np.zeros((3, len(self.rows) - 1, KINDS))
        metres, turned = (np.diff(each[self.rows]) for each in (drive.travelled, drive.turned))
        links[2, :, 0], links[2, :, 1], links[:2, :, 2] = noise_variances(metres, turned, settings)
        of_steady = stds[:, None] ** 2 * np.eye(KINDS)[STEADY_KINDS]
        # For each of `errors`: its variance from each kind by the settings, and that from none.
        self.parts = np.vstack([*links, of_steady, np.zeros((3, KINDS))])
        self.fixed = np.append(np.zeros(len(self.parts) - 3), start_variances.clip(0))
        self.fixed += LEAST_VARIANCE

    def __len__(self) -> int:
        return len(self.guess)

    def path(self, x: Array) -> Path:
        east, north, turns = x[:-STEADY].reshape(3, -1)
        return Path(self.rows, self._origin + east + 1j * north, turns)

    def errors(self, x: Array) -> Array:
        """The errors of the steps in x, in y and in heading, the steady errors, and the start's."""
        (east, north, turns), steady = x[:-STEADY].reshape(3, -1), x[-STEADY:]
        slips = np.diff(east + 1j * north) - (1 + steady[3]) * self._chords(x)
        slips -= self._exposures[:, 1] * complex(*steady[4:])
        heading = np.diff(turns) - self._exposures @ steady[:3]
        rest = np.append(steady, [east[0], north[0], turns[0]]) - self._usual
        return np.concatenate([slips.real, slips.imag, heading, rest[:-3], rest[-3:] @ self._axes])

    def jacobian(self, x: Array) -> sparse.csr_matrix:
        """The derivatives of `errors`."""
        n, chords = len(self.rows), self._chords(x)
        k, seconds, swing = np.arange(n - 1), self._exposures[:, 1], -0.5j * (1 + x[-3]) * chords
        along, six, three = np.arange(3)[:, None], np.arange(STEADY), np.arange(3)
        links, plane, end = along * (n - 1) + k, np.s_[:2], 3 * (n - 1)
        blocks: list[tuple[ArrayLike, ...]] = [
            (links, along * n + k, -1.0),
            (links, along * n + k + 1, 1.0),
            (links[plane], 2 * n + k, [swing.real, swing.imag]),
            (links[plane], 2 * n + k + 1, [swing.real, swing.imag]),
            (links[2], 3 * n + along, -self._exposures.T),
            (links[plane], 3 * n + 3, [-chords.real, -chords.imag]),
            (links[plane], 3 * n + 4 + along[plane], -seconds),
            (end + six, 3 * n + six, 1.0),
            (end + STEADY + along, n * three, self._axes.T),
        ]
        flat = [[part.ravel() for part in np.broadcast_arrays(*block)] for block in blocks]
        rows, columns, entries = map(np.concatenate, zip(*flat, strict=True))
        return sparse.csr_matrix((entries, (rows, columns)), (len(self), len(self)))

    def places(self, x: Array, rows: Array, reckoned: Array) -> tuple[Array, sparse.csr_matrix]:
        """As `Path.carried`: where those places go, and their complex derivatives."""
        path, n = self.path(x), len(self.rows)
        along = np.interp(rows, self.rows, np.arange(n)).clip(max=n - 1 - 1e-9)
        knots = along.astype(int)[:, None] + [0, 1]
        weights = 1 - np.abs(along[:, None] - knots)
        arms = (
            weights * np.exp(1j * path.turns[knots]) * (reckoned[:, None] - self._reckoned[knots])
        )
        entries = np.hstack([weights, 1j * weights, 1j * arms]).ravel()
        columns, ends = np.hstack([knots, knots + n, knots + 2 * n]), 6 * np.arange(len(rows) + 1)
        jacobian = sparse.csr_matrix((entries, columns.ravel(), ends), (len(rows), len(self)))
        return (weights * path.places[knots] + arms).sum(axis=1), jacobian

    def swayed(self, x: Array, draws: Array) -> Array:
        """The errors (knots, 3, draws) of the poses, given draws of those of the unknowns.

        Those are linear, but a turn bends the path after it into an arc.
        """
        east, north, turns = draws[:-STEADY].reshape(3, len(self.rows), -1)
        swings = 0.5j * (turns[1:] + turns[:-1])
        bent = np.cumsum(self._chords(x)[:, None] * (np.expm1(swings) - swings), axis=0)
        bent = np.vstack([0 * bent[:1], bent])
        return np.stack([east + bent.real, north + bent.imag, turns], axis=1)

    def _chords(self, x: Array) -> Array:
        turns = x[2 * len(self.rows) : -STEADY]
        return np.diff(self._reckoned) * np.exp(0.5j * (turns[1:] + turns[:-1]))
