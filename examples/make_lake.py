"""Writes lake.geojson and soundings.csv beside this file. The lake and its log are both made up."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from gp_sensing.geometry.geodesy import Projection

HERE, ORIGIN = Path(__file__).parent, Projection(lat=46.9, lon=6.85)
LANE_GAP, STEP, SPEED = 12, 3, 1.5  # metres, metres and metres a second

angles = np.linspace(0, 2 * np.pi, 24, endpoint=False)
ring = np.column_stack([np.cos(angles), np.sin(angles)])
radii = 1 + 0.12 * np.sin(2 * angles + 1) + 0.08 * np.cos(3 * angles)
shore = shapely.Polygon(ring * radii[:, None] * [90, 55])
island = shapely.Polygon(ring[::3] * [12, 9] + [30, 8])
water = shore - island


def depth(points: np.ndarray) -> np.ndarray:
    """It deepens away from the shores, and has one hollow and one shoal."""
    offshore = shapely.distance(water.boundary, shapely.points(points))
    hollow, shoal = (np.exp(-np.sum((points - at) ** 2, 1) / 300) for at in ([-45, -8], [-8, 10]))
    return 0.4 + 4.5 * np.tanh(offshore / 22) + 3 * hollow - 3.6 * shoal


rings = [ORIGIN.degrees(np.array(each.exterior.coords)).round(6) for each in (shore, island)]
outline = {"type": "Polygon", "coordinates": [rings[0].tolist(), rings[1][::-1].tolist()]}
feature = {"type": "Feature", "properties": {"name": "A made-up lake"}, "geometry": outline}
(HERE / "lake.geojson").write_text(json.dumps(feature) + "\n")

rng, along = np.random.default_rng(0), np.arange(-100, 100, STEP)
lanes = [
    np.column_stack([along[:: (-1) ** k], y + np.sin(along / 14 + k)])
    for k, y in enumerate(range(-54, 60, LANE_GAP))
]
track = np.vstack(lanes)
track = track[shapely.contains_xy(water.buffer(-2), *track.T)]
seconds = np.linalg.norm(np.diff(track, axis=0, prepend=track[:1]), axis=1).cumsum() / SPEED
readings = depth(track) + rng.normal(0, 0.05, len(track))
readings[[70, 190, 310]] += 15  # false echoes
lon, lat = ORIGIN.degrees(track).round(6).T
columns = {"Time (s)": seconds.round(1), "Latitude": lat, "Longitude": lon}
pd.DataFrame(columns | {"Depth (m)": readings.round(2)}).to_csv(HERE / "soundings.csv", index=False)
