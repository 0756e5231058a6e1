"""A map's answer to an objective, and whether it is as good as was asked."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.findings.belief import field_std, latent_of, median_field
from gp_sensing.findings.draws import ErrorModel
from gp_sensing.findings.excursion import Excursion, find_excursion
from gp_sensing.findings.ground import Ground
from gp_sensing.findings.peak import Peak, find_peak
from gp_sensing.geometry.geodesy import wrap_longitude
from gp_sensing.objective import Objective, Until

NOISY = 0.5  # the noise, as a share of `until.std`, from which it is worth a warning
REMOTE = 0.05  # where no cell is this likely to be on the other side, the limit is out of reach


@dataclass(frozen=True)
class Answer:
    """What the first channel of a map says. There is no `found` if the whole map was wanted."""

    objective: Objective
    until: Until
    ground: Ground
    found: Excursion | Peak | None

    @staticmethod
    def of(
        ground: Ground, objective: Objective, until: Until, errors: Callable[[], ErrorModel]
    ) -> "Answer":
        found: Excursion | Peak | None = None
        if objective.has_limit:
            found = find_excursion(ground, objective, errors())
        elif objective.kind == "peak":
            found = find_peak(ground, errors())
        return Answer(objective, until, ground, found)

    @property
    def channel(self) -> str:
        return self.ground.grid.channels[0]

    @property
    def probability(self) -> Array | None:
        return self.found.probability if self.found else None

    def reached(self) -> dict[str, dict[str, Any]]:
        """For each key of `until` that is set, what was asked and what the map has."""
        areas, found = self.ground.areas, self.found
        variance = np.nan_to_num(field_std(latent_of(self.ground.grid))) ** 2
        has = {"std": float(np.sqrt(np.average(variance, weights=areas)))}
        if isinstance(found, Excursion):
            has["misplaced_area"] = found.misplaced_area
        elif found:
            has["peak_radius"] = found.radius
        return {
            key: {"asked": asked, "reached": has[key], "met": has[key] <= asked}
            for key, asked in asdict(self.until).items()
            if asked
        }

    def summary(self) -> dict[str, Any]:
        """The entries of summary.json."""
        found, ground = self.found, self.ground
        about: dict[str, Any] = {"kind": self.objective.kind, "channel": self.channel}
        if isinstance(found, Excursion):
            about |= {"limit": self.objective.limit, "area": found.area}
            about |= {"area_interval": list(found.interval), "whole_area": ground.areas.sum()}
            about["expected_misplaced_area"] = found.misplaced_area
        elif found:
            about["x"], about["y"] = found.place.round(9).tolist()
            if ground.degrees:
                lon, about["lat"] = ground.degrees(found.place[None])[0].round(9).tolist()
                about["lon"] = round(float(wrap_longitude(lon, 0)), 9)
            about |= {"radius_95": found.radius, "value": found.value}
            about["value_interval"] = list(found.interval)
        entries = {"objective": about} if found else {}
        return entries | ({"until": self.reached()} if self.until else {})

    def warnings(self) -> list[str]:
        texts = [
            f"until.{key} was not met: {each['asked']:g} was asked for, and the final map has "
            f"{each['reached']:.4g}"
            for key, each in (self.reached() if self.until else {}).items()
            if not each["met"]
        ]
        if self.until.std:
            grid, areas = self.ground.grid, self.ground.areas
            noise = np.nan_to_num(grid.std[0] ** 2 - field_std(latent_of(grid)) ** 2).clip(0)
            texts += noise_warnings(self.until, float(np.sqrt(np.average(noise, weights=areas))))
        if isinstance(self.found, Excursion):
            p, objective = self.found.probability, self.objective
            if (nowhere := np.nanmax(p) < REMOTE) or np.nanmin(p) > 1 - REMOTE:
                values = median_field(self.ground.grid)[np.isfinite(p)]
                texts.append(
                    f"{self.channel} never comes near the limit of {objective.limit:g}: the map "
                    f"runs from {values.min():.6g} to {values.max():.6g}, so it is "
                    f"{'nowhere' if nowhere else 'everywhere'} {objective.kind} that. Check the "
                    "limit's unit and sign"
                )
        return texts


def noise_warnings(until: Until, noise_std: float) -> list[str]:
    """Samples cannot tell the sensor's noise from detail that is finer than their spacing."""
    if not 0 < NOISY * until.std < noise_std:
        return []
    return [
        f"until.std leaves out a scatter of {noise_std:.3g}, which is taken for the sensor's "
        "noise. If your sensor is better than that, the scatter is fine detail of the field, and "
        f"a map that meets {until.std:g} may err by {np.hypot(until.std, noise_std):.3g}"
    ]
