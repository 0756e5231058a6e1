"""Groups of numeric settings, each declared once with its default, meaning and range."""

from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any

from gp_sensing.errors import InputError


def setting(default: float, description: str, low: float = 0, high: float = 1e9) -> Any:
    """A dataclass field. An int default makes it a whole number."""
    return field(default=default, metadata={"description": description, "low": low, "high": high})


def checked_number(key: str, value: Any, low: float, high: float, *, whole: bool = False) -> Any:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{key}: expected a number, got {value!r}")
    if not low <= value <= high:  # type: ignore[operator]
        raise InputError(f"{key}: must be between {low:g} and {high:g}, got {value!r}")
    if whole and not float(value).is_integer():
        raise InputError(f"{key}: expected a whole number, got {value!r}")
    return int(float(value)) if whole else float(value)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Checks its fields when it is made."""

    def __post_init__(self) -> None:
        for item in fields(self):
            low, high = item.metadata["low"], item.metadata["high"]
            value, whole = getattr(self, item.name), isinstance(item.default, int)
            checked = checked_number(item.name, value, low, high, whole=whole)
            object.__setattr__(self, item.name, checked)
