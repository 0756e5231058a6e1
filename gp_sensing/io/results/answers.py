"""A mission's ground and errors, and the files of the answer to an objective."""

import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely.affinity import translate
from shapely.geometry import mapping
from shapely.geometry.polygon import orient

from gp_sensing.arrays import Array
from gp_sensing.findings.answer import Answer
from gp_sensing.findings.belief import cell_size
from gp_sensing.findings.draws import ErrorModel
from gp_sensing.findings.excursion import contour
from gp_sensing.findings.ground import Ground, mapped_cells, polygons
from gp_sensing.geometry.geodesy import wrap_longitude
from gp_sensing.geometry.grid import GridMap
from gp_sensing.io.results.folder import write_text
from gp_sensing.mapping.estimator import Estimator
from gp_sensing.mapping.preprocessing import Preprocessing
from gp_sensing.mission import Mission, Report
from gp_sensing.mission.station.team_map import Treated
from gp_sensing.mission.station.team_samples import TeamSamples, map_time

CONTOURS = 0.5, 0.05, 0.95  # the probabilities of passing the limit whose contours are saved


def mission_ground(mission: Mission, grid: GridMap) -> Ground:
    outline = mapped_cells(grid) if mission.roads else mission.area.shape
    return Ground(grid, outline, mission.origin.degrees if mission.origin else None)


def mission_errors(mission: Mission, reports: Sequence[Report], channel: Treated) -> ErrorModel:
    """One GP for the whole team. `channel` is the first, as it was mapped."""
    if not (fitted := channel.estimate):
        table = TeamSamples.of(mission, reports).table.channel(np.array([0]))
        estimator = Estimator(
            kernel=mission.kernel,
            steps=Preprocessing(warp="none", watch=False),
            local=False,
            flow=mission.flow,
        )
        (fitted,) = estimator.fit(table, [mission.channel_name])
    mission = replace(mission, flow="auto") if channel.noticed else mission
    t = map_time(mission, reports)
    return ErrorModel(fitted.prior, fitted.used, lambda places: mission.inputs(places, t))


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
        features = [(geometry_of(shape, ground), about | own) for shape, own in shapes]
    else:
        name, keys = "peak", ("lon", "lat") if ground.degrees else ("x", "y")
        features = [({"type": "Point", "coordinates": [about[key] for key in keys]}, about)]
    write_features(folder / f"{name}.geojson", features)


def write_features(path: Path, features: Sequence[tuple[dict[str, Any], dict[str, Any]]]) -> None:
    """GeoJSON, from pairs of a geometry and its properties."""
    listed = [{"type": "Feature", "geometry": g, "properties": p} for g, p in features]
    write_text(path, json.dumps({"type": "FeatureCollection", "features": listed}))


def geometry_of(shape: Any, ground: Ground) -> dict[str, Any]:
    """Polygons or lines as RFC 7946 has them: anticlockwise, in degrees, cut at the date line."""
    lines = shape.geom_type == "MultiLineString"
    if (degrees := ground.degrees) and not shape.is_empty:
        centre = float(wrap_longitude(degrees(shapely.get_coordinates(shape)[:1])[0, 0], 0))

        def unbroken(points: Array) -> Array:
            lon, lat = degrees(points).T
            whole_turns = ground.grid.units_a_degree  # such a grid already runs on across the line
            return np.column_stack([lon if whole_turns else wrap_longitude(lon, centre), lat])

        shape = shapely.segmentize(shape, 10 * cell_size(ground.grid).max())
        shape, globe = shapely.transform(shape, unbroken), shapely.box(-180, -90, 180, 90)
        shape = shape if lines else polygons(shapely.make_valid(shape))
        if not globe.covers(shape):
            shape = shapely.union_all([translate(shape, turn) & globe for turn in (-360, 0, 360)])
    if lines:
        return dict(
            mapping(shapely.MultiLineString([p for p in shapely.get_parts(shape) if p.length]))
        )
    return dict(mapping(shapely.MultiPolygon([orient(part) for part in polygons(shape).geoms])))
