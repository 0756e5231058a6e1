"""The functions of `reference`, compiled by Numba.

LANES systems lie side by side in the last axis of each working array, so that the innermost loops
become vector instructions. The first use compiles for some seconds, and is then cached on disk.
"""

from collections.abc import Sequence

import numba
import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.gp.solver.reference import Shears, Term

LANES = 64
jit = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract", "arcp", "nsz"})


def whiten(K: Array, B: Array) -> Array:
    return _whiten(_dense(K), _dense(B))


def covariance(terms: Sequence[Term], A: Array, B: Array) -> Array:
    K = np.zeros((*A.shape[:-1], B.shape[-2]))
    if not K.size:
        return K
    left, right, stack = (_dense(P).reshape(-1, *P.shape[-2:]) for P in (A, B, K))
    for family, matrix, variance in terms:
        _add_covariance(left, right, _dense(matrix), family.nu, variance, stack)
    return K


def krige(terms: Sequence[Term], noise: float, X: Array, y: Array, T: Array) -> Array:
    points = (np.vstack([X, T]) - X[0]).T
    Z = np.array([np.sqrt(2 * family.nu) * matrix @ points for family, matrix, _ in terms])
    nus, variances = np.array([[f.nu for f, *_ in terms], [term.variance for term in terms]])
    return _krige(Z, nus, variances, float(noise), _dense(y))


def conditionals(
    terms: Sequence[Term], noise: float, X: Array, B: Array, shears: Shears = ((0, 1),)
) -> tuple[Array, Array]:
    columns = zip(*((f.nu, matrix, variance) for f, matrix, variance in terms), strict=True)
    nus, matrices, variances = map(np.array, columns)
    return _conditionals(
        nus, matrices, variances, float(noise), _dense(X), _dense(B), np.array(shears)
    )


def _dense(A: Array) -> Array:
    return A if A.flags.carray and A.dtype == float else np.array(A, float, order="C")


@jit
def _matern(nu: float, r: float) -> tuple[float, float]:
    """The correlation and the `decay` at r, which is sqrt(2 nu) times the scaled distance."""
    # exp(-r) as a power of a short series, since a call to the library would stop vectorising.
    x = min(r, 60.0) * (-1 / 512)
    e = 1 / 120 + x * (1 / 720 + x * (1 / 5040 + x * (1 / 40320)))
    e = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * e))))
    for _ in range(9):
        e *= e
    r = min(r, 60.0)
    if nu < 1:
        return e, e / (r + 1e-150)
    if nu < 2:
        return (1 + r) * e, 3 * e
    return (1 + r + r * r * (1 / 3)) * e, (5 / 3) * (1 + r) * e


@jit
def _add_covariance(A: Array, B: Array, M: Array, nu: float, variance: float, K: Array) -> None:
    r2 = np.empty(B.shape[1])
    for s in range(len(A)):
        left, right = _scaled(A[s], M, nu), _scaled(B[s], M, nu)
        for i in range(A.shape[1]):
            _add_row(left, i, right, 0, nu, variance, r2, K[s, i])


@jit
def _scaled(X: Array, M: Array, nu: float) -> Array:
    """The points as columns, in the unit that `_matern` takes."""
    Z = np.zeros((len(M), len(X)))
    for k in range(len(M)):
        for j in range(M.shape[1]):
            for i in range(len(X)):
                Z[k, i] += np.sqrt(2 * nu) * M[k, j] * X[i, j]
    return Z


@jit
def _add_row(
    A: Array, i: int, B: Array, first: int, nu: float, variance: float, r2: Array, row: Array
) -> None:
    """Add the covariances of the column i of A with those of B from `first` on. `r2` is scratch."""
    r2 = r2[: len(row)]
    r2[:] = 0
    for k in range(len(A)):
        a, b = A[k, i], B[k, first:]
        for j in range(len(row)):
            r2[j] += (a - b[j]) ** 2
    for j in range(len(row)):
        row[j] += variance * _matern(nu, np.sqrt(r2[j]))[0]


@jit
def _krige(Z: Array, nus: Array, variances: Array, noise: float, y: Array) -> Array:
    """Eliminates row by row, in the table of y and the covariances of samples with all points."""
    n, width = len(y), Z.shape[2]
    U, r2, result = np.zeros((n, width + 1)), np.empty(width), np.zeros((2, width - n))
    for i in range(n):
        for t in range(len(nus)):
            _add_row(Z[t], i, Z[t], i, nus[t], variances[t], r2, U[i, i:width])
        U[i, i] += noise
        U[i, width], row = y[i], U[i, i:]
        for k in range(0, i - 3, 4):  # four rows at once, to save loads and stores
            a, b, c, d = U[k, i:], U[k + 1, i:], U[k + 2, i:], U[k + 3, i:]
            p, q, r, s = a[0], b[0], c[0], d[0]
            for j in range(len(row)):
                row[j] = row[j] - p * a[j] - q * b[j] - r * c[j] - s * d[j]
        for k in range(i - i % 4, i):
            a, p = U[k, i:], U[k, i]
            for j in range(len(row)):
                row[j] -= p * a[j]
        scale = 1 / np.sqrt(row[0])
        for j in range(len(row)):
            row[j] *= scale
        a, p = U[i, n:], U[i, width]
        for j in range(width - n):
            result[0, j] += p * a[j]
            result[1, j] += a[j] ** 2
    return result


@jit
def _load(stack: Array, first: int, lanes: Array) -> None:
    """Past the end of the stack, the last system is repeated."""
    for s in range(LANES):
        source = stack[min(first + s, len(stack) - 1)]
        for i in range(stack.shape[1]):
            for j in range(stack.shape[2]):
                lanes[i, j, s] = source[i, j]


