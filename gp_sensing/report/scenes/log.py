"""The map in the report of `gp-sensing map`."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.findings.answer import Answer
from gp_sensing.findings.ground import Surveyed
from gp_sensing.findings.ground import surveyed as surveyed_by
from gp_sensing.findings.handover import Handover
from gp_sensing.geometry.grid import Z_95, GridMap, grid_points
from gp_sensing.gp.kernels.nonstationary import Nonstationary
from gp_sensing.gp.prior import value_spread
from gp_sensing.io.results.map_command import as_grid
from gp_sensing.io.samples import SampleTable
from gp_sensing.mapping.estimator import Channel, MapResult
from gp_sensing.report.drawing import Dots, Mark, Raster, Scene
from gp_sensing.report.scenes.fields import FOUND, add_answer, contour_mark, map_layers, palette_for
from gp_sensing.report.scenes.inputs import in_plane, input_value, plane_of
from gp_sensing.report.scenes.places import outline

MAX_DOTS = 90_000  # the samples that are drawn, of all channels together
MAX_CHANNELS = 100  # in the scene
MAX_SLICES = 9  # of a map over three inputs
CLEAR = 0.3  # the colours span the mean wherever it has faded less than this


def is_profile(samples: SampleTable, mapped: MapResult) -> bool:
    """Whether the map is over one input, or over one at a given time."""
    return len(samples.inputs) == 1 or [len(axis) for axis in (mapped.axes or ())[1:]] == [1]


def log_scenes(
    samples: SampleTable,
    mapped: MapResult,
    answer: Answer | None,
    handover: Handover | None,
    surveyed: Surveyed | None,
) -> list[Scene]:
    """The map; or nothing for a profile, which has a chart."""
    if is_profile(samples, mapped):
        return []
    counts, scene = np.isfinite(samples.Y).sum(axis=0), Scene("The map", "", plane_of(samples))
    order = np.argsort(-counts, kind="stable")[:MAX_CHANNELS].tolist()
    order = [0, *(k for k in order if k)] if answer else order
    near = None
    if surveyed and handover:  # further channels may have been read elsewhere
        whole = np.isfinite(samples.Y[:, 0]).all()
        near = (
            surveyed if whole else surveyed_by(handover.ground.grid, samples.places(samples.X))
        ).near
    for k in order:
        _add_channel(scene, samples, mapped, k, MAX_DOTS // max(len(order), 3), near)
    scene.layers = [
        replace(each, minor=True) if isinstance(each, Raster) and n > 1 else each
        for n, each in enumerate(scene.layers)
    ]
    gridded, others = isinstance(scene.layers[0], Raster), ", ".join(samples.inputs[2:])
    kernels = (mapped.channels[k].prior.kernel for k in order)
    sentences = {
        "The mean fades where the model knows little more than the values' spread. Uncertainty "
        "is the standard deviation of a new measurement.": gridded,
        f"Choose a slice through {others} from the list.": gridded and not as_grid(mapped),
        f"Only the samples are drawn, since the map also depends on {others}.": not gridded,
        f"Only the {len(order)} channels with most samples are here.": len(order) < len(counts),
        "The last layers are the latent field that LISAL learned.": any(
            isinstance(kernel, Nonstationary) for kernel in kernels
        ),
        "Crosses are the points of --at.": mapped.points is not None,
        "Ground that is far from any sample is blank.": near is not None and not near.all(),
        "Only the convex hull of the samples counts for the answer.": bool(answer and surveyed),
    }
    scene.caption = " ".join(text for text, holds in sentences.items() if holds)
    if mapped.points is not None:
        scene.add(Mark("Points of --at", samples.places(mapped.points), "cross", FOUND, 8))
    if handover and not surveyed:
        scene.add(Mark("Area", outline(handover.ground.outline), size=1))
    if handover and handover.asked_step:
        scene.add(contour_mark(handover))
    if answer:
        add_answer(scene, answer)
    return [in_plane(samples, scene)]


def _drawn(chosen: Array, most: int) -> Array:
    """Some of the chosen rows, shuffled, so that the first of them cover the survey too."""
    rows = np.flatnonzero(chosen)
    return np.random.default_rng(0).choice(rows, min(most, len(rows)), replace=False)


def _slices(
    samples: SampleTable, mapped: MapResult, channel: Channel, rows: Array
) -> Iterator[tuple[GridMap, Array]]:
    """The channel's planar maps, each with the samples that are nearest to it."""
    if not mapped.axes or len(mapped.axes) > 3 or len(mapped.axes[1]) < 2:
        return
    x, y, *third = mapped.axes
    layers, levels = channel.on_grid.reshape(4, -1, len(y), len(x)), third[0] if third else [0]
    filled = np.flatnonzero(np.isfinite(layers[0]).any(axis=(1, 2)))
    count = min(len(filled), MAX_SLICES)
    chosen = filled[(2 * np.arange(count) + 1) * len(filled) // (2 * count)]
    for j in chosen:
        name, near, (mean, std, lower, upper) = channel.name, rows, layers[:, j : j + 1]
        if len(levels) > 1:
            name += f" at {samples.inputs[2]} {input_value(samples, 2, float(levels[j]))}"
            gaps = np.abs(samples.X[rows, 2, None] - third[0][chosen])
            near = rows[chosen[gaps.argmin(axis=1)] == j]
        yield GridMap(x, y, (name,), mean, std, lower=lower, upper=upper), near


def _add_channel(
    scene: Scene, samples: SampleTable, mapped: MapResult, k: int, most: int, shown: Array | None
) -> None:
    channel = mapped.channels[k]
    rows = _drawn(np.isfinite(samples.Y[:, k]) & (channel.samples.verdicts == 0), most)
    slices, values = list(_slices(samples, mapped, channel, rows)), samples.Y[rows, k]
    if shown is not None:
        slices = [(_blanked(grid, shown), near) for grid, near in slices]
    fadings = [_fading(grid, channel, values) for grid, _ in slices]
    clear = (grid.mean[0][each < CLEAR] for (grid, _), each in zip(slices, fadings, strict=True))
    palette = palette_for(channel.samples.warp, np.concatenate([values, *clear]))

    def dots(name: str, rows: Array) -> Dots:
        return Dots("Samples", name, samples.places(samples.X[rows]), samples.Y[rows, k], palette)

    for (grid, near), fading in zip(slices, fadings, strict=True):
        mean, *others = map_layers(grid, 0, channel.samples.warp, palette)
        scene.layers += [replace(mean, fading=fading), *others, dots(mean.channel, near)]
    if len(slices) != 1:
        scene.layers.append(dots(channel.name, rows))
    odd = samples.places(samples.X[_drawn(channel.samples.verdicts > 0, most // 10)])
    scene.add(Mark("Outliers", odd, "x", FOUND, 6, hidden=True, channel=channel.name))
    if isinstance(channel.prior.kernel, Nonstationary):
        _add_latent_field(scene, samples, mapped, channel, rows)


def _blanked(grid: GridMap, shown: Array) -> GridMap:
    mean, std, lower, upper = np.where(shown, [grid.mean, grid.std, *grid.interval], np.nan)
    return replace(grid, mean=mean, std=std, lower=lower, upper=upper)


def _fading(grid: GridMap, channel: Channel, values: Array) -> Array:
    """It rises where the map knows little more than the values' spread."""
    lower, upper = (channel.samples.warp.forward(bound[0]) for bound in grid.interval)
    std = (upper - lower) / (2 * Z_95)
    least, spread = np.nanmin(std), value_spread(channel.samples.warp.forward(values))
    doubt = np.nan_to_num(std - least) / max(spread - least, least, 1e-300)
    return np.interp(doubt, [0.4, 1], [0, 0.8])


def latent_layers(samples: SampleTable, kernel: Nonstationary, X: Array) -> dict[str, Array]:
    names = (title[0].upper() + title[1:] for title in kernel.layers(kernel.bases))
    return dict(zip(names, kernel.latent(samples.for_model(X)).T, strict=True))


def _add_latent_field(
    scene: Scene, samples: SampleTable, mapped: MapResult, channel: Channel, rows: Array
) -> None:
    kernel, name, X = channel.prior.kernel, channel.name, samples.X[rows]
    assert isinstance(kernel, Nonstationary)
    if mapped.axes and as_grid(mapped):
        x, y, *time = (axis[:: len(axis) // 200 + 1] for axis in mapped.axes)
        for title, values in latent_layers(samples, kernel, grid_points(x, y, *time)).items():
            scene.layers.append(Raster(title, name, x, y, values.reshape(len(y), len(x))))
    else:
        for title, values in latent_layers(samples, kernel, X).items():
            scene.layers.append(Dots(title, name, samples.places(X), values))
    knots = kernel.latent.points
    knots = samples.places(samples.geographic.as_given(knots) if samples.geographic else knots)
    scene.add(Mark("Latent locations", knots, "cross", FOUND, 7, hidden=True, channel=name))
