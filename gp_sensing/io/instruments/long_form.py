"""Tables in long form, where one column says which channel a row's value belongs to.

WiGLE's and other scans of WiFi have a row for each access point, and a laboratory's results a row
for each substance.
"""

import re

import numpy as np
import pandas as pd

from gp_sensing.errors import InputError
from gp_sensing.io.instruments.source import Source
from gp_sensing.io.tables.columns import default_readings, matches, position_pairs
from gp_sensing.io.tables.table import Table, plain_name

# The `plain_name` of the column of channels, and of the column of values.
FORMS = (
    (r"mac|bssid|ssid|(mac|beacon)_?(address|addr|id)", r"(rssi?|signal|level)(_\w+)?"),
    (
        r"(parameter|param|variable|analyte|characteristic|pollutant|determinand|quantity)"
        r"(_?(name|type|id))?|(measurement|sensor)_type",
        r"value|result|reading|measurement|concentration|result_(measure_)?value",
    ),
)
# Columns that describe a row's channel or its fix, and so are not readings.
DETAILS = re.compile(r"channel|freq.*|altitude_?meters|accuracy.*|rcois|mfgr_?id|.*limit.*|[mr]dl")
FEWEST, MOST = 10, 40  # the rows that a channel needs, and the channels, unless they are asked for
MAX_CELLS = 100_000_000


def spread_long_form(source: Source, table: Table) -> None:
    """Give the table a column for each channel, if it is in long form."""
    for form in FORMS:
        keys, values = ([n for n in table.columns if re.fullmatch(p, plain_name(n))] for p in form)
        keys.sort(key=lambda name: plain_name(name) == "ssid")  # several access points share one
        if keys and values and table.has_numbers(values[0]):
            return _spread(source, table, keys[0], values[0])
    return None


def _spread(source: Source, table: Table, key: str, value: str) -> None:
    labels = table.text(key)
    counts = (
        labels[labels != ""].value_counts().sort_index().sort_values(ascending=False, kind="stable")
    )
    others = [
        name
        for name in default_readings(table)
        if name not in (key, value) and not DETAILS.fullmatch(plain_name(name))
    ]
    table.readings = [value, *others]  # unless it is spread
    if len(counts) < 2:
        return
    if source.values:
        names = [name for name in counts.index if name not in table.columns]
        chosen = matches(names, source.values)
    elif _one_place_each(table, labels) or counts.iloc[0] < 3:
        source.warn(
            f"{source.path}: {value} is one channel, though of {len(counts)} values of {key}"
        )
        return
    else:
        chosen = list(counts.index[counts >= min(FEWEST, max(counts.iloc[0] // 2, 3))][:MOST])
        if len(chosen) < len(counts):
            source.warn(
                f"{source.path}: of {len(counts)} values of {key}, the {len(chosen)} with the most "
                "rows are channels; --values names others"
            )
    if len(chosen) * len(table) > MAX_CELLS:
        raise InputError(f"--values names {len(chosen):,} channels of {source.path}; name fewer")
    if not chosen:
        return
    alone = not (matches(table.columns, source.values) if source.values else others)
    table.readings = []
    numbers, signs = table.numbers([value])[:, 0], table.censored.get(value)
    for name in chosen:
        own = (labels == name).to_numpy()
        table.readings.append(column := table.add(name, np.where(own, numbers, np.nan)))
        if signs is not None:
            table.censored[column] = signs * own
    table.readings += others
    table.format = f"a table with a channel of {value} for each {key}"
    if alone:
        unmapped = ((labels != "") & ~labels.isin(chosen)).to_numpy()
        table.leave_out(unmapped, f"of values of {key} that are not mapped")


def _one_place_each(table: Table, labels: pd.Series) -> bool:
    """Whether the labels are those of fixed stations, of which no one alone makes a map."""
    pairs = [table.position] if table.position else position_pairs(table.columns)
    return bool(pairs) and all(table.text(n).groupby(labels).nunique().max() == 1 for n in pairs[0])
