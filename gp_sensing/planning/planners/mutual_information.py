"""The next stop by mutual information (Krause, Singh and Guestrin's greedy rule)."""

from typing import ClassVar

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.geometry.zones import Zone
from gp_sensing.gp.mutual_information import InformationGain
from gp_sensing.planning.planners.base import Situation
from gp_sensing.planning.planners.candidates import CandidatePlanner, best
from gp_sensing.planning.uncertainty import Uncertainty


class MutualInformation(CandidatePlanner):
    """The candidate that says most about the others. Unlike entropy, this shuns the zone's rim.

    An `alpha` below 1 trades that against the logarithm of distance, as RC-DAS does.
    """

    options: ClassVar = {"alpha": (0, 1)}
    per_spacing = 2

    def __init__(self, zone: Zone, rng: np.random.Generator, alpha: float = 1.0) -> None:
        super().__init__(zone, rng)
        self.alpha = alpha

    def choose(self, situation: Situation, allowed: Array, travel: Array) -> list[int]:
        uncertainty, points = Uncertainty(situation), self.candidates
        covariance = uncertainty.covariance(points, noise=True)
        # The samples are measured already, so they say nothing more about the rest.
        gains = InformationGain(covariance).gains()
        travel_cost = (1 - self.alpha) * np.log(np.maximum(travel, 1e-12))
        return best(self.alpha * gains - travel_cost, allowed)
