"""`gp-sensing map` beside GPBoost on the MODIS competition's split.

It needs `pip install gpboost`. Each is timed as a whole process, with all cores.
"""

import sys
import tempfile
from pathlib import Path

from common import THREADS, data_folder, measure, print_table

# isort: split
import numpy as np
import pandas as pd
from scipy.stats import norm

INPUTS, VALUE = ["lon_pseudo_deg", "lat_pseudo_deg"], "temp_degC"


def gpboost(train_path: str, points_path: str, out: str) -> None:
    """Vecchia with 20 neighbours, an exponential kernel and a linear trend."""
    from gpboost import GPModel

    train, points = pd.read_csv(train_path), pd.read_csv(points_path).to_numpy()
    X = train[INPUTS].to_numpy()
    model = GPModel(gp_coords=X, cov_function="exponential", gp_approx="vecchia", num_neighbors=20)
    model.fit(y=train[VALUE].to_numpy(), X=np.insert(X, 0, 1, axis=1))
    result = model.predict(
        gp_coords_pred=points, X_pred=np.insert(points, 0, 1, axis=1), predict_var=True
    )
    table = pd.DataFrame({f"{VALUE}_mean": result["mu"], f"{VALUE}_std": np.sqrt(result["var"])})
    table.to_csv(Path(out, "predictions.csv"))


def scores(folder: str, truth: pd.Series) -> list[str]:
    table = pd.read_csv(Path(folder, "predictions.csv"))
    error, std = truth - table[f"{VALUE}_mean"], table[f"{VALUE}_std"]
    z = error / std
    crps = std * (z * (2 * norm.cdf(z) - 1) + 2 * norm.pdf(z) - np.pi**-0.5)
    return [
        f"{value:.3f}"
        for value in (np.sqrt(np.mean(error**2)), crps.mean(), np.mean(abs(z) < 1.96))
    ]


def main(data: Path) -> None:
    train, test = data / "modis/train.csv.gz", pd.read_csv(data / "modis/test.csv")
    with tempfile.TemporaryDirectory() as folder:
        test[INPUTS].to_csv(points := Path(folder, "points.csv"), index=False)
        flags = "--inputs", ",".join(INPUTS), "--at", points, "--out", folder
        ours = [*measure("gp-sensing", "map", train, *flags), *scores(folder, test[VALUE])]
        theirs = measure(sys.executable, __file__, train, points, folder, **THREADS)
        rows = [["gp-sensing map", *ours], ["GPBoost", *theirs, *scores(folder, test[VALUE])]]
    print_table(["", "Seconds", "Peak MB", "RMSE", "CRPS", "Coverage"], rows)
    print(f"GPBoost takes {theirs[0] / ours[0]:.1f} times as long.")


if __name__ == "__main__":
    if sys.argv[1:]:
        gpboost(*sys.argv[1:])
    elif data := data_folder():
        main(data)
