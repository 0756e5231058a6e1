"""Typed reading of a YAML mapping, with errors that name the key."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields, replace
from typing import Any, TypeVar

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.mission.config.kinds import COORDINATE, Group, Key, Text, unquoted
from gp_sensing.settings import Settings, suggestion

REQUIRED: Any = object()
S = TypeVar("S", bound=Settings)


class Section:
    """One mapping of a mission file, read key by key. A value of None counts as absent.

    `known` has the keys that it may have. To `read` them, it maps each to its definition.
    """

    def __init__(self, values: Any, known: Collection[str], name: str = "") -> None:
        self._prefix = f"{name}." if name else ""
        if not isinstance(values, Mapping):
            raise InputError(
                f"{name or 'the mission'}: expected keys and values, got {values!r:.60}"
            )
        for key in values:
            if key not in known:
                raise self.error(key, f"unknown key; {suggestion(key, known)}")
        self._known = known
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

    def read(self, key: str, derived: Any = None) -> Any:
        """The value, checked as the key's definition says; or else the `derived` one, or else the
        key's default, which may be None."""
        assert isinstance(self._known, Mapping)
        kind = self._known[key]
        default = kind.default if derived is None else derived
        value = self.get(key, REQUIRED if kind.required else default)
        return None if value is None else kind.checked(self._prefix + key, value)

    def read_rest(self, found: dict[str, Any], keys: Mapping[str, Key]) -> dict[str, Any]:
        """The values that took code to find, and those of the other `keys` that are given."""
        for name, kind in keys.items():
            if name not in found and name in self:
                usual = kind.usual if isinstance(kind, Group) else None
                found[name] = self.read(name) if usual is None else self.settings(name, usual)
        return found

    def read_as(self, key: str, kind: Key) -> Any:
        """The value of a key that the user names, or that has one shape among several."""
        return kind.checked(self._prefix + key, self.get(key))

    def text(self, key: str) -> str:
        return self.read_as(key, Text(""))

    def numbers(self, key: str) -> Array:
        """A list of numbers, or of equally long lists of them."""
        value = self.get(key)
        nested = isinstance(value, list | tuple) and value and isinstance(value[0], list | tuple)
        rows = value if nested else [value]
        if not all(isinstance(row, list | tuple) and len(row) == len(rows[0]) for row in rows):
            raise self.error(key, "expected a list of numbers, or of [x, y] pairs")
        for row in rows:
            for item in row:
                COORDINATE.checked(self._prefix + key, item)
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
            return replace(defaults, **{k: unquoted(v) for k, v in section._values.items()})
        except InputError as error:
            raise InputError(f"{section._prefix}{error}") from None
