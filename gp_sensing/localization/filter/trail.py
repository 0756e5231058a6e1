"""The path of every particle."""

import numpy as np

from gp_sensing.arrays import Array, Growing
from gp_sensing.localization.drive import Drive, Path, as_places

BLOCK = 64  # knots


class Trail:
    """Each particle's pose at some rows of a drive, its knots.

    A resampling moves only the newest block of knots. Of the others, it changes only the note of
    which column each particle owns. Places are measured from the start, in single precision.
    """

    def __init__(self, drive: Drive, poses: Array) -> None:
        self._drive, self._origin = drive, complex(*drive.poses[0, :2])
        self.particles = np.arange(len(poses))
        self.rows = np.empty(0, int).view(Growing)
        self._knots = np.empty((0, len(poses), 2), np.complex64).view(Growing)  # place, and spin
        self._owners = np.empty((0, len(poses)), int)
        self.mark(poses, 0.0)

    def mark(self, poses: Array, spacing: float) -> None:
        """Make the drive's latest row a knot, at which the particles have these poses.

        It replaces the knot before, if that is not yet `spacing` metres from its own forerunner.
        """
        row, travelled = len(self._drive) - 1, self._drive.travelled
        if len(self.rows) and self.rows[-1] == row:
            return
        if len(self.rows) > 1 and np.ptp(travelled[self.rows[-2:]]) < spacing:
            self.rows[-1], self._knots[-1] = row, self._knot(poses, row)
            return
        if len(self.rows) % BLOCK == 0:
            self._owners = np.vstack([self._owners, self.particles])
        self._knots = self._knots.extended(self._knot(poses, row)[None])
        self.rows = self.rows.extended(np.array([row]))

    def resample(self, ancestors: Array) -> None:
        self._owners[:-1] = self._owners[:-1, ancestors]
        newest = self._knots[BLOCK * (len(self._owners) - 1) :]
        newest[:] = newest[:, ancestors]

    def hold(self, rows: Array, places: Array) -> tuple[Array, Array]:
        """For dead-reckoned places at those rows: the knot that carries each, and its arm."""
        knots = np.searchsorted(self.rows, rows).clip(max=len(self.rows) - 1)
        return knots, (places - as_places(self._drive.poses[self.rows[knots]])).astype(np.complex64)

    def places(self, knots: Array, arms: Array, particles: Array) -> Array:
        """Where particles put places that are held so. The arguments broadcast together."""
        width = len(self.particles)
        columns = self._owners.take(knots // BLOCK * width + particles)
        own = self._knots[:].reshape(-1, 2).take(knots * width + columns, axis=0)
        return own[..., 0] + own[..., 1] * arms

    def path(self, particle: int) -> Path:
        knots = np.arange(len(self.rows))
        places, spins = self._knots[knots, self._owners[knots // BLOCK, particle]].T.astype(complex)
        return Path(np.array(self.rows), places + self._origin, np.unwrap(np.angle(spins)))

    def replace(self, particles: Array, path: Path, heads: list[Array]) -> None:
        """Give those particles the poses `heads` at the last knots, and the path before them."""
        knots, count = self._knots[:], len(self.rows) - len(heads)
        for start, owners in zip(range(0, len(knots), BLOCK), self._owners, strict=True):
            knots[start : start + BLOCK] = knots[start : start + BLOCK, owners]
        self._owners[:], shared = self.particles, self.rows[:count]
        knots[:count, particles] = self._knot(path.poses(self._drive, shared), shared)[:, None]
        for k, poses in enumerate(heads, count):
            knots[k, particles] = self._knot(poses, self.rows[k])

    def _knot(self, poses: Array, rows: Array | int) -> Array:
        spins = np.exp(1j * (poses[:, 2] - self._drive.poses[rows, 2]))
        return np.column_stack([as_places(poses) - self._origin, spins])
