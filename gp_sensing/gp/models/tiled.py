"""GOSGP on overlapping tiles: constant time a sample, and memory that follows the ground covered.

Each cell of a fine grid in which a sample has fallen gives one support point. So the support lies
along the tracks, and a sparse survey's is its samples themselves. A tile with too many is halved.
A tile's share of a point falls smoothly to 0 at its edge, so the blend of them has no seams.

The cells also keep the means of their samples, which depend on no hyperparameter. A tile starts
anew from those when it is made, and when the prior changes.
"""

from collections.abc import Callable, Iterator
from copy import copy
from functools import cache

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.gp import solver
from gp_sensing.gp.models.base import GaussianProcess, Prediction
from gp_sensing.gp.models.exact import ExactGP
from gp_sensing.gp.models.gosgp import GOSGP
from gp_sensing.gp.models.pooled import CellMeans, Pool
from gp_sensing.gp.prior import Prior

SUPPORT = 160  # the most cells in and around a tile
# A tile's share fades out over RAMP on either side of its edge, and it takes the samples within
# HALO of that edge. Both are shares of its side.
RAMP, HALO = 0.1, 0.3
# A followed tile that is changing keeps its projection, unless it has more points than this, until
# so many predictions have found it unchanged.
MOST_KEPT, KEPT_FOR = 2000, 5
SMALLEST = 4  # cells along the side of a tile that is not halved, however often it is revisited


def smoothstep(x: Array) -> Array:
    x = x.clip(0, 1)
    return x * x * (3 - 2 * x)


class _Tile:
    """A box in the leading inputs, which holds either two halves or the cells in and around it."""

    def __init__(self, centre: Array, sides: Array) -> None:
        self.centre, self.sides, self.cells = centre, sides, np.empty(0, dtype=int)
        self.halves: list[_Tile] = []
        self.idle = 0  # how often it has been followed since it changed

    def takes(self, places: Array) -> Array:
        reach = self.sides / 2 + HALO * (self.sides + self.sides.max()) / 2
        return (np.abs(places - self.centre) <= reach).all(axis=1)

    def weights(self, places: Array) -> Array:
        depths = (0.5 + RAMP - np.abs(places - self.centre) / self.sides) / (2 * RAMP)
        return smoothstep(depths).prod(axis=1)

    def leaves(self, places: Array, rows: Array, test: Callable) -> Iterator[tuple["_Tile", Array]]:
        """The undivided tiles for which some of those rows of `places` pass, with those rows."""
        if len(rows := rows[test(self, places[rows]) > 0]):
            for half in self.halves:
                yield from half.leaves(places, rows, test)
            if not self.halves:
                yield self, rows


