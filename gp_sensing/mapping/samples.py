"""What the estimator maps: the samples of a log or a mission, and the domain that they lie in."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from gp_sensing.arrays import Array
from gp_sensing.geometry.shore import Shore
from gp_sensing.gp.partition import farthest_point_order

PROBES = 3000  # places at which the gaps between samples are measured
CLIMBS, STRIDE = 30, 0.2  # steps towards a gap's middle, each that share of the distance so far
FAR = 10  # times the lower quartile of the gaps: ground beyond that was not part of the survey


@dataclass(frozen=True)
class Domain:
    """Where a field lies: a plane, the globe or roads, with or without further inputs like time."""

    spatial: int = 2  # the number of leading inputs that share a unit of length
    inputs: Callable[[Array], Array] = np.asarray  # from coordinates to the inputs of a GP
    shore: Shore | None = None  # in those inputs, if the field has an area
    layered: bool = False  # whether the third input is a depth or a height
    above_bed: Callable[[Array], Array] | None = None  # of those inputs, if the field has a bed

    def contains(self, X: Array) -> Array:
        """Whether each of those inputs is within the shore and above the bed."""
        inside = self.shore.contains(X) if self.shore else np.ones(len(X), dtype=bool)
        return inside & self.above_bed(X) if self.above_bed else inside

    def gaps(self, X: Array) -> Array:
        """The distances to the nearest of the inputs X, from some places between them."""
        tree = KDTree(X, balanced_tree=False, compact_nodes=False)
        return tree.query(self._between(tree))[0]

    def probes(self, X: Array, places: Array | None = None) -> Array:
        """Some of the `places` to be mapped, or by default, of the ground between the inputs X."""
        if places is not None:
            return places[np.random.default_rng(0).permutation(len(places))[:PROBES]]
        return self._between(KDTree(X, balanced_tree=False, compact_nodes=False))

    def half_widths(self, X: Array, at: Array) -> Array:
        """As `gaps`, but from the middle of the gap in which each place of `at` lies."""
        tree = KDTree(X, balanced_tree=False, compact_nodes=False)
        gaps, nearest = tree.query(at)
        widest, rows = gaps.max(), np.arange(len(at))
        for _ in range(CLIMBS):  # each moves away from its nearest sample, while that helps
            at = at + STRIDE * (at - X[nearest])
            further, nearest = tree.query(at)
            going = (further > gaps[rows]) & (gaps[rows] < widest)
            rows, at, nearest = rows[going], at[going], nearest[going]
            gaps[rows] = further[going]
        return gaps.clip(max=widest)

    def _between(self, tree: KDTree) -> Array:
        rng = np.random.default_rng(0)
        some = tree.data[:: tree.n // (10 * PROBES) + 1]
        start, end = rng.choice(some[farthest_point_order(some, 100)[0]], (2, PROBES))
        gaps = tree.query(between := start + rng.random((PROBES, 1)) * (end - start))[0]
        return between[gaps <= FAR * np.quantile(gaps, 0.25)]


PLANE = Domain()


@dataclass(frozen=True)
class SampleSet:
    """Samples of one channel or of several. Rows with no value still say where their source was."""

    X: Array  # (n, d) coordinates
    y: Array  # (n,) or (n, channels); NaN where there is no reading
    domain: Domain = PLANE
    censored: Array | None = None  # like y: -1 where the reading is below y, and 1 where above
    times: Array | None = None  # seconds; NaN for a row that lies on no track
    sources: Array | None = None  # each row's file or robot, numbered from 0
    counts: Array | None = None  # like y: the number of samples that each value is the mean of
    known: Array | None = None  # whether each row is a stated value, and no sensor's reading

    @property
    def spatial(self) -> int:
        return self.domain.spatial

    def channel(self, k: int | Array) -> "SampleSet":
        """One channel, or with an array of their numbers, those."""
        censored, counts = (None if a is None else a[:, k] for a in (self.censored, self.counts))
        return replace(self, y=self.y[:, k], censored=censored, counts=counts)

    def as_inputs(self) -> "SampleSet":
        """The samples, with the inputs of a GP for coordinates."""
        domain = replace(self.domain, inputs=np.asarray)
        return replace(self, X=self.domain.inputs(self.X), domain=domain)
