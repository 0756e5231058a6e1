"""Map samples: predict each channel, with its uncertainty, on a grid or at given points.

SAMPLES are tables, instruments' logs or bags. The saved map.npz serves `localize --map`.

examples:
  gp-sensing map survey.csv
  gp-sensing map drive.csv --inputs ref_x,ref_y --values 'ap_*' --out results/wifi
  gp-sensing map boat_log.xlsx --values depth --resolution 0.5
  gp-sensing map boat_log.xlsx --values depth --below 2
  gp-sensing map boat_log.xlsx --values depth --area lake.kml --edge 0 --contours 0.5
  gp-sensing map estuary.csv --subtract tide_gauge.csv --covariate old_chart.tif
  gp-sensing map soundings.xyz --columns x,y,depth --crs EPSG:32629
  gp-sensing map boat1.csv boat2.csv --lag auto --level
  gp-sensing map train.csv --inputs lon,lat --at points.csv
  gp-sensing map survey.csv --kernel pclsk
  gp-sensing map plume.csv --flow auto --time +600
  gp-sensing map casts.csv --values oxygen --area lake.kml --bed soundings.csv --below 4
  mpiexec -n 8 gp-sensing map big.csv --method lma --support 2048 --blocks 64
"""

import argparse
from pathlib import Path

from gp_sensing.cli import options
from gp_sensing.gp.kernels.names import BASE_KERNELS
from gp_sensing.gp.kernels.nonstationary import FORMS
from gp_sensing.gp.parallel.mpi import run_on_ranks
from gp_sensing.io.results.folder import check_folder
from gp_sensing.logs.log import Log
from gp_sensing.logs.log_map import LogMap
from gp_sensing.logs.options import MapOptions
from gp_sensing.logs.places import Places
from gp_sensing.mapping.methods import METHODS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("samples", nargs="+", type=Path, metavar="SAMPLES")
    options.add_columns(parser)
    ask = parser.add_mutually_exclusive_group().add_argument
    ask("--above", type=float, metavar="X", help="find where the field is above X, and how much")
    ask("--below", type=float, metavar="X", help="the same, for below X")
    ask("--peak", action="store_true", help="find where the field is highest")
    options.add_area(parser)
    add(
        "--bed",
        type=Path,
        metavar="FILE",
        help="for casts or flights: a GeoTIFF or soundings of the bed, or of the ground",
    )
    options.add_handover(parser, contours=True)
    add("--chart", action="store_true", help="write the chart, as --area and --contours do")
    add(
        "--covariate",
        action="append",
        type=Path,
        metavar="FILE",
        help="a GeoTIFF, or a cheap sensor's log, that may resemble the field; may be repeated",
    )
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
    add(
        "--flow",
        type=lambda text: text if text == "auto" else options.numbers(2)(text),
        metavar="auto|EAST,NORTH",
        help="the speed at which wind or a current carries the field, in m/s",
    )
    options.add_steady(parser)
    add("--method", choices=METHODS, default="auto")
    add(
        "--support",
        type=int,
        metavar="N",
        help="support points, rank or features; default: derived",
    )
    add("--blocks", type=int, metavar="M", help="default: one for each few hundred samples")
    add("--order", type=int, metavar="B", help="LMA's Markov order; default: 1")
    add("--at", type=Path, metavar="FILE", help="predict at a table's rows, or a GeoTIFF's cells")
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
    chosen = MapOptions.of({key: getattr(arguments, key) for key in MapOptions.names()})
    warnings = options.Warnings()
    log = Log.read(arguments.samples, chosen, warnings.add)
    places = Places.of(log, warnings.add)
    check_folder(arguments.out)
    options.print_interpretation(log.samples)
    with options.progress_bar("Mapping") as progress:
        result = LogMap(log, places, warnings.texts, warnings.add, progress)
    folder, headlines = result._save(arguments.out, options.say)
    options.print_headlines(headlines, folder)
    return 0
