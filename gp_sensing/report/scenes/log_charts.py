"""The charts in the report of `gp-sensing map`."""

import numpy as np

from gp_sensing.gp.kernels.nonstationary import Nonstationary
from gp_sensing.io.samples import SampleTable
from gp_sensing.mapping.estimator import Channel, MapResult
from gp_sensing.report.drawing import Chart, Mark, joined
from gp_sensing.report.scenes.fields import FOUND, palette_for
from gp_sensing.report.scenes.inputs import input_label
from gp_sensing.report.scenes.log import is_profile, latent_layers

BLUE = "#1971c2"
MAX_HELD_OUT = 1000  # dots; each costs the browser a tenth of a millisecond


def channel_charts(samples: SampleTable, mapped: MapResult, k: int) -> list[Chart]:
    charts, channel = (
        _profile(samples, mapped, k) if is_profile(samples, mapped) else [],
        mapped.channels[k],
    )
    varies = channel.held_out.size and np.ptp(channel.held_out[-1])
    return [*charts, _held_out(channel)] if varies else charts


def _profile(samples: SampleTable, mapped: MapResult, k: int) -> list[Chart]:
    channel, label = mapped.channels[k], input_label(samples, 0)
    points, marks = np.column_stack([samples.X[:, 0], samples.Y[:, k]]), []
    if mapped.axes:
        x, (mean, _, lower, upper) = mapped.axes[0], channel.on_grid
        band = np.column_stack([np.r_[x, x[::-1]], np.r_[lower, upper[::-1]]])
        marks.append(Mark("95% interval", band, "area", BLUE))
        marks.append(Mark("Mean", np.column_stack([x, mean]), colour=BLUE))
    if mapped.points is not None:
        asked = np.column_stack([mapped.points[:, 0], channel.at_points[0]])
        marks.append(Mark("Points of --at", asked, "cross", BLUE, 8))
    name = "Samples" + " of all times" * (len(samples.inputs) > 1)
    marks.append(Mark(name, points[channel.samples.verdicts == 0], "dot", size=4))
    marks.append(Mark("Outliers", points[channel.samples.verdicts > 0], "x", FOUND, 6))
    marks, dated = [mark for mark in marks if len(mark.points)], samples.inputs[0] in samples.dated
    charts = [Chart(channel.name, (label, channel.name), marks, dated=dated)]
    if isinstance(kernel := channel.prior.kernel, Nonstationary):
        X, caption = samples.X[samples.X[:, 0].argsort()], "The latent field that LISAL learned."
        for title, values in latent_layers(samples, kernel, X).items():
            dots = [Mark("", np.column_stack([X[:, 0], values]), "dot", size=4)]
            charts.append(
                Chart(f"{title} of {channel.name}", (label, title), dots, caption, dated=dated)
            )
    return charts


def _held_out(channel: Channel) -> Chart:
    mean, *_, hidden = channel.held_out[:, :: -(-channel.held_out.shape[1] // MAX_HELD_OUT)]
    palette = palette_for(channel.samples.warp, np.r_[mean, hidden])
    assert palette.limits
    marks = [
        Mark("", np.column_stack([hidden, mean]), "dot", BLUE, 4),
        Mark("", joined([np.column_stack([palette.limits] * 2)]), "dashed", size=1),
    ]
    labels = f"measured {channel.name}", f"predicted {channel.name}"
    log = palette.spacing == "log"
    caption = "Whole blocks of samples were hidden, and predicted from the rest."
    return Chart(f"Held-out {channel.name}", labels, marks, caption, log=(log, log))
