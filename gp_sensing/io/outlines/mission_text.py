"""A first mission as the text of a mission file, with comments for whoever edits it."""

import json
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from gp_sensing.arrays import Array
from gp_sensing.mission.config.vehicle import AutopilotSettings
from gp_sensing.mission.draft import Draft, area_in_words

SCHEMA_FILE = Path(__file__).parents[2] / "mission" / "config" / "mission.schema.json"
WIDTH = 100
# Of a degree: about a millimetre, so that rounding takes no corner over the outline to speak of.
DECIMALS = 8


def mission_text(
    draft: Draft, autopilot: AutopilotSettings, sources: Sequence[str], earlier: Sequence[str]
) -> str:
    """`sources` name the files that it was made from, and `earlier` are lines on `start_from`."""
    robots = range(1, draft.robots + 1)
    names = [f"{autopilot.vehicle}{k if draft.robots > 1 else ''}" for k in robots]
    start = [*_written(draft, draft.start[None, :2])[0], float(draft.start[2])]
    minutes = draft.budget.value / draft.speed.value / 60
    axes = "latitude, longitude" if draft.site.origin else "x, y"
    lines = [
        f"# yaml-language-server: $schema={SCHEMA_FILE.as_uri()}",
        *comment(
            f"A survey of {area_in_words(draft.ground.area)}, from {', '.join(sources)}. Look over "
            "each value that is marked as a guess. `gp-sensing check` draws this file, and "
            "`gp-sensing plan` turns it into waypoints. Lengths are metres."
        ),
        "",
        *comment(
            f"Each start is {axes}, and the heading in radians anticlockwise from "
            f"{'east' if draft.site.origin else 'x'}. {draft.start_reason}."
        ),
        "robots:",
        *(f"  - {{name: {name}, start: {start}}}" for name in names),
        "",
        *comment(
            f"How far each robot may go. This takes about {minutes:,.0f} min, and puts lanes about "
            f"{draft.lane_gap:,g} m apart. {draft.budget.reason}."
        ),
        f"budget: {draft.budget.value:.10g}",
        _noted("return_home: true", "the way back is part of the budget"),
        _noted("sampling: continuous", "A GUESS: the sensor logs all the way; if not, `stop`"),
        _noted("positioning: external", "A GUESS: it has GPS or AMCL; if not, `gp_localize`"),
        _noted(f"resolution: {draft.resolution:g}", "the size of the map's cells"),
        "",
        "drive:",
        _noted(f"  speed: {draft.speed.value:g}", f"m/s. {draft.speed.reason}"),
        _noted("  # turn_radius: 2", "if it cannot turn on the spot"),
        "",
        _noted("autopilot:", "what `gp-sensing plan` writes waypoints for"),
        _noted(f"  vehicle: {autopilot.vehicle}", "rover, boat or copter"),
        _noted(f"  firmware: {autopilot.firmware}", "ardupilot or px4"),
        *[_noted(f"  altitude: {autopilot.altitude:g}", "above where it takes off")]
        * bool(autopilot.altitude),
        _noted(f"  margin: {draft.margin:g}", "A GUESS: how far routes keep inside the area"),
        "",
        *earlier,
        _noted("# objective: {below: 2}", "to find where the field passes a limit; or `peak`"),
        _noted("simulation: {field: smooth}", "a made-up field, for `gp-sensing simulate` only"),
        "",
        *_places(draft),
    ]
    return "\n".join(lines) + "\n"


def comment(text: str) -> list[str]:
    """Lines of comment. No name of a file or a place can end them."""
    text = "".join(c if c.isprintable() else " " for c in text)
    return [f"# {line}" for line in textwrap.wrap(text, WIDTH - 2, break_on_hyphens=False)]


def flow(value: Any) -> str:
    """A value on one line, with its text in quotes. JSON is YAML."""
    text = json.dumps(value, ensure_ascii=False)
    return "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in text)


def _noted(line: str, note: str) -> str:
    return f"{line:27} # {note}"


def _places(draft: Draft) -> list[str]:
    site, ground, lines = draft.site, draft.ground, []
    if origin := site.origin:
        lines += [
            _noted("coordinates: lat_lon", "every place in this file is latitude, longitude"),
            _noted(f"origin: {{lat: {origin.lat}, lon: {origin.lon}}}", "where x and y are 0"),
        ]
    else:
        lines += comment("An autopilot's waypoints need the place on Earth where x and y are 0.")
        lines.append("# origin: {lat: LATITUDE, lon: LONGITUDE}")
    notes = list(site.notes)
    if (lost := 1 - ground.area / site.ground.area) > 1e-4:
        notes.append(f"What lies in or beyond narrows is left out, which is {lost:.1%}.")
    lines += ["", *comment(" ".join(notes)), "area:", *_ring(draft, ground.exterior, "  ")]
    if ground.interiors:
        lines += ["", _noted(f"clearance: {draft.clearance:g}", "A GUESS: kept round each no-go")]
        lines.append(_noted("no_go:", "islands and obstacles"))
        for ring in ground.interiors:
            lines += _ring(draft, ring, "  - ")
    return lines


def _ring(draft: Draft, ring: shapely.LinearRing, lead: str) -> list[str]:
    corners = [str(each) for each in _written(draft, shapely.get_coordinates(ring)[:-1])]
    rows = [", ".join(corners[k : k + 3]) for k in range(0, len(corners), 3)]
    return (f"{lead}[" + f",\n{' ' * (len(lead) + 1)}".join(rows) + "]").split("\n")


def _written(draft: Draft, points: Array) -> list[list[float]]:
    origin = draft.site.origin
    places = origin.degrees(points)[:, ::-1].round(DECIMALS) if origin else points.round(3)
    return np.add(places, 0.0).tolist()
