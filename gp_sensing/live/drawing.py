"""A running survey as the layers and marks of a scene."""

from collections.abc import Callable, Iterator
from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.findings.belief import latent_of, passing_probability, warp_of
from gp_sensing.geometry.grid import GridMap
from gp_sensing.live.view import RobotView, TeamView
from gp_sensing.mission import Mission
from gp_sensing.report.drawing import Mark, colour_of
from gp_sensing.report.drawing.packing import Json, pack_layers, pack_mark, within
from gp_sensing.report.scenes.fields import chance_layer, map_layers
from gp_sensing.report.scenes.places import blind_marks, likely_way, outline, spread_rows

MAX_CELLS = 40_000  # of all channels together
MAX_SAMPLES = 4000  # of the team; each robot's are thinned to its share
MAX_DOTS = 1000  # the same, for the dots that mark them


def live_layers(mission: Mission, grid: GridMap) -> list[Json]:
    layers, latent = [], latent_of(grid)
    for k in np.flatnonzero(np.isfinite(grid.mean).any(axis=(1, 2))).tolist():
        layers += map_layers(grid, k, None if k else warp_of(latent))[:2]
    if mission.objective.has_limit:
        chance = passing_probability(latent, mission.objective)
        layers.insert(2, chance_layer(grid, mission.objective, chance))
    return pack_layers([within(each, MAX_CELLS // len(grid.channels)) for each in layers])


class TeamMarks:
    """Packs the robots' marks, and keeps each until what it shows has changed."""

    def __init__(self, mission: Mission) -> None:
        # A copy, since Shapely's prepared polygons are not safe to share between threads.
        self._area, self._count = deepcopy(mission.area), len(mission.robots)
        self._stops = mission.sampling == "stop"
        self._kept: dict[tuple[str, str], tuple[Any, Json]] = {}

    def __call__(self, view: TeamView) -> list[Json]:
        marks = (mark for k, robot in enumerate(view.robots) for mark in self._marks(robot, k))
        return [mark for mark in marks if mark["x"]]

    def _marks(self, robot: RobotView, k: int) -> Iterator[Json]:
        name, heard, zone, here = robot.spec.name, robot.heard, robot.zone, robot.position

        def mark(group: str, key: Any, points: Callable[[], Array], **style: Any) -> Json:
            if self._kept.get((name, group), [None])[0] != key:
                made = replace(Mark(group, points(), colour=colour_of(k), label=name), **style)
                self._kept[name, group] = key, pack_mark(made)
            return self._kept[name, group][1]

        if zone:
            yield mark("Zones", zone, lambda: outline(zone.shape), colour="#495057", size=1)
        if here is None or not heard:
            return
        samples = heard.report.points
        key = len(samples), heard.origin
        track = mark("Tracks", key, lambda: self._track(samples))
        x, y = here.round(3).tolist()
        # It takes no samples on its way home, which may go round a no-go polygon.
        xs, ys = self._way(np.vstack([samples[-1:], here]))[1:].round(3).T.tolist()
        yield track | {"x": [*track["x"], *xs], "y": [*track["y"], *ys]}
        yield mark("Samples", key, lambda: self._thinned(samples, MAX_DOTS), style="dot", size=5)
        yield from map(pack_mark, blind_marks(heard.report))
        if zone and heard.intent and len(stops := heard.intent.stops):
            route = mark(
                "Planned routes", stops.tobytes(), lambda: self._way(stops), style="dashed"
            )
            xs, ys = self._way(np.vstack([here, stops[:1]]))[:-1].round(3).T.tolist()
            yield route | {"x": [*xs, *route["x"]], "y": [*ys, *route["y"]]}
        yield mark("Robots", (x, y), lambda: here[None], style="robot", size=15)

    def _thinned(self, points: Array, most: int) -> Array:
        return points[spread_rows(len(points), max(most // self._count, 2))]

    def _track(self, samples: Array) -> Array:
        drawn = self._thinned(samples, MAX_SAMPLES)
        return self._way(drawn) if self._stops else drawn

    def _way(self, points: Array) -> Array:
        return likely_way(self._area, points)[0]
