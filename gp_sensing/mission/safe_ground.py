"""The ground on which an earlier survey says that a channel is safely beyond a limit."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.geometry.outlines import largest_piece, polygons_of, shape_of_cells, usual_margin
from gp_sensing.geometry.zones import Zone
from gp_sensing.mapping.estimator import Estimator
from gp_sensing.mapping.warps import Marginals
from gp_sensing.mission.config.mission import Mission
from gp_sensing.mission.config.parse import parse_mission
from gp_sensing.mission.config.section import REQUIRED, Section
from gp_sensing.mission.config.shapes import LIMITS, STAY_WHERE
from gp_sensing.mission.expert import MIN_FITTED
from gp_sensing.mission.station.team_samples import TeamSamples
from gp_sensing.planning.route.transits import eased

CELLS = 400  # along the area's longer side
FAIRWAY = 4  # margins to either side of the way from a start to safe ground
OFFSHORE = 0.02  # of the area's size, by which that way keeps off headlands where there is room
WORTH_GOING = 0.1  # of the largest piece of safe ground: a smaller one is not taken, however near


def on_safe_ground(mission: Mission, values: Mapping[str, Any], folder: Any) -> Mission:
    """The mission of those values, with its area cut down as their `stay_where` asks."""
    asked, area = Section(values["stay_where"], STAY_WHERE, "stay_where"), mission.area
    listed = values["robots"] if isinstance(values["robots"], list) else [{}] * values["robots"]
    if any("zone" in given for given in listed):
        raise InputError("stay_where: it changes the area, so leave out the robots' zones")
    pairs = list(zip(listed, mission.robots, strict=True))
    robots = [{**own, "start": r.start.tolist()} if "start" in own else own for own, r in pairs]
    starts = [robot.start[:2] for own, robot in pairs if "start" in own]
    room = FAIRWAY * (mission.autopilot.margin or usual_margin(area.shape)) + mission.clearance
    # Ground that is joined only by a thin neck is of no more use than ground that is apart.
    if not (cores := polygons_of((safe := _safe(mission, asked)).buffer(-room))):
        raise InputError("stay_where: the earlier survey shows no ground that is safely so")
    cores = [core for core in cores if core.area >= WORTH_GOING * cores[0].area]
    core = min(cores, key=lambda core: sum(_fairway(area, s, core).length for s in starts))
    main, ways = core.buffer(room, quad_segs=2) & safe, [_fairway(area, s, core) for s in starts]
    ground = largest_piece(
        shapely.union_all([main, *shapely.buffer(ways, room, quad_segs=2)]) & area.shape
    )
    crossed = max(((way - safe).length for way in ways), default=0.0)
    notes = [f"stay_where leaves {main.area / area.area:.0%} of the area to survey"]
    if (apart := safe.area - main.area) > 0.01 * main.area:
        notes[0] += f"; another {apart / area.area:.0%} is safe, but has no safe way to it"
    if crossed:
        notes.append(
            f"the way from the start crosses {crossed:,.0f} m that is not known to be safe"
        )
    outer, *holes = (
        shapely.get_coordinates(ring)[:-1].tolist() for ring in shapely.get_rings(ground)
    )
    places = {key: mission.settings()[key] for key in ("origin", "stations")}
    places |= {"coordinates": "metres", "area": outer, "no_go": holes or None, "robots": robots}
    return replace(parse_mission({**values, **places, "stay_where": None}, folder), notes=(*notes,))


def _fairway(area: Zone, start: Array, core: shapely.Polygon) -> shapely.LineString:
    """The way from a start to that ground, well off the shore."""
    if core.contains(shapely.Point(start)):
        return shapely.LineString([start, start])
    places = Zone(core).landmarks
    ends = np.array([start, places[area.distances(start[None], places).argmin()]])
    return shapely.LineString(eased(area, *area.through(ends), OFFSHORE * area.extent)[0])


def _safe(mission: Mission, asked: Section) -> shapely.Geometry:
    """Where the whole 95% interval of a new measurement is beyond the limit."""
    names, sides = mission.channel_names, [side for side in LIMITS if side in asked]
    if not sides:
        raise InputError("stay_where: expected {above: NUMBER} or {below: NUMBER}")
    if (name := asked.read("channel", names[0])) not in names:
        raise asked.error("channel", f"the mission has no such channel; it has {', '.join(names)}")
    if mission.roads:
        raise InputError("stay_where: robots on roads keep to them; leave the closed roads out")
    if len(mission.start_from[names.index(name)] if mission.start_from else ()) < MIN_FITTED:
        raise InputError(f"stay_where: it needs {MIN_FITTED} samples of {name!r} in `start_from`")
    size, samples = mission.area.extent / CELLS, TeamSamples.of(mission, [])
    axes = [np.arange(a, b + size, size) for a, b in mission.area.bounds.reshape(2, 2).T]
    table = samples.table.channel(np.array([names.index(name)]))
    # A shoal must not be taken for a spike.
    estimator = Estimator(kernel=mission.kernel, steps=samples.steps(mission, unasked=False))
    said = Marginals(*estimator.map(table, [name], axes, None).channels[0].on_grid)
    safe = np.ones(len(said.mean), dtype=bool)
    for side in sides:
        limit = asked.read(side, REQUIRED)
        safe &= said.lower > limit if side == "above" else said.upper < limit
    cells = shape_of_cells(axes, safe.reshape(len(axes[1]), -1))
    return shapely.MultiPolygon(
        polygons_of(cells.buffer(-size / 2, quad_segs=2) & mission.area.shape)
    )
