"""The samples of an earlier survey, as a mission holds them."""

from collections.abc import Sequence

from gp_sensing.mission.config.section import Section
from gp_sensing.mission.samples import PooledSamples


def parse_earlier(top: Section, channels: Sequence[str]) -> tuple[PooledSamples, ...]:
    """`start_from` maps each channel to rows of x, y, value and count. `load_mission` reads them
    from the results or the log that a mission file names."""
    if "start_from" not in top:
        return ()
    section = Section(top.get("start_from"), channels, "start_from")
    return tuple(
        PooledSamples([[0, *row] for row in section.numbers(name)] if name in section else ())
        for name in channels
    )


def earlier_settings(earlier: Sequence[PooledSamples], channels: Sequence[str]) -> dict[str, list]:
    pairs = zip(channels, earlier, strict=True)
    return {name: rows[:, 1:].tolist() for name, rows in pairs if len(rows)}
