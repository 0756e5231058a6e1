"""`gp-sensing map` beside GPBoost on the MODIS competition's split, and on other holes.

It needs `pip install gpboost`. Each is timed as a whole process, with all cores. `--before` names a
checkout of an earlier release, to run beside them.
"""

import argparse
import sys
import tempfile
from pathlib import Path

from common import THREADS, data_folder, measure, print_table

# isort: split
import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.stats import norm

INPUTS, VALUE = ["lon_pseudo_deg", "lat_pseudo_deg"], "temp_degC"
SHUFFLES = 5
COMMAND = "import sys, gp_sensing.cli.main as m; sys.exit(m.main())"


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


def scores(folder: Path, truth: pd.Series) -> list[float]:
    table = pd.read_csv(folder / "predictions.csv")
    error, std = truth.to_numpy() - table[f"{VALUE}_mean"], table[f"{VALUE}_std"]
    z = error / std
    crps = std * (z * (2 * norm.cdf(z) - 1) + 2 * norm.pdf(z) - np.pi**-0.5)
    return [np.sqrt(np.mean(error**2)), crps.mean(), np.mean(abs(z) < 1.96)]


def other_holes(train: pd.DataFrame, test: pd.DataFrame) -> list[pd.DataFrame]:
    """The training data, split by the published holes turned half round."""
    low, high = pd.concat([train, test])[INPUTS].agg(["min", "max"]).to_numpy()
    hidden = KDTree(low + high - test[INPUTS].to_numpy()).query(train[INPUTS])[0] < 0.005
    return [train[~hidden], train[hidden]]


def compare(train: pd.DataFrame, test: pd.DataFrame, folder: Path, before: str | None) -> None:
    samples, points, out = folder / "train.csv", folder / "points.csv", folder / "out"
    test[INPUTS].to_csv(points, index=False)
    command = (
        sys.executable,
        "-Pc",
        COMMAND,
        "map",
        samples,
        "--inputs",
        ",".join(INPUTS),
        "--at",
        points,
        "--out",
        out,
    )
    kinds = {"gp-sensing map": {"NUMBA_CACHE_DIR": str(folder / "compiled")}}
    kinds |= {"Before": {"PYTHONPATH": before}} if before else {}
    runs: dict[str, list] = {name: [] for name in kinds}
    for seed in range(SHUFFLES):
        train.sample(frac=1, random_state=seed).to_csv(samples, index=False)
        if not (folder / "compiled").exists():
            seconds, _ = measure(*command, **kinds["gp-sensing map"])
            print(f"The first run, which compiles, takes {seconds:.1f} s.\n")
        for name, environment in kinds.items():
            runs[name].append([*measure(*command, **environment), *scores(out, test[VALUE])])
    theirs = measure(sys.executable, __file__, "--gpboost", samples, points, out, **THREADS)
    runs["GPBoost"] = [[*theirs, *scores(out, test[VALUE])]]
    rows = []
    for name, each in runs.items():
        (seconds, peak, *rest), errors = np.mean(each, axis=0), np.array(each)[:, 2]
        rows.append(
            [name, seconds, round(peak), *(f"{x:.3f}" for x in (*rest, errors.min(), errors.max()))]
        )
    print_table(["", "Seconds", "Peak MB", "RMSE", "CRPS", "Coverage", "Least RMSE", "Most"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--before", metavar="CHECKOUT")
    parser.add_argument("--gpboost", nargs=3, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.gpboost:
        return gpboost(*arguments.gpboost)
    if data := data_folder():
        split = [pd.read_csv(data / "modis" / name) for name in ("train.csv.gz", "test.csv")]
        with tempfile.TemporaryDirectory() as folder:
            for train, test in split, other_holes(*split):
                compare(train, test, Path(folder), arguments.before)
    return None


if __name__ == "__main__":
    main()
