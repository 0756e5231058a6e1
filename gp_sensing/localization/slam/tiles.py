"""One map for each particle, as square tiles that each hold a GOSGP.

A tile is a chain of immutable versions, each one slice longer than its parent, so particles share
all that they have in common. A version costs a few bytes until its posterior is worked out and
kept, which happens only where the robot has been several times. So neither time a step nor memory
a metre depends on the area or on the time driven.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.gp.models import batched_gosgp as batched
from gp_sensing.gp.models.support import SupportSet
from gp_sensing.localization.slam.particle_maps import ParticleMaps, Slice, pad_channels

KEEP_FROM = 6  # a tile's posterior is kept once it has this many slices,
LONGEST_CHAIN = 24  # and worked out at the latest when this many are waiting
# A tile's column and row are packed into one int, which the garbage collector need not track.
BITS = 31
# Tiles are indexed in blocks of 8 x 8, and a change copies one block's index.
BLOCK = ~(7 << BITS | 7)


@dataclass(frozen=True)
class Tiling:
    """How the plane is divided into square tiles, and the support set of each."""

    support: SupportSet  # about the origin; every tile has it about its own centre
    size: float  # a tile predicts in a square of this side,
    margin: float  # and learns from readings up to this far outside it

    def keys(self, points: Array) -> Array:
        return np.floor(points / self.size + 0.5).astype(np.int64)


class TileVersion:
    """A tile after one more slice: its parent and that slice, or once settled, its posterior."""

    __slots__ = ("count", "parent", "posterior", "row", "slice", "waiting")

    def __init__(self, parent: "TileVersion | None", newest: Slice, row: int) -> None:
        self.parent = parent
        self.slice: Slice | None = newest
        self.row = row  # the particle's row in the slice's points
        self.count: int = parent.count + 1 if parent else 1
        # Slices since a kept posterior. It is an upper bound, since ancestors may settle.
        self.waiting: int = parent.waiting + 1 if parent else 1
        self.posterior: tuple[Array, Array] | None = None

    def settle(self, mean: Array, covariance: Array) -> None:
        self.posterior = mean.copy(), covariance.copy()
        self.parent, self.slice, self.waiting = None, None, 0


class TiledMaps(ParticleMaps):
    """A tiled GOSGP for each particle.

    Unless `online`, no posterior is kept from step to step, which makes it offline PITC.
    """

    def __init__(self, tiling: Tiling, particles: int, *, online: bool = True) -> None:
        self.tiling = tiling
        self._online = online
        self._channels = 1
        self._maps: list[dict[int, dict[int, TileVersion]]] = [{} for _ in range(particles)]
        # The tile that each particle is in, stacked for batched prediction.
        self._loaded: list[TileVersion | None] = [None] * particles
        self._stack = batched.priors(tiling.support, particles, 1)

    def add(self, newest: Slice) -> None:
        """Add a slice to every tile that it passes, in each particle's map."""
        tiling, overdue = self.tiling, []
        self._channels = max(self._channels, newest.residuals.shape[1])
        self._stack = self._stack._replace(mean=pad_channels(self._stack.mean, self._channels))
        corners = tiling.margin * np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])
        keys = tiling.keys(newest.points[:, :, None] + corners).reshape(len(self._maps), -1, 2)
        codes = np.sort(_encode(keys))
        rows, first = np.nonzero(np.diff(codes, prepend=-1))
        for row, code in zip(rows.tolist(), codes[rows, first].tolist(), strict=True):
            blocks = self._maps[row]
            block = blocks[code & BLOCK] = blocks.get(code & BLOCK, _NO_TILES).copy()
            version = block[code] = TileVersion(block.get(code), newest, row)
            if version.waiting >= LONGEST_CHAIN and self._online:
                overdue.append((version, code))
        if overdue:
            versions, places = zip(*overdue, strict=True)
            self._posteriors(list(versions), _decode(np.array(places)))

    def predict(self, points: Array) -> tuple[Array, Array]:
        keys = self.tiling.keys(points)
        wanted = [
            blocks.get(code & BLOCK, _NO_TILES).get(code)
            for blocks, code in zip(self._maps, _encode(keys).tolist(), strict=True)
        ]
        stale = [row for row, version in enumerate(wanted) if version is not self._loaded[row]]
        if len(stale) == len(wanted) or not self._online:
            self._stack = self._posteriors(wanted, keys)
        elif stale:
            fresh = self._posteriors([wanted[row] for row in stale], keys[stale])
            self._stack.mean[stale], self._stack.covariance[stale] = fresh
        self._loaded = wanted
        return batched.predict(self.tiling.support, self._stack, points - keys * self.tiling.size)

    def resample(self, ancestors: Array) -> None:
        self._maps = [self._maps[row].copy() for row in ancestors.tolist()]
        self._loaded = [self._loaded[row] for row in ancestors.tolist()]
        self._stack = batched.Posteriors(*(part[ancestors] for part in self._stack))

    def of_one(self, particle: int) -> "TiledMaps":
        """A particle's map alone. Adding to it leaves this one as it is."""
        one = TiledMaps(self.tiling, 1)
        one._maps, one._channels = [self._maps[particle].copy()], self._channels
        return one

    def bounds(self) -> Array:
        """The lower left and upper right corners of the first particle's tiles."""
        keys = _decode(np.array([code for block in self._maps[0].values() for code in block]))
        return self.tiling.size * np.array([keys.min(axis=0) - 0.5, keys.max(axis=0) + 0.5])

    def tiles(self) -> Iterator[tuple[Array, batched.Posteriors]]:
        """The centre and the posterior of each of the first particle's tiles."""
        for block in self._maps[0].values():
            keys = _decode(np.array(list(block)))
            models = self._posteriors(list(block.values()), keys)
            for k, key in enumerate(keys):
                yield (
                    key * self.tiling.size,
                    batched.Posteriors(*(part[k : k + 1] for part in models)),
                )

    def _posteriors(self, versions: list[TileVersion | None], keys: Array) -> batched.Posteriors:
        """The posteriors of these tiles: the nearest kept ancestor's, and the slices since."""
        chains, bases = zip(*map(_chain, versions), strict=True)
        # Longest chain first, so that each round of assimilation works on a prefix, in place.
        order = sorted(range(len(chains)), key=lambda k: -len(chains[k]))
        width = self._channels
        prior = [part[0] for part in batched.priors(self.tiling.support, 1, width)]
        models = batched.Posteriors(
            np.array([pad_channels((bases[k] or prior)[0], width) for k in order]),
            np.array([(bases[k] or prior)[1] for k in order]),
        )
        centres = keys[order, None] * self.tiling.size
        for depth in reversed(range(len(chains[order[0]]))):
            due = [chains[k][depth] for k in order if len(chains[k]) > depth]
            batched.assimilate(
                self.tiling.support,
                batched.Posteriors(*(part[: len(due)] for part in models)),
                np.array([piece.points[row] for piece, row in due]) - centres[: len(due)],
                np.array([pad_channels(piece.residuals, width, np.nan) for piece, _ in due]),
            )
        for place, k in enumerate(order):
            version = versions[k]
            if version and version.slice and version.count >= KEEP_FROM and self._online:
                version.settle(models.mean[place], models.covariance[place])
        if order == sorted(order):
            return models
        return batched.Posteriors(*(part[np.argsort(order)] for part in models))


_NO_TILES: dict[int, TileVersion] = {}


def _encode(keys: Array) -> Array:
    shifted = (keys + (1 << BITS - 1)) % (1 << BITS)
    return shifted[..., 0] << BITS | shifted[..., 1]


def _decode(codes: Array) -> Array:
    return np.column_stack(np.divmod(codes, 1 << BITS)) - (1 << BITS - 1)


def _chain(
    version: TileVersion | None,
) -> tuple[list[tuple[Slice, int]], tuple[Array, Array] | None]:
    """The slices since the nearest kept posterior, newest first, and that posterior."""
    slices = []
    while version and version.slice:
        slices.append((version.slice, version.row))
        version = version.parent
    return slices, version.posterior if version else None
