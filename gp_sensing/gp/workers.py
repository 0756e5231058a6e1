"""Work on all local cores. NumPy releases the interpreter while it computes, so threads serve."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from typing import TypeVar

A = TypeVar("A")
B = TypeVar("B")
_inside = ContextVar("inside", default=False)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def thread_map(function: Callable[[A], B], items: Iterable[A]) -> list[B]:
    """In order. A map inside another runs in its caller's thread."""
    items = list(items)
    if len(items) < 2 or cores() < 2 or _inside.get():
        return [function(item) for item in items]
    pool = ThreadPoolExecutor(cores(), initializer=_inside.set, initargs=(True,))
    try:
        return list(pool.map(function, items))
    finally:
        pool.shutdown(cancel_futures=True)  # so that Ctrl-C does not wait for the rest
