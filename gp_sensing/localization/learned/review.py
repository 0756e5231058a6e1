"""A look back over drives with no map: their smoothed paths, and whether they beat the odometry."""

from collections.abc import Iterator, Sequence
from copy import copy
from functools import cached_property

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.geometry.poses import difference, wrap
from gp_sensing.localization.drive import Drive, Path, as_places
from gp_sensing.localization.learned.fields import fit_fields
from gp_sensing.localization.learned.revisits import Revisits
from gp_sensing.localization.odometry import Levels, propagated
from gp_sensing.localization.settings import LocalizerSettings
from gp_sensing.localization.smoother.paths import Leg
from gp_sensing.localization.smoother.smoother import STEPS, Smoother

GROWTH = 1.3  # a drive is reviewed whenever it has grown by this factor
# Log Bayes factors: that a drive has closed a loop, and that its odometry drifts.
CLOSED, DECISIVE = 3.0, 4.0
HOPS = 8  # to other optima, in a final smoothing
RESOLUTION = 0.3  # strides; an error that passes share, as a sensor's lag, moves a match this far


class Review:
    """Fits the fields of the drives as they are now. It can then smooth their paths."""

    def __init__(
        self,
        drives: Sequence[Drive],
        settings: LocalizerSettings,
        levels: Levels | None = None,
        starts: Sequence[Array] = (),
    ) -> None:
        """`levels` are an earlier review's, and `starts` the covariances of the first poses."""
        self._drives, self._settings, self.levels = [*map(copy, drives)], settings, levels
        self._starts = starts or [np.zeros((3, 3))] * len(drives)
        self.fields = fit_fields(self._drives, settings)
        self.closed = self.shows_drift = False

    def compare_passes(self, path: Path) -> None:
        """Learn how the passes of one drive differ along that path, without moving it."""
        for each in (revisits := self._revisits()):
            each.learn(path.carried(self._drives[0], *each.legs[0][:2])[0])
        self.fields = [each.field for each in revisits]

    def smoothing(self, guess: Path) -> Iterator[None]:
        """Smooth one drive, a step for each item, so that its robot need not wait."""
        smoother, revisits = self._begin([guess])
        yield from smoother.stepping(2 * STEPS // 3)
        self._judge(smoother, revisits)

    def smooth(self, guesses: Sequence[Sequence[Path]], hops: int, *, rough: bool) -> "Review":
        """Smooth from the likeliest guess of the paths. `rough` ones are not yet in register."""
        tried = []
        for guess in guesses:
            smoother, revisits = self._begin(guess)
            if rough:
                smoother.descend()
                smoother.hop(hops)
            tried.append((smoother.run(), revisits))
        smoother, revisits = max(tried, key=lambda each: each[0].evidence)
        smoother.hop(hops)
        self._judge(smoother, revisits)
        return self

    def continued(self, drive: Drive) -> Path:
        """The first path, and then dead reckoning with the steady errors that have been learned."""
        path = self.paths[0]
        rows = np.arange(path.rows[-1], len(drive))
        exposed = drive.exposures[rows[1:]] - drive.exposures[rows[0]]
        turns = path.turns[-1] + exposed @ self.odometry.steady[:3]
        chords = np.diff(as_places(drive.poses[rows])) * np.exp(1j * turns)
        return Path(*map(np.append, path, (rows[1:], path.places[-1] + chords.cumsum(), turns)))

    def map_error(self, pose: Array) -> Array:
        """The covariance that a pose has from the error of the first drive's map around it."""
        rows, places, _ = self.paths[0]
        nearest = np.abs(places[rows <= self.last_tie] - complex(*pose[:2])).argmin()
        place = np.array([places[nearest].real, places[nearest].imag])
        return propagated(self._covariances[0][nearest], place, pose)

    def poses(self, number: int) -> tuple[Array, Array]:
        """That drive's pose at each row, and its covariance but for what is `unseen`."""
        drive, path = self._drives[number], self.paths[number]
        best = path.poses(drive, rows := np.arange(len(drive)))
        covariances = path.spread_over(self._covariances[number], rows)
        if not self._settings.check_odometry:
            return best, covariances
        share = self.shows_drift * earned(difference(best, drive.poses), covariances)
        left = difference(best, poses := blend(drive.poses, best, share))
        return poses, covariances + left[..., None] * left[:, None]

    def _begin(self, guess: Sequence[Path]) -> tuple[Smoother, list[Revisits]]:
        """A smoother at that guess, with revisits of its own, since it changes what they hold."""
        revisits = self._revisits()
        return Smoother(self._legs(guess), revisits, self._settings, self.levels), revisits

    def _judge(self, smoother: Smoother, revisits: Sequence[Revisits]) -> None:
        self.evidence, self.closed = smoother.evidence, smoother.evidence > CLOSED
        if self.closed:
            self.fields, self.levels = [each.field for each in revisits], smoother.levels
            self.shows_drift = smoother.lead() > DECISIVE
        elif self._settings.check_odometry:
            legs = self._legs([*map(Path.reckoned, self._drives)])
            smoother = Smoother(legs, [], self._settings).run(1)
        self._smoother, self.paths = smoother, smoother.paths()
        self.last_tie, self.odometry = smoother.last_tie, smoother.odometry_errors()

    @cached_property
    def _covariances(self) -> list[Array]:
        floor = np.diag([1, 1, 0]) * (RESOLUTION * self._smoother.stride) ** 2 * self.closed
        return [each + floor for each in self._smoother.covariances()]

    def _revisits(self) -> list[Revisits]:
        return [Revisits(field, self._drives) for field in self.fields]

    def _legs(self, paths: Sequence[Path]) -> list[Leg]:
        each = zip(self._drives, paths, self._starts, strict=True)
        return [Leg(drive, path, drive.poses[0], start) for drive, path, start in each]


def earned(corrections: Array, covariances: Array) -> float:
    """The share of a correction to make. One that is within its own error gains next to nothing,
    and may do harm if the model is wrong."""
    size = np.sum(corrections[..., :2] ** 2)
    doubt = np.sum(covariances[..., 0, 0] + covariances[..., 1, 1])
    return float(1 - (doubt / size) ** 2) if size > doubt else 0.0


def blend(reckoned: Array, corrected: Array, share: float) -> Array:
    """Poses that have that share of a correction."""
    poses = reckoned + share * difference(corrected, reckoned)
    poses[..., 2] = wrap(poses[..., 2])
    return poses
