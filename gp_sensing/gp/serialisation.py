"""Priors as plain values, for messages and files, and back."""

from typing import Any

import numpy as np

from gp_sensing.errors import InputError
from gp_sensing.gp.kernels.base import Scaled
from gp_sensing.gp.kernels.names import BASE_KERNELS, checked_kernel
from gp_sensing.gp.kernels.nonstationary import FORMS, Latent, Nonstationary
from gp_sensing.gp.prior import Prior

MAX_LATENT = 1000


def describe_prior(prior: Prior) -> dict[str, Any]:
    """The prior as plain values, under the names that messages and files use."""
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
    """The inverse of `describe_prior`, for `inputs` input dimensions. It validates the values."""
    try:
        form, _, name = checked_kernel("kernel", values["kernel"]).rpartition(":")

        def from_row(row: Any) -> Scaled:
            if len(row) != inputs + 1:
                raise InputError(f"expected {inputs} length scales")
            return BASE_KERNELS[name](row[:-1], row[-1])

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
    if shapes != [(m, d), (d,), (m, layers)] or m > MAX_LATENT or len(bases) > 8:
        raise InputError("the prior's latent field has the wrong shape")
    if not (np.abs(latent(latent.points)) < 50).all():
        raise InputError("the prior's latent field is out of range")
    return FORMS[form](bases, latent, even)
