"""The headlines and the pictures of the answer to an objective."""

from typing import Any

import numpy as np
import shapely
from matplotlib.collections import LineCollection
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure

from gp_sensing.arrays import Array
from gp_sensing.findings.answer import Answer
from gp_sensing.findings.belief import cell_size, median_field
from gp_sensing.findings.excursion import contour
from gp_sensing.findings.peak import Peak
from gp_sensing.report.figures import panels, show_grid
from gp_sensing.report.page import Headlines

UNTIL = {
    "std": ("Expected RMS error", ""),
    "misplaced_area": ("Expected misplaced area", " m²"),
    "peak_radius": ("Radius around the peak", " m"),
}


def figure_of(value: float) -> str:
    """To four digits or to the unit, with no exponent."""
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def answer_lines(summary: dict[str, Any], *, length: str = "m") -> Headlines:
    """From a summary's `objective` and `until`. `length` names the unit of distances."""
    about, lines = summary.get("objective", {}), []
    if "area" in about:
        area, low, high, whole, misplaced = map(
            figure_of,
            [
                about["area"],
                *about["area_interval"],
                about["whole_area"],
                about["expected_misplaced_area"],
            ],
        )
        label = f"Area with {about['channel']} {about['kind']} {about['limit']:g}"
        lines.append((label, f"{area} of {whole} {length}² (95% interval: {low} to {high})"))
        lines.append(("Likely on the wrong side of the contour", f"{misplaced} {length}²"))
    elif about:
        place = f"x {about['x']:.9g}, y {about['y']:.9g}"
        if "lat" in about:
            place = f"latitude {about['lat']:.7f}, longitude {about['lon']:.7f}"
        low, high = about["value_interval"]
        radius = f"{figure_of(about['radius_95'])} {length}"
        lines.append((f"Peak of {about['channel']}", f"{place}; within {radius}, 19 times in 20"))
        lines.append(("Its value", f"{about['value']:.6g} (95% interval: {low:.6g} to {high:.6g})"))
    if "true_area" in about:
        true, misplaced = figure_of(about["true_area"]), figure_of(about["true_misplaced_area"])
        lines.append(("True area", f"{true} m², and {misplaced} m² is on the wrong side"))
    if "true_distance" in about:
        away = figure_of(about["true_distance"])
        lines.append(("True peak", f"{about['true_value']:.6g}, {away} m from there"))
    for key, each in summary.get("until", {}).items():
        (label, unit), reached = UNTIL[key], figure_of(each["reached"])
        lines.append((label, f"{reached}{unit}, where {each['asked']:g}{unit} was asked for"))
    return lines


def answer_figure(answer: Answer, truth: Array | None = None) -> tuple[str, Figure]:
    """A caption, and a figure with two maps. `truth` is the field on the grid, if it is known."""
    grid, found, objective = answer.ground.grid, answer.found, answer.objective
    assert found
    figure, axes = panels(1, 2)
    off_ground = np.isnan(found.probability)
    median = np.where(off_ground, np.nan, median_field(grid))
    show_grid(axes[0], grid.x, grid.y, median, f"Median of {answer.channel}")
    truth = None if truth is None else np.where(off_ground, np.nan, truth.reshape(median.shape))
    if isinstance(found, Peak):
        title = "Probability that a cell is the highest"
        show_grid(
            axes[1], grid.x, grid.y, found.probability, title, cmap="Blues", norm=PowerNorm(0.5)
        )
        for panel in axes:
            panel.autoscale(False)
            panel.plot(*_circle(answer, found).T, "--", color="crimson", linewidth=1)
            panel.plot(*found.place, "+", color="crimson", markersize=10)
            if truth is not None:
                panel.plot(*answer.ground.points[np.nanargmax(truth)], "x", color="black")
        caption = (
            "The red cross is the map's peak. The true one is within the circle, 19 times in 20."
        )
        return caption + " It is the black cross." * (truth is not None), figure
    title = f"Probability of being {objective.kind} {objective.limit:g}"
    show_grid(axes[1], grid.x, grid.y, found.probability, title, cmap="Blues", vmin=0, vmax=1)
    rings = shapely.get_rings(shapely.get_parts(contour(answer.ground, objective, 0.5)))
    for panel in axes:
        lines = [shapely.get_coordinates(ring) for ring in rings]
        panel.add_collection(LineCollection(lines, colors="crimson", linewidths=1), autolim=False)
    if (
        truth is not None
        and min(truth.shape) > 1
        and np.nanmin(truth) < objective.limit < np.nanmax(truth)
    ):
        axes[1].contour(
            grid.x,
            grid.y,
            truth,
            [objective.limit],
            colors="black",
            linewidths=0.6,
            linestyles="solid",
        )
    caption = f"Inside the red contour the field is probably {objective.kind} the limit."
    return caption + " The true contour is black." * (truth is not None), figure


def _circle(answer: Answer, peak: Peak) -> Array:
    """In the grid's coordinates, where it may be an ellipse."""
    steps = np.diag(cell_size(answer.ground.grid))
    here, *beside = answer.ground.metres(np.vstack([peak.place, peak.place + steps]))
    angles = np.linspace(0, 2 * np.pi, 100)
    offsets = peak.radius * np.column_stack([np.cos(angles), np.sin(angles)])
    return peak.place + offsets @ np.linalg.solve(beside - here, steps)
