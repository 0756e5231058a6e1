"""Real ranks. Run as a script, this file is the program that they execute."""

import json
import os
import shutil
import signal
import subprocess
import sys
import weakref
from importlib.util import find_spec
from pathlib import Path

import dense
import mpi_cost
import numpy as np
import pandas as pd
import pytest
from helpers import COMMAND, ONE_KERNEL, assert_refused, succeed

from gp_sensing import gp
from gp_sensing.gp.parallel.mpi import run_on_ranks
from gp_sensing.gp.parallel.workers import cluster
from gp_sensing.mapping.methods import METHODS, Method

pytestmark = pytest.mark.skipif(
    not (shutil.which("mpiexec") and find_spec("mpi4py")), reason="needs mpiexec and mpi4py"
)


def mpiexec(ranks, *command):
    folders = [str(Path(module.__file__).parent) for module in (dense, mpi_cost)]
    path = os.pathsep.join([*folders, os.environ.get("PYTHONPATH", "")])
    # Shared memory only: no rank opens a network port to another.
    environment = os.environ | {"PYTHONPATH": path, "UCX_TLS": "self,sm", "FI_PROVIDER": "shm"}
    command = ["mpiexec", "-n", str(ranks), *map(str, command)]
    return subprocess.run(command, capture_output=True, text=True, timeout=200, env=environment)


def everything():
    X, y, T = dense.sample_problem(0, 300)
    results, prior = {}, gp.Prior(gp.Matern32(2), 0.1, 3)
    for name in METHODS:
        sizes = Method(name).settled(300, 2)
        for blocks in (2, 7):
            method = Method(sizes.name, sizes.support and 30, sizes.blocks and blocks, 2)
            results[f"{name} {blocks}"] = method.model(prior).condition(X, y).predict(T)[:2]
    results["fitted"] = gp.fit(X, y, kernel="matern52").predict(T)[:2]
    results["fitted by gprf"] = gp.fit(X, y, method="gprf", kernel="matern52").predict(T)[:2]
    # On a lattice many samples are equally near, and each rank is sent only some of them.
    lattice = np.mgrid[:50, :50].reshape(2, -1).T / 2
    model = gp.NeighbourGP(prior).condition(lattice, np.sin(lattice**2).sum(axis=1))
    results["lattice"] = model.predict(lattice[::2] + 0.25)[:2]
    return results | {"copies held, then freed": copies_alive()}


ALIVE = weakref.WeakSet()


class Counted:
    """An object whose copies in this process are counted."""

    def __init__(self):
        ALIVE.add(self)

    def __reduce__(self):
        return Counted, ()


def count_copies(*_):
    return len(ALIVE), len(ALIVE)


def copies_alive():
    """The most copies of a shared object that any process has: while it is in use, and after."""
    shared = cluster().share(Counted())
    held = cluster().scatter([cluster().share(shared)] * cluster().size)
    during = cluster().best(held, count_copies, shared)
    del shared, held
    empty = cluster().scatter([None] * cluster().size)  # frees rank 0's shard, and so the object
    return during, cluster().best(empty, count_copies)


def test_three_ranks_give_what_one_process_does(tmp_path):
    result = mpiexec(3, sys.executable, __file__, "compute", tmp_path / "ranks.npz")
    assert result.returncode == 0, result.stderr
    with np.load(tmp_path / "ranks.npz") as theirs:
        for name, ours in everything().items():
            assert theirs[name] == pytest.approx(np.array(ours), abs=1e-6), name
        assert theirs["copies held, then freed"].tolist() == [1, 0]


def test_each_rank_moves_the_bytes_that_the_cost_model_says():
    problem = mpi_cost.Problem(samples=8192, points=4000, support=24, block=32)
    benchmark = Path(mpi_cost.__file__).with_name("mpi_bytes.py")
    result = mpiexec(4, sys.executable, benchmark, *problem)
    assert result.returncode == 0, result.stderr
    for name, (_, *workers) in json.loads(result.stdout).items():
        common, own, *calls = np.max(workers, axis=0)
        expected = mpi_cost.cost(name, problem, 4)
        assert common == pytest.approx(expected.common, rel=0.05, abs=500), name
        assert own == pytest.approx(expected.own, rel=0.15), name
        assert calls == [expected.trees, expected.deals], name


def test_the_command_runs_on_ranks_and_reports_once(tmp_path):
    X, y, _ = dense.sample_problem(0, 600)
    pd.DataFrame({"x": X[:, 0], "y": X[:, 1], "v": y}).to_csv(tmp_path / "s.csv", index=False)
    flags = (
        "map",
        tmp_path / "s.csv",
        *ONE_KERNEL,
        "--method",
        "lma",
        "--support",
        40,
        "--blocks",
        6,
        "--resolution",
        1,
    )
    result = mpiexec(2, *COMMAND, *flags, "--out", tmp_path / "two")
    assert (result.returncode, result.stdout.count("Report:")) == (0, 1), result.stderr
    succeed(*flags, out=tmp_path / "one")
    one, two = (
        pd.read_csv(tmp_path / name / "predictions.csv").to_numpy() for name in ("one", "two")
    )
    assert two == pytest.approx(one, abs=1e-5)
    assert_refused(mpiexec(2, *COMMAND, "map", tmp_path / "none.csv"), "cannot read")


@pytest.mark.parametrize(("fault", "rank"), [("raise", 0), ("raise", 1), ("die", 1)])
def test_a_failing_rank_ends_the_job_with_a_message(fault, rank):
    result = mpiexec(2, sys.executable, __file__, fault, rank)
    assert result.returncode != 0
    expected = f"rank {rank} failed: MemoryError" if fault == "raise" else "signal 9"
    assert expected in result.stderr + result.stdout


def fail(rank, fault, victim):
    if rank == victim and fault == "die":
        os.kill(os.getpid(), signal.SIGKILL)
    if rank == victim:
        raise MemoryError("no room")
    return 0


def program():
    verb, argument = sys.argv[1:]
    if verb == "compute":
        np.savez(argument, **everything())
        return 0
    return cluster().sum(cluster().scatter([0, 1]), fail, verb, int(argument))


if __name__ == "__main__":
    sys.exit(run_on_ranks(program))
