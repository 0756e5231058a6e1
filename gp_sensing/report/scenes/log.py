"""The figures of the report of `gp-sensing map`."""

from dataclasses import replace
from typing import Any

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.findings.answer import Answer
from gp_sensing.geometry.grid import Z_95, GridMap, grid_points
from gp_sensing.gp.kernels.nonstationary import Nonstationary
from gp_sensing.gp.prior import value_spread
from gp_sensing.io.results.map_command import as_grid
from gp_sensing.io.samples import SampleTable
from gp_sensing.io.tables.reader import unit_of
from gp_sensing.io.tables.units import METRES
from gp_sensing.mapping.mapper import Channel, MapResult
from gp_sensing.report.drawing import Chart, Dots, Figure, Mark, Plane, Raster, Scene, joined
from gp_sensing.report.scenes.fields import add_answer, map_layers, palette_for

MAX_DOTS = 90_000  # the samples that are drawn, of all channels together
MAX_CHANNELS = 100  # in the scene


def log_figures(
    samples: SampleTable, mapped: MapResult, answer: Answer | None, fullest: list[int]
) -> list[Figure]:
    """`fullest` are the channels that get charts of their own."""
    figures: list[Figure] = [_scene(samples, mapped, answer)] if len(samples.inputs) > 1 else []
    for k in fullest:
        if len(samples.inputs) == 1:
            figures += _profile_charts(samples, mapped, k)
        if mapped.channels[k].held_out.size:
            figures.append(_held_out_chart(mapped.channels[k]))
    return figures


def _plane(samples: SampleTable) -> Plane:
    x, y = samples.inputs[:2]
    if geographic := samples.geographic:
        east, north = (geographic.unit_lengths * geographic.scale).tolist()
        degrees = samples.crs.on_wgs84 if samples.crs else np.asarray
        return Plane(("longitude (°)", "latitude (°)"), north / east, east, degrees)
    if not samples.spatial:
        x, y = (f"{name} (s since 1970)" if name in samples.dated else name for name in (x, y))
        return Plane((x, y), None, None)
    if crs := samples.crs:
        metres = crs.crs.axis_info[0].unit_conversion_factor
        return Plane((f"{x} ({crs.unit})", f"{y} ({crs.unit})"), 1, metres, crs.on_wgs84)
    if metres := (METRES | {"m": 1.0}).get(unit_of(x)):
        return Plane((x, y), 1, metres)
    return Plane((f"{x} (taken as m)", f"{y} (taken as m)"))


def _places(samples: SampleTable, X: Array) -> Array:
    return (samples.geographic.unwrapped(X) if samples.geographic else X)[:, :2]


def _drawn(chosen: Array, most: int) -> Array:
    """Some of the chosen rows, shuffled, so that the first of them cover the survey too."""
    rows = np.flatnonzero(chosen)
    return np.random.default_rng(0).choice(rows, min(most, len(rows)), replace=False)


