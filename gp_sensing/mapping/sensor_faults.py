"""The lags, offsets and drift that were found in a channel, and how its user is told of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.mapping.drift import Drift

REMEDIES = {
    "flag": ("--lag auto", "--level", "--drift auto", "--subtract", "--flow auto"),
    "key": ("`lag: auto`", "`level: true`", "`drift: auto`", "`subtract`", "`flow: auto`"),
}


@dataclass(frozen=True)
class SensorFaults:
    """The lag and the offset of each source, and the drift of all, where any was found."""

    lags: Array | None = None
    lag_unit: str = "s"
    offsets: Array | None = None
    as_factor: bool = False  # whether the offsets are logarithms of factors
    drift: Drift | None = None
    changes: bool = False  # whether the field itself does

    def of(self, sources: Sequence[str], name: str) -> tuple[float, float]:
        """The lag and the offset of the source of that name."""
        lags, offsets = (() if each is None else each for each in (self.lags, self.offsets))
        lag, offset = (
            dict(zip(sources, each, strict=False)).get(name, 0.0) for each in (lags, offsets)
        )
        return lag, offset

    def lag_text(self, sources: Sequence[str]) -> str:
        assert self.lags is not None
        if not np.ptp(self.lags):
            return f"{self.lags[0]:.3g} {self.lag_unit}"
        pairs = zip(self.lags, sources, strict=False)
        return ", ".join(f"{lag:.2f} {self.lag_unit} in {name}" for lag, name in pairs)

    def offset_text(self, sources: Sequence[str]) -> str:
        assert self.offsets is not None
        parts = (
            f"{name} reads {np.exp(offset):.3g} times as much"
            if self.as_factor
            else f"{name} reads {abs(offset):.3g} too {'high' if offset > 0 else 'low'}"
            for offset, name in zip(self.offsets, sources, strict=False)
            if offset
        )
        return ", ".join(parts) or "none"

    def summary(self, sources: Sequence[str]) -> dict[str, Any]:
        figures = {}
        if self.lags is not None:
            figures["lag_seconds" if self.lag_unit == "s" else "lag_rows"] = self.lags
        if self.offsets is not None:
            factors = {"factors": np.exp(self.offsets)}
            figures |= factors if self.as_factor else {"offsets": self.offsets}
        each = {k: dict(zip(sources, v.tolist(), strict=False)) for k, v in figures.items()}
        return each | ({"drift": self.drift.summary()} if self.drift else {})

    def warnings(self, name: str, sources: Sequence[str], setting: str) -> list[str]:
        """For faults that were left in. `setting` is the form of a remedy: "flag" or "key"."""
        texts, (lag, level, drift, subtract, timed) = [], REMEDIES[setting]
        if self.drift:
            texts.append(
                f"{name} seems to drift with time, as with a tide, so the map and its intervals "
                f"may be wrong; {drift} learns that, and {subtract} removes a gauge's record"
            )
        if self.changes:
            texts.append(
                f"{name} changes during the survey, so the map and its intervals may be wrong; "
                f"{timed} maps it at one time"
            )
        if self.lags is not None:
            texts.append(f"{name} seems to lag by {self.lag_text(sources)}; {lag} corrects that")
        if self.offsets is not None:
            texts.append(f"in {name}, {self.offset_text(sources)}; {level} corrects that")
        return texts
