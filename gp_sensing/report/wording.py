"""Numbers as they stand in a sentence."""

from collections.abc import Sequence

import numpy as np

from gp_sensing.arrays import Array

HONEST_COVERAGE = 0.88  # below this, intervals that claim 95% are called too narrow


def figure_of(value: float, digits: int = 4) -> str:
    """To so many digits or to the unit, with no exponent for a large one."""
    return f"{value:,.0f}" if abs(value) >= 10 ** (digits - 1) else f"{value:.{digits}g}"


def chance_of(probability: float) -> str:
    if 1e-4 <= probability <= 1 - 1e-4:
        return f"{probability:.4f}"
    return "< 0.0001" if probability < 0.5 else "> 0.9999"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Sequence[str], most: int = 6) -> str:
    names = list(names) if len(names) <= most else [*names[:most], f"{len(names) - most} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def range_of(values: Array) -> str:
    """With enough digits to tell the two ends apart."""
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    if low == high:
        return f"all {low:.9g}"
    lost = np.log10(max(-low, high) / (high - low))
    digits = 3 + int(np.clip(lost, 0, 9))
    return f"from {figure_of(low, digits)} to {figure_of(high, digits)}"


def coverage_of(share: float, what: str) -> str:
    """A sentence on whether the stated uncertainty held."""
    verdict = ", so the real uncertainty is larger than stated" * (share < HONEST_COVERAGE)
    return f"The 95% intervals hold {share:.0%} of {what}{verdict}."