def _scene(samples: SampleTable, mapped: MapResult, answer: Answer | None) -> Scene:
    grid, counts = as_grid(mapped), np.isfinite(samples.Y).sum(axis=0)
    caption = (
        "The mean fades where it is a guess. Uncertainty is the standard deviation of a new "
        "measurement."
    )
    scene = Scene("The map" if grid else "The samples", caption * bool(grid), _plane(samples))
    order = np.argsort(-counts, kind="stable")[:MAX_CHANNELS].tolist()
    order = [0, *(k for k in order if k)] if answer else order
    if len(order) < len(counts):
        scene.caption += f" Only the {len(order)} channels with most samples are here."
    for k in order:
        channel, most = mapped.channels[k], MAX_DOTS // max(len(order), 3)
        rows = _drawn(np.isfinite(samples.Y[:, k]) & (channel.outliers == 0), most)
        values = samples.Y[rows, k]
        palette = palette_for(channel.warp, values)
        if grid:
            layers = map_layers(grid, k, channel.warp, palette)
            layers[:2] = (replace(each, minor=k != order[0]) for each in layers[:2])
            scene.layers += [replace(layers[0], fading=_fading(grid, k, channel, values))]
            scene.layers += layers[1:]
        places = _places(samples, samples.X[rows])
        scene.layers.append(Dots("Samples", channel.name, places, values, palette))
        odd = _places(samples, samples.X[_drawn(channel.outliers > 0, most // 10)])
        scene.add(Mark("Outliers", odd, "x", "#e00034", 6, hidden=True, channel=channel.name))
        if isinstance(channel.prior.kernel, Nonstationary):
            _add_latent_field(scene, samples, mapped, channel, rows)
    if answer:
        add_answer(scene, answer)
        scene.caption += " Only the convex hull of the samples counts."
    return _in_degrees(scene, samples.geographic.scale) if samples.geographic else scene


def _in_degrees(scene: Scene, units_a_degree: float) -> Scene:
    def scaled(item: Any) -> Any:
        keys = ("x", "y") if isinstance(item, Raster) else ("points",)
        return replace(item, **{key: getattr(item, key) / units_a_degree for key in keys})

    return replace(scene, layers=[*map(scaled, scene.layers)], marks=[*map(scaled, scene.marks)])


def _fading(grid: GridMap, k: int, channel: Channel, values: Array) -> Array:
    """It rises where the map knows little more than the values' spread."""
    lower, upper = (channel.warp.forward(bound[k]) for bound in grid.interval)
    std = (upper - lower) / (2 * Z_95)
    least, spread = np.nanmin(std), value_spread(channel.warp.forward(values))
    doubt = np.nan_to_num(std - least) / max(spread - least, least, 1e-300)
    return np.interp(doubt, [0.4, 1], [0, 0.8])


def _latent(samples: SampleTable, kernel: Nonstationary, X: Array) -> dict[str, Array]:
    names = (title[0].upper() + title[1:] for title in kernel.layers(kernel.bases))
    return dict(zip(names, kernel.latent(samples.for_model(X)).T, strict=True))


def _add_latent_field(
    scene: Scene, samples: SampleTable, mapped: MapResult, channel: Channel, rows: Array
) -> None:
    kernel, name, X = channel.prior.kernel, channel.name, samples.X[rows]
    assert isinstance(kernel, Nonstationary)
    if mapped.axes and as_grid(mapped):
        x, y, *time = (axis[:: len(axis) // 200 + 1] for axis in mapped.axes)
        for title, values in _latent(samples, kernel, grid_points(x, y, *time)).items():
            scene.layers.append(Raster(title, name, x, y, values.reshape(len(y), len(x))))
    else:
        for title, values in _latent(samples, kernel, X).items():
            scene.layers.append(Dots(title, name, _places(samples, X), values))
    knots = kernel.latent.points
    knots = _places(samples, samples.geographic.as_given(knots) if samples.geographic else knots)
    scene.add(Mark("Latent locations", knots, "cross", "#e00034", 7, hidden=True, channel=name))
    if "LISAL" not in scene.caption:
        scene.caption += " The last layers are the latent field that LISAL learned."


def _profile_charts(samples: SampleTable, mapped: MapResult, k: int) -> list[Chart]:
    """For a map over one input."""
    channel, name = mapped.channels[k], samples.inputs[0]
    label = f"{name} (s since 1970)" if name in samples.dated else name
    points, marks = np.column_stack([samples.X[:, 0], samples.Y[:, k]]), []
    if mapped.axes:
        x, (mean, _, lower, upper) = mapped.axes[0], channel.on_grid
        band = np.column_stack([np.r_[x, x[::-1]], np.r_[lower, upper[::-1]]])
        marks.append(Mark("95% interval", band, "area", "#1971c2"))
        marks.append(Mark("Mean", np.column_stack([x, mean]), colour="#1971c2"))
    marks.append(Mark("Samples", points[channel.outliers == 0], "dot", size=4))
    marks.append(Mark("Outliers", points[channel.outliers > 0], "x", "#e00034", 6))
    charts = [Chart(channel.name, (label, channel.name), [m for m in marks if len(m.points)])]
    if isinstance(kernel := channel.prior.kernel, Nonstationary):
        X, caption = np.sort(samples.X, axis=0), "The latent field that LISAL learned."
        for title, values in _latent(samples, kernel, X).items():
            line = Mark("", np.column_stack([X, values]))
            charts.append(Chart(f"{title} of {channel.name}", (label, title), [line], caption))
    return charts


def _held_out_chart(channel: Channel) -> Chart:
    mean, *_, hidden = channel.held_out
    palette = palette_for(channel.warp, np.r_[mean, hidden])
    assert palette.limits
    marks = [
        Mark("", np.column_stack([hidden, mean]), "dot", "#1971c2", 4),
        Mark("", joined([np.column_stack([palette.limits] * 2)]), "dashed", size=1),
    ]
    labels = f"measured {channel.name}", f"predicted {channel.name}"
    log = palette.spacing == "log"
    caption = "Whole blocks of samples were hidden, and predicted from the rest."
    return Chart(f"Held-out {channel.name}", labels, marks, caption, log=(log, log))
