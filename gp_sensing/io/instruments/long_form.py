"""Tables in long form, where one column says which channel a row's value belongs to.

WiGLE's and other scans of WiFi have a row for each access point, and a laboratory's results a row
for each substance.
"""

import re

import numpy as np

from gp_sensing.errors import InputError
from gp_sensing.io.instruments.source import Source
from gp_sensing.io.tables.columns import matches
from gp_sensing.io.tables.reader import Table, plain_name

# The `plain_name` of the column of channels, and of the column of values.
FORMS = (
    (r"mac|bssid|(mac|device|beacon)_?(address|addr|id)|ssid", r"(rssi?|signal|level)(_\w+)?"),
    (
        r"(parameter|param|variable|analyte|characteristic|pollutant|determinand|quantity|sensor)"
        r"(_?(name|type|id))?|measurement_type",
        r"value|result|reading|measurement|concentration|result_(measure_)?value",
    ),
)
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
    if len(counts) < 2:
        return
    if source.values:
        chosen = matches(
            [name for name in counts.index if name not in table.columns], source.values
        )
    else:
        chosen = list(counts.index[counts >= min(FEWEST, max(counts.iloc[0], 3))][:MOST])
        if not chosen:
            raise InputError(
                f"{source.path} has under 3 rows for each {key}, too few to map. To map them as "
                f"one channel, add --values '{value}'"
            )
        if len(chosen) < len(counts):
            source.warn(
                f"{source.path}: of {len(counts)} values of {key}, the {len(chosen)} with the most "
                "rows are channels; --values names others"
            )
    if len(chosen) * len(table) > MAX_CELLS:
        raise InputError(f"--values names {len(chosen):,} channels of {source.path}; name fewer")
    numbers, signs = table.numbers([value])[:, 0], table.censored.get(value)
    for name in chosen:
        own = (labels == name).to_numpy()
        table.readings.append(column := table.add(name, np.where(own, numbers, np.nan)))
        if signs is not None:
            table.censored[column] = signs * own
    if chosen:
        table.format = f"a table with a channel of {value} for each {key}"
