"""The Gaussian process random field's objective (Moore and Russell 2015).

It stands in for the log evidence: local GPs on blocks, coupled in pairs.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from gp_sensing.arrays import Array
from gp_sensing.gp.gaussian import Gaussian
from gp_sensing.gp.kernels.base import squared_distances
from gp_sensing.gp.kernels.stationary import Stationary
from gp_sensing.gp.parallel.workers import cluster, shares


class Evaluation(NamedTuple):
    """A log evidence, with its gradients by the hyperparameters and by the samples' positions."""

    value: float
    by_theta: Array  # by the logarithms of d length scales, the signal's std and the noise's
    by_position: Array  # (n, d)


def local_evidence(family: type[Stationary], theta: Array, X: Array, Y: Array) -> Evaluation:
    """The exact GP's log evidence of zero-mean values Y (n, outputs) at X, with its gradients.

    NaN marks a value that is missing.
    """
    scales, (signal, noise) = np.exp(theta[:-2]), np.exp(2 * theta[-2:])
    Z = (X - X[0]) / scales
    r2 = squared_distances(Z, Z)
    correlation = family.correlation(r2)
    K = signal * correlation
    K.flat[:: len(K) + 1] += noise
    value, W = _evidence(K, Y)
    by_noise = noise * W.trace()
    by_signal = signal * np.vdot(W, correlation)
    W *= correlation if family.decay is family.correlation else family.decay(r2)
    pull = signal * (W @ Z - W.sum(axis=1)[:, None] * Z)
    by_theta = np.append(-(pull * Z).sum(axis=0), [by_signal, by_noise])
    return Evaluation(value, by_theta, pull / scales)


def _evidence(K: Array, Y: Array) -> tuple[float, Array]:
    """`Gaussian.evidence`, summed over groups of outputs that have values in the same rows."""
    heard = np.isfinite(Y)
    if heard.all():
        return Gaussian(K).evidence(Y)
    groups: dict[bytes, list[int]] = {}
    for output in np.flatnonzero(heard.any(axis=0)):
        groups.setdefault(heard[:, output].tobytes(), []).append(int(output))
    value, W = 0.0, np.zeros_like(K)
    for outputs in groups.values():
        rows = np.flatnonzero(heard[:, outputs[0]])
        part, weights = Gaussian(K[rows][:, rows]).evidence(Y[rows][:, outputs])
        W[np.ix_(rows, rows)] += weights
        value += part
    return value, W


def neighbouring(X: Array, blocks: Sequence[Array]) -> list[tuple[int, int]]:
    """Pairs of blocks that touch: a point of one is among the nearest to a point of the other."""
    if len(blocks) < 2:
        return []
    rows, labels = np.concatenate(blocks), np.repeat(np.arange(len(blocks)), list(map(len, blocks)))
    nearest = KDTree(X[rows]).query(X[rows], min(len(rows), 8))[1]
    pairs = np.minimum(labels[:, None], labels[nearest]) * len(blocks)
    pairs += np.maximum(labels[:, None], labels[nearest])
    return [
        (i, j) for i, j in (divmod(int(code), len(blocks)) for code in np.unique(pairs)) if i != j
    ]


def gprf_terms(
    blocks: Sequence[Array], edges: Sequence[tuple[int, int]]
) -> list[tuple[int, Array]]:
    """The weight and the rows of each local GP in the objective, with neighbours together."""
    degree = Counter(k for edge in edges for k in edge)
    terms = {(k, k): (1 - degree[k], rows) for k, rows in enumerate(blocks) if degree[k] != 1}
    terms |= {(i, j): (1, np.concatenate([blocks[i], blocks[j]])) for i, j in edges}
    return [terms[key] for key in sorted(terms)]


class GPRF:
    """The GPRF objective (Eq. 5): the sum of the log evidences of the pairs of blocks in `edges`,
    plus each block's own log evidence times (1 - its number of edges).

    With no edges that is independent local GPs. Each worker holds the values of its own terms.
    """

    def __init__(self, Y: Array, blocks: Sequence[Array], edges: Sequence[tuple[int, int]]) -> None:
        terms = gprf_terms(blocks, edges)
        self._rows, shards = [], []
        for own in shares(len(terms)):
            held = np.unique(np.concatenate([np.empty(0, int), *(terms[k][1] for k in own)]))
            self._rows.append(held)
            shards.append(
                (Y[held], [(terms[k][0], np.searchsorted(held, terms[k][1])) for k in own])
            )
        self._shards = cluster().scatter(shards)

    def __call__(self, family: type[Stationary], theta: Array, X: Array) -> Evaluation:
        parts = cluster().each(
            self._shards, _sum_terms, [(family, theta, X[r]) for r in self._rows]
        )
        by_position = np.zeros_like(X)
        for rows, part in zip(self._rows, parts, strict=True):
            by_position[rows] += part.by_position
        by_theta = np.sum([part.by_theta for part in parts], axis=0)
        return Evaluation(sum(part.value for part in parts), by_theta, by_position)


def _sum_terms(
    shard: tuple[Array, list[tuple[int, Array]]], family: type[Stationary], theta: Array, X: Array
) -> Evaluation:
    (Y, terms), value, by_theta, by_position = shard, 0.0, np.zeros_like(theta), np.zeros_like(X)
    for weight, rows in terms:
        term = local_evidence(family, theta, X[rows], Y[rows])
        value += weight * term.value
        by_theta += weight * term.by_theta
        by_position[rows] += weight * term.by_position
    return Evaluation(value, by_theta, by_position)
