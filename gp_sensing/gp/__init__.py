"""Gaussian processes. Inputs `X` have shape (n, d), and values `y` shape (n,)."""

from gp_sensing.gp.committee import FUSION_RULES, Committee
from gp_sensing.gp.evidence import fit_prior
from gp_sensing.gp.exact import ExactGP
from gp_sensing.gp.kernels import Kernel, Matern12, Matern32, Matern52, SquaredExponential
from gp_sensing.gp.model import GaussianProcess, Prediction, Prior
from gp_sensing.gp.online import GOSGP
from gp_sensing.gp.support import select_support

__all__ = [
    "FUSION_RULES",
    "GOSGP",
    "Committee",
    "ExactGP",
    "GaussianProcess",
    "Kernel",
    "Matern12",
    "Matern32",
    "Matern52",
    "Prediction",
    "Prior",
    "SquaredExponential",
    "fit_prior",
    "select_support",
]
