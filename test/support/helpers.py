"""Small missions, and the real command."""

import json
import os
import re
import signal
import subprocess
import sys
from contextlib import chdir, redirect_stderr, redirect_stdout
from io import StringIO
from pathlib import Path

import numpy as np
import pytest
import yaml

from gp_sensing.cli.main import main
from gp_sensing.io import load_map
from gp_sensing.mission import parse_mission

ROOT = Path(__file__).parents[2]
FIXTURES = ROOT / "test" / "fixtures"
COMMAND = [sys.executable, "-c", "import sys, gp_sensing.cli.main as m; sys.exit(m.main())"]
ONE_KERNEL = "--kernel", "matern52"  # where the choice, which is slow, is not the point
SMALL = {
    "area": [0, 0, 24, 12],
    "robots": 2,
    "budget": 45,
    "sensing_cost": 0.5,
    "positioning": "external",
    "resolution": 0.5,
    "simulation": {"field": "smooth", "real_time_factor": 100},
}


def assert_laid_out_as(fixture, data):
    """The xarray Dataset has all that a NetCDF file of an earlier release had."""
    import xarray

    with xarray.open_dataset(FIXTURES / fixture, decode_times=False) as old:
        assert data.format_version == old.format_version
        assert all(data[name].dims == old[name].dims for name in old.variables)


def small_mission(**changes):
    return parse_mission(SMALL | changes)


def mission_file(folder, **changes):
    path = folder / "mission.yaml"
    path.write_text(yaml.safe_dump(SMALL | changes))
    return path


def documented_plugin(folder):
    """Writes the examples of docs/extending.md as mine.py, and returns its mission keys."""
    manual = (ROOT / "docs/extending.md").read_text()
    (folder / "mine.py").write_text("\n".join(re.findall("```python\n(.*?)```", manual, re.S)))
    return yaml.safe_load(re.search("```yaml\n(.*?)```", manual, re.S)[1])


def gp_sensing(*arguments, **options):
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=240, **options)


def gp_sensing_here(*arguments, cwd="."):
    """In this process, which saves two seconds of imports."""
    out, err, handler = StringIO(), StringIO(), signal.getsignal(signal.SIGTERM)
    try:
        with chdir(cwd), redirect_stdout(out), redirect_stderr(err):
            status = main(list(map(str, arguments)))
    finally:
        signal.signal(signal.SIGTERM, handler)
    return subprocess.CompletedProcess(arguments, status, out.getvalue(), err.getvalue())


def assert_refused(result, *words):
    assert result.returncode == 2
    assert len(result.stderr.strip().splitlines()) == 1, result.stderr
    for word in words:
        assert word in result.stderr


def map_difference(*folders):
    """The RMS difference between the maps in two folders of results."""
    first, second = (load_map(folder / "map.npz").mean for folder in folders)
    return np.sqrt(np.nanmean((first - second) ** 2))


def data(path):
    if "GP_SENSING_DATA" not in os.environ:
        pytest.skip("GP_SENSING_DATA is not set")
    return Path(os.environ["GP_SENSING_DATA"], path)


def succeed(*arguments, out, run=gp_sensing_here):
    """Run a command, and return its summary."""
    result = run(*arguments, "--out", out)
    assert result.returncode == 0, result.stderr
    return json.loads((out / "summary.json").read_text())
