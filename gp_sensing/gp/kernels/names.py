"""Kernels by the names that missions and `--kernel` take.

A name is `auto`, a stationary or space-time kernel, or a nonstationary form with an optional base:
`leis`, or `pclsk:cressie_huang_3`.
"""

from collections import ChainMap
from typing import Any

from gp_sensing.gp.kernels.nonstationary import FORMS
from gp_sensing.gp.kernels.spacetime import SPACE_TIME
from gp_sensing.gp.kernels.stationary import KERNELS
from gp_sensing.settings import checked_choice

# A live view of both tables, so that it has what plugins add.
BASE_KERNELS: ChainMap[str, Any] = ChainMap(SPACE_TIME, KERNELS)


def kernel_names() -> tuple[str, ...]:
    return "auto", *BASE_KERNELS, *FORMS


def checked_kernel(key: str, name: Any) -> str:
    if isinstance(name, str) and ":" in name:
        form, _, base = name.partition(":")
        return f"{checked_choice(key, form, FORMS)}:{checked_choice(key, base, BASE_KERNELS)}"
    return checked_choice(key, name, kernel_names())


def is_stationary(name: str) -> bool:
    """Whether the named kernel is a function of spatial distance alone."""
    return name == "auto" or name in KERNELS


def is_space_time(name: str) -> bool:
    return name.rpartition(":")[2] in SPACE_TIME
