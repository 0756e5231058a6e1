"""Joins a robot's channels, which may come in different messages, into readings."""

from collections.abc import Callable, Mapping

from gp_sensing.errors import InputError
from gp_sensing.mission.config.mission import Mission

CHANNEL_AGE = 0.5  # seconds for which one channel's value may go with another's
CHANNEL_PATIENCE = 50  # messages, after which a channel that none has had brings a warning


class Channels:
    """Remembers the last value of each of the mission's channels."""

    def __init__(self, mission: Mission, warn: Callable[[str], None]) -> None:
        self._mission, self._warn, self._messages = mission, warn, 0
        self._latest: dict[str, tuple[float, float]] = {}  # each one's time and value

    def add(self, now: float, values: Mapping[str, float]) -> tuple[float, dict[str, float]] | None:
        """The first channel's value and the recent ones of all; None if the message lacks it."""
        names, channel = self._mission.channels, self._mission.channel
        self._latest |= {name: (now, values[name]) for name in names if name in values}
        self._messages += 1
        if self._messages > CHANNEL_PATIENCE and (unread := set(names) - self._latest.keys()):
            said = f"no reading has had {', '.join(sorted(unread))}; they have {', '.join(values)}"
            self._warn(f"{said:.300}. Check the mission's `channels`")
        if not channel and len(values) == 1:
            (channel,) = values
        if channel in values:
            recent = {k: x for k, (t, x) in self._latest.items() if abs(now - t) <= CHANNEL_AGE}
            return values[channel], recent
        if values.keys() & set(names):
            return None
        raise InputError(f"it has {', '.join(values):.200}; name one as the mission's `channel`")
