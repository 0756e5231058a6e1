"""ROS 1 and ROS 2 bags, read with `rosbags` and no ROS.

A ROS 2 folder is read file by file. Its metadata only says which files belong: it can be missing,
or disagree with them. Standard messages are decoded by our own copies of their definitions, and
others by the bag's, when they are first needed. A file that is cut off is read as far as it goes.
"""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib import import_module
from pathlib import Path, PurePath
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import yaml

from gp_sensing.errors import InputError
from gp_sensing.io.bags.records import zstd
from gp_sensing.io.bags.salvage import (
    ROS1_SUFFIXES,
    SalvagedFile,
    has_lost_its_end,
    unpack_zstd,
    with_logs_applied,
)
from gp_sensing.io.text import read_text

SUFFIXES = (*ROS1_SUFFIXES, ".db3", ".mcap", ".zstd")
ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
READINGS = "gp_sensing/msg/Readings"
READINGS_FIELDS = "std_msgs/Header header\nstring[] names\nfloat64[] values"
INSTALL_ROSBAGS = (
    'python3 -m pip install --user --break-system-packages "rosbags>=0.11.9" "numpy<2"'
)


class Topic(NamedTuple):
    """A bag topic's message type, and its number of messages."""

    type: str
    messages: int


def is_bag(path: Path) -> bool:
    return path.is_dir() or path.suffix.lower() in SUFFIXES or path.name == "metadata.yaml"


def require_rosbags() -> None:
    """Raise InputError unless `rosbags` is installed. apt has no package for it."""
    try:
        import_module("rosbags.rosbag2").StoragePlugin  # noqa: B018
        zstd()
    except (ImportError, AttributeError) as error:
        raise InputError(
            f"bags need the Python package rosbags ({error}). Install it with: {INSTALL_ROSBAGS}"
        ) from None


@cache
def typestore(release: str = "ROS2_JAZZY") -> Any:
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore

    store = get_typestore(Stores[release])
    store.register(get_types_from_msg(READINGS_FIELDS, READINGS))
    return store


def _store_of(kind: str, definition: Any) -> Any:
    """The types of a bag's own definition of `kind`; None if that is missing or not understood."""
    from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore

    with suppress(Exception):  # the library's parser fails in many ways
        if definition.format.name == "IDL":
            parts = re.split(r"(?m)^=+\nIDL: .*\n", definition.data)
            types = {
                k: v for part in filter(None, parts) for k, v in get_types_from_idl(part).items()
            }
        else:
            types = get_types_from_msg(definition.data, kind)
        store = get_typestore(Stores.EMPTY)
        store.register({name: each for name, each in types.items() if name not in store.types})
        return store if definition.data else None
    return None


class IndexedFile:
    """A file that was closed, and so has an index. `SalvagedFile` is its counterpart."""

    def __init__(self, file: Path) -> None:
        self._file = file
        with _reader(file) as reader:
            self.topics = [(c.topic, c.msgtype, c.msgcount) for c in reader.connections]
            self.definitions = {_full_name(c.msgtype): c.msgdef for c in reader.connections}
            self.span = reader.start_time, reader.end_time

    def messages(self, topic: str) -> Iterator[tuple[int, bytes]]:
        with _reader(self._file) as reader:
            if links := [link for link in reader.connections if link.topic == topic]:
                for _, nanoseconds, data in reader.messages(links):
                    yield nanoseconds, data


