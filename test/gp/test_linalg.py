"""The routines that call BLAS directly, against NumPy, however a matrix is stored."""

from itertools import product

import numpy as np
import pytest

from gp_sensing import gp
from gp_sensing.gp import blas
from gp_sensing.gp.linalg import cholesky, times_upper

RNG = np.random.default_rng(0)
WRITEABLE = (
    np.array,
    np.asfortranarray,
    lambda M: np.pad(M, 2)[2:-2, 2:-2],
    lambda M: np.pad(M.T, 2).copy()[2:-2, 2:-2].T,
)
READABLE = (*WRITEABLE, lambda M: M[::-1, ::-1].copy()[::-1, ::-1], lambda M: M.astype(int))


def whole_numbers(*shape):
    return RNG.integers(-9, 9, shape).astype(float)


@pytest.mark.parametrize(("n", "k", "m"), [(5, 3, 4), (1, 3, 4), (5, 1, 1), (5, 0, 4), (0, 3, 4)])
def test_products_are_added_in_place(n, k, m):
    A, B, C, S = (whole_numbers(*shape) for shape in [(n, k), (k, m), (n, m), (n, n)])
    for out, left, right in product(WRITEABLE, READABLE, READABLE):
        blas.add_product(result := out(C.copy()), left(A), right(B), -2)
        assert np.array_equal(result, C - 2 * A @ B)
        blas.add_gram(result := out(S.copy()), left(A), -2)
        assert np.array_equal(result, S - 2 * np.tril(A @ A.T))


@pytest.mark.parametrize(("n", "m"), [(5, 3), (1, 3), (5, 1), (0, 3), (5, 0)])
def test_triangles_multiply_and_solve_in_place_and_read_only_their_half(n, m):
    T, B = whole_numbers(n, n) + 20 * np.eye(n), whole_numbers(n, m)
    for out, stored, lower in product(WRITEABLE, READABLE, (True, False)):
        half, result = np.tril(T) if lower else np.triu(T), out(B.copy())
        blas.multiply_in_place(stored(T), result, lower=lower)
        assert np.array_equal(result, half @ B)
        blas.solve_in_place(stored(T), result, lower=lower)
        assert np.allclose(result, B)


def test_what_blas_would_misread_is_refused():
    eye, frozen = np.eye(4), np.eye(4)
    frozen.flags.writeable = False
    for result in eye.astype(np.float32), np.eye(8)[::2, ::2], frozen:
        with pytest.raises(ValueError, match="writeable floats"):
            blas.add_product(result, eye, eye)
    for wrong in (
        lambda: blas.add_product(eye, eye, eye[:3]),
        lambda: blas.add_gram(eye, eye[:3]),
        lambda: blas.solve_in_place(eye, eye[:3], lower=True),
        lambda: blas.factorise_in_place(eye[:3]),
    ):
        with pytest.raises(ValueError, match="cannot"):
            wrong()


def test_a_large_triangular_product_is_the_product():
    A, U = RNG.normal(size=(2, 600, 600))
    assert np.allclose(times_upper(A, np.triu(U)), A @ np.triu(U))


@pytest.mark.parametrize("order", "CF")
def test_a_large_matrix_is_factorised_even_if_singular_but_not_if_indefinite(order):
    A = RNG.normal(size=(600, 20))
    singular = np.array(A @ A.T, order=order)
    K = np.array(singular + np.eye(600), order=order)
    assert np.allclose(cholesky(K), np.linalg.cholesky(K))
    L = cholesky(singular)
    assert np.allclose(L @ L.T, singular)
    with pytest.raises(np.linalg.LinAlgError):
        cholesky(-K)


@pytest.mark.parametrize("d", [2, 21])
def test_a_covariance_worked_out_in_strips_is_that_of_its_equation(d):
    X = 1e6 + RNG.normal(size=(300, d))
    distances = np.linalg.norm(X[:, None] - X, axis=-1)
    assert np.allclose(gp.Matern12(4, 3)(X, X), 9 * np.exp(-distances / 4), rtol=1e-8, atol=0)
