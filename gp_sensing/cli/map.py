"""Map samples: predict each channel, with its uncertainty, on a grid or at given points.

SAMPLES are tables, instruments' logs or bags. The saved map.npz serves `localize --map`.

examples:
  gp-sensing map survey.csv
  gp-sensing map drive.csv --inputs ref_x,ref_y --values 'ap_*' --out results/wifi
  gp-sensing map boat_log.xlsx --values depth --resolution 0.5
  gp-sensing map boat_log.xlsx --values depth --below 2
  gp-sensing map soundings.xyz --columns x,y,depth --crs EPSG:32629
  gp-sensing map boat1.csv boat2.csv --lag auto --level
  gp-sensing map train.csv --inputs lon,lat --at points.csv
  gp-sensing map survey.csv --kernel pclsk
  gp-sensing map log.csv --kernel cressie_huang_3 --time +600
  mpiexec -n 8 gp-sensing map big.csv --method lma --support 2048 --blocks 64
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from gp_sensing.arrays import Array
from gp_sensing.cli import options
from gp_sensing.errors import InputError
from gp_sensing.geometry.grid import grid_axes
from gp_sensing.gp.kernels.names import BASE_KERNELS, checked_kernel, is_space_time
from gp_sensing.gp.kernels.nonstationary import FORMS
from gp_sensing.gp.parallel.mpi import run_on_ranks
from gp_sensing.io.earlier.logs import saved_samples
from gp_sensing.io.results.answers import gap_warnings, log_answer
from gp_sensing.io.results.folder import check_folder, prepare_folder, write_settings
from gp_sensing.io.results.map_command import as_grid, save_map_result
from gp_sensing.io.samples import SampleTable, Selection, read_points, read_samples, usable
from gp_sensing.io.tables.values.times import are_times, to_seconds
from gp_sensing.mapping.estimator import Estimator
from gp_sensing.mapping.methods import METHODS, Method
from gp_sensing.mapping.preprocessing import Preprocessing
from gp_sensing.mapping.samples import Domain, SampleSet
from gp_sensing.mapping.warps import Marginals
from gp_sensing.objective import Objective
from gp_sensing.report.mapping import report_mapping
from gp_sensing.settings import checked_number


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("samples", nargs="+", type=Path, metavar="SAMPLES")
    options.add_columns(parser)
    ask = parser.add_mutually_exclusive_group().add_argument
    ask("--above", type=float, metavar="X", help="find where the field is above X, and its area")
    ask("--below", type=float, metavar="X", help="the same, for below X")
    ask("--peak", action="store_true", help="find where the field is highest")
    options.add_plugins(parser)
    add(
        "--kernel",
        default="auto",
        metavar="K",
        help=f"auto, {', '.join(BASE_KERNELS)}; or {', '.join(FORMS)}, each with an optional :BASE",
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
    add("--resolution", type=float, metavar="R", help="of the grid; metres, for degrees too")
    add("--keep-outliers", action="store_true", help="take every reading and position as it is")
    options.add_treatment(parser, source="file")
    add(
        "--uncertainty",
        choices=("local", "model"),
        default="local",
        help="scaled to how rough the ground is nearby, or the model's own",
    )
    options.add_sensor_offset(parser)
    options.add_dialect(parser)
    options.add_topics(parser, odometry=False)
    options.add_out(parser)


def run(arguments: argparse.Namespace) -> int:
    options.load_plugins(arguments)
    return run_on_ranks(lambda: _map(arguments))


def _map(arguments: argparse.Namespace) -> int:
    warnings, objective = options.Warnings(), _objective(arguments)
    if arguments.level and len(arguments.samples) < 2:
        raise InputError("--level takes each file as one sensor, so it needs two files or more")
    timed = (
        is_space_time(checked_kernel("--kernel", arguments.kernel)) or arguments.time is not None
    )
    dialect, clean = options.dialect(arguments), not arguments.keep_outliers
    selection = Selection(
        inputs=arguments.inputs,
        values=arguments.values,
        timed=timed,
        coordinates=arguments.coordinates,
        crs=arguments.crs,
        mount=arguments.sensor_offset,
        topics=options.topics(arguments),
        dialect=dialect,
    )
    samples = usable(
        read_samples(arguments.samples, selection, warnings.add), warnings.add, clean=clean
    )
    results = {f"{name}_{kind}" for name in samples.channels for kind in Marginals._fields}
    if taken := results.intersection(samples.inputs):
        raise InputError(f"the input {min(taken)!r} has the name of a result; rename it")
    time = _time(arguments.time, samples.X[:, -1], dialect.date_order) if timed else None
    points = None
    if arguments.at:
        points = read_points(
            arguments.at, samples, time if arguments.time else None, dialect, warnings.add
        )
        samples.for_model(points)  # which refuses a place that is off the globe
    axes = _axes(samples, time, arguments.resolution, needed=points is None)
    if objective:
        _check_question(objective, samples, axes, arguments.values, timed=timed)
    check_folder(arguments.out)
    options.print_interpretation(samples)

    method = Method(arguments.method, arguments.support, arguments.blocks, arguments.order)
    steps = Preprocessing(
        robust=clean, warp=arguments.warp or "auto", lag=arguments.lag, level=bool(arguments.level)
    )
    estimator = Estimator(
        method=method,
        kernel=arguments.kernel,
        steps=steps,
        local=arguments.uncertainty == "local",
    )
    domain = Domain(samples.spatial, samples.for_model)
    readings = SampleSet(
        samples.X, samples.Y, domain, samples.censored, samples.times, samples.sources
    )
    with options.progress_bar("Mapping") as progress:
        mapped = estimator.map(readings, samples.channels, axes, points, progress)
    files = [str(path) for path in arguments.samples]
    for channel in mapped.channels:
        texts = channel.samples.suspected.warnings(channel.name, files, "--lag auto", "--level")
        for text in texts + channel.samples.frozen_warnings(channel.name):
            warnings.add(text)
    answer, grid = None, as_grid(mapped) if objective else None
    if objective and grid:
        answer = log_answer(samples, mapped.channels[0], grid, objective, time)
        for text in answer.warnings() + gap_warnings(answer, samples):
            warnings.add(text)

    settings = {
        "samples": files,
        "inputs": samples.given,
        "coordinates": "degrees" if samples.scale else "planar",
        **({"crs": samples.crs.code} if samples.crs else {}),
        "values": samples.channels,
        **({"objective": objective.settings()} if objective else {}),
        "method": arguments.method,
        "support": arguments.support,
        "blocks": arguments.blocks,
        "order": arguments.order,
        "kernel": arguments.kernel,
        "time": time,
        "at": arguments.at and str(arguments.at),
        "resolution": axes and float(np.diff(axes[0][:2]).sum()),
        "keep_outliers": not clean,
        "warp": steps.warp,
        "lag": steps.lag,
        "level": steps.level,
        "uncertainty": arguments.uncertainty,
        **{key: value for key, value in vars(dialect).items() if value},
        "sensor_offset": list(arguments.sensor_offset),
    }
    kept = saved_samples(samples, [each.samples for each in mapped.channels], arguments.samples)
    folder = prepare_folder(arguments.out, "map", options.say, [*arguments.samples, arguments.at])
    write_settings(folder, settings)
    save_map_result(folder, samples, mapped, answer, kept)
    options.print_headlines(
        report_mapping(folder, samples, mapped, settings, warnings.texts, answer), folder
    )
    return 0


def _objective(arguments: argparse.Namespace) -> Objective | None:
    for kind in "above", "below":
        if (limit := getattr(arguments, kind)) is not None:
            return Objective(kind, checked_number(f"--{kind}", limit, -1e30, 1e30))
    return Objective("peak") if arguments.peak else None


def _check_question(
    objective: Objective,
    samples: SampleTable,
    axes: list[Array] | None,
    values: list[str],
    *,
    timed: bool,
) -> None:
    flag, names = f"--{objective.kind}", samples.channels
    if not axes or len(axes) != 2 + timed or min(map(len, axes[:2])) < 2:
        inputs = ", ".join(samples.inputs)
        raise InputError(f"{flag} needs a map over two inputs, such as x and y, not over {inputs}")
    if len(names) > 1 and not (values and values[0].casefold() == names[0].casefold()):
        raise InputError(
            f"{flag} is about one channel; name it first in --values: {', '.join(names):.300}"
        )


def _axes(
    samples: SampleTable, time: float | None, resolution: float | None, *, needed: bool
) -> list[Array] | None:
    """The grid's axes. A planar grid is saved even where the predictions are at given points."""
    X, geographic = samples.X[:, : None if time is None else -1], samples.geographic
    if needed and X.shape[1] > 3:
        raise InputError(f"a grid in {X.shape[1]} inputs is too large; give points with --at")
    if not needed and X.shape[1] != 2:
        return None
    steps: Array | float | None = resolution
    if geographic and resolution is not None:
        steps = geographic.grid_steps(resolution, X)
    X, lengths = (geographic.unwrapped(X), geographic.unit_lengths) if geographic else (X, None)
    cells = max(len(X), 40_000) if needed else 20_000
    axes = grid_axes(X, samples.spatial, len(samples.channels), cells, steps, lengths)
    if geographic:
        axes[1] = axes[1][np.abs(axes[1]) <= 90 * geographic.scale]
    return axes if time is None else [*axes, np.array([time])]


def _time(text: str | None, times: Array, order: str | None) -> float:
    cell = pd.Series([text or "+0"], dtype=object)
    time = float(
        to_seconds(cell, order)[0] if are_times(cell) else pd.to_numeric(cell, errors="coerce")[0]
    )
    if not np.isfinite(time):
        raise InputError(f"--time: expected a number, +NUMBER or a date, got {text!r}")
    return float(times.max()) + time if cell[0].startswith("+") else time
