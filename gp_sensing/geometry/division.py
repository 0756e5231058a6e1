"""Divides ground among robots, so that each one's share of the work matches its budget."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import shapely

from gp_sensing.arrays import Array

ANGLES = np.arange(12) * np.pi / 12  # the directions across which a cut is tried
BORDER_COST = 0.5  # metres of travel that a metre of border is worth: it keeps zones compact
BALANCED = 0.03  # the share of the need by which a cut may be off, with no search for a better
HAIR = 1e-6  # of the ground's size: thinner slivers are round-off


@dataclass(frozen=True)
class Claim:
    """A robot that is to be given ground."""

    position: Array
    budget: float  # the metres that it can spend there
    home: Array | None = None

    @property
    def ends(self) -> Array:
        """The places between which and its zone it must travel."""
        return np.array([self.position] if self.home is None else [self.position, self.home])


@dataclass(frozen=True)
class Work:
    """What is left to do: `need` at each of the (n, 2) `places`."""

    places: Array
    need: Array

    def inside(self, shape: Any) -> "Work":
        rows = shapely.intersects_xy(shape, *self.places.T)
        return Work(self.places[rows], self.need[rows])


def divide(
    ground: Any, work: Work, claims: Mapping[str, Claim], usable: Callable[[Any], bool]
) -> dict[str, shapely.Polygon]:
    """Connected, `usable` parts of a Shapely shape, by robot. No two overlap.

    A robot gets none if there is no room for it, and a detached piece may go to no one.
    """
    pieces = [piece for piece in _pieces(ground) if usable(piece)]
    works = [work.inside(piece) for piece in pieces]
    parts: dict[str, shapely.Polygon] = {}
    for piece, own, crew in zip(pieces, works, _crews(pieces, works, claims), strict=True):
        parts |= _bisect(piece, own, crew, usable)
    return parts


def _pieces(shape: Any) -> list[shapely.Polygon]:
    """The polygons of a shape, the largest first, without slivers."""
    if shape.is_empty:
        return []
    hair = HAIR * np.ptp(np.reshape(shape.bounds, (2, 2)), axis=0).max()
    opened = shape.buffer(-2 * hair, join_style="mitre").buffer(hair, join_style="mitre")
    parts = shapely.get_parts(opened.simplify(hair / 2))
    return sorted((part for part in parts if part.area), key=lambda part: -part.area)


def _travel(shape: Any, claim: Claim) -> float:
    return float(shapely.distance(shape, shapely.points(claim.ends)).sum())


def _crews(
    pieces: list[shapely.Polygon], works: list[Work], claims: Mapping[str, Claim]
) -> list[dict[str, Claim]]:
    """The robots for each piece. Each next one goes where it lowers the error most."""
    if len(pieces) < 2:
        return [dict(claims)] * len(pieces)
    names, crews = list(claims), [dict[str, Claim]() for _ in pieces]
    needs = np.array([work.need.sum() for work in works])
    brings = np.array([[c.budget - _travel(p, c) for p in pieces] for c in claims.values()]).clip(0)
    # A piece's squared error is about need^2 / budget, up to that of a map with next to no samples.
    budgets = np.full(len(pieces), 1e-9) + 0.1 * sum(c.budget for c in claims.values()) * (
        needs / max(needs.sum(), 1e-9)
    )
    for _ in names:
        gains = needs**2 * (1 / budgets - 1 / (budgets + brings))
        if gains.max() <= 0:
            break
        k, piece = np.unravel_index(gains.argmax(), gains.shape)
        crews[piece][names[k]] = claims[names[k]]
        budgets[piece] += brings[k, piece]
        brings[k] = 0
    return crews


class Cut(NamedTuple):
    """The line on which `normal @ point` is `offset`, and the robots below and above it."""

    cost: float
    normal: Array
    offset: float
    crews: tuple[list[str], list[str]]
    below: float  # the need on its lower side


def _bisect(
    shape: shapely.Polygon, work: Work, crew: dict[str, Claim], usable: Callable[[Any], bool]
) -> dict[str, shapely.Polygon]:
    if len(crew) < 2:
        return dict.fromkeys(crew, shape)
    found = []
    for cut in sorted(_cuts(shape, work, crew), key=lambda cut: cut.cost):
        if (halves := _halves(shape, cut.normal, cut.offset)) and all(map(usable, halves)):
            # In a concave shape, pieces that change sides can upset the balance.
            upset = abs(work.inside(halves[0]).need.sum() - cut.below) / work.need.sum()
            found.append((upset, halves, cut.crews))
            if upset < BALANCED:
                break
    if not found:
        poorest = min(crew, key=lambda name: crew[name].budget)
        return _bisect(shape, work, {n: c for n, c in crew.items() if n != poorest}, usable)
    _, halves, crews = min(found, key=lambda each: each[0])
    one, other = (
        _bisect(half, work.inside(half), {name: crew[name] for name in names}, usable)
        for half, names in zip(halves, crews, strict=True)
    )
    return one | other


def _cuts(shape: shapely.Polygon, work: Work, crew: dict[str, Claim]) -> Iterator[Cut]:
    """Straight cuts that share the need as the budgets are shared. Their cost is in metres."""
    total, need = sum(claim.budget for claim in crew.values()), work.need.sum()
    for angle in ANGLES if len(work.places) > 1 else ():
        normal = np.array([np.cos(angle), np.sin(angle)]).round(12)
        names = sorted(crew, key=lambda name: crew[name].position @ normal)
        offsets = work.places @ normal
        order = np.argsort(offsets)
        if not len(gaps := np.flatnonzero(np.diff(offsets[order]) > 1e-9)):
            continue
        below = work.need[order].cumsum()[gaps]
        for count in sorted({len(names) // 2, (len(names) + 1) // 2}):
            share = sum(crew[name].budget for name in names[:count]) / total
            best = np.abs(below - share * need).argmin()
            offset = offsets[order[gaps[best] : gaps[best] + 2]].mean()
            border = (shape & shapely.linestrings(_half_plane(shape, normal, offset)[:2])).length
            cost = BORDER_COST * border + abs(below[best] / need - share) * total
            for k, name in enumerate(names):  # the travel of those that are on the wrong side
                beyond = (crew[name].ends @ normal - offset) * (1 if k < count else -1)
                cost += np.maximum(beyond, 0).sum()
            yield Cut(cost, normal, offset, (names[:count], names[count:]), below[best])


def _half_plane(shape: shapely.Polygon, normal: Array, offset: float) -> Array:
    """The corners of a box that holds the shape below a line. The first two are on the line."""
    centre, along = shapely.bounds(shape)[:2], np.array([-normal[1], normal[0]])
    point = centre + (offset - centre @ normal) * normal
    return point + 2 * shape.length * np.array([along, -along, -along - normal, along - normal])


def _halves(shape: shapely.Polygon, normal: Array, offset: float) -> list[shapely.Polygon]:
    """The two sides of a line. Pieces that it cuts off from their side join the other."""
    low = _pieces(shape & shapely.Polygon(_half_plane(shape, normal, offset)))
    high = _pieces(shape - low[0]) if low else []
    low = _pieces(shape - high[0]) if high else []
    return [low[0], high[0]] if low else []
