"""Kernels by the names that missions and `--kernel` take, and priors as plain values.

A name is `auto`, a stationary or space-time kernel, or a nonstationary form with an optional base:
`leis`, or `pclsk:cressie_huang_3`.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.gp.evidence import fit_prior
from gp_sensing.gp.kernels import KERNELS, Scaled
from gp_sensing.gp.lisal import fit_lisal
from gp_sensing.gp.model import Prior
from gp_sensing.gp.nonstationary import FORMS, Latent, Nonstationary
from gp_sensing.gp.partition import clumps
from gp_sensing.gp.spacetime import SPACE_TIME
from gp_sensing.settings import checked_choice

BASES: dict[str, type[Scaled]] = {**KERNELS, **SPACE_TIME}
MOST_FITTED = 500
MOST_LATENT = 1000


def checked_kernel(key: str, name: Any) -> str:
    if isinstance(name, str) and ":" in name:
        form, _, base = name.partition(":")
        return f"{checked_choice(key, form, FORMS)}:{checked_choice(key, base, BASES)}"
    return checked_choice(key, name, ("auto", *BASES, *FORMS))


def is_plain(name: str) -> bool:
    """Whether it is a function of distance alone."""
    return name == "auto" or name in KERNELS


def is_timed(name: str) -> bool:
    return name.rpartition(":")[2] in SPACE_TIME


def fit_named(X: Array, y: Array, name: str, extent: ArrayLike | None = None) -> Prior:
    """The prior with that kernel which best explains the samples, or some of them."""
    form, _, base = checked_kernel("kernel", name).partition(":")
    if form in FORMS:
        return fit_lisal(X, y, form=form, kernel=base or "matern32", extent=extent)
    rows = clumps(X, MOST_FITTED)
    return fit_prior(X[rows], y[rows], kernel=name, extent=extent)


def describe_prior(prior: Prior) -> dict[str, Any]:
    """As plain values, under the names that messages and files use."""
    kernel = prior.kernel
    base = kernel.bases[0] if isinstance(kernel, Nonstationary) else kernel
    assert isinstance(base, Scaled)
    values = {
        "kernel": base.name,
        "lengthscales": base.lengthscales.tolist(),
        "signal_std": base.std,
        "noise_std": prior.noise_std,
        "mean": prior.mean,
    }
    if isinstance(kernel, Nonstationary):
        values["kernel"] = f"{kernel.name}:{base.name}"
        values["latent"] = {name: array.tolist() for name, array in vars(kernel.latent).items()}
        values["others"] = [_as_row(each) for each in kernel.bases[1:]]
        values["even"] = kernel.even and _as_row(kernel.even)
    return values


def _as_row(kernel: Scaled) -> list[float]:
    return [*kernel.lengthscales.tolist(), kernel.std]


def build_prior(values: Any, inputs: int) -> Prior:
    """The inverse of `describe_prior`, for a model of that many inputs. It trusts nothing."""
    try:
        form, _, name = checked_kernel("kernel", values["kernel"]).rpartition(":")

        def from_row(row: Any) -> Scaled:
            if len(row) != inputs + 1:
                raise InputError(f"expected {inputs} length scales")
            return BASES[name](row[:-1], row[-1])

        rows = [[*values["lengthscales"], values["signal_std"]], *values.get("others", ())]
        bases = [from_row(row) for row in rows]
        even = from_row(values["even"]) if values.get("even") else None
        kernel = _nonstationary(form, bases, even, values["latent"]) if form else bases[0]
        return Prior(kernel, float(values["noise_std"]), float(values["mean"]))
    except InputError:
        raise
    except (AttributeError, KeyError, OverflowError, TypeError, ValueError) as error:
        raise InputError(f"the prior is malformed: {error!r:.80}") from None


def _nonstationary(
    form: str, bases: list[Scaled], even: Scaled | None, values: Any
) -> Nonstationary:
    latent = Latent(**{name: np.array(array, dtype=float) for name, array in values.items()})
    m, d, layers = len(latent.points), len(bases[0].lengthscales), len(FORMS[form].layers(bases))
    shapes = [array.shape for array in vars(latent).values()]
    if shapes != [(m, d), (d,), (m, layers)] or m > MOST_LATENT or len(bases) > 8:
        raise InputError("the prior's latent field has the wrong shape")
    if not (np.abs(latent(latent.points)) < 50).all():
        raise InputError("the prior's latent field is out of range")
    return FORMS[form](bases, latent, even)
