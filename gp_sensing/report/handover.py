"""The volume, the background and the crossings of a map, in words and tables."""

from typing import Any

import numpy as np

from gp_sensing.findings.handover import Handover
from gp_sensing.mapping.crossings import Crossings
from gp_sensing.mapping.estimator import Channel
from gp_sensing.report.page import Headlines, Listing
from gp_sensing.report.wording import counted, figure_of

WORST = 12  # crossings in the report's table


def with_interval(value: float, interval: Any, unit: str) -> str:
    """Rounded to the first two or three digits of the interval's width."""
    places = 2 - int(np.log10(np.ptp(interval) or 1))
    middle, low, high = (figure_of(round(each, places)) for each in (value, *interval))
    return f"{middle} {unit} (95% interval: {low} to {high})"


def volume_lines(summary: dict[str, Any]) -> Headlines:
    if "volume" not in summary:
        return []
    volume = with_interval(summary["volume"], summary["volume_interval"], summary["volume_unit"])
    return [("Area", f"{figure_of(summary['area'])} m²"), ("Volume", volume)]


def volume_sentences(summary: dict[str, Any]) -> list[str]:
    return [f"Over the area, it makes a volume of {text}." for _, text in volume_lines(summary)[1:]]


def side_lines(name: str, about: dict[str, Any]) -> Headlines:
    """What a `channel_summary` says of change, drift, covariates and crossings."""
    lines = []
    if change := about.get("change"):
        scale, life = (figure_of(change[key], 3) for key in ("time_scale", "lifetime"))
        lines.append((f"Time scale of {name}", f"{scale} s at one place, {life} s with the flow"))
        speeds = zip(change["flow"], change["flow_std"], ("east", "north"), strict=True)
        said = (f"{v:.3g}" + f" ± {std:.2g}" * bool(std) + f" {way}" for v, std, way in speeds)
        lines.append((f"Flow of {name}", ", ".join(said) + " (m/s)"))
    if drift := about.get("drift"):
        known = f"a range of {figure_of(drift['range'], 3)}, known to {figure_of(drift['std'], 2)}"
        lines.append((f"Drift removed from {name}", known))
    if covariates := about.get("covariates"):
        uses = (
            f"{source}, with a slope of {use['slope']:.3g} ± {use['slope_std']:.2g}"
            if use
            else f"{source} does not help, and is not used"
            for source, use in covariates.items()
        )
        share = about["explained_by_covariates"]
        explained = f". That explains {share:.0%} of the variance" * any(covariates.values())
        lines.append((f"Covariates of {name}", "; ".join(uses) + explained))
    if met := about.get("crossings"):
        count = "the first " * (not met["complete"]) + counted(met["count"], "crossing")
        lines.append((f"Crossings of {name}", f"passes differ by {met['rms']:.3g} RMS at {count}"))
    return lines


def chart_notes(summary: dict[str, Any], about: dict[str, Any], unit: str) -> Headlines:
    """For the chart's margin. `about` is the first channel's summary."""
    said = ["Not checked: there are too few samples to hide some."]
    if held := about.get("held_out"):
        error = f"{figure_of(held['rmse'], 2)} {unit}".strip()
        said = [
            f"{error} RMS on samples that were hidden from the map; {held['coverage_95']:.0%} of "
            "those were within its 95% intervals."
        ]
    if met := about.get("crossings"):
        said.append(f"Tracks differ by {figure_of(met['rms'], 2)} RMS where they cross.")
    notes = [("Accuracy", " ".join(said)), *volume_lines(summary)]
    warned = f"{counted(len(summary['warnings']), 'warning')}: see the report."
    return notes + [("Warnings", warned)] * bool(summary["warnings"])


def listings(handover: Handover | None, channel: Channel | None) -> list[Listing]:
    found = []
    if handover and handover.volume:
        unit = handover.volume_unit
        headings = "Level", "Area above (m²)", f"Volume above ({unit})"
        headings += "Area below (m²)", f"Volume below ({unit})"  # type: ignore[assignment]
        rows = [
            dict(zip(headings, [f"{level:.12g}", *map(figure_of, sums)], strict=True))
            for level, *sums in zip(*handover.by_level().values(), strict=True)
        ]
        caption = "Each volume lies between the map and the level. levels.csv has the same."
        found.append(Listing(f"Area and volume by {handover.channel}", caption, rows))
    if channel and channel.samples.crossings:
        found.append(_crossings(channel.name, channel.samples.crossings))
    return found


def _crossings(name: str, crossings: Crossings) -> Listing:
    differences, start = crossings.differences, crossings.times.min()
    rows = [
        {
            "First pass (s)": f"{crossings.times[k, 0] - start:,.0f}",
            "Second pass (s)": f"{crossings.times[k, 1] - start:,.0f}",
            "First value": f"{crossings.values[k, 0]:.6g}",
            "Second value": f"{crossings.values[k, 1]:.6g}",
            "Difference": f"{differences[k]:+.3g}",
        }
        for k in np.argsort(-np.abs(differences))[:WORST]
    ]
    caption = (
        f"The largest differences of {counted(len(differences), 'crossing')}, after any "
        "corrections. Times count from the first crossing. crossings.csv has all, and where."
    )
    return Listing(f"{name} where tracks cross", caption, rows)
