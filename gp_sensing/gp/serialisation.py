"""Priors as plain values, for messages and files, and back."""

from dataclasses import replace
from typing import Any

import numpy as np

from gp_sensing.errors import InputError
from gp_sensing.gp.kernels.base import Kernel, Scaled
from gp_sensing.gp.kernels.composite import Advected, Rotated
from gp_sensing.gp.kernels.names import BASE_KERNELS, checked_kernel
from gp_sensing.gp.kernels.nonstationary import FORMS, Latent, Nonstationary
from gp_sensing.gp.kernels.stationary import Matern52, Stationary
from gp_sensing.gp.kernels.varying_amplitude import LogAmplitude, VaryingAmplitude
from gp_sensing.gp.prior import Prior

MAX_LATENT = 1000


def describe_prior(prior: Prior) -> dict[str, Any]:
    """The prior as plain values, under the names that messages and files use."""
    kernel = prior.kernel
    if isinstance(kernel, Advected | Rotated):
        key = (
            {"flow": kernel.flow.tolist()}
            if isinstance(kernel, Advected)
            else {"angle": kernel.angle}
        )
        return describe_prior(replace(prior, kernel=kernel.kernel)) | key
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


def describe_uneven(prior: Prior) -> dict[str, Any]:
    """As `describe_prior`, for an expert's prior, whose amplitude may vary."""
    if not isinstance(kernel := prior.kernel, VaryingAmplitude):
        return describe_prior(prior)
    values = describe_prior(replace(prior, kernel=kernel.fine))
    values["broad"] = [kernel.reach, kernel.broad_std]
    if rough := kernel.roughness:
        knots = np.column_stack([rough.points, rough(rough.points)]).round(3)
        values["roughness"] = {"kernel": _as_row(rough.kernel), "knots": knots.tolist()}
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
        whole = _uneven(kernel, values) if "broad" in values else kernel
        return Prior(
            _moved(whole, values, inputs), float(values["noise_std"]), float(values["mean"])
        )
    except InputError:
        raise
    except (AttributeError, KeyError, OverflowError, TypeError, ValueError) as error:
        raise InputError(f"the prior is malformed: {error!r:.80}") from None


def _moved(kernel: Kernel, values: Any, inputs: int) -> Kernel:
    """With the turn of its axes, and its flow."""
    angle, (east, north) = float(values.get("angle", 0)), map(float, values.get("flow", (0, 0)))
    if not np.all(np.abs([angle, east, north]) < 1e12) or ("flow" in values and inputs != 3):
        raise InputError("the prior's flow or angle is out of range")
    kernel = Rotated(kernel, angle) if "angle" in values else kernel
    return Advected(kernel, (east, north)) if "flow" in values else kernel


def _uneven(fine: Any, values: Any) -> VaryingAmplitude:
    (reach, broad_std), roughness = map(float, values["broad"]), None
    if not (isinstance(fine, Stationary) and 1e-9 < reach < 1e9 and 0 <= broad_std < 1e100):
        raise InputError("the prior's broad part is out of range")
    if given := values.get("roughness"):
        knots = np.array(given["knots"], dtype=float).reshape(-1, len(fine.lengthscales) + 1)
        if len(knots) > MAX_LATENT or not np.all(
            np.abs(knots) < [1e12] * len(fine.lengthscales) + [50]
        ):
            raise InputError("the prior's roughness is out of range")
        latent = Matern52(given["kernel"][:-1], given["kernel"][-1])
        roughness = LogAmplitude.through(latent, knots[:, :-1], knots[:, -1])
    return VaryingAmplitude(fine, reach, broad_std, roughness)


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
