"""The readings in NMEA 0183 sentences, as named channels in metres, degrees Celsius and so on."""

import math
import re
from collections.abc import Callable, Iterator
from typing import Any

FOOT, FATHOM, KNOT = 0.3048, 1.8288, 1852 / 3600
# Channels that are mapped only on request, or for want of any other. Angles are among them.
SECONDARY = re.compile(r"^altitude$|^depth_below|@|^apparent|^xdr_")
Readings = Iterator[tuple[str, float]]


def _number(text: Any) -> float:
    try:
        return float(text)
    except (TypeError, ValueError):
        return math.nan


def _in_three_units(name: str) -> Callable[[Any], Readings]:
    def read(sentence: Any) -> Readings:
        feet, _, metres, _, fathoms = map(_number, [*sentence.data, *[""] * 5][:5])
        given = (depth for depth in (metres, feet * FOOT, fathoms * FATHOM) if depth > 0)
        yield name, next(given, math.nan)  # a sounder that has lost the bottom says 0

    return read


def _dpt(sentence: Any) -> Readings:
    depth, offset = _number(sentence.depth), _number(sentence.offset)
    if depth > 0:
        yield "depth", depth
        if offset:
            yield f"depth_below_{'surface' if offset > 0 else 'keel'}", depth + offset


def _temperature(name: str) -> Callable[[Any], Readings]:
    def read(sentence: Any) -> Readings:
        value = _number(sentence.data[0])
        yield name, (value - 32) / 1.8 if sentence.data[1:2] == ["F"] else value

    return read


def _mda(sentence: Any) -> Readings:
    yield "air_pressure", 1000 * _number(sentence.b_pressure_bar)
    yield "air_temperature", _number(sentence.air_temp)
    yield "water_temperature", _number(sentence.water_temp)
    yield "humidity", _number(sentence.rel_humidity)
    yield from _mwd(sentence)


def _mwd(sentence: Any) -> Readings:
    speed = _number(sentence.wind_speed_meters)
    yield "wind_speed", KNOT * _number(sentence.wind_speed_knots) if math.isnan(speed) else speed


def _mwv(sentence: Any) -> Readings:
    unit = {"N": KNOT, "K": 1 / 3.6, "M": 1, "S": 0.44704}.get(sentence.wind_speed_units, math.nan)
    if sentence.status != "V":
        name = "wind_speed" if sentence.reference == "T" else "apparent_wind_speed"
        yield name, unit * _number(sentence.wind_speed)


def _xdr(sentence: Any) -> Readings:
    """Any transducers, as (type, value, unit, name). Angles and voltages are the vessel's own."""
    cells = "\n".join(sentence.data)
    for kind, value, name in re.findall(r"(?m)^([A-Z])\n([-+]?[\d.]+)\n.?\n(.*)$", cells):
        yield f"{'xdr_' * (kind in 'AUI')}{name.strip() or kind}", _number(value)


def _dualem(sentence: Any) -> Readings:
    """DUALEM's $PDLMn: a time, then the conductivity and in-phase of two arrays n metres long."""
    spacing, _, *values = sentence.data
    names = "hcp{}_conductivity", "hcp{}_inphase", "prp{}_conductivity", "prp{}_inphase"
    for name, value in zip(names, values, strict=False):
        yield name.format(spacing), _number(value)


def _gga(sentence: Any) -> Readings:
    yield "altitude", _number(sentence.altitude)


SENSORS: dict[str, Callable[[Any], Readings]] = {
    "DBT": _in_three_units("depth"),
    "DBS": _in_three_units("depth_below_surface"),
    "DPT": _dpt,
    "MTW": _temperature("water_temperature"),
    "MDA": _mda,
    "MWD": _mwd,
    "MWV": _mwv,
    "XDR": _xdr,
    "GGA": _gga,
    **dict.fromkeys(("LMH", "LM1", "LM2", "LM4", "LM6"), _dualem),
}


def readings(kind: str, sentence: Any) -> list[tuple[str, float]]:
    """The channels and values in a sentence of that type, less those that it leaves empty."""
    found = SENSORS[kind](sentence) if kind in SENSORS else ()
    return [(name, value) for name, value in found if math.isfinite(value)]
