"""The report of `gp-sensing refine`."""

from pathlib import Path
from typing import Any

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.gp.prior import Prior
from gp_sensing.io.results.folder import write_summary
from gp_sensing.io.samples import SampleTable
from gp_sensing.report.drawing import Dots, Plane, Scene
from gp_sensing.report.metrics import rms
from gp_sensing.report.page import Headlines, Page, write_page
from gp_sensing.report.scenes.inputs import in_plane, plane_of
from gp_sensing.report.wording import counted

SAMPLES_DRAWN = 30_000


def report_refinement(
    folder: Path,
    samples: SampleTable,
    before: Array,
    after: Array,
    values: Array,
    prior: Prior,
    settings: dict[str, Any],
    warnings: list[str],
) -> Headlines:
    """`before` and `after` are the model's inputs, which for degrees are metres."""
    shift, model = rms(after - before), f"{prior.kernel.describe()}, noise {prior.noise_std:.3g}"
    count, channels = values.shape
    summary = {"samples": count, "channels": channels, "rms_shift": shift, "prior": model}
    write_summary(folder, summary | {"warnings": warnings})
    lines = [
        ("Samples", f"{count:,} of {counted(channels, 'channel')}"),
        ("Model of a standardised channel", model),
        (
            "Coordinates moved by",
            f"{shift:.3g} (RMS), for a stated error of {settings['position_std']:g}",
        ),
    ]
    rows = np.random.default_rng(0).permutation(count)[:SAMPLES_DRAWN]
    channel = settings["values"][0]
    flat, geographic = len(samples.inputs) > 1, samples.geographic
    plane = plane_of(samples) if flat else Plane((samples.inputs[0], channel), None, None)
    scene = Scene("The samples", "Right positions make the colours smooth.", plane)
    for name, X in ("Refined", after[rows]), ("As measured", before[rows]):
        X = np.column_stack([geographic.as_given(X) if geographic else X, values[rows, 0]])
        scene.layers.append(Dots(name, channel, samples.places(X), values[rows, 0]))
    unit = "m" if geographic else "of their own units"
    page = Page(
        title="Refinement report",
        found=[
            f"The coordinates of {count:,} samples were moved by {shift:.3g} {unit} (RMS), so that "
            f"their readings agree better. Their stated error was {settings['position_std']:g}."
        ],
        warnings=warnings,
        figures=[in_plane(samples, scene)],
        headlines=lines,
        settings=settings,
    )
    write_page(folder, page)
    return lines
