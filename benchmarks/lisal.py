"""LISAL beside its stationary kernels, by the protocol of Garg, Singh and Ramos.

Hyperparameters are learned on the training samples. Then, at each test time, a robot reads six test
stations, chosen by mutual information. All test stations are predicted from all that it has read.
"""

from collections.abc import Iterator
from itertools import product
from pathlib import Path

from common import data_folder, in_parallel, print_table

# isort: split
import numpy as np
import pandas as pd

from gp_sensing.arrays import Array
from gp_sensing.gp import ExactGP, Prior, fit_lisal, fit_prior
from gp_sensing.gp.mutual_information import most_informative
from gp_sensing.gp.partition import farthest_point_order

BASE_KERNELS = "cressie_huang_3", "cressie_huang_1"
MODELS = {
    "Stationary": None,
    "LEIS": {"form": "leis"},
    "PCLSK": {"form": "pclsk"},
    "Mixture of 2": {"form": "mixture"},
    "Mixture of 3": {"form": "mixture", "components": 3},
}
Part = tuple[Array, Array, Array]  # places, times, and values as (times, places)


def kilometres(degrees: pd.DataFrame) -> Array:
    lon, lat = degrees.lon_deg.to_numpy(), degrees.lat_deg.to_numpy()
    return 111.2 * np.column_stack([lon * np.cos(np.radians(lat.mean())), lat])


def splits(data: Path) -> Iterator[tuple[str, Part, Part]]:
    def by_time(places: Array, values: Array, train: Array, test: Array) -> tuple[Part, Part]:
        return (places, train, values[train]), (places, test, values[test])

    stations = pd.read_csv(data / "irish_wind/stations.csv")
    wind = pd.read_csv(data / "irish_wind/wind_daily.csv")[stations.code + "_knots"].to_numpy()
    days = np.arange(0, 351, 10)
    yield "Wind (knots)", *by_time(kilometres(stations), wind, days, days + 4)

    ozone = pd.read_csv(data / "ozone/ozone_daily.csv")
    table = ozone.pivot(index="date", columns="station", values="ozone_ppb").dropna(axis=1)
    places = kilometres(ozone.groupby("station").first(numeric_only=True).loc[table.columns])
    some, days, values = farthest_point_order(places, 60)[0], np.arange(0, 80, 5), table.to_numpy()
    yield "Ozone (ppb)", *by_time(places[some[:30]], values[:, some[:30]], days, days + 2)
    one, other = ((places[half], days, values[days][:, half]) for half in (some[::2], some[1::2]))
    yield "Ozone, other stations", one, other

    motes = pd.read_csv(data / "intel_lab/motes.csv").query("has_temperature == 1")
    values = pd.read_csv(data / "intel_lab/temperature.csv.gz").to_numpy()[:, 1:]
    places, minutes = motes[["x_m", "y_m"]].to_numpy(), np.arange(0, 1440, 72)
    yield "Intel lab (degC)", *by_time(places[::2], values[:, ::2], minutes, minutes + 36)
    one, other = ((places[k::2], minutes, values[minutes, k::2]) for k in (0, 1))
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


def run(train: Part, test: Part, kernel: str, options: dict | None) -> float:
    X, y = np.vstack([at(train[0], t) for t in train[1]]), train[2].ravel()
    if options is None:
        return mean_rmse(fit_prior(X, y, kernel=kernel), test)
    return mean_rmse(fit_lisal(X, y, kernel=kernel, **options), test)


def main() -> None:
    if (data := data_folder()) is None:
        return
    cases = list(product(splits(data), BASE_KERNELS))
    jobs = [(*parts, base, model) for (_, *parts), base in cases for model in MODELS.values()]
    errors = np.reshape(in_parallel(run, jobs), (len(cases), -1))
    rows = [
        [name, base[-1], row[0], *(f"{e:.3g} ({e / row[0] - 1:+.0%})" for e in row[1:])]
        for ((name, *_), base), row in zip(cases, errors, strict=True)
    ]
    print_table(["Data", "Cressie-Huang example", *MODELS], rows)


if __name__ == "__main__":
    main()
