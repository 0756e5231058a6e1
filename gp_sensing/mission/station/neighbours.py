"""What the base station passes on to each robot of the others' samples and intentions."""

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.geometry.zones import Zone
from gp_sensing.mission.config.mission import Mission
from gp_sensing.mission.expert import Summary, coarsened
from gp_sensing.mission.protocol import MAX_INTENDED, SUMMARY_ROWS, Bulletin
from gp_sensing.mission.samples import PooledSamples
from gp_sensing.mission.station import trust


class Neighbours:
    """Keeps each robot's summary and intended stops, and picks out those near a zone."""

    def __init__(self, mission: Mission) -> None:
        self._mission = mission
        self._numbers = {robot.name: k for k, robot in enumerate(mission.robots)}
        self._summaries = [PooledSamples()] * len(mission.robots)
        self._stops = [np.empty((0, 2))] * len(mission.robots)
        # The corners of a box around each robot's support points, and around its stops.
        self._boxes = np.full((2, len(mission.robots), 2, 2), np.inf)
        self._cells: dict[tuple[str, int], Summary] = {}  # by robot and origin

    def update(self, bulletin: Bulletin) -> None:
        """Take a robot's latest bulletin, which holds all of its samples that have arrived."""
        report, k = bulletin.report, self._numbers[bulletin.report.robot]
        if (survey := (report.robot, bulletin.origin)) not in self._cells:
            self._cells[survey] = Summary(self._mission)
        cells = self._cells[survey]
        self._summaries[k] = cells.add(report.samples[cells.taken :]).rows()
        self._stops[k] = bulletin.intent.stops if bulletin.intent else np.empty((0, 2))
        for box, points in zip(
            self._boxes, (self._summaries[k].points, self._stops[k]), strict=True
        ):
            box[k] = (points.min(axis=0), points.max(axis=0)) if len(points) else np.inf

    def summary(self, name: str) -> PooledSamples:
        return self._summaries[self._numbers[name]]

    def near(self, name: str, zone: Zone) -> tuple[PooledSamples, Array]:
        """The other robots' support points and intended stops that are nearest to the zone.

        If more lie in it or within a spacing of it than a briefing holds, they are pooled further.
        """
        mission, own = self._mission, self.summary(name)
        if not mission.share:
            return PooledSamples(), np.empty((0, 2))
        low, high = np.moveaxis(self._boxes, 2, 0)
        gaps = np.linalg.norm(
            np.maximum(zone.bounds[:2] - high, low - zone.bounds[2:]).clip(0), axis=2
        )
        gaps[:, self._numbers[name]] = np.inf
        # Robots are taken nearest first, until no other can have a row that would be chosen.
        taken: dict[int, PooledSamples] = {}
        nearest, reach = np.empty(0), float(np.finfo(float).max)
        for k in np.argsort(gaps[0], kind="stable"):
            if gaps[0, k] > reach:
                break
            taken[k] = trust.plausible(mission, self._summaries[k], own)
            nearest = np.sort(np.append(nearest, zone.beyond(taken[k].points)))[:SUMMARY_ROWS]
            reach = max(nearest[-1], mission.spacing) if len(nearest) == SUMMARY_ROWS else reach
        rows = PooledSamples.joined(taken[k] for k in sorted(taken))
        close = zone.beyond(rows.points) <= mission.spacing
        chosen = close if close.sum() > SUMMARY_ROWS else zone.nearest(rows.points, SUMMARY_ROWS)
        intents = (self._stops[k] for k in np.flatnonzero(gaps[1] <= mission.spacing))
        stops = np.vstack([np.empty((0, 2)), *intents])
        return (
            coarsened(mission, rows[chosen]),
            stops[zone.nearest(stops, 2 * MAX_INTENDED, mission.spacing)],
        )
