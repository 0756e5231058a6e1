"""The report of `gp-sensing refine`."""

from pathlib import Path
from typing import Any

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.gp.prior import Prior
from gp_sensing.io.results.folder import write_summary
from gp_sensing.report.figures import panels, plain
from gp_sensing.report.metrics import rms
from gp_sensing.report.page import Headlines, write_page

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
    figure, axes = panels(1, 2, 4.8)
    rows, labels = (
        slice(None, None, count // SAMPLES_DRAWN + 1),
        [*settings["inputs"], settings["values"][0]],
    )
    for panel, X, title in zip(axes, (before, after), ("As measured", "Refined"), strict=True):
        x, y = np.column_stack([X, values[:, 0]])[rows, :2].T
        panel.scatter(x, y, np.clip(4e4 / len(x), 2, 25), values[rows, 0], linewidths=0)
        panel.set(title=title, xlabel=plain(labels[0]), ylabel=plain(labels[1]))
    caption = f"Coloured by {settings['values'][0]}. Right positions make the colours smooth."
    notes = [("Warning", text) for text in warnings]
    write_page(folder, "Refinement report", lines + notes, [(caption, figure)], [], settings)
    return lines
