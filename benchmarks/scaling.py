"""The whole `gp-sensing map` command on a million and on ten million samples."""

import json
import tempfile
from pathlib import Path

from common import measure, print_table

# isort: split
import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter, map_coordinates

SIDE = 1000


def run(n: int) -> list[float]:
    rng = np.random.default_rng(0)
    layers = [gaussian_filter(rng.standard_normal((SIDE + 1,) * 2), width) for width in (4, 40)]
    X = rng.uniform(0, SIDE, (n, 2))
    value = map_coordinates(sum(f / f.std() for f in layers), X.T) + 0.1 * rng.standard_normal(n)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "input.csv")
        pd.DataFrame({"x": X[:, 0], "y": X[:, 1], "value": value}).round(4).to_csv(
            path, index=False
        )
        cost = measure("gp-sensing", "map", path, "--out", folder)
        held = json.loads(Path(folder, "summary.json").read_text())["channels"]["value"]["held_out"]
        return [n, np.load(Path(folder, "map.npz"))["mean"].size, *cost, held["coverage_95"]]


if __name__ == "__main__":
    small, large = run(1_000_000), run(10_000_000)
    print_table(["Samples", "Cells", "Seconds", "Peak MB", "Held-out coverage"], [small, large])
    print(f"The large one takes {large[2] / small[2]:.1f} times as long.")
