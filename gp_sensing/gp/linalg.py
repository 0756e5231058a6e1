"""Cholesky factors and triangular solves, for one matrix or a stack of small ones."""

import numpy as np
import scipy.linalg
from scipy.sparse import csr_matrix

from gp_sensing.arrays import Array
from gp_sensing.gp.blas import factorise_in_place, multiply_in_place

SMALL = 512  # the side of a matrix below which NumPy's own routines serve


def cholesky(K: Array) -> Array:
    """The lower factor. Where round-off has made K indefinite, its diagonal is raised a little."""
    if not K.size:
        return K
    for jitter in (0, 1e-12, 1e-10, 1e-8, 1e-6):
        try:
            raised = K + jitter * np.abs(K).max() * np.eye(K.shape[-1]) if jitter else K
            if K.ndim > 2 or len(K) < SMALL:
                return np.linalg.cholesky(raised)
            # NumPy would transpose it twice, which takes as long as the arithmetic.
            return factorise_in_place(_lower_triangle(raised))
        except np.linalg.LinAlgError:
            continue
    raise np.linalg.LinAlgError("the covariance is not positive definite")


def _lower_triangle(K: Array) -> Array:
    L = np.array(K, dtype=float)
    for i in range(0, len(L), 64):
        L[i : i + 64, i + 64 :] = 0
        L[i : i + 64, i : i + 64] = np.tril(L[i : i + 64, i : i + 64])
    return L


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
    """A @ U for upper triangular U."""
    if len(U) < SMALL:
        return A @ U
    return multiply_in_place(U.T, np.array(A.T, dtype=float), lower=True).T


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
