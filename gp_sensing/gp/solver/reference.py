"""The solver's functions in NumPy: the fallback without Numba, and the reference in tests."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.gp.kernels.base import squared_distances
from gp_sensing.gp.kernels.stationary import Stationary
from gp_sensing.gp.linalg import cholesky, column_norms, invert_lower, solve_lower

Shears = tuple[tuple[int, int], ...]  # each is of one input by another


class Term(NamedTuple):
    """One kernel of a sum: `variance` times the family's correlation at |matrix (x - x')|."""

    family: type[Stationary]
    matrix: Array
    variance: float


def whiten(K: Array, B: Array) -> Array:
    return invert_lower(cholesky(K)) @ B


def covariance(terms: Sequence[Term], A: Array, B: Array) -> Array:
    return np.sum([v * f.correlation(squared_distances(A @ M.T, B @ M.T)) for f, M, v in terms], 0)


def krige(terms: Sequence[Term], noise: float, X: Array, y: Array, T: Array) -> Array:
    """The mean at the points T given the values y at X, and the variance that those explain."""
    L = cholesky(covariance(terms, X, X) + noise * np.eye(len(X)))
    whitened = solve_lower(L, np.column_stack([y, covariance(terms, X, T)]))
    return np.array([whitened[:, 0] @ whitened[:, 1:], column_norms(whitened[:, 1:])])


def conditionals(
    terms: Sequence[Term], noise: float, X: Array, B: Array, shears: Shears = ((0, 1),)
) -> tuple[Array, Array]:
    """For each set of points in X (count, n, d), with the noisy covariance K = L L^T: the variance
    of its last point given the others, and L^-1 [B, T].

    T has a column dK u for each parameter of a `KernelLayout`, where u is the last row of L^-1.
    """
    (n, d), (of, by) = X.shape[1:], np.transpose(shears)
    inverse = invert_lower(cholesky(covariance(terms, X, X) + noise * np.eye(n)))
    u, columns = inverse[:, -1, :, None], [B]
    for family, matrix, variance in terms:
        r2 = squared_distances(Z := X @ matrix.T, Z)
        # Each pair (a, b) needs the product of decay * (a_i - a_j) (b_i - b_j) with u.
        a = np.concatenate([Z, Z[..., of]], axis=-1)
        b = np.concatenate([Z, -matrix[of, of] * X[..., by % d] * (by < d)], axis=-1)
        products = family.decay(r2) @ np.concatenate([a * u, b * u, a * b * u, u], axis=-1)
        au, bu, abu = np.split(products[..., :-1], 3, axis=-1)
        columns.append(variance * (a * b * products[..., -1:] - a * bu - b * au + abu))
        columns.append(2 * variance * (family.correlation(r2) @ u))
    return u[:, -1, 0] ** -2.0, inverse @ np.concatenate([*columns, 2 * noise * u], axis=-1)
