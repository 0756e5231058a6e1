"""The report of `gp-sensing map`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gp_sensing.findings.handover import Handover
from gp_sensing.io.results.folder import write_summary
from gp_sensing.io.samples import SampleTable
from gp_sensing.io.tables.values.times import spelled
from gp_sensing.mapping.estimator import Channel, MapResult
from gp_sensing.mapping.sensor_faults import SensorFaults
from gp_sensing.mapping.warps import Warp
from gp_sensing.report.answers import answer_lines, answer_sentences
from gp_sensing.report.drawing import Scene
from gp_sensing.report.handover import listings, side_lines, volume_lines, volume_sentences
from gp_sensing.report.metrics import map_scores
from gp_sensing.report.page import Headlines, Listing, Page, write_page
from gp_sensing.report.scenes.inputs import input_value
from gp_sensing.report.scenes.log_charts import channel_charts
from gp_sensing.report.wording import (
    HONEST_COVERAGE,
    chance_of,
    counted,
    coverage_of,
    figure_of,
    listed,
    range_of,
)

CHANNELS_TOLD = 3  # those with most samples get sentences and charts
MAX_LISTED, MAX_COLUMNS = 200, 12  # of the points of --at, and of their results
HOW = (
    "Each map was checked on samples that were hidden in gaps as wide as its own. Where its 95% "
    f"intervals hold under {HONEST_COVERAGE:.0%} of those, the real uncertainty is larger than "
    "stated."
)


def mapping_summary(
    samples: SampleTable, mapped: MapResult, files: Sequence[str], covariates: Sequence[str]
) -> dict[str, Any]:
    pairs = zip(mapped.channels, np.isfinite(samples.Y).sum(axis=0), strict=True)
    channels = {
        c.name: {"samples": int(n)} | channel_summary(c, files, covariates) for c, n in pairs
    }
    return {"samples": len(samples.X), "channels": channels}


def report_mapping(
    folder: Path,
    samples: SampleTable,
    mapped: MapResult,
    settings: dict[str, Any],
    summary: dict[str, Any],
    scenes: Sequence[Scene],
    handover: Handover | None,
    columns: Mapping[str, Any],
) -> Headlines:
    """`columns` are those of predictions.csv."""
    counts = np.isfinite(samples.Y).sum(axis=0)
    files, channels = settings["samples"], summary["channels"]
    write_summary(folder, summary)

    lines = [("Samples", f"{len(samples.X):,} of {counted(len(channels), 'channel')}")]
    if samples.geographic:
        lines.append(("Positions", samples.geographic.describe()))
    length = "m" if samples.spatial else "units"
    lines += volume_lines(summary) + answer_lines(summary, length=length)
    if (far := f"{summary.get('far_from_samples', 0):.0%}") != "0%":
        lines.append(("Far from any sample, and left out", f"{far} of the samples' convex hull"))
    told = sorted(np.argsort(-counts, kind="stable")[:CHANNELS_TOLD].tolist())
    for k in told:
        name = mapped.channels[k].name
        about = channels[name]
        lines.append((f"Model of {name}", f"{about['method']}; {about['prior']}"))
        lines += treatment_lines(
            name, mapped.channels[k].samples.warp, mapped.channels[k].samples.removed, files
        )
        lines += check_lines(name, about)
    if (time := settings["time"]) is not None:
        lines.append(("Map for the time", str(spelled(time)) if samples.dated else f"{time:.12g}"))
    page = Page(
        title=f"Map report: {listed([Path(file).name for file in files], 3)}",
        found=answer_sentences(summary, length=length)
        + _found(samples, mapped, told, time)
        + volume_sentences(summary),
        trust=held_out_sentences(samples.channels[0], channels) if len(channels) == 1 else [HOW],
        overview=[_overview(samples, mapped, k, channels) for k in told if len(channels) > 1],
        warnings=summary["warnings"],
        figures=[*scenes, *(each for k in told for each in channel_charts(samples, mapped, k))],
        headlines=lines,
        table=[_row(name, about) for name, about in channels.items()],
        listings=[*_at_points(columns, mapped), *listings(handover, mapped.channels[0])],
        settings=settings,
    )
    write_page(folder, page)
    return lines


def _found(
    samples: SampleTable, mapped: MapResult, told: list[int], time: float | None
) -> list[str]:
    what, count = listed([samples.channels[k] for k in told]), len(samples.channels)
    what = f"{count} channels, of which {what} have most readings" if count > len(told) else what
    said = [f"This is a map of {what}, from {counted(len(samples.X), 'sample')}."]
    if time is not None:
        said.append(f"It is for the time {input_value(samples, -1, time)}.")
    elif len(samples.inputs) > 2:
        said.append(f"It depends on {listed(samples.inputs)}.")
    if mapped.points is not None:
        said.append(
            f"predictions.csv has it at the {counted(len(mapped.points), 'point')} of --at."
        )
    if samples.geographic:
        east, north = (figure_of(each, 3) for each in samples.geographic.size(samples.X))
        said.append(f"They span {east} m from west to east, and {north} m from south to north.")
    if count == 1:
        said.append(f"The readings of {what} are {_readings(samples, mapped, 0)}.")
    return said


def _readings(samples: SampleTable, mapped: MapResult, k: int) -> str:
    odd = mapped.channels[k].samples.verdicts != 0
    without = f", leaving out {counted(int(odd.sum()), 'outlier')}" * bool(odd.any())
    return range_of(samples.Y[~odd, k]) + without


def _overview(
    samples: SampleTable, mapped: MapResult, k: int, channels: dict[str, Any]
) -> dict[str, str]:
    held = channels[name := samples.channels[k]].get("held_out")
    return {
        "Channel": name,
        "Readings": _readings(samples, mapped, k),
        "Error (RMS)": figure_of(held["rmse"], 2) if held else "too few samples",
        "Within the 95% intervals": f"{held['coverage_95']:.0%}" if held else "",
    }


def _at_points(columns: Mapping[str, Any], mapped: MapResult) -> list[Listing]:
    if mapped.points is None:
        return []
    count, inputs = len(next(iter(columns.values()))), mapped.points.shape[1]
    kept = [*columns][: inputs + MAX_COLUMNS] + [n for n in columns if n.endswith("_probability")]

    def cell(k: int, name: str, value: Any) -> str:
        if isinstance(value, str) or k < inputs:
            return value if isinstance(value, str) else f"{value:.10g}"
        if np.isnan(value):
            return ""
        return chance_of(value) if name.endswith("_probability") else f"{value:.6g}"

    rows = [
        {name: cell(k, name, columns[name][row]) for k, name in enumerate(kept)}
        for row in range(min(count, MAX_LISTED))
    ]
    caption = f"The first {len(rows)} of {count:,} points. " * (len(rows) < count)
    return [Listing("At the points of --at", caption + "predictions.csv has them all.", rows)]


def held_out_sentences(name: str, channels: dict[str, Any]) -> list[str]:
    if not (held := channels[name].get("held_out")):
        return [f"There are too few samples of {name} to check its map on some that were hidden."]
    return [
        f"With samples hidden in gaps as wide as the map's own, the rest predicted {name} "
        f"with an error of "
        f"{figure_of(held['rmse'], 2)} RMS.",
        coverage_of(held["coverage_95"], "the hidden readings"),
    ]


def check_lines(name: str, about: dict[str, Any]) -> Headlines:
    """What a `channel_summary` says of outliers, hidden samples, drift and covariates."""
    lines = []
    if any((counts := about.get("outliers", {})).values()):
        left_out = ", ".join(f"{count} {kind}" for kind, count in counts.items())
        lines.append((f"Left out of {name}", f"{left_out}; see outliers.csv"))
    if held := about.get("held_out"):
        score = f"RMSE {held['rmse']:.4g}, {held['coverage_95']:.1%} within the 95% intervals"
        lines.append((f"Held-out {name}", score))
    return lines + side_lines(name, about)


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


def channel_summary(
    channel: Channel, files: Sequence[str], covariates: Sequence[str]
) -> dict[str, Any]:
    summary: dict[str, Any] = {"method": str(channel.method), "prior": channel.describe()}
    summary["outliers"] = channel.samples.outliers
    summary |= {"warp": channel.samples.warp.describe(), **channel.samples.removed.summary(files)}
    summary |= channel.background.summary(covariates)
    if channel.dynamics:
        summary["change"] = channel.dynamics.summary()
    if crossings := channel.samples.crossings:
        summary["crossings"] = crossings.summary()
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
