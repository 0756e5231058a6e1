import sys
from functools import reduce
from operator import xor

import numpy as np
import pytest

from gp_sensing.errors import InputError

MAY_14 = 1715644800


@pytest.fixture
def library():
    pytest.importorskip("pynmea2")


def sentence(body):
    return f"${body}*{reduce(xor, body.encode()):02X}"


def fix(k, quality=1):
    """A boat at 33.75 S, 70.5 W that moves a ten-thousandth of a degree west each second."""
    return sentence(f"GPGGA,1000{k:02},3345.0,S,070{30 + 0.006 * k:.4f},W,{quality},9,1,31,M,,M,,")


def depth(metres):
    return sentence(f"SDDBT,,f,{metres},M,,F")


def seconds_west(samples):
    assert samples.X[:, 1] == pytest.approx(-33.75)
    return (-70.5 - samples.X[:, 0]) * 1e4


@pytest.mark.parametrize("order", [1, -1])
def test_a_reading_with_no_stamp_takes_the_fix_of_its_own_cycle(read, library, order):
    lines = [line for k in range(20) for line in [fix(k), depth(5 + k)][::order]]
    dated = sentence("GPRMC,100019,A,3345.0,S,07030.114,W,0,0,140524,,")
    samples = read("\r\n".join([*lines, dated]))
    assert samples.channels == ["depth"]
    assert seconds_west(samples) == pytest.approx(samples.Y[:, 0] - 5, abs=1e-3)
    assert samples.times.tolist() == list(range(MAY_14 + 36_000, MAY_14 + 36_020))


def test_frequent_readings_are_spread_between_the_fixes(read, library):
    lines = [line for k in range(20) for line in [fix(k), *(depth(k + j / 4) for j in (1, 2, 3))]]
    samples = read("\n".join([*lines, fix(20)]))
    assert seconds_west(samples) == pytest.approx(samples.Y[:, 0], abs=1e-3)


@pytest.mark.parametrize(
    "layout",
    [
        "2024-05-14T12:00:{t:06.3f}Z {line}",
        "05/14/2024,12:00:{t:06.3f},{line}",
        "{ms};N;{line}",
        "NMEA,{line},{ms}",
        "\\s:gps1,c:{ms}*5A\\{line}",
    ],
)
def test_a_logger_s_stamps_place_the_readings_whatever_their_order(read, library, layout):
    events = [(k, fix(k)) for k in range(21)] + [(k + 0.3, depth(k + 0.3)) for k in range(20)]
    lines = [layout.format(t=t, ms=round(1e3 * (MAY_14 + t)), line=line) for t, line in events]
    samples = read("\n".join(lines))
    assert len(samples.X) == 20
    assert seconds_west(samples) == pytest.approx(samples.Y[:, 0], abs=1e-3)


def test_damage_and_lost_fixes_are_left_out_and_counted(read, library):
    lines = [line for k in range(20) for line in (fix(k, int(k not in (8, 9))), depth(5 + k))]
    lines[3], lines[5], lines[7] = lines[3].replace("6", "9", 1), lines[5][:11], depth(0)
    samples = read("\n".join(lines))
    assert (samples.Y[:, 0] - 5).tolist() == [0, 4, 5, 6, 7, *range(10, 20)]
    assert list(samples.left_out.values()) == [2, 2]


def test_sentences_are_found_among_binary_messages(read, library):
    cycles = (f"{fix(k)}\r\n\xb5b\x01\x07\0\0$\xff{depth(5 + k)}\r\n" for k in range(9))
    samples = read("".join(cycles).encode("latin-1"))
    assert seconds_west(samples) == pytest.approx(range(9), abs=1e-3)


def test_each_sensor_is_a_channel_in_metric_units(read, library):
    bodies = "SDDBT,10,f,,M,,F", "IIMTW,14.5,C", "WIMWV,9,T,36,K,A", "IIXDR,C,20,C,Air,A,3,D,Heel"
    sensors = [*map(sentence, bodies), sentence("PDLM1,1000,+15.1,+3.7,+8.6,-9.3")]
    text = "\n".join(line for k in range(5) for line in (fix(k), *sensors))
    samples = read(text)
    found = dict(zip(samples.channels, samples.Y[0], strict=True))
    expected = {"depth": 3.048, "water_temperature": 14.5, "wind_speed": 10, "Air": 20}
    assert {name: found[name] for name in expected} == pytest.approx(expected)
    assert (found["hcp1_conductivity"], samples.unused) == (15.1, ("altitude", "xdr_Heel"))
    assert read(text, values=["altitude"]).Y.ravel().tolist() == [31] * 5
    with pytest.raises(InputError, match="no valid fix"):
        read("\n".join(sensors * 5))


def test_a_missing_library_is_named_with_its_command(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "pynmea2", None)
    with pytest.raises(InputError, match=r"NMEA 0183.*pip install pynmea2"):
        read("\n".join(map(fix, range(5))))


def test_a_geiger_counter_s_void_and_damaged_sentences_are_left_out(read):
    lines = [
        sentence(
            f"BNRDD,1,2024-05-14T10:00:0{k}Z,4{k},3,9,{'AV'[k == 1]},3345.0,S,"
            f"-70{30 + 0.006 * k:.4f},W,31.0,{'AV'[k == 2]},9,95"
        )
        for k in range(6)
    ]
    samples = read("\n".join(["# NEW LOG", *lines]).replace(",43,", ",93,"))
    assert (samples.channels, samples.Y.ravel().tolist()) == (["CPM"], [40, 44, 45])
    assert seconds_west(samples) == pytest.approx([0, 4, 5])
    assert np.diff(samples.times).tolist() == [4, 1]
