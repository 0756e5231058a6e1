"""Text files, in the encodings that editors and spreadsheets save."""

import codecs
import io
import re
from pathlib import Path

from gp_sensing.errors import InputError
from gp_sensing.io import compression

MAX_BYTES = 2_000_000_000  # of a file, once unpacked
# Real data are seldom packed to a twentieth. This keeps a small file from filling the memory.
MAX_RATIO, ALWAYS_UNPACKED = 100, 32_000_000
CONTROL = re.compile("[\x01-\x08\x0e-\x19\x1c\x1d\x1f]")  # which no text has
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_bytes(path: Path, most: int = MAX_BYTES) -> bytes:
    """The contents, unpacked if they are compressed or the one file of an archive."""
    try:
        with path.open("rb") as file:
            data = _up_to(file, most) if (size := path.stat().st_size) <= most else b""
        for _ in range(2):  # as in a .tar.gz
            size = size or len(data)  # a pipe has none
            if len(data) <= (room := min(most, most_unpacked(size))) and (
                packed := compression.opened(data)
            ):
                data = _up_to(packed, room)
    except Exception as error:  # each decompressor has errors of its own
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', 0) or error}") from None
    check_size(path, size, len(data), most)
    return data


def most_unpacked(size: int) -> int:
    return max(MAX_RATIO * size, ALWAYS_UNPACKED)


def check_size(path: Path, size: int, unpacked: int, most: int = MAX_BYTES) -> None:
    if max(size, unpacked) > most:
        raise InputError(f"{path} is too large: the limit is {most / 1e6:,.0f} MB")
    if size and unpacked > most_unpacked(size):
        raise InputError(
            f"{path} unpacks to over {MAX_RATIO} times its size, which is the limit. If it truly "
            "holds that much, unpack it yourself, or save it as plain text"
        )


def _up_to(file: io.BufferedIOBase, most: int) -> bytes:
    """A little more than `most` bytes, if there are that many."""
    data = io.BytesIO()
    while data.tell() <= most and data.write(file.read(1 << 20)):
        pass
    return data.getvalue()


def decode(path: Path, data: bytes, encoding: str | None = None) -> str:
    """The text, with line feeds as line ends. Bytes that are not UTF-8 count as Windows-1252."""
    marked = next((name for mark, name in MARKS if data.startswith(mark)), None)
    head = data[:200]
    if (
        not marked and head.count(0) > len(head) / 3 and bytes(16) not in head
    ):  # UTF-16 with no mark
        marked = "utf-16-be" if head[0] == 0 else "utf-16-le"
    try:
        text = data.decode(marked or encoding or "utf-8")
    except LookupError:
        raise InputError(f"--encoding: {encoding!r} is not known") from None
    except UnicodeError as error:
        if encoding:
            raise InputError(f"{path} is not in {marked or encoding}: {error}") from None
        text = data.decode(marked or "cp1252", errors="replace")
    # A power cut leaves zeros in a log, and DOS left a control-Z.
    text = text.rstrip("\0\x1a").replace("\N{ZERO WIDTH NO-BREAK SPACE}", "")
    if "\0" in text:
        text = re.sub("\0{16,}", "\n", text)
    if "\0" in text and not CONTROL.search(text):  # fields of a fixed width are padded with them
        text = re.sub("(?m)\0+(?=\r|$)", "", text).replace("\0", " ")
    if "\0" in text:
        raise InputError(f"{path} is not a text file")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: Path, most: int = MAX_BYTES) -> str:
    return decode(path, read_bytes(path, most))
