"""Linear algebra on many small systems at once: the one seam behind which code is compiled.

`reference` says in NumPy what each function computes. `compiled` computes the same with Numba. It
is used where Numba is installed and the work is large enough to repay loading it.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from types import ModuleType

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.gp.kernels.base import Kernel
from gp_sensing.gp.kernels.composite import Advected, Rotated, Sum, upstream
from gp_sensing.gp.kernels.stationary import Matern12, Matern32, Matern52
from gp_sensing.gp.kernels.varying_amplitude import VaryingAmplitude
from gp_sensing.gp.models.exact import ExactGP
from gp_sensing.gp.prior import Prior
from gp_sensing.gp.solver import reference
from gp_sensing.gp.solver.reference import Shears, Term

MANY = 64  # systems, from which they are solved by compiled code
MATERN = Matern12, Matern32, Matern52  # the kernels that it can evaluate


@cache
def _compiled() -> ModuleType | None:
    try:
        from gp_sensing.gp.solver import compiled
    except (ImportError, RuntimeError):  # no Numba, or nowhere for its cache
        return None
    return compiled


def _backend(count: int, terms: Sequence[Term] = ()) -> ModuleType:
    suits = count >= MANY and all(term.family in MATERN for term in terms)
    return (suits and _compiled()) or reference


def whiten(K: Array, B: Array) -> Array:
    """L^-1 B for each covariance L L^T of the stack K (count, n, n), and B (count, n, k)."""
    whitened = _backend(len(K)).whiten(K, B)
    # Only the reference mends a matrix that round-off has made indefinite.
    return whitened if np.isfinite(whitened).all() else reference.whiten(K, B)


def conditionals(
    terms: Sequence[Term], noise: float, X: Array, B: Array, shears: Shears
) -> tuple[Array, Array]:
    """What Vecchia's likelihood and its derivatives need: see `reference.conditionals`."""
    return _backend(len(X), terms).conditionals(terms, noise, X, B, shears)


def krige(prior: Prior, X: Array, y: Array, T: Array) -> Array:
    """The exact GP's means and variances at T, for a prior from `for_solving` and a few samples."""
    if not isinstance(kernel := prior.kernel, CompiledKernel):
        return np.array(ExactGP(prior).condition(X, y).predict(T)[:2])
    given = kernel.terms, float(prior.noise(X[:1])[0]), X, y, T
    if not np.isfinite(found := _backend(MANY).krige(*given)).all():
        found = reference.krige(*given)
    return np.array([found[0], kernel.diagonal(T) - found[1]])


class CompiledKernel(Kernel):
    """A sum of Matérn kernels, evaluated in one pass."""

    def __init__(self, terms: Sequence[Term]) -> None:
        self.terms = terms

    def __call__(self, A: Array, B: Array) -> Array:
        return _backend(MANY).covariance(self.terms, A, B)

    def diagonal(self, X: Array) -> Array:
        return np.full(X.shape[:-1], sum(term.variance for term in self.terms))


def for_solving(prior: Prior, d: int) -> Prior:
    """The prior less its mean, in the form that is fastest for many small solves in d inputs."""
    terms = _terms(prior.kernel, d)
    return Prior(CompiledKernel(terms) if terms else prior.kernel, prior.noise_std)


class ModulatedKernel(Kernel):
    """As `CompiledKernel`, but the last input is an amplitude that scales the first term."""

    def __init__(self, terms: Sequence[Term]) -> None:
        self._first, self._rest = CompiledKernel(terms[:1]), CompiledKernel(terms[1:])

    def __call__(self, A: Array, B: Array) -> Array:
        K = self._first(A[..., :-1], B[..., :-1])
        K *= A[..., :, -1:]
        K *= B[..., None, :, -1]
        K += self._rest(A[..., :-1], B[..., :-1])
        return K

    def diagonal(self, X: Array) -> Array:
        return X[..., -1] ** 2 + self._rest.diagonal(X)


def lifted(prior: Prior, d: int) -> tuple[Prior, Callable[[Array], Array]]:
    """As `for_solving`, and the function that gives that prior's inputs from the points.

    An amplitude that varies costs more than the rest of a kernel. So it is worked out once for
    each point, and goes along as a further input.
    """
    if isinstance(carried := prior.kernel, Advected):
        inner, lift = lifted(replace(prior, kernel=carried.kernel), d)
        return inner, lambda X: lift(upstream(X, carried.flow, carried.pace))
    first, *rest = prior.kernel.kernels if isinstance(prior.kernel, Sum) else [prior.kernel]
    if isinstance(first, VaryingAmplitude) and (
        terms := _terms(Sum(first.fine.replace(std=1.0), first.broad, *rest), d)
    ):
        return Prior(ModulatedKernel(terms), prior.noise_std), partial(_with_amplitude, first)
    return for_solving(prior, d), np.asarray


def _with_amplitude(kernel: VaryingAmplitude, X: Array) -> Array:
    return np.column_stack([X, kernel.amplitude(X)])


def _terms(kernel: Kernel, d: int) -> list[Term]:
    """The kernel as a sum of Matérn terms; none if it is no such sum."""
    if isinstance(kernel, Sum):
        parts = [_terms(each, d) for each in kernel.kernels]
        return [term for part in parts for term in part] if all(parts) else []
    if isinstance(kernel, Advected):
        carry = upstream(np.eye(d), kernel.flow, kernel.pace).T
        return [term._replace(matrix=term.matrix @ carry) for term in _terms(kernel.kernel, d)]
    base = kernel.kernel if isinstance(kernel, Rotated) else kernel
    if not (isinstance(base, MATERN) and type(base) in MATERN):
        return []
    return [Term(type(base), kernel.isotropic(np.eye(d)).T, base.std**2)]
