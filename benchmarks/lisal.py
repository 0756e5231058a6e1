"""LISAL beside its stationary kernels, by the protocol of Garg, Singh and Ramos.

Hyperparameters are learned on the training samples. Then, at each test time, a robot reads six test
stations, chosen by mutual information. All test stations are predicted from all that it has read.

The baseline is the stationary kernel with the best evidence on the training samples, of all that we
have. Each data set is split in several ways; the first split of the wind is the paper's.

    python benchmarks/lisal.py [SPLITS]
"""

import sys
from collections.abc import Iterator
from pathlib import Path

from common import data_folder, in_parallel, print_table

# isort: split
import numpy as np
import pandas as pd

from gp_sensing.arrays import Array
from gp_sensing.gp import ExactGP, Prior, fit_lisal, fit_prior
from gp_sensing.gp.kernels.names import BASE_KERNELS
from gp_sensing.gp.mutual_information import most_informative
from gp_sensing.gp.partition import farthest_point_order

PAPER = "cressie_huang_3"
MODELS = {
    "LEIS": {"form": "leis"},
    "PCLSK": {"form": "pclsk"},
    "Mixture of 3": {"form": "mixture", "components": 3},
}
Part = tuple[Array, Array, Array]  # places, times, and values as (times, places)


def kilometres(degrees: pd.DataFrame) -> Array:
    lon, lat = degrees.lon_deg.to_numpy(), degrees.lat_deg.to_numpy()
    return 111.2 * np.column_stack([lon * np.cos(np.radians(lat.mean())), lat])


def splits(data: Path, k: int) -> Iterator[tuple[str, Part, Part]]:
    def by_time(places: Array, values: Array, train: Array, test: Array) -> tuple[Part, Part]:
        return (places, train, values[train]), (places, test, values[test])

    stations = pd.read_csv(data / "irish_wind/stations.csv")
    wind = pd.read_csv(data / "irish_wind/wind_daily.csv")[stations.code + "_knots"].to_numpy()
    days = np.arange(0, 351, 10) + 365 * k
    yield "Wind (knots)", *by_time(kilometres(stations), wind, days, days + 4)

    ozone = pd.read_csv(data / "ozone/ozone_daily.csv")
    table = ozone.pivot(index="date", columns="station", values="ozone_ppb").dropna(axis=1)
    places = kilometres(ozone.groupby("station").first(numeric_only=True).loc[table.columns])
    rng, days, values = np.random.default_rng(k), np.arange(0, 80, 5) + k, table.to_numpy()
    some = rng.permutation(farthest_point_order(places, 60)[0])
    yield "Ozone (ppb)", *by_time(places[some[:30]], values[:, some[:30]], days, days + 2)
    one, other = ((places[half], days, values[days][:, half]) for half in (some[::2], some[1::2]))
    yield "Ozone, other stations", one, other

    motes = pd.read_csv(data / "intel_lab/motes.csv").query("has_temperature == 1")
    values = pd.read_csv(data / "intel_lab/temperature.csv.gz").to_numpy()[:, 1:]
    order, minutes = rng.permutation(len(motes)), np.arange(0, 1440, 72) + 720 * k
    places, values = motes[["x_m", "y_m"]].to_numpy()[order], values[:, order]
    yield "Intel lab (degC)", *by_time(places[::2], values[:, ::2], minutes, minutes + 36)
    one, other = ((places[j::2], minutes, values[minutes, j::2]) for j in (0, 1))
    yield "Intel lab, other motes", one, other


def at(places: Array, t: float) -> Array:
    return np.column_stack([places, np.full(len(places), t)])


def mean_rmse(prior: Prior, test: Part) -> float:
    (places, times, values), model, errors = test, ExactGP(prior), []
    for t, truth in zip(times, values, strict=True):
        X = at(places, t)
        read = most_informative(model.covariance(X, noise=True), 6)
        mean = model.condition(X[read], truth[read]).predict(X).mean
        errors.append(np.sqrt(np.mean((mean - truth) ** 2)))
    return float(np.mean(errors))


def run(train: Part, test: Part) -> list[float]:
    """The errors of the best stationary kernel, of the paper's, and of each of MODELS on that."""
    X, y = np.vstack([at(train[0], t) for t in train[1]]), train[2].ravel()
    plain = {name: fit_prior(X, y, kernel=name) for name in BASE_KERNELS}
    best = max(plain.values(), key=lambda prior: ExactGP(prior).condition(X, y).log_evidence)
    ours = [fit_lisal(X, y, kernel=PAPER, **options) for options in MODELS.values()]
    return [mean_rmse(prior, test) for prior in (best, plain[PAPER], *ours)]


def main(count: str = "3") -> None:
    if (data := data_folder()) is None:
        return
    cases = [case for k in range(int(count)) for case in splits(data, k)]
    errors = np.array(in_parallel(run, [parts for _, *parts in cases]))
    rows = []
    for name in dict.fromkeys(case[0] for case in cases):
        own = errors[[case[0] == name for case in cases]]
        ratios = (own[:, 1:] / own[:, :1]).T
        cells = (f"{r.mean():.2f} ({r.min():.2f}-{r.max():.2f})" for r in ratios)
        rows.append([name, own[:, 0].mean(), *cells])
    print_table(["Data", "Best stationary", "The paper's stationary", *MODELS], rows)
    print(f"The paper's split of the wind: {errors[0].round(2)}")


if __name__ == "__main__":
    main(*sys.argv[1:])
