"""The compiled solver against its NumPy form, and that against the equations."""

import dense
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gp_sensing.gp import Matern12, Matern32, Matern52, Prior, solver
from gp_sensing.gp.kernels.composite import Rotated, Sum
from gp_sensing.gp.solver import reference

SEEDS = st.integers(0, 999)


@pytest.fixture(scope="module")
def compiled():
    return pytest.importorskip("gp_sensing.gp.solver.compiled")


@given(seed=SEEDS, count=st.integers(1, 100), n=st.integers(1, 12))
def test_whitening_solves_with_the_cholesky_factor(seed, count, n):
    rng = np.random.default_rng(seed)
    A, B = rng.normal(size=(count, n, n + 3)), rng.normal(size=(count, n, 4))
    K = A @ A.swapaxes(1, 2) + 0.1 * np.eye(n)
    for backend in solver, reference:
        assert backend.whiten(K, B) == pytest.approx(np.linalg.solve(np.linalg.cholesky(K), B))


@given(seed=SEEDS, count=st.integers(1, 70), n=st.integers(2, 21), d=st.integers(1, 4))
def test_compiled_conditionals_equal_the_reference(compiled, seed, count, n, d):
    rng = np.random.default_rng(seed)
    families = rng.choice(solver.MATERN, rng.integers(1, 3))
    terms = [
        solver.Term(f, np.triu(rng.uniform(0.5, 2, (d, d))), rng.uniform(0.5, 2)) for f in families
    ]
    given = terms, 0.05, rng.normal(size=(count, n, d)), rng.normal(size=(count, n, 3))
    for ours, literal in zip(
        compiled.conditionals(*given), reference.conditionals(*given), strict=True
    ):
        assert ours == pytest.approx(literal, abs=1e-6)


@given(seed=SEEDS, count=st.integers(1, 50), d=st.integers(1, 3))
def test_kriging_equals_the_exact_gp(seed, count, d):
    prior = Prior(Sum(Matern32([2] * d, 1.5), Matern12([7] * d)), 0.1)
    (X, y, T), fast = dense.sample_problem(seed, count, d), solver.for_solving(prior, d)
    mean, variance = expected = np.array(dense.exact(prior, X, y, T))
    assert solver.krige(fast, X, y, T) == pytest.approx(expected, abs=1e-5)
    in_numpy = reference.krige(fast.kernel.terms, 0.01, X, y, T)
    assert in_numpy == pytest.approx(np.array([mean, 3.25 - variance]), abs=1e-5)


@given(seed=SEEDS, far=st.sampled_from([0, 1e3, 1e6]))
def test_a_kernel_for_solving_is_the_same_kernel(seed, far):
    kernel = Sum(Rotated(Matern32([1, 3], 2), 0.7), Matern12([5, 5]), Matern52([0.01, 0.02], 0.3))
    A, B = far + np.random.default_rng(seed).normal(0, 2, (2, 3, 9, 2))
    fast = solver.for_solving(Prior(kernel, 0.1), 2).kernel
    assert fast(A, B) == pytest.approx(kernel(A, B), abs=1e-6)
    assert fast(A[0], B[0, :4]) == pytest.approx(kernel(A[0], B[0, :4]), abs=1e-6)
    assert fast.diagonal(A) == pytest.approx(kernel.diagonal(A))
