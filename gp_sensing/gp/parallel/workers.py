"""Where work runs: on this machine's cores, or on MPI ranks.

An algorithm is written once, for a `Cluster`. It scatters shards, one to a worker, and then calls
functions on them. NumPy releases the interpreter while it computes, so locally threads serve.
"""

import os
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from functools import reduce
from operator import add, itemgetter
from typing import Any, TypeVar

A = TypeVar("A")
B = TypeVar("B")
_inside = ContextVar("inside", default=False)


class Cluster:
    """Workers that are threads on this machine's cores. `MpiCluster` has the same interface."""

    @property
    def threads(self) -> int:
        """How many threads may run in this process; 1 for work that is already in a worker."""
        if _inside.get():
            return 1
        return (
            len(os.sched_getaffinity(0))
            if hasattr(os, "sched_getaffinity")
            else os.cpu_count() or 1
        )

    @property
    def size(self) -> int:
        return self.threads

    @property
    def shares_memory(self) -> bool:
        """Whether workers can read the caller's data in place, so that nothing need be sent."""
        return True

    def share(self, value: A) -> A:
        """Give every worker a large object once, so that no later shard or call carries a copy.

        Returns the object, which must not change afterwards.
        """
        return value

    def scatter(self, shards: Iterable[Any]) -> Any:
        """Give each worker one shard to keep. Returns a handle for `each`, `sum` and `best`."""
        return list(shards)

    def each(self, handle: Any, function: Callable[..., B], arguments: Sequence[tuple]) -> list[B]:
        """function(shard, *its arguments), for each shard."""
        pairs = zip(handle, arguments, strict=True)
        return thread_map(lambda pair: function(pair[0], *pair[1]), pairs)

    def sum(self, handle: Any, function: Callable[..., B], *arguments: Any) -> B:
        """The sum of function(shard, *arguments) over the shards.

        The terms are numbers, arrays of one shape, or dataclasses of them that add field by field.
        """
        return reduce(add, self.each(handle, function, [arguments] * len(handle)))

    def best(self, handle: Any, function: Callable[..., tuple[float, B]], *arguments: Any) -> B:
        """function(shard, *arguments) gives a score and a value. Returns the first best value."""
        return max(self.each(handle, function, [arguments] * len(handle)), key=itemgetter(0))[1]

    def map(self, function: Callable[[A], B], jobs: Sequence[A]) -> list[B]:
        """function(job) for each independent job, in order. The function must be picklable."""
        return thread_map(function, jobs)


_current = Cluster()


def cluster() -> Cluster:
    return _current


def use_cluster(chosen: Cluster) -> None:
    global _current
    _current = chosen


def shares(count: int) -> list[range]:
    """Split range(count) into a run for each worker, of nearly equal length. Some may be empty."""
    size = cluster().size
    return [range(count * k // size, count * (k + 1) // size) for k in range(size)]


def thread_map(function: Callable[[A], B], items: Iterable[A]) -> list[B]:
    items, threads = list(items), cluster().threads
    if min(len(items), threads) < 2:
        return [function(item) for item in items]
    pool = ThreadPoolExecutor(threads, initializer=_inside.set, initargs=(True,))
    try:
        return list(pool.map(function, items))
    finally:
        pool.shutdown(cancel_futures=True)  # so that Ctrl-C does not wait for the rest
