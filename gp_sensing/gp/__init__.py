"""Gaussian processes. Inputs `X` have shape (n, d), and values `y` shape (n,)."""

from gp_sensing.gp.blocked import CommitteeGP, LocalGP
from gp_sensing.gp.channels import choose_prior, fit
from gp_sensing.gp.committee import FUSION_RULES, Committee
from gp_sensing.gp.composite import Rotated, Sum
from gp_sensing.gp.evidence import fit_prior
from gp_sensing.gp.exact import ExactGP
from gp_sensing.gp.kernels import Kernel, Matern12, Matern32, Matern52, SquaredExponential
from gp_sensing.gp.lisal import fit_lisal
from gp_sensing.gp.lma import LMA, PIC
from gp_sensing.gp.model import GaussianProcess, Prediction, Prior
from gp_sensing.gp.neighbours import NeighbourGP
from gp_sensing.gp.online import GOSGP
from gp_sensing.gp.pivots import select_support
from gp_sensing.gp.refinement import refine_positions
from gp_sensing.gp.spacetime import CressieHuang1, CressieHuang3, Separable
from gp_sensing.gp.sparse import FITC, ICF, PITC, SSGP

__all__ = [
    "FITC",
    "FUSION_RULES",
    "GOSGP",
    "ICF",
    "LMA",
    "PIC",
    "PITC",
    "SSGP",
    "Committee",
    "CommitteeGP",
    "CressieHuang1",
    "CressieHuang3",
    "ExactGP",
    "GaussianProcess",
    "Kernel",
    "LocalGP",
    "Matern12",
    "Matern32",
    "Matern52",
    "NeighbourGP",
    "Prediction",
    "Prior",
    "Rotated",
    "Separable",
    "SquaredExponential",
    "Sum",
    "choose_prior",
    "fit",
    "fit_lisal",
    "fit_prior",
    "refine_positions",
    "select_support",
]
