"""What the base station passes on to each robot of the others' samples and intentions."""

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.geometry.zones import Zone
from gp_sensing.mission.config.mission import Mission
from gp_sensing.mission.protocol import MAX_INTENDED, SUMMARY_ROWS, Bulletin
from gp_sensing.mission.samples import PooledSamples
from gp_sensing.mission.station import trust
from gp_sensing.mission.summaries import summary_of


class Neighbours:
    """Keeps each robot's summary and intended stops, and picks out those near a zone."""

    def __init__(self, mission: Mission) -> None:
        self._mission = mission
        self._heard: dict[str, Bulletin] = {}
        self._summaries: dict[str, PooledSamples] = {}

    def update(self, bulletin: Bulletin) -> None:
        """Take a robot's latest bulletin, which holds all of its samples that have arrived."""
        self._heard[bulletin.report.robot] = bulletin
        self._summaries.pop(bulletin.report.robot, None)

    def summary(self, name: str) -> PooledSamples:
        if name not in self._summaries:
            self._summaries[name] = summary_of(self._mission, self._heard[name].report)
        return self._summaries[name]

    def near(self, name: str, zone: Zone) -> tuple[PooledSamples, Array]:
        """The other robots' support points and intended stops that are nearest to the zone."""
        mission = self._mission
        others = [other for other in self._heard if other != name and mission.share]
        rows = PooledSamples.joined(map(self.summary, others))
        intents = (self._heard[other].intent for other in others)
        stops = np.vstack([np.empty((0, 2)), *(intent.stops for intent in intents if intent)])
        rows = rows[zone.nearest(rows.points, SUMMARY_ROWS)]
        if len(rows) and name in self._heard:
            rows = trust.plausible(rows, self.summary(name))
        return rows, stops[zone.nearest(stops, 2 * MAX_INTENDED, mission.spacing)]
