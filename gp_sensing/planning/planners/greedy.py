"""The simplest planners: greatest entropy, least distance, and chance."""

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.planning.planners.base import Situation
from gp_sensing.planning.planners.candidates import CandidatePlanner, best


class DAS(CandidatePlanner):
    """Decentralized active sensing: the candidate of greatest entropy, however far away (Tiwari et
    al., Eq. 8)."""

    def choose(self, situation: Situation, allowed: Array, travel: Array) -> list[int]:
        return best(situation.model.predict(self.candidates).std, allowed)


class Nearest(CandidatePlanner):
    """The nearest candidate."""

    def choose(self, situation: Situation, allowed: Array, travel: Array) -> list[int]:
        return best(-travel - situation.turn_costs(self.candidates), allowed)


class Random(CandidatePlanner):
    """Chooses an allowed candidate uniformly at random."""

    def choose(self, situation: Situation, allowed: Array, travel: Array) -> list[int]:
        return [int(self.rng.choice(np.flatnonzero(allowed)))]
