"""Files with one oddity each, which must not refuse the whole or change what is mapped."""

import numpy as np
import pandas as pd
import pytest
from helpers import data

from gp_sensing.errors import InputError
from gp_sensing.io.bags.topics import Topics
from gp_sensing.io.samples import Selection, read_samples, usable

RANGE = "DISTANCE_SENSOR{}.current_distance"
# Each file's channels, its rows, and the range of the first channel.
MORE = {
    "two_rangefinders_one_id.tlog": ([RANGE.format(""), RANGE.format("_facing_0")], None, 300, 775),
    "one_way_lines.csv": (["field"], 1600, 47.7, 61.8),
    "padded_comment.xyz": (["MAG"], 80, 300, 775),
    "wigle_hex_maker.csv": (["RSSI"], 120, -89, -60),
    "wigle_rare_networks.csv": (["02:00:00:00:00:00"], 30, -89, -63),
    "grid_and_date_columns.xyz": (["GRAV"], 80, 3, 7.75),
    "xy_beside_lonlat.xyz": (["COND"], 80, 3, 7.75),
    "line_before_header.xyz": (["COND"], 80, 3, 7.75),
    "own_message_types.bag": (["compass.b_horizontal", "compass.b_vertical"], 48, None, None),
}
NEEDS = {".tlog": "pymavlink", ".bag": "rosbags"}


@pytest.mark.parametrize("name", MORE)
def test_the_right_columns_and_rows_are_read(name):
    path, said, (channels, rows, low, high) = data(f"awkward/more/{name}"), [], MORE[name]
    pytest.importorskip(NEEDS.get(path.suffix, "numpy"))
    samples = usable(read_samples([path], Selection(), said.append), said.append, clean=True)
    assert samples.channels == channels
    assert rows in (None, len(samples.X))
    assert "with no position or no value" not in samples.left_out
    if low is not None:
        assert (np.nanmin(samples.Y[:, 0]), np.nanmax(samples.Y[:, 0])) == pytest.approx(
            (low, high), abs=0.06 * abs(high)
        )
    if name != "one_way_lines.csv":
        place = samples.geographic.projection
        assert (place.lat, place.lon) == pytest.approx((47.3003, -9.1994), abs=1e-3)


def test_a_ulog_on_which_its_library_never_ends_is_refused():
    pytest.importorskip("pyulog")
    with pytest.raises(InputError, match="seems damaged"):
        read_samples([data("awkward/more/short_of_eight_bytes.ulg")], Selection(), print)


def survey(**columns):
    x, y = np.divmod(np.arange(60.0), 10)
    return pd.DataFrame({"x": x, "y": y, "gas": np.sin(x + y)} | columns)


def test_a_counter_and_a_second_position_are_no_channels_whatever_their_names(read):
    table = survey(zaehler=np.arange(60) * 0.2).eval("plan_x = 5 + 2 * y").eval("plan_y = 3 - x")
    samples = read(table.to_csv(index=False))
    assert (samples.channels, samples.unused) == (["gas"], ("zaehler", "plan_x", "plan_y"))
    assert read(table.to_csv(index=False), values=["zaehler"]).channels == ["zaehler"]


def test_a_column_of_codes_that_nobody_asked_for_is_left_out_with_a_warning(read):
    text = survey(maker=[f"{k % 12:04X}" for k in range(60)]).to_csv(index=False)
    assert read(text).channels == ["gas"]
    assert "'000A' is not a number, so that column is left out" in read.said[0]
    with pytest.raises(InputError, match="not a number"):
        read(text, values=["maker"])


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
def test_a_ros_2_bag_s_own_type_is_read_from_its_definition(tmp_path, storage):
    rosbag2, typesys = (pytest.importorskip(f"rosbags.{name}") for name in ("rosbag2", "typesys"))
    store, kind = typesys.get_typestore(typesys.Stores.ROS2_JAZZY), "sonde/msg/Sample"
    fields = "uint8 OK=1\nfloat64 lat\nfloat64 lon\nfloat32 oxygen\nfloat32[2] probes\nstring note"
    fields += "\nuint16[] spectrum"
    store.register(typesys.get_types_from_msg(fields, kind))
    plugin = rosbag2.StoragePlugin[storage]
    with rosbag2.Writer(tmp_path / "bag", version=9, storage_plugin=plugin) as writer:
        link = writer.add_connection("/sonde", kind, typestore=store)
        for k in range(10):
            probes, spectrum = np.array([1, np.nan], "f4"), np.arange(65, dtype="u2")
            message = store.types[kind](47 + k / 1e5, 8.0, k, probes, "", spectrum)
            writer.write(link, (k + 1) * 10**9, store.serialize_cdr(message, kind))
    for topics in Topics(), Topics(None, ("/sonde",), "/sonde"):
        said = []
        samples = read_samples([tmp_path / "bag"], Selection(topics=topics), said.append)
        assert "/sonde: arrays of over 64 numbers are left out: spectrum" in said
        assert samples.channels == ["oxygen", "probes.0"]
        assert samples.X[:, 1] == pytest.approx(47 + samples.Y[:, 0] / 1e5, abs=1e-8)
