"""From the paths in `start_from` to the samples that a mission holds."""

import logging
import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.io.bags.reader import is_bag
from gp_sensing.io.earlier.logs import in_range, read_log, read_map_results
from gp_sensing.io.earlier.missions import read_mission_results
from gp_sensing.io.earlier.pooling import pooled
from gp_sensing.io.earlier.source import Part, Source
from gp_sensing.io.tables.rows import Warn
from gp_sensing.io.yaml_file import read_yaml
from gp_sensing.mission import Mission
from gp_sensing.mission.config.earlier import CHECKSUMS, most_rows, near_area


def gather(given: Any, folder: Path, mission: Mission, *, in_metres: bool) -> dict[str, list]:
    """The inline form of `start_from`, for the `mission` that is without it.

    `in_metres` says whether the user chose the mission's x and y, so that a log may share them.
    """
    items, notes = given if isinstance(given, list) else [given], dict[str, None]()
    parts: list[tuple[Path, Part]] = []
    for item in items:
        source = Source.parse(item, folder, mission.channel_names)

        def warn(text: str, path: Path = source.path) -> None:
            notes[f"start_from: {path}: {text}"] = None

        try:
            read = _read(source, mission, warn)
            placed = [_placed(part, mission, warn, in_metres=in_metres) for part in read]
            _check_place(placed, mission)
        except InputError as error:
            named = str(source.path) in str(error)
            raise InputError(str(error) if named else f"{source.path}: {error}") from None
        parts += [(source.path, part) for part in placed]
    inline: dict[str, list] = {}
    for name in mission.channel_names:
        if rows := list(_each_once(parts, name, mission)):
            every, most = np.vstack(rows), most_rows(len(mission.channel_names))
            inline[name] = _rounded(pooled(every, most))
            if len(every) > most:
                said = f"{len(every):,} rows of {name} are averaged in small squares"
                notes[f"start_from: {said}, to fit the limit of {most:,}"] = None
    if mission.channel_name not in inline:
        raise InputError(f"none of it has the channel {mission.channel_name!r} within the area")
    for text in notes:  # only now, so that a refusal is one message
        logging.getLogger(__name__).warning("gp-sensing: warning: %s", text)
    return inline | {CHECKSUMS: sorted({each for _, part in parts for each in part.checksums})}


def _read(source: Source, mission: Mission, warn: Warn) -> list[Part]:
    if source.path.name in ("map.npz", "settings.yaml") and source.path.exists():
        source = replace(source, path=source.path.parent)
    elif not os.path.exists(source.path / "settings.yaml"):
        if os.path.isdir(source.path) and not any(
            map(is_bag, filter(Path.is_file, source.path.iterdir()))
        ):
            raise InputError("it holds neither results, with their settings.yaml, nor a bag")
        return [read_log(source, mission, warn)]
    settings = read_yaml(source.path / "settings.yaml", yaml.SafeLoader)
    if isinstance(settings, dict) and "area" in settings:
        return read_mission_results(source, settings, mission)
    if isinstance(settings, dict) and {"samples", "values", "method"} <= set(settings):
        return [read_map_results(source, settings, mission, warn)]
    raise InputError("these are not the results of a mission, or of `gp-sensing map`")


def _placed(part: Part, mission: Mission, warn: Warn, *, in_metres: bool) -> Part:
    """In the mission's frame, with only the samples that are in or near its area."""
    origin, kept = mission.origin, {}
    if part.degrees and not origin and not part.projected:
        raise InputError("its samples are placed on Earth, so the mission needs an `origin`")
    if not part.degrees and not in_metres:
        raise InputError(
            "its samples are in metres from an unknown origin, and the mission is in degrees; "
            "give a log's `crs`, or the mission that `origin`"
        )
    for name, rows in part.rows.items():
        if not len(rows := rows[np.isfinite(rows).all(axis=1)]):
            continue
        if part.degrees and origin:
            rows[:, :2] = origin.metres(part.degrees(rows[:, :2]))
        if name == mission.channel_name:
            rows = rows[in_range(mission, rows[:, 2], warn)]
        kept[name] = rows
    return replace(part, rows=kept)


def _check_place(parts: list[Part], mission: Mission) -> None:
    points = np.vstack(
        [np.empty((0, 2)), *(r[:, :2] for part in parts for r in part.rows.values())]
    )
    if not len(points):
        raise InputError("it has no samples")
    if not mission.area.contains(points).any():
        low, high = (np.round(corner, 1).tolist() for corner in (points.min(0), points.max(0)))
        raise InputError(
            f"none of its samples is in the area: they lie from {low} to {high} m, and the area "
            f"within {np.round(mission.area.bounds, 1).tolist()}"
        )


def _each_once(parts: list[tuple[Path, Part]], name: str, mission: Mission) -> Iterator[Array]:
    """A channel's rows near the area, less those of any survey that another part has too."""
    taken: set[str] = set()
    for path, part in sorted(parts, key=lambda pair: -len(pair[1].checksums)):
        if name not in part.rows or part.checksums <= taken:
            continue
        if part.checksums & taken:
            raise InputError(
                f"{path} shares some of its earlier surveys with another item, and they would "
                "count twice; name the surveys themselves"
            )
        taken |= part.checksums
        if len(rows := part.rows[name][near_area(mission.area, part.rows[name][:, :2])]):
            yield rows


def _rounded(rows: Array) -> list[list[float]]:
    return [[round(x, 4), round(y, 4), float(f"{v:.10g}"), n] for x, y, v, n in rows.tolist()]
