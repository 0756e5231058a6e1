"""Python values through MPI's buffer collectives. Every rank must make the same calls, in order.

A message is serialised once, however many ranks receive it. Sums travel as bare numbers, which the
MPI library adds on the way.
"""

import pickle
from collections.abc import Iterable, Iterator
from dataclasses import fields, is_dataclass, replace
from io import BytesIO
from typing import Any

import numpy as np

from gp_sensing.arrays import Array

WORD = 8  # MPI counts in 32-bit integers, so counting in words lets a message reach 16 GiB


class Collectives:
    """Broadcast, scatter, gather, sum and maximum on an mpi4py communicator, rooted at rank 0."""

    def __init__(self, world: Any) -> None:
        self._world, self.rank, self.size = world, world.rank, world.size
        # What this rank keeps between messages, by key.
        self.held: dict[int, Any] = {}
        # On rank 0, the keys of objects that the others hold already, by id. Only the key is sent.
        self.known: dict[int, int] = {}

    def broadcast(self, value: Any, root: int = 0) -> Any:
        """The root's value, on every rank."""
        if self.size == 1:
            return value
        stream, length = BytesIO(), np.zeros(1, np.int64)
        if self.rank == root:
            length[0] = self._write(value, stream)
        self._world.Bcast(length, root)
        if self.rank != root:
            stream = _blank(length[0])
        self._world.Bcast(_words(stream), root)
        return value if self.rank == root else self._read(stream)

    def scatter(self, values: Iterable[Any]) -> Any:
        """This rank's own of rank 0's values, which are serialised as they are produced."""
        length = np.zeros(1, np.int64)
        if self.rank:
            self._world.Scatter(None, length)
            self._world.Scatterv(None, _words(stream := _blank(length[0])))
            return self._read(stream)
        values, stream = iter(values), BytesIO()
        own, lengths = next(values), [0, *(self._write(value, stream) for value in values)]
        if len(lengths) != self.size:
            raise ValueError(f"{len(lengths)} shards for {self.size} ranks")
        self._world.Scatter(np.array(lengths, np.int64), length)
        self._world.Scatterv([_words(stream), lengths], length[:0])
        return own

    def gather(self, value: Any) -> list[Any]:
        """Every rank's value on rank 0, and nothing on the others."""
        if self.rank:
            self._world.Gather(np.array([self._write(value, stream := BytesIO())], np.int64), None)
            self._world.Gatherv(_words(stream), None)
            return []
        lengths = np.zeros(self.size, np.int64)
        self._world.Gather(np.zeros(1, np.int64), lengths)
        stream = _blank(lengths.sum())
        self._world.Gatherv(lengths[:0], [_words(stream), lengths.tolist()])
        return [value, *(self._read(stream, start) for start in lengths.cumsum()[:-1])]

    def sum(self, value: Any) -> Any:
        """On rank 0, the sum of numbers, of arrays, or field by field of dataclasses of them."""
        if self.size == 1:
            return value
        parts = list(_numbers(value))
        own = np.concatenate(parts, dtype=float)
        total = None if self.rank else np.empty_like(own)
        self._world.Reduce(own, total)
        if total is None:
            return None
        return _with_numbers(value, iter(np.split(total, np.cumsum([p.size for p in parts]))))

    def best(self, score: float, value: Any) -> Any:
        """On every rank, the value of the first rank that has the highest score."""
        scores = np.empty(self.size)
        self._world.Allgather(np.array([score], float), scores)
        return self.broadcast(value, int(scores.argmax()))

    def _write(self, value: Any, stream: BytesIO) -> int:
        """Append a value to the stream, and return how many words it takes."""
        start = stream.tell()
        _Writer(stream, self.known).dump(value)
        stream.write(bytes(-stream.tell() % WORD))
        return (stream.tell() - start) // WORD

    def _read(self, stream: BytesIO, start: int = 0) -> Any:
        stream.seek(WORD * start)
        return _Reader(stream, self.held).load()


class _Writer(pickle.Pickler):
    def __init__(self, stream: BytesIO, known: dict[int, int]) -> None:
        super().__init__(stream, protocol=5)
        self._known = known

    def persistent_id(self, value: Any) -> int | None:
        return self._known.get(id(value))


class _Reader(pickle.Unpickler):
    def __init__(self, stream: BytesIO, held: dict[int, Any]) -> None:
        super().__init__(stream)
        self._held = held

    def persistent_load(self, key: int) -> Any:
        return self._held[key]


def _blank(words: int) -> BytesIO:
    return BytesIO(bytes(WORD * int(words)))


def _words(stream: BytesIO) -> Array:
    """The stream's own memory, for MPI to read or fill."""
    return np.asarray(stream.getbuffer()).view(np.int64)


def _numbers(value: Any) -> Iterator[Array]:
    if is_dataclass(value):
        for field in fields(value):
            yield from _numbers(getattr(value, field.name))
    elif value is not None:
        yield np.ravel(value)


def _with_numbers(like: Any, parts: Iterator[Array]) -> Any:
    """The inverse of `_numbers`: a value of the same form as `like`."""
    if is_dataclass(like) and not isinstance(like, type):
        new = {f.name: _with_numbers(getattr(like, f.name), parts) for f in fields(like)}
        return replace(like, **new)
    return None if like is None else next(parts).reshape(np.shape(like))[()]
