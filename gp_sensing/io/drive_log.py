"""A drive, from a table or a bag, as one stream of events in order of time."""

import heapq
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from enum import IntEnum
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gp_sensing.errors import InputError
from gp_sensing.io import messages
from gp_sensing.io.bags.reader import Bag, is_bag, open_bag
from gp_sensing.io.bags.topics import Topics, choose_topics, in_degrees
from gp_sensing.io.tables.columns import is_channel, matches, read_channels, time_column
from gp_sensing.io.tables.reader import read_table
from gp_sensing.io.tables.rows import Warn
from gp_sensing.io.tables.table import Dialect, Table
from gp_sensing.io.tables.values.units import METRES, RADIANS, SECONDS, converted

REORDER = 500  # messages by which a topic's recording may be out of the order of its stamps


class Kind(IntEnum):
    """The kind of an event. Events with the same time come in this order."""

    REFERENCE = 0
    READING = 1
    ODOMETRY = 2


class Event(NamedTuple):
    """One reference pose, reading or odometry pose of a drive."""

    t: float
    kind: Kind
    data: Any  # a pose, or a reading's values by channel
    sensor: str = ""


@dataclass(frozen=True)
class Log:
    """An opened recording of a drive."""

    events: Callable[[], Iterator[Event]]  # from the start, at each call
    first_reference: Event | None
    topics: Topics | None = None  # of a bag
    in_degrees: bool = False  # whether its references are longitude and latitude, with no heading

    @property
    def sensors(self) -> tuple[str, ...]:
        return self.topics.sensors if self.topics else ("",)


@contextmanager
def open_log(
    path: Path,
    channels: Sequence[str],
    topics: Topics,
    warn: Warn,
    *,
    odometry: bool = True,
    dialect: Dialect | None = None,
) -> Iterator[Log]:
    """Open a table or a bag as a `Log`. `channels` are names or patterns; none means all."""
    if not is_bag(path):
        if topics != Topics():
            raise InputError(f"{path} is a table, so it has no topics to choose")
        yield _table_log(read_table(path, dialect, warn), channels, warn)
        return
    with open_bag(path, warn) as bag:
        chosen = choose_topics(bag, topics, odometry=odometry)

        def events() -> Iterator[Event]:
            roles = [(chosen.reference, Kind.REFERENCE), (chosen.odometry, Kind.ODOMETRY)]
            roles += [(sensor, Kind.READING) for sensor in chosen.sensors]
            streams = [topic_events(bag, name, kind, warn) for name, kind in roles if name]
            for event in heapq.merge(*streams, key=itemgetter(0, 1)):
                if event.kind is Kind.READING and channels:
                    event = event._replace(
                        data={k: event.data[k] for k in matches(event.data, channels)}
                    )
                yield event

        first = None
        if chosen.reference:
            first = next(topic_events(bag, chosen.reference, Kind.REFERENCE, warn), None)
        fixes = bool(chosen.reference) and in_degrees(bag, chosen.reference or "")
        yield Log(events, first, chosen, fixes)


def topic_events(bag: Bag, topic: str, kind: Kind, warn: Warn) -> Iterator[Event]:
    """Yield a topic's events in the order of their stamps, and then warn of any faults."""
    waiting: list[tuple[float, int, Any]] = []
    faults: Counter[str] = Counter()
    first, varies, latest = None, kind is not Kind.READING, -np.inf
    fixes = kind is Kind.REFERENCE and in_degrees(bag, topic)
    for number, (recorded, raw) in enumerate(bag.raw(topic)):
        try:
            message = bag.decode(topic, raw)
            if kind is Kind.READING:
                data: Any = messages.read_channels(bag.topics[topic].type, message)
                if not first and (text := messages.left_out(bag.topics[topic].type, message)):
                    warn(f"{topic}: {text}")
                first = first or data
                varies = varies or data != first
            elif fixes:
                data = np.append(messages.read_fix(message), 0)
            else:
                data = messages.read_pose(message)
            t = messages.read_stamp(message) or recorded
            if t < latest:
                raise InputError("its stamp goes far back in time")
        except InputError as error:
            faults[str(error) if len(faults) < 5 else "of other faults"] += 1
            continue
        heapq.heappush(waiting, (t, number, data))
        if len(waiting) > REORDER:
            latest, _, data = heapq.heappop(waiting)
            yield Event(latest, kind, data, topic)
    for t, _, data in sorted(waiting):
        yield Event(t, kind, data, topic)
    for fault, count in faults.items():
        warn(f"{topic}: dropped {count} of {bag.topics[topic].messages} messages, because {fault}")
    if first and not varies:
        reading = "all zero" if not any(first.values()) else "one constant value"
        warn(f"{topic} reads {reading}, so it says nothing about the field")


def _table_log(table: Table, patterns: Sequence[str], warn: Warn) -> Log:
    path, clock = table.path, time_column(table, "name one `t`")
    columns = zip(
        (clock, "odom_x", "odom_y", "odom_yaw"), (SECONDS, METRES, METRES, RADIANS), strict=True
    )
    motion = np.column_stack([converted(table, *column) for column in columns])
    reference = np.full((len(motion), 3), np.nan)
    if table.find("ref_x") or table.find("ref_y"):
        reference[:, 0], reference[:, 1] = (converted(table, f"ref_{k}", METRES) for k in "xy")
        reference[:, 2] = converted(table, "ref_yaw", RADIANS) if table.find("ref_yaw") else np.nan
    motion_columns = [
        clock,
        *(name for name in table.columns if not is_channel(name, table.columns)),
    ]
    names, values = read_channels(table, patterns, exclude=motion_columns, keep_raw=False)
    timed, moving = np.isfinite(motion[:, 0]), np.isfinite(motion.sum(axis=1))
    if not moving.any():
        raise InputError(f"{path} has no row with t, odom_x, odom_y and odom_yaw")
    if not timed.all():
        warn(f"{path}: dropped {np.sum(~timed)} rows with no t")
    heard, located = np.isfinite(values), np.isfinite(reference[:, :2].sum(axis=1))
    if not np.any(np.fmax.reduce(values) > np.fmin.reduce(values)):
        warn(f"{path}: no channel varies, so the readings say nothing about the field")
    order = np.flatnonzero(timed)[np.argsort(motion[timed, 0], kind="stable")]

    def events() -> Iterator[Event]:
        for row in order:
            t = float(motion[row, 0])
            if located[row]:
                yield Event(t, Kind.REFERENCE, reference[row])
            if len(there := np.flatnonzero(heard[row])):
                yield Event(t, Kind.READING, {names[k]: values[row, k] for k in there})
            if moving[row]:
                yield Event(t, Kind.ODOMETRY, motion[row, 1:])

    first = next((e for e in events() if e.kind is Kind.REFERENCE), None) if located.any() else None
    return Log(events, first)
