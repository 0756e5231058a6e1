"""The kinds of value that a mission file holds. Each checks a value, and gives its JSON Schema."""

import re
from collections.abc import Collection, Mapping
from dataclasses import KW_ONLY, MISSING, dataclass, field, fields
from typing import Any

from gp_sensing.errors import InputError
from gp_sensing.settings import Settings, checked_choice, checked_flag, checked_number

LARGEST = 1e9
Schema = dict[str, Any]


def unquoted(value: Any) -> Any:
    """A number in quotes, as templates write them, is a number."""
    if isinstance(value, str) and re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", value):
        return float(value)
    return value


@dataclass(frozen=True)
class Key:
    """What a key means. A `default` of None is no value, or one that follows from other keys."""

    description: str
    default: Any = None
    _: KW_ONLY
    required: bool = False
    nullable: bool = False  # whether it may say `null` outright, as a saved settings.yaml does

    def checked(self, name: str, value: Any) -> Any:
        """The value, or an InputError that begins with the name."""
        return value

    def field(self, default: Any = MISSING) -> Any:
        """A dataclass field that declares this key. Its `default` is by default the key's."""
        stated = self.usual if isinstance(self, Group) else self.default
        default = stated if default is MISSING and stated is not None else default
        if isinstance(default, dict):
            return field(default_factory=default.copy, metadata={"key": self})
        return field(default=default, metadata={"key": self})

    def form(self) -> Schema:
        raise NotImplementedError

    def schema(self) -> Schema:
        form = {"anyOf": [self.form(), {"type": "null"}]} if self.nullable else self.form()
        about = {"description": self.description} if self.description else {}
        return about | ({} if self.default is None else {"default": self.default}) | form


@dataclass(frozen=True, kw_only=True)
class Number(Key):
    low: float = 0
    high: float = LARGEST
    whole: bool = False

    def checked(self, name: str, value: Any) -> Any:
        return checked_number(name, unquoted(value), self.low, self.high, whole=self.whole)

    def form(self) -> Schema:
        kind = "integer" if self.whole else "number"
        return {"type": kind, "minimum": self.low, "maximum": self.high}


COORDINATE = Number("", low=-LARGEST)


class Flag(Key):
    def checked(self, name: str, value: Any) -> bool:
        return checked_flag(name, value)

    def form(self) -> Schema:
        return {"type": "boolean"}


@dataclass(frozen=True, kw_only=True)
class Text(Key):
    """Any text, or that which matches a `pattern`. The `rule` says the same in words."""

    pattern: str = ""
    rule: str = ""

    def checked(self, name: str, value: Any) -> str:
        if not isinstance(value, str):
            raise InputError(f"{name}: expected text, got {value!r:.60}")
        if self.pattern and not re.fullmatch(self.pattern, value):
            raise InputError(f"{name}: {value!r:.90} {self.rule}")
        return value

    def form(self) -> Schema:
        return {"type": "string"} | ({"pattern": f"^{self.pattern}$"} if self.pattern else {})


@dataclass(frozen=True, kw_only=True)
class Choice(Key):
    options: Collection[str]

    def checked(self, name: str, value: Any) -> str:
        return checked_choice(name, value, self.options)

    def form(self) -> Schema:
        return {"enum": list(self.options)}


@dataclass(frozen=True, kw_only=True)
class Group(Key):
    """A mapping with keys of its own."""

    keys: Mapping[str, Key]
    usual: Settings | None = None  # if its keys are the fields of these

    @staticmethod
    def of(settings: Settings, description: str, derived: Collection[str] = ()) -> "Group":
        """The fields of some settings. Those that are `derived` have no one default."""
        keys: dict[str, Key] = {}
        for item in fields(settings):
            about, value = dict(item.metadata), getattr(settings, item.name)
            about["default"] = None if item.name in derived else value
            if "low" in about:
                keys[item.name] = Number(**about, whole=isinstance(value, int))
            else:
                keys[item.name] = (Choice if "options" in about else Flag)(**about)
        return Group(description, keys=keys, usual=settings)

    def form(self) -> Schema:
        properties = {name: key.schema() for name, key in self.keys.items()}
        required = [name for name, key in self.keys.items() if key.required]
        form = {"type": "object", "properties": properties, "additionalProperties": False}
        return form | ({"required": required} if required else {})


@dataclass(frozen=True, kw_only=True)
class Shaped(Key):
    """A value with any of several shapes, which the code that uses it tells apart and checks."""

    shapes: tuple[Schema, ...]

    def form(self) -> Schema:
        return self.shapes[0] if len(self.shapes) == 1 else {"anyOf": list(self.shapes)}


def keys_of(settings: Any) -> dict[str, Key]:
    """The keys that a dataclass declares."""
    return {item.name: item.metadata["key"] for item in fields(settings) if "key" in item.metadata}


def list_of(item: Schema, least: int = 1, most: int | None = None) -> Schema:
    form = {"type": "array", "items": item, "minItems": least}
    return form | ({} if most is None else {"maxItems": most})


def mapping_to(value: Schema) -> Schema:
    return {"type": "object", "additionalProperties": value}
