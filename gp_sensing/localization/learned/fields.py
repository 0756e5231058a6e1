"""Sorts a drive's channels into fields, and fits each along the track."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.gp.kernels.stationary import kernel_type
from gp_sensing.localization.drive import MAX_CHANNELS, Drive
from gp_sensing.localization.learned.evidence import blind
from gp_sensing.localization.learned.field_model import USUAL, FieldModel, fit_model
from gp_sensing.localization.samples import Samples, averaged, limits, stride_of
from gp_sensing.localization.settings import LocalizerSettings

FEWEST = 12  # readings that a channel needs
FEWEST_STRIDES = 100  # in a drive, so that a short one still has samples to match
ALIKE = 3.0  # channels of a sensor are one field, unless they differ by this factor
RUN, RUNS = (
    40,
    10,
)  # a field is fitted on so many runs of so many strides, with little drift in each
TRUST = 0.9  # in a channel, until passes have been compared


@dataclass(frozen=True)
class Field:
    """Channels that share a stride and a kernel. Each array has a value for each channel."""

    channels: Array  # their numbers in the drive
    stride: float
    centre: Array
    scale: Array
    limits: Array  # (2, channels): readings beyond these are spikes
    model: FieldModel  # of values less `centre`, over `scale`
    roughness: Array  # the variance of its blind errors, over the model's
    share: Array  # how much of an independent channel it is worth
    trust: Array  # the chance that older samples tell of it

    def samples(self, drive: Drive, readings: Array) -> Samples:
        """The standardised samples that come of these readings of the drive."""
        lookup = np.full(MAX_CHANNELS, -1)
        lookup[self.channels] = np.arange(len(self.channels))
        columns = lookup[readings["channel"]]
        low, high = self.limits[:, columns]
        kept = (columns >= 0) & (readings["value"] >= low) & (readings["value"] <= high)
        found = averaged(drive, readings[kept], columns[kept], len(self.channels), self.stride)
        return found._replace(values=(found.values - self.centre) / self.scale)


class Channel(NamedTuple):
    """What one channel's readings show by themselves."""

    number: int
    sensor: str
    readings: int
    stride: float
    noise: float  # the usual change between neighbouring readings, over `scale`
    centre: float
    scale: float
    limits: tuple[float, float]

    def takes(self, other: "Channel") -> bool:
        """Whether a channel that is heard no more often can share its field."""
        seldom = other.readings < self.readings / 2  # and then its own noise is poorly known
        alike = seldom or 1 / ALIKE < other.noise / self.noise < ALIKE
        return alike and other.sensor == self.sensor and other.stride < ALIKE * self.stride


def fit_fields(drives: Sequence[Drive], settings: LocalizerSettings) -> list[Field]:
    """The fields that the drives show. They must number their channels alike."""
    left, fields = sorted(_channels(drives), key=lambda each: (-each.readings, each.stride)), []
    while left:
        fields.append(_fit(drives, [each for each in left if left[0].takes(each)], settings))
        left = [each for each in left if not left[0].takes(each)]
    return [field for field in fields if field]


def _channels(drives: Sequence[Drive]) -> Iterator[Channel]:
    """Those that are more than noise."""
    starts = np.cumsum([0, *(drive.travelled[-1] for drive in drives)])
    readings, names = np.concatenate([d.readings[:] for d in drives]), list(drives[0].channels)
    along = np.concatenate(
        [starts[k] + d.travelled[d.readings["row"]] for k, d in enumerate(drives)]
    )
    order = np.argsort(readings["channel"], kind="stable")
    for own in np.split(order, np.flatnonzero(np.diff(readings["channel"][order])) + 1):
        if len(own) >= FEWEST:
            low, high = limits(values := readings["value"][own])
            own = own[(values >= low) & (values <= high)]
            values, gaps = readings["value"][own], np.diff(along[own])
            if stride := stride_of(along[own], values):
                stride = max(min(stride, starts[-1] / FEWEST_STRIDES), np.median(gaps[gaps > 0]))
                number, scale = readings["channel"][own[0]], values.std()
                shape = stride, np.diff(values).std() / scale + 1e-3, values.mean(), scale
                yield Channel(number, names[number][0], len(own), *shape, (low, high))


def _fit(
    drives: Sequence[Drive], group: list[Channel], settings: LocalizerSettings
) -> Field | None:
    numbers, _, _, strides, _, centre, scale, bounds = map(np.array, zip(*group, strict=True))
    stride, ones = settings.stride or float(np.median(strides)), np.ones(len(group))
    family = kernel_type("matern52" if settings.kernel == "auto" else settings.kernel)
    unfitted = FieldModel(family, USUAL), ones, ones, TRUST * ones
    field = Field(numbers, stride, centre, scale, bounds.T, *unfitted)
    samples = [field.samples(drive, drive.readings[:]) for drive in drives]
    runs = [
        (own.places[start : start + RUN][heard], values[heard])
        for own in samples
        for start in range(0, len(own.rows), RUN)
        for values in own.values[start : start + RUN].T
        if (heard := np.isfinite(values)).sum() > max(3, len(values) / 2)
    ]
    if not runs:
        return None
    runs = [runs[k] for k in np.random.default_rng(0).permutation(len(runs))[:RUNS]]
    noise = settings.noise_std / float(np.median(scale))
    model = fit_model(runs, stride, family, settings.lengthscale, noise)
    blinds = [blind(model, own) for own in samples if len(own.rows)]
    scored = np.vstack([each.scored for each in blinds]).astype(float)
    z = np.vstack([each.error / np.sqrt(each.variance) for each in blinds]) * scored
    roughness = ((z**2).sum(axis=0) + 1) / (scored.sum(axis=0) + 1)
    return replace(field, model=model, roughness=roughness, share=_shares(z, scored))


def _shares(z: Array, scored: Array) -> Array:
    """Channels whose errors go together, as those of one transmitter do, share one vote."""
    powers, counts = (z**2).T @ scored + 1e-12, scored.T @ scored
    squares = (z.T @ z) ** 2 / (powers * powers.T) - 1 / counts.clip(1)  # less what chance gives
    together = squares * counts / counts.diagonal()[:, None].clip(1)
    np.fill_diagonal(together, 0)
    return 1 / (1 + together.sum(axis=1).clip(0))
