"""ROS 1 and ROS 2 bags, read with `rosbags` and no ROS.

A ROS 2 folder is read file by file. Its metadata only says which files belong: it can be missing,
or disagree with them. Messages are decoded by our own copies of the standard definitions, so a type
that we do not need cannot get in the way.
"""

import re
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib import import_module
from pathlib import Path, PurePath
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import yaml

from gp_sensing.errors import InputError
from gp_sensing.io.text import read_text

SUFFIXES = (".bag", ".db3", ".mcap", ".zstd")
ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
READINGS = "gp_sensing/msg/Readings"
READINGS_FIELDS = "std_msgs/Header header\nstring[] names\nfloat64[] values"


class Topic(NamedTuple):
    type: str
    messages: int


def is_bag(path: Path) -> bool:
    return path.is_dir() or path.suffix.lower() in SUFFIXES or path.name == "metadata.yaml"


@cache
def typestore(release: str = "ROS2_JAZZY") -> Any:
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore

    store = get_typestore(Stores[release])
    store.register(get_types_from_msg(READINGS_FIELDS, READINGS))
    return store


class Bag:
    """Use it through `open_bag`."""

    def __init__(self, path: Path, files: list[Path]) -> None:
        self.path, self._files = path, files
        self.topics: dict[str, Topic] = {}
        for file in files:
            with _reader(file) as reader:
                for link in reader.connections:
                    kind, before = _full_name(link.msgtype), self.topics.get(link.topic)
                    count = link.msgcount + (before.messages if before else 0)
                    self.topics[link.topic] = Topic(kind, count)

    def raw(self, topic: str) -> Iterator[tuple[float, bytes]]:
        """The time of recording and the bytes of each message, in the order recorded."""
        for file in self._files:
            with _reader(file) as reader:
                if links := [link for link in reader.connections if link.topic == topic]:
                    for _, nanoseconds, data in reader.messages(links):
                        packed = data[:4] == ZSTD_MAGIC
                        yield nanoseconds * 1e-9, _zstd().decompress(data) if packed else data

    def decode(self, topic: str, data: bytes) -> Any:
        kind = self.topics[topic].type
        if self._files[0].suffix.lower() == ".bag":
            decoders = [typestore("ROS1_NOETIC").deserialize_ros1]
        else:  # Range gained a field after Humble
            decoders = [typestore(name).deserialize_cdr for name in ("ROS2_JAZZY", "ROS2_HUMBLE")]
        for decoder in decoders:
            with suppress(Exception):  # generated code, which fails in many ways on bad bytes
                return decoder(data, kind)
        raise InputError(f"it is not a valid {kind}")

    def contents(self) -> str:
        listed = [
            f"{name} ({t.type}, {t.messages})" for name, t in self.topics.items() if t.messages
        ]
        more = f" and {len(listed) - 12} more" if len(listed) > 12 else ""
        total = sum(topic.messages for topic in self.topics.values())
        return f"{total} messages" + (f": {', '.join(listed[:12])}{more}" if listed else "")


@contextmanager
def open_bag(path: Path) -> Iterator[Bag]:
    """A ROS 2 folder, or one .mcap, .db3 or ROS 1 .bag file."""
    with TemporaryDirectory() as scratch:
        files = [_unpacked(file, Path(scratch)) for file in _files(path)]
        yield Bag(path, files)


def _files(path: Path) -> list[Path]:
    folder = path.parent if path.name == "metadata.yaml" else path
    if not path.exists():
        raise InputError(f"cannot read {path}: No such file or directory")
    if not folder.is_dir():
        return [path]
    if listed := _listed(folder / "metadata.yaml"):
        if missing := [name for name in listed if not (folder / name).exists()]:
            raise InputError(f"{folder} lacks {', '.join(missing)}, which its metadata.yaml lists")
        return [folder / name for name in listed]
    files = [file for file in folder.iterdir() if file.suffix.lower() in SUFFIXES]
    if not files:
        raise InputError(f"{folder} is not a bag: it holds no .mcap, .db3 or .bag file")
    files = [file for file in files if file.suffix != ".zstd" or not file.with_suffix("").exists()]
    # bag_2 comes before bag_10.
    return sorted(files, key=lambda file: re.sub(r"\d+", lambda n: n[0].zfill(20), file.name))


def _listed(metadata: Path) -> list[str]:
    try:
        names = yaml.safe_load(read_text(metadata))["rosbag2_bagfile_information"]
        return [PurePath(name).name for name in names["relative_file_paths"]]
    except (InputError, yaml.YAMLError, KeyError, TypeError):
        return []


def _unpacked(file: Path, scratch: Path) -> Path:
    if file.suffix != ".zstd":
        return file
    with _blaming(file), _zstd().open(file) as packed, (scratch / file.stem).open("wb") as plain:
        shutil.copyfileobj(packed, plain)
    return scratch / file.stem


def _zstd() -> Any:
    return import_module("compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd")


@contextmanager
def _reader(file: Path) -> Iterator[Any]:
    with _blaming(file):
        module = import_module(f"rosbags.rosbag{1 if file.suffix.lower() == '.bag' else 2}")
        with module.Reader(file) as reader:
            yield reader


@contextmanager
def _blaming(file: Path) -> Iterator[None]:
    try:
        yield
    except ImportError as error:
        raise InputError(f"reading bags needs rosbags 0.11 or later: {error}") from None
    except Exception as error:  # from the library, SQLite, zstd, lz4 or bz2
        raise InputError(f"{file} is damaged, cut short or not a bag: {error}") from None


def _full_name(type_name: str) -> str:
    """Old bags leave out the /msg/."""
    return type_name if type_name.count("/") > 1 else type_name.replace("/", "/msg/")
