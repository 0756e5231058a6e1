"""A robot's story: what happened to it, and why."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from gp_sensing.errors import InputError

MAX_TEXT = 400
# The causes for which a survey ends, and their words.
ENDS = {
    "budget": "its budget is spent",
    "battery": "its battery is down to the reserve",
    "until": "the map is as good as `until` asks",
    "operator": "it was called home",
    "planner": "its planner has no more stops",
    "ground": "its ground has gone to the others",
    "recording": "its recording is over",
    "fault": "a fault has lasted, and nobody is there to resume it",
}


@dataclass(frozen=True, kw_only=True)
class Event:
    """One line of a story. docs/files.md lists the kinds and their causes."""

    number: int  # from 0, in the robot's story
    t: float
    kind: str
    text: str
    cause: str = ""
    samples: int = 0  # that the robot had taken by then
    spent: float = 0.0
    position: tuple[float, ...] = ()
    unmeasured: tuple[tuple[float, ...], ...] = ()  # the way that it has passed without readings

    def describe(self) -> dict[str, Any]:
        """As JSON's types, less what is empty."""
        values = asdict(self) | {
            "position": list(self.position),
            "unmeasured": list(map(list, self.unmeasured)),
        }
        optional = "cause", "position", "unmeasured"
        return {key: value for key, value in values.items() if key not in optional or value}


def read_events(described: Any) -> tuple[Event, ...]:
    """The inverse of `describe`, for a list of them."""
    try:
        return tuple(map(_read_event, described))
    except (AttributeError, LookupError, OverflowError, TypeError, ValueError):
        raise InputError("its events are malformed") from None


def _read_event(values: dict[str, Any]) -> Event:
    position, way = (
        np.array(values.get(k, ()), float).reshape(-1, 2) for k in ("position", "unmeasured")
    )
    t, spent = float(values["t"]), float(values["spent"])
    if not np.all(np.abs([t, spent, *position.ravel(), *way.ravel()]) < 1e50):
        raise ValueError
    kind, text, cause = (str(values.get(key, ""))[:MAX_TEXT] for key in ("kind", "text", "cause"))
    return Event(
        number=int(values["number"]),
        t=t,
        kind=kind,
        text=text,
        cause=cause,
        samples=int(values["samples"]),
        spent=spent,
        position=tuple(position[:1].ravel().tolist()),
        unmeasured=tuple(map(tuple, way.tolist())),
    )


def merged(held: tuple[Event, ...], more: Iterable[Event]) -> tuple[Event, ...]:
    """Both in order, each once. It is `held` itself if nothing is new."""
    known = {event.number: event for event in held}
    if not (new := {e.number: e for e in more if known.get(e.number) != e}):
        return held
    return tuple(event for _, event in sorted((known | new).items()))


def ending(events: Iterable[Event]) -> Event | None:
    """The event that says why the survey ended, if it has."""
    return next((event for event in events if event.kind == "ended"), None)
