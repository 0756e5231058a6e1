"""Figures as still pictures: for printing, and for a page where Plotly is not installed."""

import io
from pathlib import Path
from typing import Any

import numpy as np

from gp_sensing.io.results.folder import replacing
from gp_sensing.report.drawing.figures import Chart, Dots, Figure, Mark, Raster, Scene

COLOUR_MAPS = {"values": "viridis", "doubt": "YlOrRd", "error": "RdBu_r", "chance": "Blues"}
SYMBOLS = {"dot": "o", "robot": "o", "star": "*", "cross": "+", "x": "x"}
MAX_NAMED = 10  # in a legend
MAX_LAYERS = 2  # of a scene, side by side
POINTS_A_PIXEL = 0.75


def save_picture(path: Path, *figures: Figure) -> None:
    """Write a PNG file of the figures, side by side."""
    with replacing(path) as file:
        file.write(picture(*figures, dpi=150))


def picture(*figures: Figure, dpi: int = 100) -> bytes:
    import matplotlib.figure  # slow to import
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    panels = [
        (figure, layer)
        for figure in figures
        for layer in (isinstance(figure, Scene) and figure.layers[:MAX_LAYERS]) or [None]  # type: ignore[list-item]
    ]
    size = 6.0 * len(panels), 4.4
    sheet = matplotlib.figure.Figure(figsize=size, dpi=dpi, layout="constrained")
    for k, (figure, layer) in enumerate(panels, 1):
        axes = sheet.add_subplot(1, len(panels), k)
        if isinstance(figure, Scene):
            _draw_scene(axes, figure, layer)
        else:
            _draw_chart(axes, figure)
    FigureCanvasAgg(sheet).print_png(data := io.BytesIO())
    return data.getvalue()


def plain(text: str) -> str:
    """Users' text, kept from being read as TeX."""
    return text.replace("$", r"\$")


def _draw_scene(axes: Any, scene: Scene, layer: Raster | Dots | None) -> None:
    if layer:
        _draw_layer(axes, layer)
    channels = None, layer and layer.channel
    marks = [mark for mark in scene.marks if not mark.hidden and mark.channel in channels]
    named = {mark.label: _draw_mark(axes, mark) for mark in marks}
    _add_legend(axes, {} if layer else named)
    (x, y), title = map(plain, scene.plane.labels), layer.name if layer else scene.title
    axes.set(title=plain(title), xlabel=x, ylabel=y, aspect=scene.plane.aspect or "auto")
    (left, bottom), (right, top) = scene.bounds + np.outer([-0.03, 0.03], np.ptp(scene.bounds, 0))
    axes.set(xlim=(left, right), ylim=(bottom, top))
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.locator_params(axis="x", nbins=5)


def _draw_layer(axes: Any, layer: Raster | Dots) -> None:
    from matplotlib.colors import LogNorm, PowerNorm

    palette, limits = layer.palette, layer.palette.limits_for(layer.values)
    power = 0.5 if palette.spacing == "root" else 1
    norm = LogNorm(*limits) if palette.spacing == "log" else PowerNorm(power, *limits)
    style: dict[str, Any] = {"cmap": COLOUR_MAPS[palette.name], "norm": norm}
    if isinstance(layer, Raster):
        style |= {"origin": "lower", "interpolation": "nearest", "extent": layer.points.T.ravel()}
        alpha = None if layer.fading is None else 1 - layer.fading
        drawn = axes.imshow(layer.values, alpha=alpha, **style)
    else:
        drawn = axes.scatter(*layer.points.T, 9, layer.values, linewidths=0, **style)
    axes.figure.colorbar(drawn, ax=axes, shrink=0.85, label=plain(layer.channel))


def _draw_mark(axes: Any, mark: Mark) -> Any:
    size = POINTS_A_PIXEL * mark.size
    if mark.style == "area":
        rings = np.split(mark.points, np.flatnonzero(np.isnan(mark.points[:, 0])))
        rings = [ring[np.isfinite(ring[:, 0])] for ring in rings]
        style = {"color": mark.colour, "alpha": 0.25, "linewidth": 0}
        return next(iter([axes.fill(*ring.T, **style)[0] for ring in rings if len(ring)]))
    if mark.style in SYMBOLS:
        style = {"marker": SYMBOLS[mark.style], "markersize": size, "linestyle": ""}
    else:
        style = {"linewidth": size, "linestyle": "--" if mark.style == "dashed" else "-"}
    return axes.plot(*mark.points.T, color=mark.colour, **style)[0]


def _draw_chart(axes: Any, chart: Chart) -> None:
    named = {mark.group: _draw_mark(axes, mark) for mark in chart.marks}
    x, y = map(plain, chart.labels)
    x_scale, y_scale = ("log" if log else "linear" for log in chart.log)
    axes.set(title=plain(chart.title), xlabel=x, ylabel=y, xscale=x_scale, yscale=y_scale)
    axes.grid(alpha=0.3)
    if chart.from_zero:
        axes.set_ylim(bottom=0)
    if chart.rows:
        axes.set_yticks(range(len(chart.rows)), list(map(plain, chart.rows)))
        axes.invert_yaxis()
    else:
        _add_legend(axes, named)


def _add_legend(axes: Any, named: dict[str, Any]) -> None:
    named = {plain(name): drawn for name, drawn in named.items() if name}
    if 0 < len(named) <= MAX_NAMED:
        axes.legend(named.values(), named, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
