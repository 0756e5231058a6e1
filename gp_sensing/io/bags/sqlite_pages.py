"""The messages of a sqlite3 bag that has lost some of its pages.

SQLite finds rows through a tree, whose upper pages are often written after the rows below them.
So a query on a file that is cut can fail before the first row. Here the tree is passed over, and
its leaves are found by looking at every page, as SQLite's "Database File Format" lays them out.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, suppress
from itertools import count
from pathlib import Path
from typing import Any

from gp_sensing.io.bags.records import CutError, Message

TABLE_LEAF = 0x0D
INTEGER_SIZES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8, 8: 0, 9: 0}  # 8 and 9 stand for 0 and 1


def read_only(path: Path) -> "closing[sqlite3.Connection]":
    """Open a database as `immutable`, so that SQLite writes not even its side files."""
    return closing(sqlite3.connect(f"{path.resolve().as_uri()}?immutable=1", uri=True))


def page_size(file: Any) -> int:
    size = _big_endian(file[16:18])
    return 65536 if size == 1 else size


def sqlite_messages(path: Path, file: Any) -> Iterator[Message]:
    """Yield the messages in the order written, up to the first lost. `file` is `path`'s bytes."""
    topics = {}
    with suppress(sqlite3.DatabaseError), read_only(path) as database:
        database.execute("PRAGMA writable_schema = ON")  # or a short file is refused outright
        for number, name, kind in database.execute("SELECT id, name, type FROM topics"):
            topics[number] = name, kind
    if not topics:
        raise CutError
    pages = SqlitePages(file)
    cells = dict(pages.message_cells())
    for row in count(1):
        if row not in cells:
            return
        topic, nanoseconds, data = pages.message(cells[row])
        if topic not in topics:
            raise CutError
        yield Message(*topics[topic], nanoseconds, data)


class SqlitePages:
    """Reads rows straight from the pages of an SQLite file's bytes."""

    def __init__(self, file: Any) -> None:
        self._file, self._size = file, page_size(file)
        self._usable = self._size - file[20]

    def _intact(self, start: int) -> bool:
        """Whether the page is whole. One that ends in a zero, with only zeros after, may not be."""
        end = start + self._size
        return 0 < start < end <= len(self._file) and any(self._file[end - 1 : end + 64])

    def message_cells(self) -> Iterator[tuple[int, int]]:
        """The id and the place of each row that has the columns of a message."""
        file = self._file
        for start in range(self._size, len(file), self._size):
            if file[start] == TABLE_LEAF and self._intact(start):
                for k in range(min(_big_endian(file[start + 3 : start + 5]), self._size // 2)):
                    cell = start + _big_endian(file[start + 8 + 2 * k : start + 10 + 2 * k])
                    row, at = _varint(file, _varint(file, cell)[1])
                    if _message_columns(file[at : at + 16]):
                        yield row, cell

    def message(self, cell: int) -> tuple[int, int, bytes]:
        """The topic's id, the time and the data."""
        record = self._record(cell)
        values, at = [], record[0]
        for kind in _message_columns(record):
            size = INTEGER_SIZES[kind]
            values.append(int.from_bytes(record[at : at + size], "big", signed=True) + (kind == 9))
            at += size
        return values[0], values[1], record[at:]

    def _record(self, cell: int) -> bytes:
        """A cell's record. A long one goes on in a chain of overflow pages."""
        file, usable = self._file, self._usable
        length, at = _varint(file, cell)
        at, local = _varint(file, at)[1], length
        if length > len(file):
            raise CutError
        if length > usable - 35:
            least = (usable - 12) * 32 // 255 - 23
            local = least + (length - least) % (usable - 4)
            local = local if local <= usable - 35 else least
        record, link = bytearray(file[at : at + local]), at + local
        while len(record) < length:
            link = (_big_endian(file[link : link + 4]) - 1) * self._size
            if not self._intact(link):
                raise CutError
            record += file[link + 4 : link + usable]
        return bytes(record[:length])


def _message_columns(record: bytes) -> tuple[int, ...]:
    """The kinds of its two integers, if a record is an id, two integers and a blob; else empty."""
    if len(record) < 5:
        return ()
    (header, row_id, *integers), (blob, end) = record[:4], _varint(record, 4)
    fits = header == end and row_id == 0 and blob >= 12 and blob % 2 == 0
    return tuple(integers) if fits and set(integers) <= set(INTEGER_SIZES) else ()


def _big_endian(data: bytes) -> int:
    return int.from_bytes(data, "big")


def _varint(data: Any, at: int) -> tuple[int, int]:
    """A number in groups of seven bits, and the place after it."""
    value = 0
    for k, byte in enumerate(data[at : at + 8], 1):
        value = value << 7 | byte & 0x7F
        if byte < 0x80:
            return value, at + k
    return 0, at + 9
