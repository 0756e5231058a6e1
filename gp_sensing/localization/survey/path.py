"""A true path as a function of the errors of its odometry."""

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.geometry.poses import between
from gp_sensing.localization.filter.motion import step_variances
from gp_sensing.localization.settings import LocalizerSettings

MAX_SEGMENTS = 48  # within a segment, the odometry's errors are taken to be steady
WINDOWS = 10  # a path is fitted from its start, over this many growing parts of it


class PathModel:
    """The paths that dead reckoning allows. Places are complex, x + iy.

    A path is given by a vector of `errors`, each of which has a standard normal prior: three of the
    start, one of the steady heading bias, and for each segment, one of heading and two of slip.
    """

    def __init__(
        self, poses: Array, metres: Array, start_std: Array, settings: LocalizerSettings
    ) -> None:
        """`poses` is (n, 3) by dead reckoning, and `metres` what was driven by each. `start_std`
        is that of the first pose's position and of its heading."""
        self._reckoned = poses[:, :2] @ [1, 1j]
        steps, driven = between(poses[:-1], poses[1:]), np.diff(metres, prepend=metres[0])
        heading, slip = step_variances(driven, np.append(0, steps[:, 2]), settings)
        count = min(MAX_SEGMENTS, len(poses) // 4 + 1)
        segment = ((metres - metres[0]) / (np.ptp(metres) or 1) * count).astype(int)
        member = np.eye(count)[segment.clip(0, count - 1)]
        turns, slips = (v[:, None] * member / np.sqrt(v @ member + 1e-300) for v in (heading, slip))
        first = np.eye(len(poses), 1)
        bias = settings.heading_bias_std * np.copysign(driven, np.append(1, steps[:, 0]))
        turns = np.column_stack([start_std[1] * first, bias, turns])
        slips = np.column_stack([start_std[0] * first, slips])
        # For each step and each error: by how much it swings the step, and what it adds to it.
        self._swings = np.hstack([turns.cumsum(axis=0) - turns / 2, 0 * slips, 0 * slips])
        self._shifts = np.hstack([0 * turns, slips, 1j * slips])

    @property
    def size(self) -> int:
        """The number of errors."""
        return self._swings.shape[1]

    def places(self, errors: Array) -> Array:
        return self._reckoned[0] + np.cumsum(self._steps(errors) + self._shifts @ errors)

    def jacobian(self, errors: Array) -> Array:
        """The (n, size) derivatives of `places`."""
        return np.cumsum(1j * self._steps(errors)[:, None] * self._swings + self._shifts, axis=0)

    def fitted(self, rows: Array, places: Array, std: float) -> tuple[Array, Array]:
        """The errors that bring these rows to `places`, each within `std`, and their covariance."""
        errors, precision = np.zeros(self.size), np.eye(self.size)
        for end in [*np.linspace(0, len(rows), WINDOWS + 1).astype(int)[1:], len(rows)]:
            J = self.jacobian(errors)[rows[:end]] / std
            left = (places[:end] - self.places(errors)[rows[:end]]) / std
            J, left = np.vstack([J.real, J.imag]), np.append(left.real, left.imag)
            precision = np.eye(self.size) + J.T @ J
            errors = errors + np.linalg.solve(precision, J.T @ left - errors)
        return errors, np.linalg.inv(precision)

    def _steps(self, errors: Array) -> Array:
        steps = np.diff(self._reckoned, prepend=self._reckoned[0])
        return steps * np.exp(1j * (self._swings @ errors))
