"""Typed reading of a YAML mapping, with errors that name the key."""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields, replace
from typing import Any, TypeVar

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.settings import Settings, checked_choice, checked_flag, checked_number, suggestion

REQUIRED: Any = object()
LARGEST = 1e9
S = TypeVar("S", bound=Settings)


def _unquoted(value: Any) -> Any:
    """A number in quotes, as templates write them, is a number."""
    if isinstance(value, str) and re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", value):
        return float(value)
    return value


class Section:
    """One mapping of a mission file, read key by key. A value of None counts as absent."""

    def __init__(self, values: Any, known: Collection[str], name: str = "") -> None:
        self._prefix = f"{name}." if name else ""
        if not isinstance(values, Mapping):
            raise InputError(
                f"{name or 'the mission'}: expected keys and values, got {values!r:.60}"
            )
        for key in values:
            if key not in known:
                raise self.error(key, f"unknown key; {suggestion(key, known)}")
        self._values = {key: value for key, value in values.items() if value is not None}

    def __contains__(self, key: str) -> bool:
        return key in self._values

    def error(self, key: str, problem: str) -> InputError:
        return InputError(f"{self._prefix}{key}: {problem}")

    @contextmanager
    def blaming(self, key: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise self.error(key, str(error)) from None

    def get(self, key: str, default: Any = REQUIRED) -> Any:
        if key not in self and default is REQUIRED:
            raise self.error(key, "this key is required")
        return self._values.get(key, default)

    def number(
        self, key: str, default: Any, low: float = 0, high: float = LARGEST, *, whole: bool = False
    ) -> Any:
        value = self.get(key, default)
        if value is None:
            return None
        return checked_number(self._prefix + key, _unquoted(value), low, high, whole=whole)

    def flag(self, key: str, default: bool) -> bool:
        return checked_flag(self._prefix + key, self.get(key, default))

    def text(self, key: str, default: Any = REQUIRED) -> str:
        if not isinstance(value := self.get(key, default), str):
            raise self.error(key, f"expected text, got {value!r:.60}")
        return value

    def choice(self, key: str, options: Collection[str], default: Any = REQUIRED) -> str:
        return checked_choice(self._prefix + key, self.get(key, default), options)

    def numbers(self, key: str) -> Array:
        """A list of numbers, or of equally long lists of them."""
        value = self.get(key)
        nested = isinstance(value, list | tuple) and value and isinstance(value[0], list | tuple)
        rows = value if nested else [value]
        if not all(isinstance(row, list | tuple) and len(row) == len(rows[0]) for row in rows):
            raise self.error(key, "expected a list of numbers, or of [x, y] pairs")
        for row in rows:
            for item in row:
                checked_number(self._prefix + key, _unquoted(item), -LARGEST, LARGEST)
        return np.array(value, dtype=float)

    def items(self, key: str) -> list[tuple["Section", str]]:
        """For each item of a list, a section and the key that it has there."""
        if not (isinstance(value := self.get(key), list | tuple) and value):
            raise self.error(key, f"expected a list, got {value!r:.60}")
        named = {f"{key}[{k}]": item for k, item in enumerate(value)}
        section = Section(named, named, self._prefix[:-1])
        return [(section, name) for name in named]

    def settings(self, key: str, defaults: S) -> S:
        names = [item.name for item in fields(defaults)]
        section = Section(self.get(key, {}), names, self._prefix + key)
        try:
            return replace(defaults, **{k: _unquoted(v) for k, v in section._values.items()})
        except InputError as error:
            raise InputError(f"{section._prefix}{error}") from None