@jit
def _store(lanes: Array, first: int, stack: Array) -> None:
    for s in range(min(LANES, len(stack) - first)):
        for i in range(stack.shape[1]):
            for j in range(stack.shape[2]):
                stack[first + s, i, j] = lanes[i, j, s]


@jit
def _factorise(K: Array) -> None:
    """Cholesky's factor in the lower triangle of K, but with the reciprocals of its diagonal."""
    lanes = K.shape[-1]
    total = np.empty(lanes)
    for i in range(len(K)):
        for j in range(i + 1):
            for s in range(lanes):
                total[s] = K[i, j, s]
            for k in range(j):
                for s in range(lanes):
                    total[s] -= K[i, k, s] * K[j, k, s]
            for s in range(lanes):
                K[i, j, s] = total[s] * K[j, j, s] if j < i else 1 / np.sqrt(total[s])


@jit
def _solve(L: Array, B: Array) -> None:
    """B becomes L^-1 B, for a factor from `_factorise`."""
    lanes = L.shape[-1]
    total = np.empty(lanes)
    for i in range(len(L)):
        for j in range(B.shape[1]):
            for s in range(lanes):
                total[s] = B[i, j, s]
            for k in range(i):
                for s in range(lanes):
                    total[s] -= L[i, k, s] * B[k, j, s]
            for s in range(lanes):
                B[i, j, s] = total[s] * L[i, i, s]


@jit
def _whiten(K: Array, B: Array) -> Array:
    n, result = K.shape[1], np.empty_like(B)
    L, columns = np.empty((n, n, LANES)), np.empty((n, B.shape[2], LANES))
    for first in range(0, len(K), LANES):
        _load(K, first, L)
        _load(B, first, columns)
        _factorise(L)
        _solve(L, columns)
        _store(columns, first, result)
    return result


@jit
def _add_term(Z: Array, nu: float, variance: float, K: Array, parts: Array) -> None:
    """Add one kernel to the lower triangle of K. `parts` gets its covariances and its decays."""
    lanes = Z.shape[-1]
    r2 = np.empty(lanes)
    for i in range(len(Z)):
        for j in range(i + 1):
            r2[:] = 0
            for k in range(Z.shape[1]):
                for s in range(lanes):
                    r2[s] += (Z[i, k, s] - Z[j, k, s]) ** 2
            for s in range(lanes):
                correlation, decay = _matern(nu, np.sqrt(2 * nu * r2[s]))
                parts[i, j, 0, s], parts[i, j, 1, s] = variance * correlation, variance * decay
            for s in range(lanes):
                K[i, j, s] += parts[i, j, 0, s]


@jit
def _add_derivatives(
    X: Array, Z: Array, M: Array, shears: Array, parts: Array, u: Array, T: Array, first: int
) -> None:
    """Add dK u for one kernel's length scales, shears and std, to T's columns from `first`."""
    lanes = X.shape[-1]
    d, dK = X.shape[1], np.empty(lanes)
    for i in range(len(X)):
        for j in range(i + 1):
            for p in range(d + len(shears) + 1):
                if p < d:
                    for s in range(lanes):
                        dK[s] = parts[i, j, 1, s] * (Z[i, p, s] - Z[j, p, s]) ** 2
                elif p < d + len(shears):
                    of, by = shears[p - d, 0], shears[p - d, 1] % d
                    rate = -M[of, of] if d > 1 else 0.0
                    for s in range(lanes):
                        across = X[i, by, s] - X[j, by, s]
                        dK[s] = parts[i, j, 1, s] * (Z[i, of, s] - Z[j, of, s]) * rate * across
                else:
                    for s in range(lanes):
                        dK[s] = (2 if j < i else 1) * parts[i, j, 0, s]
                for s in range(lanes):
                    T[i, first + p, s] += dK[s] * u[j, s]
                for s in range(lanes):
                    T[j, first + p, s] += dK[s] * u[i, s]


@jit
def _conditionals(
    nus: Array, matrices: Array, variances: Array, noise: float, X: Array, B: Array, shears: Array
) -> tuple[Array, Array]:
    (count, n, d), terms, given = X.shape, len(nus), B.shape[2]
    each = d + len(shears) + 1
    width = given + terms * each + 1
    left, result = np.empty(count), np.empty((count, n, width))
    points, Z = np.empty((n, d, LANES)), np.empty((terms, n, d, LANES))
    L, parts = np.empty((n, n, LANES)), np.empty((terms, n, n, 2, LANES))
    u, T = np.empty((n, LANES)), np.empty((n, width, LANES))
    for first in range(0, count, LANES):
        L[:], Z[:], T[:], u[:] = 0, 0, 0, 0
        _load(X, first, points)
        _load(B, first, T)
        for i in range(n):
            L[i, i] = noise
        for t in range(terms):
            for i in range(n):
                for k in range(d):
                    for j in range(d):
                        for s in range(LANES):
                            Z[t, i, k, s] += matrices[t, k, j] * points[i, j, s]
            _add_term(Z[t], nus[t], variances[t], L, parts[t])
        _factorise(L)
        u[n - 1] = 1
        for i in range(n - 1, -1, -1):
            for s in range(LANES):
                u[i, s] *= L[i, i, s]
                T[i, width - 1, s] = 2 * noise * u[i, s]
            for j in range(i):
                for s in range(LANES):
                    u[j, s] -= L[i, j, s] * u[i, s]
        for t in range(terms):
            _add_derivatives(points, Z[t], matrices[t], shears, parts[t], u, T, given + t * each)
        _solve(L, T)
        _store(T, first, result)
        for s in range(min(LANES, count - first)):
            left[first + s] = 1 / u[n - 1, s] ** 2
    return left, result
