"""The numbers in a ROS message of any type, whether it is rclpy's or a bag's."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

MAX_ARRAY = 64  # a longer array is an image or a scan, and not a set of channels
NOT_READINGS = "header", "stamp", "covariance", "variance"  # the last words of such fields
LATITUDES, LONGITUDES = ("latitude", "lat"), ("longitude", "lon", "lng")
Readers = Mapping[str, Callable[[Any], dict[str, float]]]


def type_of(message: Any) -> str:
    package = type(message).__module__.partition(".")[0]
    return getattr(message, "__msgtype__", f"{package}/msg/{type(message).__name__}")


def _fields(message: Any) -> Iterator[tuple[str, Any]]:
    names = []
    if dataclasses.is_dataclass(message):
        names = [each.name for each in dataclasses.fields(message) if each.name.islower()]
    elif hasattr(message, "get_fields_and_field_types"):
        names = list(message.get_fields_and_field_types())
    return ((name, getattr(message, name)) for name in names if not name.startswith("_"))


def _leaves(message: Any, known: Readers) -> Iterator[tuple[str, Any]]:
    """Each number and each array that may be a reading, with the path of its field.

    A part whose type is `known` is read by that reader. A place on Earth is no reading.
    """
    place = _place_fields(message) or ()
    for name, value in _fields(message):
        if name in place or name.rpartition("_")[2] in NOT_READINGS:
            continue
        if isinstance(value, bool | str | bytes):
            continue
        if _is_number(value) or (hasattr(value, "__len__") and any(map(_is_number, value[:1]))):
            yield name, value
        else:
            read = known.get(type_of(value))
            inner = read(value).items() if read else _leaves(value, known)
            yield from ((f"{name}.{key}", each) for key, each in inner)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float | np.number) and not isinstance(value, bool)


def numbers_in(message: Any, known: Readers) -> dict[str, float]:
    """By the paths of their fields, such as `gas.ppm` or `data.0`; but for `long_arrays`."""
    found = {}
    for path, value in _leaves(message, known):
        if _is_number(value):
            found[path] = float(value)
        elif len(value) <= MAX_ARRAY:
            found |= {f"{path}.{k}": float(x) for k, x in enumerate(value)}
    return found


def long_arrays(message: Any, known: Readers) -> list[str]:
    """The paths of the arrays that are too long to be sets of channels."""
    return [path for path, value in _leaves(message, known) if np.size(value) > MAX_ARRAY]


def _place_fields(message: Any) -> tuple[str, str] | None:
    names = [name for name, value in _fields(message) if isinstance(value, float | np.floating)]
    lon, lat = ([name for name in names if name in kind] for kind in (LONGITUDES, LATITUDES))
    return (lon[0], lat[0]) if lon and lat else None


def place_in(message: Any) -> tuple[Any, float, float] | None:
    """The first part of the message that has a longitude and a latitude, and those."""
    if names := _place_fields(message):
        return message, getattr(message, names[0]), getattr(message, names[1])
    return next(filter(None, (place_in(value) for _, value in _fields(message))), None)
