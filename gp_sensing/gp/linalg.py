"""Cholesky factors and triangular solves, for one matrix or a stack of small ones."""

import numpy as np
import scipy.linalg
from scipy.sparse import csr_matrix

from gp_sensing.arrays import Array

PANEL = 256  # columns that `times_upper` multiplies at a time


def cholesky(K: Array) -> Array:
    """The lower factor. Where round-off has made K indefinite, its diagonal is raised a little."""
    for jitter in (0, 1e-12, 1e-10, 1e-8, 1e-6):
        try:
            if jitter:
                return np.linalg.cholesky(K + jitter * np.abs(K).max() * np.eye(K.shape[-1]))
            return np.linalg.cholesky(K)
        except np.linalg.LinAlgError:
            continue
    raise np.linalg.LinAlgError("the covariance is not positive definite")


def solve_lower(L: Array, B: Array, *, transposed: bool = False) -> Array:
    """L^-1 B for lower triangular L, or L^-T B if `transposed`."""
    if not B.size:
        return B.copy()
    return scipy.linalg.solve_triangular(
        L, B, lower=True, trans=int(transposed), check_finite=False
    )


def whitener(L: Array) -> Array:
    """L^-T. Multiplying many rows by it is faster than solving, and lets other threads run."""
    return scipy.linalg.lapack.dtrtri(L.T, lower=False)[0]


def times_upper(A: Array, U: Array) -> Array:
    """A @ U for upper triangular U, in panels that skip most of its zeros."""
    if len(U) < 2 * PANEL:
        return A @ U
    product = np.empty((len(A), len(U)))
    for start in range(0, len(U), PANEL):
        end = start + PANEL
        np.matmul(A[:, :end], U[:end, start:end], out=product[:, start:end])
    return product


def invert_lower(L: Array) -> Array:
    """The inverses of a stack (..., n, n) of small lower triangles, a row of all at a time."""
    inverse = np.zeros_like(L)
    for i in range(L.shape[-1]):
        inverse[..., i, :i] = -(L[..., i : i + 1, :i] @ inverse[..., :i, :i])[..., 0, :]
        inverse[..., i, i] = 1
        inverse[..., i, : i + 1] /= L[..., i, i, None]
    return inverse


def column_norms(V: Array) -> Array:
    """The squared length of each column."""
    return np.einsum("ij,ij->j", V, V)


def sparse_rows(values: Array, columns: Array, width: int) -> csr_matrix:
    """The matrix whose row i has values[i] in columns[i]."""
    starts = np.arange(0, values.size + 1, values.shape[1])
    return csr_matrix((values.ravel(), columns.ravel(), starts), (len(values), width))
