"""The question that a survey is to answer, and how well it must be answered."""

from dataclasses import dataclass
from typing import Any

from gp_sensing.settings import Settings, checked_choice, checked_number, setting

KINDS = "map", "above", "below", "peak"


@dataclass(frozen=True)
class Objective:
    """The whole `map`; where the field is `above` or `below` a limit; or its `peak`."""

    kind: str = "map"
    limit: float = 0.0  # in the field's units; only `above` and `below` have one

    def __post_init__(self) -> None:
        checked_choice("objective", self.kind, KINDS)
        checked_number(f"objective.{self.kind}", self.limit, -1e30, 1e30)

    @property
    def has_limit(self) -> bool:
        return self.kind in ("above", "below")

    @property
    def sign(self) -> int:
        """1 if high values are sought, and -1 if low ones are."""
        return -1 if self.kind == "below" else 1

    def settings(self) -> Any:
        """As a mission file gives it."""
        return {self.kind: self.limit} if self.has_limit else self.kind


@dataclass(frozen=True, kw_only=True)
class Until(Settings):
    """What is good enough. A survey ends once it meets each of these that is not 0."""

    std: float = setting(0.0, "The map's expected RMS error, in the field's units.", 0, 1e30)
    misplaced_area: float = setting(0.0, "Expected m² on the wrong side of the limit.", 0, 1e30)
    peak_radius: float = setting(0.0, "Metres within which the peak lies, 19 times in 20.")

    def __bool__(self) -> bool:
        return bool(self.std or self.misplaced_area or self.peak_radius)
