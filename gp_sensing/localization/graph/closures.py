"""Loop closures, as the pose graph holds them."""

from typing import NamedTuple

import numpy as np

from gp_sensing.arrays import Array

KNOTS_A_CLOSURE = 8
WRONG = np.log(0.02)  # the log likelihood ratio that a closure falls back to where it does not fit


class Closure(NamedTuple):
    """A Gaussian likelihood of a gap: how far a place on the path is from where older knots put it.

    Each knot carries the place along as it moves. The gap is the weighted sum of where they put it,
    in the frame of the first knot. Arrays may have a leading axis.
    """

    knots: Array  # (KNOTS_A_CLOSURE,)
    weights: Array  # they add up to 1 for the place's own knots, and to -1 for the older ones
    places: Array  # complex: the place, in each knot's frame
    root: Array  # (2, 2): the residual is root @ gap - target
    target: Array
    peak: Array  # the log likelihood ratio to new ground, where the residual is zero


def stack(closures: list[Closure]) -> Closure:
    return Closure(*map(np.array, zip(*closures, strict=True)))


def gaps_of(poses: Array, closures: Closure) -> tuple[Array, Array]:
    """Each gap (n, 2), and how it changes (complex) as each of its knots turns."""
    own = poses[closures.knots]
    heading = np.exp(1j * own[..., 2])
    arms = closures.weights * heading * closures.places / heading[:, :1]
    gap = (closures.weights * (own[..., 0] + 1j * own[..., 1]) / heading[:, :1] + arms).sum(axis=1)
    arms[:, 0] -= gap
    return np.column_stack([gap.real, gap.imag]), 1j * arms


def misfits(poses: Array, closures: Closure) -> tuple[Array, Array, Array]:
    """Each closure's residual, the chance that it holds, and its log likelihood ratio."""
    misfit = (closures.root @ gaps_of(poses, closures)[0][..., None])[..., 0] - closures.target
    fit = closures.peak - (misfit**2).sum(axis=1) / 2
    either = np.logaddexp(fit, WRONG)
    return misfit, np.exp(fit - either), either


def gap_entries(poses: Array, closures: Closure, arms: Array, root: Array) -> tuple[Array, Array]:
    """The derivatives of root @ gap by the knots' poses, and those knots."""
    along = closures.weights * np.exp(-1j * poses[closures.knots[:, :1], 2])
    by_pose = np.stack([along, 1j * along, arms], axis=-1) * (closures.knots > 0)[..., None]
    by_pose = by_pose.reshape(len(by_pose), -1)
    return root @ np.stack([by_pose.real, by_pose.imag], axis=1), closures.knots
