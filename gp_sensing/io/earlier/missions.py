"""Earlier samples from the results of a mission."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.io.earlier.pooling import checksum, sound_rows
from gp_sensing.io.earlier.source import Part, Source
from gp_sensing.io.results.survey import load_reports
from gp_sensing.mapping.preprocessing import preprocess
from gp_sensing.mapping.samples import PLANE
from gp_sensing.mission import Mission, Report, parse_mission
from gp_sensing.mission.config.earlier import EarlierSamples
from gp_sensing.mission.samples import Samples
from gp_sensing.mission.station.team_samples import TeamSamples


def read_mission_results(source: Source, settings: dict[str, Any], mission: Mission) -> list[Part]:
    """Its own samples, and those that it started from."""
    folder, saved = source.path, parse_mission(settings, source.path)
    found = source.matched(mission.channel_names, saved.channel_names)
    degrees = saved.origin.degrees if saved.origin else None
    parts = []
    if earlier := saved.start_from:
        rows = {name: np.array(earlier[k])[:, 1:] for name, k in found.items()}
        known = earlier.checksums if isinstance(earlier, EarlierSamples) else ()
        parts.append(Part(rows, frozenset(known or [checksum(earlier[0].tobytes())]), degrees))
    reports = load_reports(folder, saved) if (folder / "map.npz").exists() else []
    journals = any(folder.glob("r*/*.jsonl"))
    finished = sum(report.finished for report in reports) == len(saved.robots)
    if parts and journals and not finished and _is_same(mission, saved):
        return parts  # its journals will bring the rest
    if not reports and (journals or not parts):
        hint = "; `gp-sensing fuse` makes one from its journals" * journals
        raise InputError(f"it has no map.npz, and so no samples{hint}")
    if reports:
        taken = Samples.joined(report.samples for report in reports)
        own = checksum(np.ascontiguousarray(taken[:, [0, 3]]).tobytes())
        rows = {name: _rows(saved, reports, k) for name, k in found.items()}
        parts.append(Part(rows, frozenset([own]), degrees))
    return parts


def _is_same(mission: Mission, saved: Mission) -> bool:
    """Whether a node of the saved mission is starting again, with its results where it reads."""
    return (
        bool(mission.name)
        and replace(mission, start_from=saved.start_from).identity == saved.identity
    )


def _rows(saved: Mission, reports: list[Report], channel: int) -> Array:
    """The samples as that mission's map took them."""
    team = TeamSamples.of(replace(saved, start_from=()), reports)
    table = team.table.channel(channel)
    table = replace(table, X=table.X[:, :2], domain=PLANE)
    if np.isfinite(table.y).any():
        with suppress(InputError):  # then that map took them as they were read
            return sound_rows(
                preprocess(table, replace(team.steps(saved, unasked=True), watch=False))
            )
    return np.column_stack([table.X, table.y, np.ones(len(table.y))])[np.isfinite(table.y)]
