"""Gaussian processes. Inputs `X` have shape (n, d), and values `y` shape (n,)."""

from gp_sensing import released
from gp_sensing.gp.fitting.exact import fit_prior
from gp_sensing.gp.fitting.lisal import fit_lisal
from gp_sensing.gp.fitting.positions import refine_positions
from gp_sensing.gp.kernels.base import Kernel
from gp_sensing.gp.kernels.composite import Rotated, Sum
from gp_sensing.gp.kernels.spacetime import CressieHuang1, CressieHuang3, Separable
from gp_sensing.gp.kernels.stationary import Matern12, Matern32, Matern52, SquaredExponential
from gp_sensing.gp.models.base import GaussianProcess, Prediction
from gp_sensing.gp.models.blocked import CommitteeGP, LocalGP
from gp_sensing.gp.models.committee import FUSION_RULES, Committee
from gp_sensing.gp.models.exact import ExactGP
from gp_sensing.gp.models.gosgp import GOSGP
from gp_sensing.gp.models.lma import LMA, PIC
from gp_sensing.gp.models.neighbours import NeighbourGP
from gp_sensing.gp.models.sparse import FITC, ICF, PITC, SSGP
from gp_sensing.gp.pivoted_cholesky import select_support
from gp_sensing.gp.prior import Prior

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

__getattr__ = released.lookup(__name__)
