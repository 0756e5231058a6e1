"""The body of water or air that a map over three dimensions fills, and the volume past a limit."""

from collections.abc import Callable
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np
import shapely
from scipy.special import ndtri

from gp_sensing.arrays import Array
from gp_sensing.findings.belief import margin, passing_probability
from gp_sensing.findings.draws import ErrorModel, chosen_cells, with_model_error
from gp_sensing.findings.excursion import DRAWS
from gp_sensing.findings.ground import surveyed
from gp_sensing.geometry.grid import GridMap, Latent, grid_points
from gp_sensing.logs.log import Log
from gp_sensing.mapping.estimator import Channel
from gp_sensing.objective import Objective

UNSEEN = 0.02  # the share of the water that earns a warning if it lies below every sample
QUANTILES = 40  # of each cell's error, over which the volume that passes is averaged


@dataclass(frozen=True)
class Body:
    """Arrays have an entry for each cell, in the order of `grid_points`."""

    log: Log
    axes: list[Array]
    volumes: Array  # the m³ that each cell stands for; 0 where it is not mapped
    unseen: float  # the share of the water that is deeper than any sample

    @staticmethod
    def of(log: Log, axes: list[Array], mapped: Array) -> "Body":
        """With no area, it lies within the convex hull of the samples."""
        samples, vertical, (x, y, z) = log.samples, log.vertical, axes
        assert vertical
        mapped = mapped.reshape(len(z), -1)
        blank = np.where(mapped.any(axis=0), 0.0, np.nan).reshape(1, len(y), len(x))
        plan = GridMap(x, y, ("",), blank, blank)
        outline = log.outline or surveyed(plan, samples.places(samples.X)).outline
        areas = samples.frame.ground(plan, shapely.make_valid(outline)).areas.ravel()
        edges = np.concatenate([z[:1], (z[1:] + z[:-1]) / 2, z[-1:]])[:, None] + 0 * areas
        unseen = 0.0
        if log.bed:
            bed, sign = log.bed(samples.for_model(grid_points(x, y))), 1 if vertical.down else -1
            beyond = areas @ np.maximum(sign * bed - np.max(sign * z), 0)
            edges = sign * np.minimum(sign * edges, sign * bed)
            unseen = beyond / (beyond + areas @ np.ptp(edges, axis=0) or 1)
        volumes = np.diff(edges, axis=0) * vertical.metres * areas
        # What a cell just under the bed has of the water goes to its neighbour above.
        dry, volumes = volumes * ~mapped, volumes * mapped
        volumes += np.roll(dry, -1 if vertical.down else 1, axis=0) * mapped
        return Body(log, axes, volumes.ravel(), float(unseen))

    def warnings(self) -> list[str]:
        log = self.log
        if not (log.vertical and log.vertical.wet):
            return []
        if not log.bed:
            said = "the volume takes all the water to be as deep as the deepest sample; see --bed"
            return [said] * bool(log.options.objective)
        said = (
            f"{self.unseen:.0%} of the water is deeper than the deepest sample. It is not mapped, "
            "and counts for no volume"
        )
        return [said] * (self.unseen > UNSEEN)

    def excursion(self, channel: Channel, latent: Array, objective: Objective) -> "Excursion":
        """`latent` has the rows of a `Prediction` for each cell, in the channel's warped unit."""
        belief = Latent(latent[0], np.sqrt(latent[1]), astuple(channel.samples.warp))
        levels, volumes = margin(belief, objective).reshape(len(self.axes[2]), -1), self.volumes
        # The field is taken to be linear in depth within a cell, so part of one may pass.
        slopes = np.abs(np.gradient(levels.clip(-1e30, 1e30), axis=0))
        spans = np.nan_to_num(slopes).ravel() + 1e-200
        over, stds = np.nan_to_num(levels).ravel(), np.nan_to_num(belief.std)

        def shares(cells: Array | slice, errors: Array) -> Array:
            passed, span = over[cells, None] + stds[cells, None] * errors, spans[cells, None]
            return passed.clip(-span / 2, span / 2) / span + 0.5

        likely = shares(slice(None), ndtri((np.arange(QUANTILES) + 0.5) / QUANTILES))
        expected = likely.mean(axis=1)
        cells, chances = chosen_cells(volumes * np.ptp(likely, axis=1))
        drawn = np.full(DRAWS, volume := float(expected @ volumes))
        if len(cells):
            X = self.log.samples.for_model(grid_points(*self.axes)[cells])
            passing = shares(cells, _errors(channel, X, stds[cells]))
            drawn += volumes[cells] / chances @ (passing - expected[cells, None])
        low, high = np.quantile(drawn, [0.025, 0.975]).clip(0, volumes.sum()).tolist()
        about = {"kind": objective.kind, "channel": channel.name, "limit": objective.limit}
        about |= {"volume": volume, "volume_interval": [min(low, volume), max(high, volume)]}
        about["whole_volume"] = float(volumes.sum())
        return Excursion(passing_probability(belief, objective), about)


@dataclass(frozen=True)
class Excursion:
    """The chance that each cell passes a limit, and the `objective` of summary.json."""

    probability: Array
    about: dict[str, Any]

    def summary(self) -> dict[str, Any]:
        return {"objective": self.about}


def _errors(channel: Channel, X: Array, stds: Array) -> Array:
    """Joint standard errors at the inputs X. A column shares the error of its layers' depth."""
    rng, strata = np.random.default_rng(0), channel.strata
    inputs: Callable[[Array], Array] = strata.inputs if strata else np.asarray
    errors = ErrorModel(channel.prior, inputs(channel.used), inputs).draw(X, DRAWS, rng)
    if strata and (heave := strata.displacement):
        places, rows = np.unique(X[:, :2], axis=0, return_inverse=True)
        shared = ErrorModel(heave.prior, heave.X).draw(places, DRAWS, rng)[rows.ravel()]
        share = (strata.heaving(X) / stds).clip(-1, 1)[:, None]
        errors = share * shared + np.sqrt(1 - share**2) * errors
    return with_model_error(errors, rng)
