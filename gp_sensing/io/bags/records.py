"""The messages of an mcap file or a ROS 1 bag that has lost its end, and with it its index.

Both formats are a run of records, most of them inside chunks, so they can be read from the front.
The libraries for them need the index, or drop a chunk that is not whole, which may be the only one.

A power loss leaves a file that is short, or one whose last part is zeros. A record that ends in a
zero, with no other record after it, may thus have lost some of its bytes, and is not trusted.
"""

import bz2
import struct
import sys
import zlib
from collections.abc import Iterator
from importlib import import_module
from typing import Any, NamedTuple

MCAP_MAGIC, ROS1_MAGIC = b"\x89MCAP0\r\n", b"#ROSBAG V2.0\n"
MCAP_SCHEMA, MCAP_CHANNEL, MCAP_MESSAGE, MCAP_CHUNK = 3, 4, 5, 6
ROS1_MESSAGE, ROS1_CHUNK, ROS1_CONNECTION = b"\x02", b"\x05", b"\x07"


class Message(NamedTuple):
    """One recorded message, still serialised."""

    topic: str
    type: str
    nanoseconds: int
    data: bytes


class CutError(Exception):
    """Nothing from here on can be read."""


def zstd() -> Any:
    return import_module("compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd")


def mcap_messages(file: Any) -> Iterator[Message]:
    """Yield an mcap file's messages, until it ends or CutError marks the cut.

    `file` is bytes or a memory map.
    """
    if file[: len(MCAP_MAGIC)] != MCAP_MAGIC:
        raise CutError
    types: dict[int, str] = {}
    channels: dict[int, tuple[str, str]] = {}
    for opcode, body in _mcap_records(file, len(MCAP_MAGIC), whole=False):
        if opcode == MCAP_SCHEMA:
            types[_number(body, 0, 2)] = _sized(body, 2)[0].decode(errors="replace")
        elif opcode == MCAP_CHANNEL:
            topic = _sized(body, 4)[0].decode(errors="replace")
            channels[_number(body, 0, 2)] = topic, types.get(_number(body, 2, 2), "unknown")
        elif opcode == MCAP_MESSAGE:
            if (channel := _number(body, 0, 2)) not in channels:
                raise CutError
            yield Message(*channels[channel], _number(body, 6, 8), body[22:])


def _mcap_records(data: Any, at: int, *, whole: bool) -> Iterator[tuple[int, bytes]]:
    """Yield each record's opcode and body, including the records inside chunks."""
    while at < len(data):
        opcode, (body, at) = data[at], _sized(data, at + 1, 8)
        intact = _intact(data, at, whole=whole)
        if opcode == MCAP_CHUNK:
            # Two times and a size come before the checksum, and are not needed.
            checksum, (method, start) = _number(body, 24, 4), _sized(body, 28)
            records = _unpacked(_sized(body, start, 8)[0], method, intact=intact)
            if intact and checksum and checksum != zlib.crc32(records):
                raise CutError
            yield from _mcap_records(records, 0, whole=intact)
        if not (opcode and intact):
            raise CutError
        yield opcode, body


def ros1_messages(file: Any) -> Iterator[Message]:
    """Yield a ROS 1 bag's messages, as `mcap_messages` does."""
    if file[: len(ROS1_MAGIC)] != ROS1_MAGIC:
        raise CutError
    connections: dict[bytes, tuple[str, str]] = {}
    for fields, body in _ros1_records(file, len(ROS1_MAGIC), whole=False):
        if fields[b"op"] == ROS1_CONNECTION:
            topic, kind = fields[b"topic"], _ros1_fields(body)[b"type"]
            connections[fields[b"conn"]] = topic.decode(), kind.decode()
        elif fields[b"op"] == ROS1_MESSAGE:
            if fields[b"conn"] not in connections:
                raise CutError
            seconds, nanoseconds = struct.unpack("<II", fields[b"time"])
            yield Message(*connections[fields[b"conn"]], seconds * 10**9 + nanoseconds, body)


def _ros1_records(data: Any, at: int, *, whole: bool) -> Iterator[tuple[dict[bytes, bytes], bytes]]:
    """Yield each record's header fields and body, including the records inside chunks."""
    while at < len(data):
        header, at = _sized(data, at)
        fields, (body, at) = _ros1_fields(header), _sized(data, at)
        intact = _intact(data, at, whole=whole)
        if fields.get(b"op") == ROS1_CHUNK:
            if not body:  # its length is filled in only when it is closed
                body, intact = data[at:], False
            records = _unpacked(body, fields.get(b"compression", b""), intact=intact)
            yield from _ros1_records(records, 0, whole=intact)
        if not (intact and b"op" in fields):
            raise CutError
        yield fields, body


def _ros1_fields(header: bytes) -> dict[bytes, bytes]:
    fields, at = {}, 0
    while at < len(header):
        field, at = _sized(header, at)
        name, _, value = field.partition(b"=")
        fields[name] = value
    return fields


def _number(data: Any, at: int, size: int) -> int:
    return int.from_bytes(data[at : at + size], "little")


def _sized(data: Any, at: int, size: int = 4) -> tuple[bytes, int]:
    """The length-prefixed bytes at `at`, as far as they exist, and where they should end."""
    end = at + size + _number(data, at, size)
    return data[at + size : end], end


def _intact(data: Any, end: int, *, whole: bool) -> bool:
    """Whether the record that ends at `end` is all there. `whole` says that `data` is not cut."""
    if end > len(data):
        return False
    return any(data[end - 1 : end + 4]) or (whole and end == len(data))


def _unpacked(packed: bytes, method: bytes, *, intact: bool) -> bytes:
    """A chunk's records. Of a compressed chunk that is cut, they are those of its whole blocks."""
    packed = packed if intact else packed.rstrip(b"\0")
    if method in (b"", b"none"):
        return packed
    decompressors = {
        b"zstd": zstd().ZstdDecompressor,
        b"lz4": import_module("lz4.frame").LZ4FrameDecompressor,
        b"bz2": bz2.BZ2Decompressor,
    }
    try:
        return decompressors[method]().decompress(packed)
    except (KeyError, OSError, RuntimeError, zstd().ZstdError):
        raise CutError from None
