"""A survey's zones, routes and samples as GeoJSON."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely.geometry import mapping
from shapely.geometry.polygon import orient

from gp_sensing.io.results.folder import write_text
from gp_sensing.mission import Mission, Report


def save_geojson(path: Path, mission: Mission, reports: Sequence[Report]) -> None:
    origin = mission.origin
    assert origin

    def feature(shape: Any, **properties: Any) -> dict[str, Any]:
        geometry = mapping(shapely.transform(shape, lambda xy: origin.degrees(xy).round(9)))
        return {"type": "Feature", "geometry": geometry, "properties": properties}

    features = [feature(orient(r.zone.shape), kind="zone", robot=r.name) for r in mission.robots]
    for report in reports:
        if len(report.samples) > 1:
            features.append(
                feature(shapely.LineString(report.points), kind="route", robot=report.robot)
            )
        channels = {
            n: report.track.channel(report.samples, k) for k, n in enumerate(mission.channels)
        }
        for row, (t, x, y, value, _) in enumerate(report.samples.tolist()):
            about = {"kind": "sample", "robot": report.robot, "t": t, "value": value}
            about = {n: float(v[row]) for n, v in channels.items() if np.isfinite(v[row])} | about
            features.append(feature(shapely.Point(x, y), **about))
    write_text(path, json.dumps({"type": "FeatureCollection", "features": features}))
