"""pPITC, pPIC, pICF and SSGP beside the exact GP, as Low et al. 2015, section 3, compare them.

Error and time against the data's size, the support set's size and the number of MPI ranks. All
models of a row get the same samples of MODIS and the same prior. The time is to condition and to
predict, on one thread a rank.
"""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

from common import data_folder, print_table

# isort: split
import numpy as np
import pandas as pd

from gp_sensing.gp.parallel.mpi import MpiCluster
from gp_sensing.mapping import choose_prior
from gp_sensing.mapping.methods import SIZES, Method
from gp_sensing.report.metrics import rms

METHODS = "exact", "pitc", "pic", "icf", "ssgp"
POINTS, MAX_EXACT = 2000, 8000
# Samples and support points, for each number of ranks.
CASES = {
    1: [(2000, 512), (8000, 512), (32_000, 512), (8000, 128), (8000, 1024)],
    2: [(32_000, 512)],
}


def measure_all(data: Path, ranks: int) -> int:
    table = pd.read_csv(data / "modis/train.csv.gz")[
        ["lon_pseudo_deg", "lat_pseudo_deg", "temp_degC"]
    ]
    rows = np.random.default_rng(0).permutation(table.to_numpy())
    test, train = rows[:POINTS], rows[POINTS:]
    prior = choose_prior(train[:MAX_EXACT, :2], train[:MAX_EXACT, 2], kernel="matern12", spatial=2)
    for count, support in CASES[ranks]:
        cells = []
        for name in METHODS:
            if name == "exact" and (count > MAX_EXACT or support != 512):
                cells.append("")
                continue
            method = Method(name, support=support if "support" in SIZES[name] else None)
            began = time.perf_counter()
            model = method.settled(count, 2).model(prior)
            mean = model.condition(train[:count, :2], train[:count, 2]).predict(test[:, :2]).mean
            cells.append(f"{rms(mean - test[:, 2]):.2f} in {time.perf_counter() - began:.2f} s")
        print(json.dumps([count, support, ranks, *cells]), flush=True)
    return 0


def on_ranks(data: Path) -> None:
    from mpi4py import MPI

    world, cores = MPI.COMM_WORLD, sorted(os.sched_getaffinity(0))
    os.sched_setaffinity(0, [cores[world.rank % len(cores)]])
    MpiCluster(world).run(lambda: measure_all(data, world.size))


if __name__ == "__main__" and (folder := data_folder()):
    if "--on-ranks" in sys.argv:
        on_ranks(folder)
    else:
        command = [sys.executable, __file__, "--on-ranks"]
        said = b"".join(subprocess.check_output(["mpiexec", "-n", str(n), *command]) for n in CASES)
        print_table(["Samples", "Support", "Ranks", *METHODS], map(json.loads, said.splitlines()))