class Bag:
    """The topics and messages of a bag's files. Make one with `open_bag`."""

    def __init__(self, path: Path, files: list[IndexedFile | SalvagedFile], *, ros1: bool) -> None:
        self.path, self._files, self._ros1 = path, files, ros1
        self.topics: dict[str, Topic] = {}
        self._own_types: dict[str, Any] = {}
        for file in files:
            for name, kind, count in file.topics:
                before = self.topics[name].messages if name in self.topics else 0
                self.topics[name] = Topic(_full_name(kind), before + count)

    @property
    def duration(self) -> float:
        """Seconds from the first message to the last."""
        spans = [file.span for file in self._files if any(count for *_, count in file.topics)]
        return 1e-9 * (max(end for _, end in spans) - min(start for start, _ in spans))

    def raw(self, topic: str) -> Iterator[tuple[float, bytes]]:
        """The time of recording and the bytes of each message, in the order recorded."""
        for file in self._files:
            for nanoseconds, data in file.messages(topic):
                if data[:4] == ZSTD_MAGIC:
                    with _blaming(self.path):
                        data = zstd().decompress(data)
                yield nanoseconds * 1e-9, data

    def decode(self, topic: str, data: bytes) -> Any:
        kind = self.topics[topic].type
        # Range gained a field after Humble.
        releases = ("ROS1_NOETIC",) if self._ros1 else ("ROS2_JAZZY", "ROS2_HUMBLE")
        own = self.is_own_type(topic)
        for store in [self._own_store(kind)] if own else map(typestore, releases):
            with suppress(Exception):  # generated code, which fails in many ways on bad bytes
                return (store.deserialize_ros1 if self._ros1 else store.deserialize_cdr)(data, kind)
        raise InputError(f"it is not a valid {kind}")

    def is_own_type(self, topic: str) -> bool:
        """Whether the topic's type is none of ROS's standard ones, nor ours."""
        return (
            self.topics[topic].type
            not in typestore("ROS1_NOETIC" if self._ros1 else "ROS2_JAZZY").types
        )

    def first(self, topic: str) -> Any:
        """Its first message; None if that cannot be read."""
        with suppress(InputError):
            return next((self.decode(topic, data) for _, data in self.raw(topic)), None)
        return None

    def _own_store(self, kind: str) -> Any:
        if kind not in self._own_types:
            found = (f.definitions.get(kind) for f in self._files if isinstance(f, IndexedFile))
            self._own_types[kind] = _store_of(kind, next(filter(None, found), None))
        if not (store := self._own_types[kind]):
            raise InputError(f"the bag has no readable definition of {kind}")
        return store

    def contents(self) -> str:
        listed = [
            f"{name} ({t.type}, {t.messages})" for name, t in self.topics.items() if t.messages
        ]
        more = f" and {len(listed) - 12} more" if len(listed) > 12 else ""
        total = sum(topic.messages for topic in self.topics.values())
        return f"{total} messages" + (f": {', '.join(listed[:12])}{more}" if listed else "")


@contextmanager
def open_bag(path: Path, warn: Callable[[str], object] = warnings.warn) -> Iterator[Bag]:
    """A ROS 2 folder, or one .mcap, .db3 or ROS 1 .bag file."""
    files = _files(path)
    require_rosbags()
    with TemporaryDirectory() as scratch:
        opened = [_open_file(file, Path(scratch, str(k))) for k, file in enumerate(files)]
        bag = Bag(path, [file for file, _ in opened], ros1=files[0].suffix.lower() in ROS1_SUFFIXES)
        if cut := [file.name for file, (_, whole) in zip(files, opened, strict=True) if not whole]:
            if not (count := sum(topic.messages for topic in bag.topics.values())):
                raise InputError(f"{path} is damaged, cut short or not a bag: no message is whole")
            where = f" in {', '.join(cut)}" if len(files) > 1 else ""
            warn(
                f"{path} is cut off{where}, as by a power loss. It is read as far as it goes: "
                f"{count} messages, over {bag.duration:.1f} s"
            )
        yield bag


def _open_file(file: Path, scratch: Path) -> tuple[IndexedFile | SalvagedFile, bool]:
    """The opened file, and whether it is whole. Any copies that are needed go in `scratch`."""
    scratch.mkdir()
    whole = True
    with _blaming(file):
        if file.suffix == ".zstd":
            whole = unpack_zstd(file, scratch / file.stem)
            file = scratch / file.stem
        elif with_logs_applied(file, scratch / file.name):
            whole, file = False, scratch / file.name
        if not has_lost_its_end(file):
            try:
                return IndexedFile(file), whole
            except InputError:
                if file.suffix.lower() == ".mcap":  # it has its end, so the fault is another
                    raise
        return SalvagedFile(file, scratch / "salvaged.sqlite"), False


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
    """The files that metadata.yaml lists; none if the list is missing or may be cut short."""
    try:
        entries = yaml.safe_load(read_text(metadata))["rosbag2_bagfile_information"]
        names = [PurePath(name).name for name in entries["relative_file_paths"]]
    except (InputError, yaml.YAMLError, KeyError, TypeError):
        return []
    return [] if list(entries)[-1] == "relative_file_paths" else names


@contextmanager
def _reader(file: Path) -> Iterator[Any]:
    with _blaming(file):
        module = import_module(f"rosbags.rosbag{1 if file.suffix.lower() in ROS1_SUFFIXES else 2}")
        with module.Reader(file) as reader:
            yield reader


@contextmanager
def _blaming(file: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # from the library, SQLite, zstd, lz4 or bz2
        raise InputError(f"{file} is damaged, cut short or not a bag: {error}") from None


def _full_name(type_name: str) -> str:
    """The type's name with its /msg/, which old bags leave out."""
    return type_name if type_name.count("/") > 1 else type_name.replace("/", "/msg/")
