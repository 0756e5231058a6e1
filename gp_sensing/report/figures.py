"""Drawing that every report shares."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from gp_sensing.arrays import Array
from gp_sensing.mission import Mission


def panels(rows: int, columns: int, height: float = 3.8) -> tuple[Figure, Any]:
    figure = Figure(figsize=(5.6 * columns, height * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False).ravel()


def plain(text: str) -> str:
    """Users' text, kept from being read as TeX."""
    return text.replace("$", r"\$")


def show_grid(axes: Any, x: Array, y: Array, values: Array, title: str, **style: Any) -> None:
    half_x, half_y = (
        np.ptp(axis) / (2 * len(axis) - 2) if len(axis) > 1 else 0.5 for axis in (x, y)
    )
    extent = x[0] - half_x, x[-1] + half_x, y[0] - half_y, y[-1] + half_y
    image = axes.imshow(values, origin="lower", extent=extent, interpolation="nearest", **style)
    axes.figure.colorbar(image, ax=axes, shrink=0.85)
    axes.set(title=plain(title), xlabel="x (m)", ylabel="y (m)")


def draw_places(axes: Any, mission: Mission) -> None:
    """Draw the mission's no-go polygons, roads, stations and earlier samples."""
    if len(mission.earlier):
        axes.plot(*mission.earlier.points.T, ".", color="0.55", markersize=2, label="earlier")
    for closed in mission.no_go:
        axes.fill(*closed.corners.T, facecolor="white", edgecolor="0.5", hatch="///")
    if mission.roads:
        axes.add_collection(LineCollection(mission.roads.lines, colors="0.75", linewidths=0.8))
    if mission.stations is not None:
        axes.plot(*mission.stations.T, "+", color="0.6", markersize=4)
