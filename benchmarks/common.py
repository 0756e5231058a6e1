"""What the benchmarks share. Import it first: it sets BLAS to one thread."""

import os
import subprocess
import time
from collections.abc import Callable, Iterable, Sequence
from itertools import chain
from multiprocessing import Pool
from pathlib import Path
from typing import Any

from gp_sensing.threads import keep_freed_memory, use_one_blas_thread

use_one_blas_thread()
keep_freed_memory()
# The environment in which another library may use every core.
THREADS = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), str(os.cpu_count()))


def data_folder() -> Path | None:
    if "GP_SENSING_DATA" in os.environ:
        return Path(os.environ["GP_SENSING_DATA"])
    print("GP_SENSING_DATA is not set: skipping the runs on recorded data.\n")
    return None


def measure(*command: Any, **environment: str) -> tuple[float, int]:
    """Run a command to its end. Returns its seconds, and its peak memory in MB."""
    began = time.perf_counter()
    child = subprocess.Popen(
        list(map(str, command)), stdout=subprocess.DEVNULL, env=os.environ | environment
    )
    _, status, usage = os.wait4(child.pid, 0)
    child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode:
        raise subprocess.CalledProcessError(child.returncode, child.args)
    return time.perf_counter() - began, usage.ru_maxrss // 1024


def in_parallel(function: Callable[..., Any], jobs: Iterable[tuple]) -> list[Any]:
    with Pool() as pool:
        return pool.starmap(function, jobs, chunksize=1)


def print_table(headings: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """As Markdown. A figure that does not apply is NaN, and is left blank."""
    for row in chain([headings, ["---"] * len(headings)], rows):
        cells = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join('' if cell == 'nan' else cell for cell in cells)} |", flush=True)
    print()
