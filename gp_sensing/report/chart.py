"""The one-page chart, for printing: chart.pdf and chart.png."""

import textwrap
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from gp_sensing.arrays import Array
from gp_sensing.findings.belief import cell_size
from gp_sensing.findings.ground import Ground
from gp_sensing.findings.handover import Handover
from gp_sensing.io.results.folder import replacing
from gp_sensing.io.tables.values.clock import EPOCH
from gp_sensing.report.drawing.pictures import plain
from gp_sensing.report.page import Headlines
from gp_sensing.report.wording import figure_of

A4 = 11.69, 8.27  # inches
MAX_DOTS, MAX_LABELLED = 40_000, 30
INK = "#1b2733"


def save_chart(
    folder: Path,
    handover: Handover,
    title: str,
    places: Array,
    times: Array | None,
    notes: Headlines,
) -> None:
    """`places` and `times` are the samples'. The `notes` go in the margin."""
    sheet = chart(handover, title, places, times, notes)
    for kind in "pdf", "png":
        with replacing(folder / f"chart.{kind}") as file:
            sheet.savefig(file, format=kind, dpi=150)


def chart(
    handover: Handover, title: str, places: Array, times: Array | None, notes: Headlines
) -> Any:
    """A Matplotlib figure."""
    import matplotlib.figure  # slow to import

    sheet, ground = matplotlib.figure.Figure(figsize=A4), handover.ground
    axes, scale = sheet.add_axes((0.075, 0.06, 0.665, 0.86)), ground.grid.units_a_degree or 1
    sheet.text(0.075, 0.945, plain(textwrap.shorten(title, 90)), size=15, weight="bold", color=INK)
    filled = _draw_field(axes, handover, scale)
    dots = places[:: len(places) // MAX_DOTS + 1] / scale
    size = float(np.clip(40 / np.sqrt(len(dots)), 0.6, 4))
    axes.plot(*dots.T, ".", markersize=size, color="#c2255c", markeredgewidth=0, rasterized=True)
    _frame(axes, ground, scale)
    unit = f" ({handover.unit})" * bool(
        handover.unit and f"{handover.unit}" not in handover.channel[-6:]
    )
    bar = sheet.colorbar(
        filled, cax=sheet.add_axes((0.775, 0.1, 0.2, 0.02)), orientation="horizontal"
    )
    bar.set_label(plain(handover.channel[:40] + unit), size=9)
    bar.ax.tick_params(labelsize=7)
    bar.ax.locator_params(nbins=6)
    tracks = "Red dots are the samples" + ", thinned for the print" * (len(dots) < len(places))
    key = f"Every {handover.step:g} {handover.unit}".strip() + f". {tracks}."
    north = [] if ground.degrees else [("North", "The y axis is taken to point north.")]
    top = 0.92
    for label, text in [("Date", _dates(times)), *notes, ("Contours", key), *north]:
        lines = textwrap.wrap(text, 42, max_lines=5)
        sheet.text(0.765, top, plain(label[:38]), size=8.5, weight="bold", va="top", color=INK)
        sheet.text(0.765, top - 0.021, plain("\n".join(lines)), size=8, va="top", color=INK)
        top -= 0.034 + 0.0165 * len(lines)
    return sheet


def _draw_field(axes: Any, handover: Handover, scale: float) -> Any:
    from matplotlib import colormaps
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path as Outline
    from shapely.geometry.polygon import orient

    ground, levels = handover.ground, handover.levels
    parts = [orient(part) for part in shapely.get_parts(ground.outline)]
    rings = [
        Outline(np.array(ring.coords) / scale, closed=True) for ring in shapely.get_rings(parts)
    ]
    shore = PathPatch(Outline.make_compound_path(*rings), fill=False, edgecolor=INK, linewidth=0.8)
    axes.add_patch(shore).set_zorder(3)
    axes.set_facecolor("#f4f0e6")
    (x, y), values = (
        (axis / scale for axis in ground.padded_axes),
        ground.padded(ground.grid.mean[0]),
    )
    shades = colormaps["GnBu"](np.linspace(0.05, 0.85, len(levels) - 1))
    filled = axes.contourf(x, y, values, levels, colors=shades)
    for part in [filled] if hasattr(filled, "set_clip_path") else filled.collections:
        part.set_clip_path(shore)
    every = len(levels) // MAX_LABELLED + 1
    shortest = np.sqrt(ground.outline.area) / 8
    for k, (level, lines) in enumerate(handover.contours.items()):
        gaps = [np.vstack([line.coords, [np.nan] * 2]) for line in lines.geoms]
        axes.plot(*np.vstack(gaps).T / scale, color=INK, linewidth=0.35)
        longest = sorted(lines.geoms, key=lambda line: -line.length)[:3]
        for line in (each for each in longest if each.length > shortest and not k % every):
            at = np.array(line.interpolate(0.2 + 0.37 * k % 0.6, normalized=True).coords[0]) / scale
            box = {"facecolor": "white", "alpha": 0.75, "pad": 0.6, "linewidth": 0}
            axes.text(*at, f"{level:g}", size=6, ha="center", va="center", bbox=box, zorder=4)
    return filled


def _frame(axes: Any, ground: Ground, scale: float) -> None:
    """The limits and the axes' labels, a scale bar, and an arrow to true north."""
    low, high = np.reshape(ground.outline.bounds, (2, 2))
    middle, steps = (low + high) / 2, np.diag(cell_size(ground.grid))
    here, *beside = ground.metres(np.vstack([middle, middle + steps]))
    moves = (beside - here) / steps.diagonal()[:, None]  # metres east and north, by unit of x and y
    lengths, box = np.hypot(*moves.T), np.multiply(axes.get_position().size, A4)
    span = box * 1.16 * ((high - low) * lengths / box).max()  # in metres
    (left, bottom), (right, top) = (middle + np.outer([-0.5, 0.5], span / lengths)) / scale
    names = ("Longitude (°)", "Latitude (°)") if ground.grid.units_a_degree else ("x", "y")
    axes.set(xlim=(left, right), ylim=(bottom, top), xlabel=names[0], ylabel=names[1])
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.tick_params(labelsize=7)
    axes.locator_params(nbins=6)
    choices = 10 ** np.floor(np.log10(span[0] / 4)) * np.array([1, 2, 5])
    length, within = (
        choices[choices <= span[0] / 4][-1],
        {"transform": axes.transAxes, "color": INK},
    )
    ends = 0.03 + np.array([0, length / span[0]])
    axes.plot(ends, [0.025] * 2, linewidth=2.5, solid_capstyle="butt", **within)
    axes.text(ends.mean(), 0.035, f"{figure_of(length)} m", size=8, ha="center", **within)
    north = np.linalg.solve(moves.T, [0, 1]) * lengths
    tip = np.array([0.96, 0.96])
    tail = tip - 0.55 * north / np.hypot(*north) / box
    arrow = {"arrowstyle": "-|>", "color": INK}
    axes.annotate("N", tip, tail, "axes fraction", "axes fraction", arrow, ha="center", va="center")


def _dates(times: Array | None) -> str:
    drawn = f"Drawn {date.today()}."
    if times is None or not len(known := times[(times > EPOCH[0]) & (times < EPOCH[1])]):
        return drawn
    days = (str(datetime.fromtimestamp(t, UTC).date()) for t in (known.min(), known.max()))
    return f"Surveyed {' to '.join(dict.fromkeys(days))}. {drawn}"