class TiledGOSGP(GaussianProcess):
    """`bounds` has the low and high corners of the box that is tiled, in the leading inputs. Its
    outer tiles also serve all that lies beyond it. `cell` is a cell's side along each input.
    """

    def __init__(self, prior: Prior, bounds: Array, cell: Array) -> None:
        super().__init__(prior)
        self._bounds, self._cell, self.faded = bounds, cell, 0  # cells that it has let go
        self._clear()
        self._borrowed = self._cells.pool()
        self._plain, self._lift = solver.lifted(prior, len(cell))  # the tiles' prior, and inputs

    def _clear(self) -> None:
        bounds, self._cells = self._bounds, CellMeans(self._cell)
        self._root = _Tile(bounds.mean(axis=0), np.ptp(bounds, axis=0).clip(min=self._cell[0]))
        self._models: dict[_Tile, GOSGP | ExactGP] = {}
        self._watched: tuple[Array, Array] | None = None  # points, as given and lifted
        self._said: dict[_Tile, Array] = {}  # each tile's prediction at the watched points
        self._their_shares: list[tuple[_Tile, Array, Array]] = []

    def pool(self) -> Pool:
        """All that it holds, as the means of its cells and the rows that it has borrowed."""
        return Pool.joined(self._cells.pool(), self._borrowed)

    def __len__(self) -> int:
        return len(self._cells) + len(self._borrowed)

    def add(self, new: Pool) -> None:
        """Take in samples, or means of several, and update the tiles that they fall in."""
        cells, first = self._cells.add(new.points, new.means, new.counts)
        lifted = self._residuals(new)
        for tile, rows in list(self._leaves(new.points, _Tile.takes)):
            tile.cells = np.append(tile.cells, cells[fresh := rows[first[rows]]])
            self._said.pop(tile, None)
            model, part = self._models.get(tile), lifted[rows]
            if isinstance(model, GOSGP) and len(tile.cells) <= SUPPORT:
                if len(fresh):
                    model._widen(lifted.points[fresh])
                model._condition(part.points, part.means, part.counts)
            else:
                self._start_anew(tile)

    def borrow(self, rows: Pool) -> None:
        """Also hold these few rows, in place of those that were borrowed before."""
        old, new = (
            set(map(tuple, np.column_stack(list(vars(pool).values())).tolist()))
            for pool in (self._borrowed, rows)
        )
        self._borrowed, changed = rows, np.reshape(list(old ^ new), (-1, len(self._cell) + 2))
        for tile, _ in self._leaves(changed, _Tile.takes):
            self._models.pop(tile, None)
            self._said.pop(tile, None)

    def adopt(self, prior: Prior) -> None:
        if prior is not self.prior:
            self.prior, self._models, self._said, self._watched = prior, {}, {}, None
            self._plain, self._lift = solver.lifted(prior, len(self._cell))

    def expecting(self, X: Array) -> "TiledGOSGP":
        """A copy whose covariance counts samples at X as made. Its mean is of no use."""
        other = copy(self)
        other._models, other._said = dict(self._models), {}
        other.borrow(Pool.joined(self._borrowed, Pool(X, np.zeros(len(X)), np.ones(len(X)))))
        return other

    def follow(self, X: Array) -> tuple[Prediction, Array]:
        """As `predict`, with the prior's variance too.

        Given the same array again, only tiles that have changed predict again.
        """
        if not self._watched or X is not self._watched[0]:
            self._watched, self._their_shares, self._said = (X, self._lift(X)), [], {}
            self._models = {}  # with the projections that they kept
        self._their_shares, Z = self._their_shares or self._shares(X), self._watched[1]
        for tile, rows, _ in self._their_shares:
            tile.idle = (tile.idle + 1) * (tile in self._said)
            if isinstance(model := self._models.get(tile), GOSGP):
                if not tile.idle and len(rows) <= MOST_KEPT:
                    self._said[tile] = model._predict_again(Z[rows])
                elif tile.idle == KEPT_FOR:
                    model._followed = None
        mean, variance = self._blend(Z, self._their_shares, self._said)
        said = Prediction(mean + self.prior.mean_at(X), variance.clip(0), self._plain.noise(Z))
        return said, self._plain.kernel.diagonal(Z)

    def covariance_with(self, targets: Array) -> Callable[[Array, Array], tuple[Array, Array]]:
        """As `ExactGP.covariance_with`. Tiles are independent, weighed by their shares' roots."""
        lift, lifted, nothing = self._lift, self._lift(targets), (np.empty(0, int), np.empty(0))
        if not self._root.halves:
            whole = self._model(self._root).covariance_with(lifted)
            return lambda A, B: whole(lift(A), lift(B))

        def by_tile(X: Array) -> dict[_Tile, tuple[Array, Array]]:
            return {tile: (rows, np.sqrt(shares)) for tile, rows, shares in self._shares(X)}

        @cache
        def prepared(tile: _Tile) -> Callable[[Array, Array], tuple[Array, Array]]:
            return self._model(tile).covariance_with(lifted[of_targets.get(tile, nothing)[0]])

        def covariances(A: Array, B: Array) -> tuple[Array, Array]:
            results, of_b = (
                (np.zeros((len(A), len(targets))), np.zeros((len(A), len(B)))),
                by_tile(B),
            )
            of_a, A, B = by_tile(A), lift(A), lift(B)
            for tile, (rows, roots) in of_a.items():
                others = of_targets.get(tile, nothing), of_b.get(tile, nothing)
                blocks = prepared(tile)(A[rows], B[others[1][0]])
                for result, block, (columns, theirs) in zip(results, blocks, others, strict=True):
                    result[np.ix_(rows, columns)] += roots[:, None] * block * theirs
            return results

        of_targets = by_tile(targets)
        return covariances

    def _condition(self, X: Array, residual: Array) -> None:
        self.add(Pool(X, residual + self.prior.mean_at(X), np.ones(len(X))))

    def _predict(self, X: Array) -> Array:
        return self._blend(self._lift(X), self._shares(X), {})

    def _covariance(self, X: Array) -> Array:
        return self.covariance_with(X[:0])(X, X)[1]

    def _blend(self, X: Array, shares: list[tuple[_Tile, Array, Array]], said: dict) -> Array:
        result = np.zeros((2, len(X)))
        for tile, rows, share in shares:
            if tile not in said:
                said[tile] = self._model(tile)._predict(X[rows])
            result[:, rows] += share * said[tile]
        return result

    def _places(self, X: Array) -> Array:
        return X[:, : self._bounds.shape[1]].clip(*self._bounds)

    def _leaves(self, X: Array, test: Callable) -> Iterator[tuple[_Tile, Array]]:
        return self._root.leaves(self._places(X), np.arange(len(X)), test)

    def _shares(self, X: Array) -> list[tuple[_Tile, Array, Array]]:
        """Each tile that predicts some of X, with those rows and its shares of them."""
        places, total = self._places(X), np.zeros(len(X))
        found = [(t, rows, t.weights(places[rows])) for t, rows in self._leaves(X, _Tile.weights)]
        for _, rows, weights in found:
            total[rows] += weights
        return [(tile, rows, weights / total[rows]) for tile, rows, weights in found]

    def _start_anew(self, tile: _Tile) -> None:
        self._models.pop(tile, None)
        if len(tile.cells) <= SUPPORT or tile.sides.max() <= SMALLEST * self._cell[0]:
            return
        across = np.arange(len(tile.sides)) == tile.sides.argmax()
        sides, places = tile.sides / (1 + across), self._places(self._cells.pool(tile.cells).points)
        tile.halves = [_Tile(tile.centre + way * across * sides / 2, sides) for way in (-1, 1)]
        for half in tile.halves:
            half.cells = tile.cells[half.takes(places)]
            self._start_anew(half)
        self._their_shares = []

    def _model(self, tile: _Tile) -> GOSGP | ExactGP:
        if tile not in self._models:
            near = self._borrowed[tile.takes(self._places(self._borrowed.points))]
            own = self._cells.pool(tile.cells).coarsened(SUPPORT, 1 / self._cell)
            pool = self._residuals(Pool.joined(near, own))
            self._models[tile] = ExactGP(self._plain)  # which with no samples is the prior
            if len(pool):
                self._models[tile] = model = GOSGP(self._plain, pool.points)
                model._condition(pool.points, pool.means, pool.counts)
        return self._models[tile]

    def _residuals(self, pool: Pool) -> Pool:
        return Pool(
            self._lift(pool.points), pool.means - self.prior.mean_at(pool.points), pool.counts
        )
