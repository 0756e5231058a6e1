"""Tiled GOSGP for a field that changes: its tiles drift with the flow, and old samples fade."""

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.gp.kernels.composite import flow_of
from gp_sensing.gp.models.pooled import Pool
from gp_sensing.gp.models.tiled import TiledGOSGP
from gp_sensing.gp.prior import Prior

SLIP = 0.05  # of the box's side: how far the tiles drift before they are laid anew
THINNED = 0.75  # the share of the most cells that are left, when there were too many
FADED = 0.2  # a cell's correlation with the field in the box now, below which it may be dropped


class FadingGOSGP(TiledGOSGP):
    """The last input is time. It holds about `most` cells at most, however long it runs.

    Cells that have faded go first. Then those that the kernel can least tell apart are merged.
    """

    def __init__(self, prior: Prior, bounds: Array, cell: Array, most: float) -> None:
        super().__init__(prior, bounds, cell)
        self._most, self._flow = most, flow_of(prior.kernel)
        self._laid = self._now = -np.inf  # when the tiles were over the box, and the latest sample

    def add(self, new: Pool) -> None:
        if not len(new):
            return
        self._now = max(self._now, new.points[:, -1].max())
        if self._laid == -np.inf:
            self._laid, self._their_shares = self._now, []
        slipped = np.abs(self._flow * (self._now - self._laid)) > SLIP * self._root.sides[:2]
        if slipped.any() or len(self._cells) > self._most:
            self._lay(Pool.joined(self._cells.pool(), new))
        else:
            super().add(new)

    def adopt(self, prior: Prior) -> None:
        super().adopt(prior)
        if np.any((flow := flow_of(prior.kernel)) != self._flow):
            self._flow = flow
            self._lay(self._cells.pool())

    def _lay(self, pool: Pool) -> None:
        self._clear()
        self._laid, count = self._now, len(pool)
        if count > self._most:
            most, kernel = int(THINNED * self._most), self.prior.kernel
            now = np.column_stack([self._places(pool.points), np.full(count, self._now)])
            alike = kernel(pool.points[:, None], now[:, None]).ravel() / kernel.diagonal(now)
            recent = np.argsort(np.argsort(-pool.points[:, -1])) < most
            pool = pool[(alike > FADED) | recent]
            pool = pool.merged(most, kernel.isotropic(pool.points - now[0]))
            self.faded += count - len(pool)
        super().add(pool)

    def _places(self, X: Array) -> Array:
        """Where the water or air at those inputs was, when the tiles were laid."""
        if self._flow.any() and self._laid > -np.inf:
            X = X[:, :2] - (X[:, 2:3] - self._laid) * self._flow
        return super()._places(X)
