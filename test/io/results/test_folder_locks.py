import json
import subprocess

import numpy as np
import pandas as pd
from helpers import COMMAND, ONE_KERNEL

from gp_sensing.folder_locks import releasing_folders
from gp_sensing.io.results.folder import prepare_folder, write_settings, write_summary


def test_a_second_run_into_one_folder_waits_and_both_results_are_kept(tmp_path):
    x, y = np.random.default_rng(0).random((2, 30))
    pd.DataFrame({"x": x, "y": y, "v": x * y}).to_csv(tmp_path / "log.csv", index=False)
    command = [*COMMAND, "map", tmp_path / "log.csv", *ONE_KERNEL, "--out", out := tmp_path / "out"]
    with releasing_folders():
        write_settings(prepare_folder(out, "", print), {})
        second = subprocess.Popen(command, stderr=subprocess.PIPE, text=True)
        assert any("Waiting for another run" in line for line in second.stderr)
        write_summary(out, {"samples": 7})
    second.communicate(timeout=120)
    found = (json.loads((each / "summary.json").read_text()) for each in (out / "earlier-1", out))
    assert [summary["samples"] for summary in found] == [7, 30]


def test_runs_that_begin_in_one_second_get_folders_of_their_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with releasing_folders():
        assert len({prepare_folder(None, "map", print) for _ in range(3)}) == 3
