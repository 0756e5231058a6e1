"""Models by the names that `gp-sensing map --method` takes."""

from gp_sensing.errors import InputError
from gp_sensing.gp.exact import ExactGP
from gp_sensing.gp.model import GaussianProcess, Prior
from gp_sensing.gp.neighbours import NeighbourGP

METHODS = ("auto", "exact", "neighbours")
EXACT_UP_TO, EXACT_LIMIT = 1500, 20_000  # samples


def choose_method(samples: int) -> str:
    return "exact" if samples <= EXACT_UP_TO else "neighbours"


def make_model(method: str, prior: Prior, samples: int) -> GaussianProcess:
    if method == "exact" and samples > EXACT_LIMIT:
        raise InputError(f"exact takes up to {EXACT_LIMIT:,} samples, not {samples:,}; use auto")
    return ExactGP(prior) if method == "exact" else NeighbourGP(prior)
