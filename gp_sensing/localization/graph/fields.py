"""What the readings along a path show of each channel's field: its scale, roughness and noise."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.gp.fitting.gprf import local_evidence
from gp_sensing.gp.fitting.optimiser import Score, maximise
from gp_sensing.gp.kernels.stationary import Stationary, kernel_type
from gp_sensing.localization.graph.record import DriveRecord
from gp_sensing.localization.settings import LocalizerSettings
from gp_sensing.localization.slam.scaling import without_spikes
from gp_sensing.localization.stride import stride_of

FEWEST = 24  # readings that a channel needs
FEWEST_STRIDES = 100  # in a path, so that a short one still has stretches to match
FITTED = 4  # a sensor with more channels has one model for all, fitted to so many of them
RUN, RUNS = 40, 6  # the fit is on so many runs of so many strides
KERNELS = "matern32", "matern52"
LEAST_NOISE = 0.02  # as a share of the field's std; positions are never exact, which acts as noise


@dataclass(frozen=True)
class Field:
    """The prior of one channel. `noise` is of one stride's mean, as a share of `scale`."""

    channel: int
    centre: float
    scale: float
    low: float  # readings outside these limits are spikes
    high: float
    family: type[Stationary]
    lengthscale: float
    noise: float


@dataclass(frozen=True)
class Series:
    """One channel's readings, without spikes."""

    channel: int
    travelled: Array
    points: Array
    values: Array
    stride: float


def varying_channels(record: DriveRecord) -> list[Series]:
    """The channels whose readings show a field."""
    readings, found = record.readings, []
    order = np.argsort(readings[:, 1], kind="stable")
    for own in np.split(readings[order], np.flatnonzero(np.diff(readings[order, 1])) + 1):
        if len(own) >= FEWEST:
            own = own[np.isfinite(without_spikes(own[:, 4:])[:, 0])]
            travelled = record.travelled[own[:, 0].astype(int)]
            if stride := stride_of(travelled, own[:, 4]):
                found.append(Series(int(own[0, 1]), travelled, own[:, 2:4], own[:, 4], stride))
    return found


def common_stride(channels: list[Series]) -> float:
    """One stride for all, which leans to the finer fields: they say the most about position."""
    most_heard = sorted(channels, key=lambda each: -len(each.values))[: 2 * FITTED]
    gap = min(np.ptp(each.travelled) / len(each.values) for each in most_heard)
    longest = max(gap, max(np.ptp(each.travelled) for each in most_heard) / FEWEST_STRIDES)
    return float(min(longest, np.quantile([each.stride for each in most_heard], 0.3)))


def fit_fields(
    record: DriveRecord, channels: list[Series], stride: float, settings: LocalizerSettings
) -> list[Field]:
    """Fit each channel's prior to runs of the path that are too short for the odometry to drift."""
    sensors, fields = [sensor for sensor, _ in record.channels], []
    for sensor in dict.fromkeys(sensors):
        own = [each for each in channels if sensors[each.channel] == sensor]
        if len(own) <= FITTED:
            fields += [_fit([each], stride, settings) for each in own]
        else:
            most_heard = sorted(own, key=lambda each: -len(each.values))[:FITTED]
            shared = _fit(most_heard, stride, settings)
            gain = shared.scale / most_heard[0].values.std()
            fields += [replace(shared, **_range_of(each, gain)) for each in own]
    return fields


def _range_of(series: Series, gain: float) -> dict:
    values, reach = series.values, 4 * np.ptp(series.values)
    limits = {"low": values.min() - reach, "high": values.max() + reach}
    return {
        "channel": series.channel,
        "centre": values.mean(),
        "scale": gain * values.std(),
    } | limits


def _runs(series: Series, stride: float, count: int) -> list[tuple[Array, Array]]:
    """Runs of positions and standardised values, each averaged over a stride."""
    _, bins, sizes = np.unique(series.travelled // stride, return_inverse=True, return_counts=True)
    values = (series.values - series.values.mean()) / series.values.std()
    means = np.column_stack([np.bincount(bins, c) / sizes for c in (*series.points.T, values)])
    runs = np.array_split(means, -(-len(means) // RUN))
    return [(run[:, :2], run[:, 2:]) for run in runs[:: -(-len(runs) // count)]]


def _fit(channels: list[Series], stride: float, settings: LocalizerSettings) -> Field:
    runs = [run for each in channels for run in _runs(each, stride, RUNS // len(channels) + 1)]
    bounds = np.log([(stride, 100 * stride), (0.7, 3), (LEAST_NOISE, 2)])
    if settings.lengthscale:
        bounds[0] = np.log(settings.lengthscale)
    if settings.noise_std:
        bounds[2] = np.log(max(settings.noise_std / channels[0].values.std(), LEAST_NOISE))

    def objective(family: type[Stationary], theta: Array) -> Score:
        """At the logarithms of the length scale, the signal's std and the noise's."""
        parts = [local_evidence(family, theta[[0, 0, 1, 2]], X, y) for X, y in runs]
        gradient = np.sum([part.by_theta for part in parts], axis=0)
        value = sum(part.value for part in parts)
        return Score(value / RUN, np.append(gradient[:2].sum(), gradient[2:]) / RUN)

    fits, start = {}, np.log([4 * stride, 1, 0.15])
    for name in KERNELS if settings.kernel == "auto" else [settings.kernel]:
        evidence = partial(objective, kernel_type(name))
        fits[name] = maximise(evidence, start, bounds=bounds, tolerance=1e-3, steps=15)
        start = fits[name].theta
    name = max(fits, key=lambda name: fits[name].score.value)
    length, signal, noise = np.exp(fits[name].theta).tolist()
    shape = {"family": kernel_type(name), "lengthscale": length, "noise": noise / signal}
    return Field(**_range_of(channels[0], signal), **shape)
