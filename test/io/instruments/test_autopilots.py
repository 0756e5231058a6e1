"""A boat goes east at a ten-thousandth of a degree a second, and its depth is 5 plus the time."""

import struct
from contextlib import suppress

import numpy as np
import pytest

from gp_sensing.errors import InputError

SECONDS = range(1, 21)


def assert_placed(samples, count=19):
    assert len(samples.X) == count
    assert samples.X[:, 1] == pytest.approx(47.5)
    assert (samples.X[:, 0] + 8.25) * 1e4 == pytest.approx(samples.Y[:, 0] - 5, abs=2e-3)


def lon(t):
    return round((-8.25 + 1e-4 * t) * 1e7)


def dataflash(*, text, seconds=SECONDS, sounder=False):
    layouts = {
        "GPS": (130, "QBBLL", "TimeUS,I,Status,Lat,Lng"),
        "RFND": (131, "QBfB", "TimeUS,Instance,Dist,Stat"),
        "BARO": (132, "Qf", "TimeUS,Press"),
    }
    messages = []
    if sounder:  # it reads 0 beyond 20 m, and is trusted up to 18 m
        layouts |= {
            "DPTH": (133, "QBf", "TimeUS,Inst,Depth"),
            "PARM": (134, "QNf", "TimeUS,Name,Value"),
        }
        messages.append(("PARM", 1, "RNGFND1_MAX_CM", 1800))
        messages += [("DPTH", t * 10**6, 0, (5 + t) * (t < 15)) for t in seconds]
    for t in seconds:
        messages.append(("GPS", t * 10**6, 0, 3 if t > 1 else 1, 475_000_000, lon(t * (t > 1))))
        messages += [("RFND", t * 10**6 - 750_000, k, 4.25 + t, 4 if t != 9 else 1) for k in (0, 1)]
        messages.append(("BARO", t * 10**6, 5 + t))
    if text:
        lines = [f"FMT, {n}, 9, {name}, {f}, {c}" for name, (n, f, c) in layouts.items()]
        for name, *values in messages:
            values[3:] = [v / 1e7 for v in values[3:]] if name == "GPS" else values[3:]
            lines.append(", ".join(map(str, [name, *values])))
        return "\r\n".join(lines).encode()
    data, packing = b"", {n: "<" + f.replace("L", "i") for n, (_, f, _) in layouts.items()}
    for name, (number, letters, columns) in layouts.items():
        fields = (
            number,
            3 + struct.calcsize(packing[name]),
            *map(str.encode, (name, letters, columns)),
        )
        data += b"\xa3\x95\x80" + struct.pack("<BB4s16s64s", *fields)
    for name, *values in messages:
        data += b"\xa3\x95" + bytes([layouts[name][0]]) + struct.pack(packing[name], *values)
    return data


@pytest.mark.parametrize("text", [False, True])
def test_ardupilot_s_readings_are_placed_between_its_fixes(read, text):
    pytest.importorskip("pymavlink")
    samples = read(dataflash(text=text))
    assert samples.channels == ["RFND.Dist", "RFND[1].Dist"]
    assert_placed(samples, 17)  # less two with no fix, and one with no echo
    assert_placed(read(dataflash(text=text), values=["BARO.Press"]))
    with pytest.raises(InputError, match=r"--values, from .*BARO\.Press"):
        read(dataflash(text=text), values=["depth"])
    with pytest.raises(InputError, match="starts again"):
        read(dataflash(text=text, seconds=[*SECONDS, *SECONDS]))


def test_a_sounder_s_readings_out_of_range_are_not_depths(read):
    pytest.importorskip("pymavlink")
    assert_placed(read(dataflash(text=True, sounder=True)), 12)
    assert_placed(read(telemetry(limits=True)), 11)
    centimetres = read(telemetry(limits=True), values=["DISTANCE_SENSOR.current_distance"])
    assert centimetres.Y[:, 0].tolist() == [575 + 100 * t for t in range(1, 12) if t != 3]


def telemetry(systems=(1,), limits=False):
    mavlink = pytest.importorskip("pymavlink.dialects.v20.ardupilotmega")
    data = b""
    for t in SECONDS:
        for link in (mavlink.MAVLink(None, system) for system in systems):
            place = link.global_position_int_encode(0, 475_000_000, lon(t), *[0] * 6)
            data += struct.pack(">Q", (1715680800 + t) * 10**6) + place.pack(link, t % 2)
            data += struct.pack(">Q", (1715680800 + t) * 10**6 + 750_000)
            data += link.rangefinder_encode(5.75 + t, 0).pack(link) + b"\xfdnoise" * (t == 5)
            if limits:
                data += struct.pack(">Q", (1715680800 + t) * 10**6 + 750_000)
                fields = 0, 20, 1700, 575 + 100 * t, 0, 0, 25, 0
                data += link.distance_sensor_encode(*fields, signal_quality=t == 3).pack(link)
    return data


def test_telemetry_of_both_versions_is_read_past_noise(read):
    assert_placed(read(telemetry()))
    with pytest.raises(InputError, match="vehicles 1 and 2"):
        read(telemetry(systems=(1, 2)))


def ulog():
    pytest.importorskip("pyulog")

    def message(kind, body):
        return struct.pack("<Hc", len(body), kind) + body

    data = b"ULog\x01\x125\x01" + bytes(8)
    data += message(b"F", b"sensor_gps:uint64_t timestamp;int32_t lat;int32_t lon;")
    data += message(b"F", b"distance_sensor:uint64_t timestamp;float current_distance;")
    data += message(b"A", b"\0\0\0sensor_gps") + message(b"A", b"\0\1\0distance_sensor")
    for t in SECONDS:
        data += message(b"D", struct.pack("<HQii", 0, t * 10**6, 475_000_000, lon(t)))
        data += message(b"D", struct.pack("<HQf", 1, t * 10**6 + 750_000, 5.75 + t))
    return data


def test_px4_s_readings_are_placed_between_its_fixes(read):
    samples = read(ulog())
    assert_placed(samples)
    assert samples.times == pytest.approx(np.arange(1.75, 20))


@pytest.mark.parametrize("make", [lambda: dataflash(text=False), telemetry, ulog])
def test_a_log_that_was_cut_short_gives_its_start_or_one_message(read, make, capfd):
    data, counts = make(), []
    for end in range(20, len(data), len(data) // 9):
        with suppress(InputError):
            assert_placed(samples := read(data[:end]), count := len(samples.X))
            counts.append(count)
    assert counts == sorted(counts)
    assert capfd.readouterr() == ("", "")
