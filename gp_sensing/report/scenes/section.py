"""The vertical section in the report of a map over three dimensions."""

from dataclasses import replace

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.io.samples import SampleTable
from gp_sensing.io.tables.vertical_names import Vertical
from gp_sensing.mapping.estimator import MapResult
from gp_sensing.report.drawing import Mark, Palette, Raster, Scene, Section
from gp_sensing.report.scenes.fields import palette_for

MAX_VALUES = 4_000_000  # of all layers together


def add_section(
    scene: Scene, samples: SampleTable, mapped: MapResult, vertical: Vertical, chances: Array | None
) -> None:
    """The first line runs the length of the samples. `chances` are the objective's, by cell."""
    assert mapped.axes
    (x, y, z), scale, layers = mapped.axes, samples.scale or 1, list[Raster]()
    stride = int(np.ceil(np.sqrt(3 * len(x) * len(y) * len(z) / MAX_VALUES)))

    def add(name: str, channel: str, values: Array, palette: Palette) -> None:
        cube = values.reshape(len(z), len(y), len(x))[:, ::stride, ::stride]
        layers.append(
            Raster(name, channel, x[::stride] / scale, y[::stride] / scale, cube, palette)
        )

    shown = mapped.channels[: max(MAX_VALUES // (2 * len(x) * len(y) * len(z)), 1)]
    for each in shown:
        (mean, std, *_), warp = each.on_grid, each.samples.warp
        add("Mean", each.name, mean, palette_for(warp, mean))
        add("Uncertainty", each.name, std, replace(palette_for(warp, std), name="doubt"))
    if chances is not None:
        add("Chance past the limit", shown[0].name, chances, Palette("chance", (0, 1)))
    places, X = samples.places(samples.X) / scale, samples.for_model(samples.X)[:, :2]
    along = X @ np.linalg.eigh(np.cov(X.T))[1][:, 1]
    line = places[[along.argmin(), along.argmax()]]
    if not np.ptp(along):
        line = np.array([[x[0], y[len(y) // 2]], [x[-1], y[len(y) // 2]]]) / scale
    scene.section = Section(layers, z, samples.inputs[2], vertical.down, line[line[:, 0].argsort()])
    scene.add(Mark("Places sampled", np.unique(places, axis=0), "dot", "#1c2430", 4))
    scene.caption += " The section under the map follows the red line, which you can draw anew."
    if len(shown) < len(mapped.channels):
        scene.caption += f" Only the first {len(shown)} channels have sections."
    if stride > 1:
        scene.caption += " Sections are from a coarser grid than volume.nc."
