"""The report of `gp-sensing map`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.colors import LogNorm, Normalize, PowerNorm
from matplotlib.figure import Figure

from gp_sensing.arrays import Array
from gp_sensing.findings.answer import Answer
from gp_sensing.geometry.grid import Z_95, GridMap, grid_points
from gp_sensing.gp.kernels.nonstationary import Nonstationary
from gp_sensing.gp.prior import value_spread
from gp_sensing.io.results.folder import write_summary
from gp_sensing.io.results.map_command import as_grid
from gp_sensing.io.samples import SampleTable
from gp_sensing.io.tables.times import spelled
from gp_sensing.mapping.mapper import Channel, MapResult
from gp_sensing.mapping.outliers import DROPOUT, SPIKE
from gp_sensing.mapping.sensors import SensorFaults
from gp_sensing.mapping.warps import Warp
from gp_sensing.report.answers import answer_figure, answer_lines
from gp_sensing.report.figures import panels, plain, show_grid
from gp_sensing.report.metrics import map_scores
from gp_sensing.report.page import Headlines, write_page

CHANNELS_DRAWN, SAMPLES_DRAWN = 3, 30_000


def report_mapping(
    folder: Path,
    samples: SampleTable,
    mapped: MapResult,
    settings: dict[str, Any],
    warnings: list[str],
    answer: Answer | None = None,
) -> Headlines:
    counts = np.isfinite(samples.Y).sum(axis=0)
    files, counted = settings["samples"], zip(mapped.channels, counts, strict=True)
    channels = {c.name: _summary(c, int(n), files) for c, n in counted}
    summary = {"samples": len(samples.X), "channels": channels, "warnings": warnings}
    write_summary(folder, summary := summary | (answer.summary() if answer else {}))

    lines = [
        ("Samples", f"{len(samples.X):,} of {len(channels)} channel{'s' * (len(channels) > 1)}")
    ]
    if samples.geographic:
        lines.append(("Positions", samples.geographic.describe()))
    figures, grid = [], as_grid(mapped)
    if answer:
        lines += answer_lines(summary, length="m" if samples.spatial else "units")
        figures.append(_answer_figure(samples, answer))
    for k in sorted(np.argsort(-counts, kind="stable")[:CHANNELS_DRAWN]):
        name = mapped.channels[k].name
        about = channels[name]
        lines.append((f"Model of {name}", f"{about['method']}; {about['prior']}"))
        lines += treatment_lines(name, mapped.channels[k].warp, mapped.channels[k].removed, files)
        if any(counts_of := about["outliers"].values()):
            spikes, dropouts = counts_of
            lines.append(
                (f"Left out of {name}", f"{spikes} spikes, {dropouts} dropouts; see outliers.csv")
            )
        if held := about.get("held_out"):
            score = f"RMSE {held['rmse']:.4g}, {held['coverage_95']:.1%} within the 95% intervals"
            lines.append((f"Held-out {name}", score))
        caption = (
            f"{name}. The mean fades where it is a guess. "
            "Held-out samples are whole blocks, predicted from the rest."
        )
        figures.append((caption, _figure(samples, mapped.channels[k], k, grid)))
        if isinstance(kernel := mapped.channels[k].prior.kernel, Nonstationary):
            caption = f"The latent field that LISAL learned for {name}. Crosses are its locations."
            figures.append((caption, _latent_figure(samples, kernel, mapped if grid else None)))
    if (time := settings["time"]) is not None:
        lines.append(("Map for the time", str(spelled(time)) if samples.dated else f"{time:.12g}"))
    rows = [_row(name, about) for name, about in channels.items()]
    notes = [("Warning", text) for text in warnings]
    write_page(folder, "Map report", lines + notes, figures, rows, settings)
    return lines


def _answer_figure(samples: SampleTable, answer: Answer) -> tuple[str, Figure]:
    caption, figure = answer_figure(answer)
    for panel in figure.axes[:2]:
        panel.set(xlabel=plain(samples.inputs[0]), ylabel=plain(samples.inputs[1]))
        _to_scale(panel, samples)
    return f"{caption} Only the convex hull of the samples counts.", figure


def treatment_lines(
    name: str, warp: Warp, removed: SensorFaults, sources: Sequence[str]
) -> Headlines:
    lines = [(f"Warp of {name}", warp.describe())] if warp != Warp() else []
    if removed.lags is not None:
        lag = removed.lag_text(sources) if removed.lags.any() else "none shows in the samples"
        lines.append((f"Lag removed from {name}", lag))
    if removed.offsets is not None:
        lines.append((f"Offsets removed from {name}", removed.offset_text(sources)))
    return lines


def _summary(channel: Channel, count: int, files: Sequence[str]) -> dict[str, Any]:
    prior = channel.prior
    text = f"{prior.kernel.describe()}, noise {prior.noise_std:.3g}" + ", trend" * bool(prior.trend)
    summary: dict[str, Any] = {"samples": count, "method": str(channel.method), "prior": text}
    kinds = {"spikes": SPIKE, "dropouts": DROPOUT}
    summary["outliers"] = {name: int(np.sum(channel.outliers == k)) for name, k in kinds.items()}
    summary |= {"warp": channel.warp.describe(), **channel.removed.summary(files)}
    if channel.held_out.size:
        mean, _, lower, upper, hidden = channel.held_out
        summary["held_out"] = map_scores(mean, lower, upper, hidden)
    return summary


def _row(name: str, about: dict[str, Any]) -> dict[str, Any]:
    held = about.get("held_out")
    return {
        "Channel": name,
        "Samples": about["samples"],
        "Outliers": sum(about["outliers"].values()),
        "Method": about["method"],
        "Held-out RMSE": f"{held['rmse']:.4g}" if held else "",
        "Within 95% intervals": f"{held['coverage_95']:.0%}" if held else "",
    }


def _figure(samples: SampleTable, channel: Channel, k: int, grid: GridMap | None) -> Figure:
    figure, axes = panels(2 if grid else 1, 2)
    rows = np.flatnonzero(np.isfinite(samples.Y[:, k]) & (channel.outliers == 0))
    places = samples.geographic.unwrapped(samples.X) if samples.geographic else samples.X
    rows = np.random.default_rng(0).permutation(rows)[:SAMPLES_DRAWN]
    X, y, labels = places[rows], samples.Y[rows, k], [plain(name) for name in samples.inputs]
    norm, size = _colour_scale(channel.warp, y), np.clip(3e4 / len(y), 2, 25)
    if grid:
        mean, title = grid.mean[k], f"Mean of {channel.name}"
        lower, upper = (channel.warp.forward(bound[k]) for bound in grid.interval)
        opacity = _opacity((upper - lower) / (2 * Z_95), channel.warp.forward(y))
        show_grid(axes[0], grid.x, grid.y, mean, title, alpha=opacity, norm=norm)
        doubt = _colour_scale(channel.warp, grid.std[k])
        show_grid(axes[1], grid.x, grid.y, grid.std[k], "Uncertainty", cmap="magma", norm=doubt)
        axes[2].set(xlim=axes[0].get_xlim(), ylim=axes[0].get_ylim(), aspect=axes[0].get_aspect())
    if len(labels) > 1:
        dots = axes[-2].scatter(X[:, 0], X[:, 1], size, y, marker="s", linewidths=0, norm=norm)
        figure.colorbar(dots, ax=axes[-2], shrink=0.85)
    else:
        axes[-2].plot(X[:, 0], y, ".")
    if len(odd := np.flatnonzero(channel.outliers)[:SAMPLES_DRAWN]):
        marks = np.column_stack([places[odd], samples.Y[odd, k]])[:, :2]
        axes[-2].plot(*marks.T, "x", color="red", markersize=3, markeredgewidth=0.6)
    axes[-2].set_title("Samples" + ", and outliers in red" * bool(len(odd)))
    for panel in axes[:-1]:
        panel.set(xlabel=labels[0], ylabel=[*labels, plain(channel.name)][1])
        _to_scale(panel, samples)
    mean, *_, hidden = channel.held_out
    axes[-1].plot(hidden, mean, ".", markersize=3)
    axes[-1].plot(*[[y.min(), y.max()]] * 2, ":", color="0.4")
    axes[-1].set(title="Held-out samples", xlabel="measured", ylabel="predicted")
    if isinstance(norm, LogNorm):
        axes[-1].set(xscale="log", yscale="log")
    return figure


def _colour_scale(warp: Warp, values: Array) -> Normalize:
    """On an even scale a skewed field would be all background but for its highest peak."""
    low, high = values.min(), values.max()
    if warp == Warp() or low == high:
        return Normalize(low, high)
    return LogNorm(low, high) if 0 < 10 * low < high else PowerNorm(0.5, low, high)


def _opacity(std: Array, values: Array) -> Array:
    """Each cell's opacity, which falls where the map knows little more than the values' spread."""
    least = np.nanmin(std)
    doubt = np.nan_to_num(std - least) / max(value_spread(values) - least, least, 1e-300)
    return np.interp(doubt, [0.4, 1], [1, 0.2])


def _latent_figure(samples: SampleTable, kernel: Nonstationary, planar: MapResult | None) -> Figure:
    titles, labels = kernel.layers(kernel.bases), [plain(name) for name in samples.inputs]
    figure, axes = panels(1, len(titles))
    X, knots = samples.X[:: len(samples.X) // SAMPLES_DRAWN + 1], kernel.latent.points
    if geographic := samples.geographic:
        X, knots = geographic.unwrapped(X), geographic.unwrapped(geographic.as_given(knots))
    if planar and planar.axes:
        x, y, *time = (axis[:: len(axis) // 200 + 1] for axis in planar.axes)
        X = grid_points(x, y, *time)
    for panel, title, values in zip(
        axes, titles, kernel.latent(samples.for_model(X)).T, strict=True
    ):
        if planar:
            show_grid(panel, x, y, values.reshape(len(y), len(x)), title, cmap="cividis")
        elif len(labels) > 1:
            figure.colorbar(panel.scatter(*X.T[:2], 10, values, cmap="cividis"), ax=panel)
        else:
            panel.plot(X[:, 0], values, ".")
        if len(labels) > 1:
            panel.plot(*knots.T[:2], "x", color="crimson", markersize=4)
        panel.set(title=title.capitalize(), xlabel=labels[0], ylabel=[*labels, ""][1])
        _to_scale(panel, samples)
    return figure


def _to_scale(panel: Any, samples: SampleTable) -> None:
    """Set the aspect: to scale for positions in degrees, and free for inputs of unlike units."""
    if samples.geographic:
        east, north = samples.geographic.unit_lengths
        panel.set_aspect(north / east)
        panel.ticklabel_format(useOffset=False, style="plain")
        panel.locator_params(axis="x", nbins=3)
    elif not samples.spatial:
        panel.set_aspect("auto")
