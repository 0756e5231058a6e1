"""A stretch of a robot's drive, replayed through the particle filter as it grows."""

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.geometry.poses import between
from gp_sensing.localization.settings import LocalizerSettings
from gp_sensing.localization.survey.belief import SurveyBelief
from gp_sensing.localization.survey.path import PathModel
from gp_sensing.localization.survey.smoother import SurveyedPath

FOLLOWED_WITHIN = 0.2  # strides by which a fitted path may leave the filter's


class ReplayedDrive:
    """Gives the filter's estimate of a whole path. How the rows are batched makes no difference."""

    def __init__(self, settings: LocalizerSettings, start: Array, start_std: Array) -> None:
        """`start_std` is that of the start's position and of its heading."""
        self._settings, self._start_std = settings, start_std
        self._belief = SurveyBelief(settings, start, np.zeros((3, 3)), np.random.default_rng(0))
        self._rows: list[int] = []  # those whose readings the filter has kept
        self.variances: list[float] = []  # of the filter's position, at each row as it came

    def path(self, poses: Array, metres: Array, values: Array) -> SurveyedPath:
        """The path, given all its rows so far: dead-reckoned poses, metres driven and readings."""
        for row in range(len(self.variances), len(poses)):
            before = max(row - 1, 0)
            self._belief.propagate(between(poses[before], poses[row]), 0.0)
            self._observe(row, values[row], metres[row] - metres[before])
            self.variances.append(float(self._belief.covariance()[:2, :2].trace()))
        readings, rows = self._belief.sensors[""], np.array(self._rows)
        model = PathModel(poses, metres, self._start_std, self._settings)
        places = self._belief.particles.weights @ readings.places
        fit = model.fitted(rows, places, FOLLOWED_WITHIN * readings.stride)
        return SurveyedPath(model, rows, values[rows], *fit)

    def _observe(self, row: int, values: Array, moved: float) -> None:
        named = {str(k): value for k, value in enumerate(values.tolist())}
        self._belief.observe("", named, np.zeros(3), moved)
        count = len(self._belief.sensors[""])
        if count > len(self._rows):
            self._rows.append(row)
        elif count < len(self._rows):  # it has thinned them
            self._rows = [*self._rows, row][::-2][::-1]
