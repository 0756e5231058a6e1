"""The answer to an objective, from a mission's results or a log's, and its files."""

import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree
from shapely.affinity import translate
from shapely.geometry import mapping
from shapely.geometry.polygon import orient

from gp_sensing.arrays import Array
from gp_sensing.findings.answer import Answer
from gp_sensing.findings.belief import cell_size
from gp_sensing.findings.draws import ErrorModel
from gp_sensing.findings.excursion import contour, polygons
from gp_sensing.findings.ground import Ground, mapped_cells
from gp_sensing.geometry.geodesy import wrap_longitude
from gp_sensing.geometry.grid import GridMap
from gp_sensing.io.results.folder import write_text
from gp_sensing.io.sample_table import SampleTable
from gp_sensing.io.tables.table import unit_of
from gp_sensing.io.tables.values.units import METRES
from gp_sensing.mapping.estimator import Channel, Estimator
from gp_sensing.mapping.preprocessing import Preprocessing
from gp_sensing.mapping.samples import FAR
from gp_sensing.mission import Mission, Report
from gp_sensing.mission.station.team_map import Treated
from gp_sensing.mission.station.team_samples import TeamSamples, map_time
from gp_sensing.objective import Objective, Until

CONTOURS = 0.5, 0.05, 0.95  # the probabilities of passing the limit whose contours are saved


def mission_ground(mission: Mission, grid: GridMap) -> Ground:
    outline = mapped_cells(grid) if mission.roads else mission.area.shape
    return Ground(grid, outline, mission.origin.degrees if mission.origin else None)


def mission_errors(mission: Mission, reports: Sequence[Report], channel: Treated) -> ErrorModel:
    """One GP for the whole team. `channel` is the first, as it was mapped."""
    if not (fitted := channel.estimate):
        table = TeamSamples.of(mission, reports).table.channel(np.array([0]))
        estimator = Estimator(
            kernel=mission.kernel, steps=Preprocessing(warp="none", watch=False), local=False
        )
        (fitted,) = estimator.fit(table, [mission.channel_name])
    t = map_time(mission, reports)
    return ErrorModel(fitted.prior, fitted.used, lambda places: mission.inputs(places, t))


def log_answer(
    samples: SampleTable, channel: Channel, grid: GridMap, objective: Objective, time: float | None
) -> Answer:
    """A log has no area of its own, so the answer is for the convex hull of its samples."""
    X, scale = samples.X[np.isfinite(samples.Y[:, 0])], samples.scale
    places = (samples.geographic.unwrapped(X) if samples.geographic else X)[:, :2]
    hull, size = shapely.LineString(np.vstack([places[0], places])).convex_hull, cell_size(grid)
    if hull.area < size.max() * hull.length:  # the samples are on one line
        hull = hull.buffer(size.max() / 2)

    def degrees(points: Array) -> Array:
        points = points / (scale or 1)
        return samples.crs.on_wgs84(points) if samples.crs else points

    def inputs(points: Array) -> Array:
        timed = points if time is None else np.column_stack([points, np.full(len(points), time)])
        return samples.for_model(timed)

    if scale or samples.crs:
        grid = replace(grid, units_a_degree=scale)
        ground = Ground(grid, hull, degrees, unit=None)
    else:
        ground = Ground(grid, hull, unit=METRES.get(unit_of(samples.inputs[0]), 1.0))
    return Answer.of(
        ground, objective, Until(), lambda: ErrorModel(channel.prior, channel.used, inputs)
    )


def gap_warnings(answer: Answer, samples: SampleTable) -> list[str]:
    """Where a shore curves inwards, the hull takes in ground that the log never came near."""
    ground, X = answer.ground, samples.X[np.isfinite(samples.Y[:, 0])]
    places = (samples.geographic.unwrapped(X) if samples.geographic else X)[:, :2]
    size, cells = cell_size(ground.grid), ground.points[ground.areas.ravel() > 0]
    gaps = KDTree(places / size).query(cells[:: len(cells) // 20_000 + 1] / size)[0]
    if (share := np.mean(gaps > FAR * max(np.quantile(gaps, 0.25), 0.5))) < 0.05:
        return []
    return [
        f"the answer is for the convex hull of the samples, and {share:.0%} of that is far from "
        "any of them. See the report's map: it may take in ground that is not yours"
    ]


def answer_arrays(answer: Answer | None) -> dict[str, Any]:
    """What map.npz holds of it."""
    if not (answer and answer.found):
        return {}
    objective = answer.objective
    limit = {"limit": objective.limit} if objective.has_limit else {}
    return {"probability": answer.probability, "objective": objective.kind, **limit}


def save_answer(folder: Path, answer: Answer | None) -> None:
    """contour.geojson, or peak.geojson."""
    if not (answer and answer.found):
        return
    ground, about = answer.ground, answer.summary()["objective"]
    if answer.objective.has_limit:
        name, about = "contour", {key: about[key] for key in ("kind", "channel", "limit")}
        shapes = [(contour(ground, answer.objective, p), {"probability": p}) for p in CONTOURS]
        features = [(_area_geometry(shape, ground), about | own) for shape, own in shapes]
    else:
        name, keys = "peak", ("lon", "lat") if ground.degrees else ("x", "y")
        features = [({"type": "Point", "coordinates": [about[key] for key in keys]}, about)]
    listed = [{"type": "Feature", "geometry": g, "properties": p} for g, p in features]
    text = json.dumps({"type": "FeatureCollection", "features": listed})
    write_text(folder / f"{name}.geojson", text)


def _area_geometry(shape: Any, ground: Ground) -> dict[str, Any]:
    """As RFC 7946 has it: outlines anticlockwise, and in degrees, cut at the date line."""
    if (degrees := ground.degrees) and not shape.is_empty:
        centre = float(wrap_longitude(degrees(shapely.get_coordinates(shape)[:1])[0, 0], 0))

        def unbroken(points: Array) -> Array:
            lon, lat = degrees(points).T
            whole_turns = ground.grid.units_a_degree  # such a grid already runs on across the line
            return np.column_stack([lon if whole_turns else wrap_longitude(lon, centre), lat])

        shape = shapely.segmentize(shape, 10 * cell_size(ground.grid).max())
        shape = polygons(shapely.make_valid(shapely.transform(shape, unbroken)))
        globe = shapely.box(-180, -90, 180, 90)
        shape = shapely.union_all([translate(shape, turn) & globe for turn in (-360, 0, 360)])
    return dict(mapping(shapely.MultiPolygon([orient(part) for part in polygons(shape).geoms])))
