"""Map samples: predict each channel, with its uncertainty, on a grid or at given points.

SAMPLES are tables or bags. The saved map.npz serves `localize --map`.

examples:
  gp-sensing map survey.csv
  gp-sensing map drive.csv --inputs ref_x,ref_y --values 'ap_*' --out results/wifi
  gp-sensing map train.csv --inputs lon,lat --at points.csv
  gp-sensing map survey.csv --kernel pclsk
  gp-sensing map log.csv --kernel cressie_huang_3 --time +600
  mpiexec -n 8 gp-sensing map big.csv --method lma --support 2048 --blocks 64
"""

import argparse
from pathlib import Path

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.cli import options
from gp_sensing.errors import InputError
from gp_sensing.gp.catalogue import BASES, checked_kernel, is_timed
from gp_sensing.gp.mapping import Mapper, grid_axes
from gp_sensing.gp.methods import METHODS, Method
from gp_sensing.gp.mpi import run_on_ranks
from gp_sensing.gp.nonstationary import FORMS
from gp_sensing.io.mapped import save_mapped
from gp_sensing.io.output import check_folder, prepare_folder, write_settings
from gp_sensing.io.samples import read_points, read_samples
from gp_sensing.report.mapping import report_mapping


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("samples", nargs="+", type=Path, metavar="SAMPLES")
    options.add_columns(parser)
    add(
        "--kernel",
        default="auto",
        metavar="K",
        help=f"auto, {', '.join(BASES)}; or {', '.join(FORMS)}, each with an optional :BASE",
    )
    add(
        "--time",
        metavar="T",
        help="map this time, or with +T, that long after the last sample; the last input is time",
    )
    add("--method", choices=METHODS, default="auto")
    add(
        "--support",
        type=int,
        metavar="N",
        help="support points, rank or features; default: derived",
    )
    add("--blocks", type=int, metavar="M", help="default: one for each few hundred samples")
    add("--order", type=int, metavar="B", help="LMA's Markov order; default: 1")
    add("--at", type=Path, metavar="POINTS.csv", help="predict at these rows, not on the grid")
    add("--resolution", type=float, metavar="R", help="of the grid, in the positions' units")
    options.add_sensor_offset(parser)
    options.add_topics(parser, odometry=False)
    options.add_out(parser)


def run(arguments: argparse.Namespace) -> int:
    return run_on_ranks(lambda: _map(arguments))


def _map(arguments: argparse.Namespace) -> int:
    warnings = options.Warnings()
    timed = is_timed(checked_kernel("--kernel", arguments.kernel)) or arguments.time is not None
    samples = read_samples(
        arguments.samples,
        arguments.inputs,
        arguments.values,
        options.topics(arguments),
        arguments.sensor_offset,
        warnings.add,
        timed=timed,
    )
    time = _time(arguments.time, samples.X[:, -1]) if timed else None
    points = None
    if arguments.at:
        points = read_points(arguments.at, samples.inputs, time if arguments.time else None)
    X = samples.X[:, :-1] if timed else samples.X
    if points is None and X.shape[1] > 3:
        raise InputError(f"a grid in {X.shape[1]} inputs is too large; give points with --at")
    axes = None
    if points is None or X.shape[1] == 2:
        cells = max(len(X), 40_000) if points is None else 20_000
        axes = grid_axes(X, samples.spatial, len(samples.channels), cells, arguments.resolution)
        axes += [np.array([time])] * timed
    check_folder(arguments.out)

    method = Method(arguments.method, arguments.support, arguments.blocks, arguments.order)
    mapper = Mapper(method=method, kernel=arguments.kernel, spatial=samples.spatial)
    with options.progress_bar("Mapping") as progress:
        mapped = mapper.map(samples.X, samples.Y, samples.channels, axes, points, progress)

    settings = {
        "samples": [str(path) for path in arguments.samples],
        "inputs": samples.inputs,
        "values": samples.channels,
        "method": arguments.method,
        "support": arguments.support,
        "blocks": arguments.blocks,
        "order": arguments.order,
        "kernel": arguments.kernel,
        "time": time,
        "at": arguments.at and str(arguments.at),
        "resolution": axes and float(np.diff(axes[0][:2]).sum()),
        "sensor_offset": list(arguments.sensor_offset),
    }
    folder = prepare_folder(arguments.out, "map", options.say, [*arguments.samples, arguments.at])
    write_settings(folder, settings)
    save_mapped(folder, samples.inputs, mapped)
    options.print_headlines(
        report_mapping(folder, samples, mapped, settings, warnings.texts), folder
    )
    return 0


def _time(text: str | None, times: Array) -> float:
    try:
        time = float(text or 0)
    except ValueError:
        time = np.nan
    if not np.isfinite(time):
        raise InputError(f"--time: expected a number, or +NUMBER, got {text!r}")
    return time if text and not text.startswith("+") else float(times.max()) + time
