"""The answer to an objective, in words."""

from typing import Any

from gp_sensing.report.page import Headlines
from gp_sensing.report.wording import figure_of

UNTIL = {
    "std": ("Expected RMS error", ""),
    "misplaced_area": ("Expected misplaced area", " m²"),
    "peak_radius": ("Radius around the peak", " m"),
}


def answer_lines(summary: dict[str, Any], *, length: str = "m") -> Headlines:
    """From a summary's `objective` and `until`. `length` names the unit of distances."""
    about, lines = summary.get("objective", {}), []
    if "area" in about:
        area, low, high, whole, misplaced = map(
            figure_of,
            [
                about["area"],
                *about["area_interval"],
                about["whole_area"],
                about["expected_misplaced_area"],
            ],
        )
        label = f"Area with {about['channel']} {about['kind']} {about['limit']:g}"
        lines.append((label, f"{area} of {whole} {length}² (95% interval: {low} to {high})"))
        lines.append(("Likely on the wrong side of the contour", f"{misplaced} {length}²"))
    elif "volume" in about:
        volume, low, high, whole = map(
            figure_of, [about["volume"], *about["volume_interval"], about["whole_volume"]]
        )
        label = f"Volume with {about['channel']} {about['kind']} {about['limit']:g}"
        lines.append((label, f"{volume} of {whole} m³ (95% interval: {low} to {high})"))
    elif about:
        place, (low, high) = _place(about), about["value_interval"]
        radius = f"{figure_of(about['radius_95'])} {length}"
        lines.append((f"Peak of {about['channel']}", f"{place}; within {radius}, 19 times in 20"))
        lines.append(("Its value", f"{about['value']:.6g} (95% interval: {low:.6g} to {high:.6g})"))
    if "true_area" in about:
        true, misplaced = figure_of(about["true_area"]), figure_of(about["true_misplaced_area"])
        lines.append(("True area", f"{true} m², and {misplaced} m² is on the wrong side"))
    if "true_distance" in about:
        away = figure_of(about["true_distance"])
        lines.append(("True peak", f"{about['true_value']:.6g}, {away} m from there"))
    for key, each in summary.get("until", {}).items():
        (label, unit), reached = UNTIL[key], figure_of(each["reached"])
        lines.append((label, f"{reached}{unit}, where {each['asked']:g}{unit} was asked for"))
    return lines


def answer_sentences(summary: dict[str, Any], *, length: str = "m") -> list[str]:
    if not (about := summary.get("objective")):
        return []
    size, unit = ("volume", "m³") if "volume" in about else ("area", f"{length}²")
    if about.get(f"{size}_interval") == [0, 0]:
        return [f"Almost surely, {about['channel']} is nowhere {about['kind']} {about['limit']:g}."]
    if size in about:
        found, low, high = (figure_of(x, 3) for x in (about[size], *about[f"{size}_interval"]))
        return [
            f"The {size} where {about['channel']} is {about['kind']} {about['limit']:g} is about "
            f"{found} {unit}, or {about[size] / about[f'whole_{size}']:.0%} of the whole. It is "
            f"between {low} and {high} {unit}, 19 times in 20."
        ]
    return [
        f"The peak of {about['channel']} is about {about['value']:.6g}, at {_place(about)}. The "
        f"true peak is within {figure_of(about['radius_95'], 2)} {length} of there, 19 times in 20."
    ]


def _place(peak: dict[str, Any]) -> str:
    if "lat" in peak:
        return f"latitude {peak['lat']:.7f}, longitude {peak['lon']:.7f}"
    return f"x {peak['x']:.9g}, y {peak['y']:.9g}"
