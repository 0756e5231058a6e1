"""The topics that a node cannot do without, and what to say when one is silent."""

import time
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

SILENCE = 4.0  # seconds, at least, after which a steady input counts as having stopped
MAX_SUGGESTED = 4


@dataclass
class Input:
    """A subscribed topic, and when it was last heard."""

    topic: str  # resolved
    types: Collection[str]
    setting: str  # the setting by which users name the topic
    steady: bool = True  # whether it should keep coming; AMCL's poses stop with the robot
    needed: bool = True
    takes_others: bool = False  # than `types`
    heard_at: float | None = None
    _gap: float = 0.0  # between the last two messages

    def heard(self) -> None:
        now = time.monotonic()
        self._gap, self.heard_at = now - (self.heard_at or now), now

    @property
    def missing(self) -> bool:
        return self.needed and self.heard_at is None

    def stopped(self) -> str:
        silence = time.monotonic() - self.heard_at if self.heard_at else 0
        if self.needed and self.steady and silence > max(SILENCE, 3 * self._gap):
            return f"nothing on {self.topic} for {silence:.0f} s; has its publisher stopped?"
        return ""

    def why_missing(self, node: Any) -> str:
        offered = {each.topic_type for each in node.get_publishers_info_by_topic(self.topic)}
        if offered.intersection(self.types) or (offered and self.takes_others):
            return f"{self.topic} has a publisher, which sends nothing"
        fitting = [
            name
            for name, types in node.get_topic_names_and_types()
            if set(types).intersection(self.types) and node.count_publishers(name)
        ]
        why = f"nobody publishes {self.topic}"
        if offered:
            why = f"{self.topic} has type {', '.join(offered)}, not one of {', '.join(self.types)}"
        choices = f" (of a fitting type: {', '.join(fitting[:MAX_SUGGESTED])})" * bool(fitting)
        return f"{why}; set {self.setting}{choices}"


def why_unheard(node: Any, publisher: Any, setting: str) -> str:
    """Why nobody receives what is published, or "" if somebody does."""
    if publisher.get_subscription_count():
        return ""
    topic, ours = publisher.topic_name, type_name(publisher.msg_type)
    if wanted := {each.topic_type for each in node.get_subscriptions_info_by_topic(topic)} - {ours}:
        return f"{topic} is taken as {', '.join(wanted)}, and we send {ours}; set {setting}"
    ending = topic[topic.rindex("/") :]
    others = [
        name
        for name, _ in node.get_topic_names_and_types()
        if name != topic and name.endswith(ending) and node.count_subscribers(name)
    ]
    choices = f" (somebody takes {', '.join(others[:MAX_SUGGESTED])})" * bool(others)
    return f"nobody takes {topic}; set {setting}{choices}"


def type_name(kind: type) -> str:
    return "/".join([*kind.__module__.split(".")[:2], kind.__name__])
