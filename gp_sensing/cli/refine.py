"""Correct samples' noisy positions from their readings, with a Gaussian process random field.

Samples that read alike must be close. It takes several channels, and samples that are dense beside
the field's length scale.

examples:
  gp-sensing refine samples.csv --position-std 2 --values 'v*'
  mpiexec -n 4 gp-sensing refine samples.csv --position-std 2 --partition tree
"""

import argparse
from pathlib import Path

import numpy as np

from gp_sensing.cli import options
from gp_sensing.errors import InputError
from gp_sensing.gp.fitting.gprf_prior import BLOCK, PARTITIONS
from gp_sensing.gp.fitting.positions import OUTPUTS_AN_INPUT, refine_positions
from gp_sensing.gp.kernels.stationary import KERNELS
from gp_sensing.gp.parallel.mpi import run_on_ranks
from gp_sensing.io.results.folder import check_folder, prepare_folder, write_settings
from gp_sensing.io.results.map_command import as_columns
from gp_sensing.io.samples import Selection, located, read_samples
from gp_sensing.io.tables.writer import write_table
from gp_sensing.report.refinement import report_refinement
from gp_sensing.settings import checked_number

MIN_COUNT = 10  # the fewest samples that can be refined


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("samples", type=Path, metavar="SAMPLES")
    add(
        "--position-std",
        type=float,
        required=True,
        metavar="S",
        help="of each coordinate's error; for degrees, it may be metres",
    )
    options.add_columns(parser)
    parser.add_argument("--kernel", choices=("auto", *KERNELS), default="auto")
    add("--partition", choices=PARTITIONS, help="default: grid, or tree for over 3 inputs")
    add(
        "--block-size", type=int, default=BLOCK, metavar="N", help="larger is slower and more exact"
    )
    options.add_dialect(parser)
    options.add_topics(parser, odometry=False)
    options.add_out(parser)


def run(arguments: argparse.Namespace) -> int:
    return run_on_ranks(lambda: _refine(arguments))


def _refine(arguments: argparse.Namespace) -> int:
    std = checked_number("--position-std", arguments.position_std, 1e-12, 1e12)
    block_size = checked_number("--block-size", arguments.block_size, MIN_COUNT, 3000, whole=True)
    path, warnings = arguments.samples, options.Warnings()
    selection = Selection(
        inputs=arguments.inputs,
        values=arguments.values,
        coordinates=arguments.coordinates,
        crs=arguments.crs,
        raw_axes=False,
        topics=options.topics(arguments),
        dialect=options.dialect(arguments),
    )
    # Every row is kept, since the output has them all in order.
    samples, sound = located(read_samples([path], selection, warnings.add), warnings.add)
    inputs, names, X, Y = samples.inputs, np.array(samples.channels), samples.X, samples.Y
    if len(X) < MIN_COUNT:
        raise InputError(f"{path} has {len(X)} rows; refining needs at least {MIN_COUNT}")
    useful = (np.isfinite(Y).sum(axis=0) >= MIN_COUNT) & (np.fmax.reduce(Y) > np.fmin.reduce(Y))
    whole = sound & np.isfinite(Y[:, useful]).any(axis=1)
    if not useful.any() or whole.sum() < MIN_COUNT:
        raise InputError(f"{path} needs {MIN_COUNT} rows of channels that vary; see --values")
    if not useful.all():
        warnings.add(
            f"left out channels that are constant or nearly empty: {', '.join(names[~useful]):.300}"
        )
    if not whole.all():
        warnings.add(f"{np.sum(~whole)} rows with no value or no position keep their positions")
    if (usual := np.isfinite(Y[whole][:, useful]).sum(axis=1).mean()) < OUTPUTS_AN_INPUT * len(
        inputs
    ):
        warnings.add(f"too few channels in a row, {usual:.2g}, to say much about position")
    check_folder(arguments.out)
    options.print_interpretation(samples)

    settings = {
        "kernel": arguments.kernel,
        "partition": arguments.partition or ("grid" if len(inputs) <= 3 else "tree"),
        "block_size": block_size,
    }
    geographic, values, refined = samples.geographic, Y[whole][:, useful], X.copy()
    before = samples.for_model(X[whole])
    if geographic:
        std = geographic.length(std, X[whole], (2, 20_000))[0]
    with options.progress_bar("Refining") as progress:
        after, prior = refine_positions(before, values, std, progress=progress, **settings)
    refined[whole] = geographic.as_given(after) if geographic else after

    settings |= {"samples": str(path), "position_std": std}
    settings |= {"inputs": inputs, "values": names[useful].tolist()}
    folder = prepare_folder(arguments.out, "refine", options.say, [path])
    write_settings(folder, settings)
    write_table(folder / "positions.csv", as_columns(samples, refined))
    lines = report_refinement(
        folder, samples, before, after, values, prior, settings, warnings.texts
    )
    options.print_headlines(lines, folder)
    return 0
