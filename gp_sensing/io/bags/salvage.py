"""What can be saved of a bag's file that a power loss has cut off. The file is only ever read."""

import mmap
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from gp_sensing.io.bags.records import MCAP_MAGIC, CutError, mcap_messages, ros1_messages, zstd
from gp_sensing.io.bags.sqlite_pages import page_size, read_only, sqlite_messages

ROS1_SUFFIXES = (".bag", ".active")  # rosbag drops the .active when it closes a file
BLOCK = 1 << 16


@contextmanager
def _mapped(file: Path) -> Iterator[Any]:
    with file.open("rb") as opened:
        if not file.stat().st_size:
            yield b""
            return
        with mmap.mmap(opened.fileno(), 0, access=mmap.ACCESS_READ) as data:
            yield data


def unpack_zstd(file: Path, plain: Path) -> bool:
    """Decompress as much as there is. Returns whether that was all of it."""
    with _mapped(file) as data, plain.open("wb") as out:
        # Zeros in place of lost bytes can decompress to wrong ones. A whole file ends in a few.
        end = len(data)
        while end and not (tail := data[max(0, end - BLOCK) : end].rstrip(b"\0")):
            end = max(0, end - BLOCK)
        end = max(0, end - BLOCK) + len(tail) if end else 0
        end = len(data) if len(data) - end <= 4 else end
        frame = zstd().ZstdDecompressor()
        try:
            for start in range(0, end, BLOCK):
                packed = data[start : min(start + BLOCK, end)]
                while packed:
                    frame = zstd().ZstdDecompressor() if frame.eof else frame
                    out.write(frame.decompress(packed))
                    packed = frame.unused_data
        except zstd().ZstdError:
            return False
        return bool(frame.eof)


def with_logs_applied(file: Path, copy: Path) -> bool:
    """If SQLite left a log of changes beside `file`, make a copy with that applied, and say so.

    A write-ahead log holds the latest messages. A journal undoes a change that was half written.
    """
    logs = {end: file.with_name(file.name + end) for end in ("-wal", "-journal")}
    logs = {end: log for end, log in logs.items() if log.is_file() and log.stat().st_size}
    if not logs:
        return False
    for end, source in {"": file, **logs}.items():
        shutil.copyfile(source, copy.with_name(copy.name + end))
    with suppress(sqlite3.DatabaseError), closing(sqlite3.connect(copy)) as database:
        database.execute("PRAGMA writable_schema = ON")  # or a short file is refused outright
        database.execute("PRAGMA journal_mode = DELETE")
    return True


def has_lost_its_end(file: Path) -> bool:
    """Whether the file is cut off. `rosbags` may not notice, and give too few or wrong messages."""
    suffix = file.suffix.lower()
    with _mapped(file) as data:
        if suffix == ".mcap":
            return data[-len(MCAP_MAGIC) :] != MCAP_MAGIC
        if suffix in ROS1_SUFFIXES:  # its last four bytes count some messages
            return not any(data[-4:])
        if page_size(data) < 512 or len(data) % page_size(data):
            return True
        if any(data[-1:]):
            return False
    try:  # a database may end in zeros of its own
        with read_only(file) as database:
            return bool(database.execute("PRAGMA quick_check(1)").fetchone() != ("ok",))
    except sqlite3.DatabaseError:
        return True


class SalvagedFile:
    """A cut file's messages up to the first that is lost, kept in a scratch database."""

    def __init__(self, file: Path, store: Path) -> None:
        self._store, suffix = store, file.suffix.lower()
        with _mapped(file) as data, closing(sqlite3.connect(store)) as database:
            if suffix == ".db3":
                messages = sqlite_messages(file, data)
            else:
                messages = mcap_messages(data) if suffix == ".mcap" else ros1_messages(data)
            database.executescript(
                "PRAGMA synchronous = OFF;"
                "CREATE TABLE messages (topic, type, nanoseconds, data);"
                "CREATE INDEX by_topic ON messages (topic, nanoseconds);"
            )
            with database, suppress(CutError):
                database.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", messages)
            self.topics: list[tuple[str, str, int]] = database.execute(
                "SELECT topic, type, count(*) FROM messages GROUP BY topic"
            ).fetchall()
            self.span: tuple[int, int] = database.execute(
                "SELECT min(nanoseconds), max(nanoseconds) FROM messages"
            ).fetchone()

    def messages(self, topic: str) -> Iterator[tuple[int, bytes]]:
        with read_only(self._store) as database:
            yield from database.execute(
                "SELECT nanoseconds, data FROM messages WHERE topic = ? ORDER BY 1, rowid",
                [topic],
            )
