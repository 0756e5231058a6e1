"""Groups of settings, each declared once with its default, meaning and range."""

import difflib
from collections.abc import Collection
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any

from gp_sensing.errors import InputError


def setting(default: float, description: str, low: float = 0, high: float = 1e9) -> Any:
    """A dataclass field. An int default makes it a whole number."""
    return field(default=default, metadata={"description": description, "low": low, "high": high})


def choice(options: Collection[str], description: str) -> Any:
    """A dataclass field whose default is the first option. The options may grow later."""
    return field(
        default=next(iter(options)), metadata={"description": description, "options": options}
    )


def switch(default: bool, description: str) -> Any:
    """A dataclass field that is true or false."""
    return field(default=default, metadata={"description": description})


def checked_flag(key: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{key}: expected true or false, got {value!r:.60}")
    return value


def checked_number(key: str, value: Any, low: float, high: float, *, whole: bool = False) -> Any:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{key}: expected a number, got {value!r:.60}")
    if not low <= value <= high:  # type: ignore[operator]
        raise InputError(f"{key}: must be between {low:g} and {high:g}, got {value!r}")
    if whole and not float(value).is_integer():
        raise InputError(f"{key}: expected a whole number, got {value!r}")
    return int(float(value)) if whole else float(value)


def checked_choice(key: str, value: Any, options: Collection[str]) -> str:
    if not isinstance(value, str):
        raise InputError(f"{key}: expected text, got {value!r:.60}")
    if value not in options:
        raise InputError(f"{key}: {value!r} is not known; {suggestion(value, options)}")
    return value


def suggestion(word: Any, known: Collection[str]) -> str:
    close = difflib.get_close_matches(str(word).lower(), known, 1)
    return f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(known)}"


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The base of groups of settings, which checks their fields when one is made."""

    def __post_init__(self) -> None:
        for item in fields(self):
            value, limits = getattr(self, item.name), item.metadata
            if "options" in limits:
                checked_choice(item.name, value, limits["options"])
            elif isinstance(item.default, bool):
                checked_flag(item.name, value)
            else:
                whole = isinstance(item.default, int)
                value = checked_number(item.name, value, limits["low"], limits["high"], whole=whole)
                object.__setattr__(self, item.name, value)
