"""The layers of a map, and of its answer to an objective."""

from dataclasses import replace

import numpy as np
import shapely

from gp_sensing.arrays import Array
from gp_sensing.findings.answer import Answer
from gp_sensing.findings.belief import cell_size
from gp_sensing.findings.excursion import contour
from gp_sensing.findings.handover import Handover
from gp_sensing.findings.peak import Peak
from gp_sensing.geometry.grid import GridMap
from gp_sensing.mapping.warps import Warp
from gp_sensing.objective import Objective
from gp_sensing.report.drawing import Mark, Palette, Raster, Scene, joined
from gp_sensing.report.scenes.places import outline

FOUND = "#e00034"  # the colour of a contour or a peak


def palette_for(warp: Warp, values: Array) -> Palette:
    """On an even scale a skewed field would be all background but for its highest peak."""
    low, high = limits = Palette().limits_for(values)
    if warp == Warp():
        return Palette("values", limits)
    return Palette("values", limits, "log" if 0 < 10 * low < high else "root")


def map_layers(
    grid: GridMap, k: int, warp: Warp | None = None, palette: Palette | None = None
) -> list[Raster]:
    """Channel k's mean and uncertainty, and then the two ends of its interval."""
    warp = warp or Warp()
    palette = palette or palette_for(warp, grid.mean[k])
    mean = Raster("Mean", grid.channels[k], grid.x, grid.y, grid.mean[k], palette, minor=k > 0)
    doubt = replace(palette_for(warp, grid.std[k]), name="doubt")
    ends = zip(("Lower", "Upper"), grid.interval, strict=True)
    return [
        mean,
        replace(mean, name="Uncertainty", values=grid.std[k], palette=doubt),
        *(replace(mean, name=f"{end} 95%", values=bound[k], minor=True) for end, bound in ends),
    ]


def chance_layer(grid: GridMap, objective: Objective, probability: Array) -> Raster:
    name, palette = "Chance of the peak", Palette("chance", spacing="root")
    if objective.has_limit:
        name, palette = f"Chance {objective.kind} {objective.limit:g}", Palette("chance", (0, 1))
    return Raster(name, grid.channels[0], grid.x, grid.y, probability, palette)


def add_answer(scene: Scene, answer: Answer, truth: Array | None = None) -> None:
    """Add the contour or the peak. `truth` is the field on the grid, if it is known."""
    ground, found, objective = answer.ground, answer.found, answer.objective
    assert found
    scene.layers.insert(2, chance_layer(ground.grid, objective, found.probability))
    if truth is not None:
        truth = np.where(np.isnan(found.probability), np.nan, truth)
    if isinstance(found, Peak):
        scene.caption += " The true peak is within the red circle, 19 times in 20."
        marks = [
            Mark("Peak", _circle(answer, found), "dashed", FOUND, 2),
            Mark("Peak", found.place[None], "cross", FOUND, 14, "peak"),
        ]
        if truth is not None:
            marks.append(
                Mark("True peak", ground.points[[np.nanargmax(truth)]], "x", "#000000", 10)
            )
    else:
        shape = contour(ground, objective, 0.5)
        shape = shape.simplify(cell_size(ground.grid).min() / 5, preserve_topology=False)
        side = f"{answer.channel} is probably {objective.kind} {objective.limit:g}"
        scene.caption += f" Inside the red contour, {side}." * (not shape.is_empty)
        marks = [Mark("Contour", outline(shape), "line", FOUND, 2)]
        if truth is not None and min(truth.shape) > 1:
            from contourpy import contour_generator  # Matplotlib's own

            lines = contour_generator(ground.grid.x, ground.grid.y, truth).lines(objective.limit)
            marks.append(Mark("True contour", joined(lines), "line", "#000000", 1, hidden=True))  # type: ignore[arg-type]
    scene.add(*(replace(mark, channel=answer.channel) for mark in marks))


def contour_mark(handover: Handover) -> Mark:
    lines = shapely.get_parts(list(handover.contours.values()))
    lines = shapely.simplify(lines, cell_size(handover.ground.grid).min() / 5)
    points = joined(map(shapely.get_coordinates, lines))
    return Mark(f"Contours every {handover.step:g}", points, size=0.7, channel=handover.channel)


def _circle(answer: Answer, peak: Peak) -> Array:
    """In the grid's coordinates, where it may be an ellipse."""
    steps = np.diag(cell_size(answer.ground.grid))
    here, *beside = answer.ground.metres(np.vstack([peak.place, peak.place + steps]))
    angles = np.linspace(0, 2 * np.pi, 100)
    offsets = peak.radius * np.column_stack([np.cos(angles), np.sin(angles)])
    return peak.place + offsets @ np.linalg.solve(beside - here, steps)
