"""How our own processes use the machine. The library alone changes nothing."""

import ctypes
import gc
import os
from collections.abc import Iterator
from contextlib import contextmanager

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3


def use_one_blas_thread() -> None:
    """Call before NumPy is imported. Our matrices are small, and our processes share the cores."""
    for name in "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS":
        os.environ.setdefault(name, "1")


@contextmanager
def importing() -> Iterator[None]:
    """For a process's imports. What they make lasts, so the garbage collector need never search
    it: not during them, not later, and not at the exit."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def keep_freed_memory() -> None:
    """Tell glibc to keep freed memory. Handing each temporary matrix back to the operating system
    takes a quarter of a fit's time."""
    if os.name == "posix" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(M_MMAP_THRESHOLD, 16 << 20)
        mallopt(M_TRIM_THRESHOLD, 48 << 20)
