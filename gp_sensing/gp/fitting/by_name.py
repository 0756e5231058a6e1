"""Fits a prior with any kernel that has a name, by the method that suits that kernel."""

from numpy.typing import ArrayLike

from gp_sensing.arrays import Array
from gp_sensing.gp.fitting.exact import fit_prior
from gp_sensing.gp.fitting.lisal import fit_lisal
from gp_sensing.gp.kernels.names import checked_kernel
from gp_sensing.gp.kernels.nonstationary import FORMS
from gp_sensing.gp.partition import clustered_subset
from gp_sensing.gp.prior import Prior

MAX_FITTED = 500


def fit_named(X: Array, y: Array, name: str, extent: ArrayLike | None = None) -> Prior:
    """The prior with the named kernel that best explains the samples, or a subset of them."""
    form, _, base = checked_kernel("kernel", name).partition(":")
    if form in FORMS:
        return fit_lisal(X, y, form=form, kernel=base or "matern32", extent=extent)
    rows = clustered_subset(X, MAX_FITTED)
    return fit_prior(X[rows], y[rows], kernel=name, extent=extent)
