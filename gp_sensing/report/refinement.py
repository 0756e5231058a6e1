"""The report of `gp-sensing refine`."""

from pathlib import Path
from typing import Any

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.gp.prior import Prior
from gp_sensing.io.results.folder import write_summary
from gp_sensing.report.drawing import Dots, Plane, Scene
from gp_sensing.report.metrics import rms
from gp_sensing.report.page import Headlines, Page, write_page

SAMPLES_DRAWN = 30_000


def report_refinement(
    folder: Path,
    before: Array,
    after: Array,
    values: Array,
    prior: Prior,
    settings: dict[str, Any],
    warnings: list[str],
) -> Headlines:
    shift, model = rms(after - before), f"{prior.kernel.describe()}, noise {prior.noise_std:.3g}"
    count, channels = values.shape
    summary = {"samples": count, "channels": channels, "rms_shift": shift, "prior": model}
    write_summary(folder, summary | {"warnings": warnings})
    lines = [
        ("Samples", f"{count:,} of {channels} channels"),
        ("Model of a standardised channel", model),
        (
            "Coordinates moved by",
            f"{shift:.3g} (RMS), for a stated error of {settings['position_std']:g}",
        ),
    ]
    rows = np.random.default_rng(0).permutation(count)[:SAMPLES_DRAWN]
    channel = settings["values"][0]
    plane = Plane(tuple([*settings["inputs"], channel][:2]), None, None)
    scene = Scene("The samples", "Right positions make the colours smooth.", plane)
    for name, X in ("Refined", after), ("As measured", before):
        points = np.column_stack([X, values[:, 0]])[rows, :2]
        scene.layers.append(Dots(name, channel, points, values[rows, 0]))
    page = Page(
        title="Refinement report",
        found=[
            f"The coordinates of {count:,} samples were moved by {shift:.3g} RMS, so that their "
            f"readings agree better. Their stated error was {settings['position_std']:g}."
        ],
        warnings=warnings,
        figures=[scene],
        headlines=lines,
        settings=settings,
    )
    write_page(folder, page)
    return lines
