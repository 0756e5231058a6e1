"""Options and output that several commands share."""

import argparse
import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import fields
from pathlib import Path

from tqdm import tqdm

from gp_sensing.io.bags.topics import Topics
from gp_sensing.io.coordinates import SYSTEMS
from gp_sensing.io.interpretation import interpretation
from gp_sensing.io.samples import SampleTable
from gp_sensing.io.tables.table import Dialect
from gp_sensing.io.tables.values.times import DATE_ORDERS
from gp_sensing.mapping.warps import WARPS
from gp_sensing.mission.config.plugins import load_plugin


def add_out(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out",
        metavar="DIR",
        help="folder for the results; earlier ones in it move to a subfolder "
        "(default: a new folder in ./results)",
    )


def add_seed(parser: argparse.ArgumentParser, default: int | None) -> None:
    def seed(text: str) -> int:
        if (value := int(text)) < 0:
            raise argparse.ArgumentTypeError("must not be negative")
        return value

    parser.add_argument("--seed", type=seed, default=default, metavar="N", help="random seed")


def say(text: str) -> None:
    print(text, file=sys.stderr)


def print_headlines(lines: list[tuple[str, str]], folder: Path) -> None:
    for label, value in lines:
        print(f"{label}: {value}")
    print(f"Report: {folder / 'report.html'}")


def print_interpretation(samples: SampleTable) -> None:
    """Say how the files were understood, at once, so that a mistake costs no waiting."""
    for label, value in interpretation(samples):
        print(f"{label}: {value}", flush=True)


@contextmanager
def progress_bar(doing: str) -> Iterator[Callable[[float], object]]:
    """Gives a function to tell each share of the work done. Short work shows no bar."""
    layout, interval = (
        "{desc} {percentage:3.0f}% |{bar}| {elapsed}",
        0.2 if sys.stderr.isatty() else 5,
    )
    with tqdm(
        desc=doing, total=1, bar_format=layout, delay=2, mininterval=interval, miniters=0
    ) as bar:
        yield lambda share: bar.update(min(share, 1 - bar.n))
        bar.update(1 - bar.n)


class Warnings:
    """Prints each warning once, and keeps it for the report."""

    def __init__(self) -> None:
        self.texts: list[str] = []

    def add(self, text: str) -> None:
        if text not in self.texts:
            self.texts.append(text)
            say(f"gp-sensing: warning: {text}")


def names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def numbers(count: int) -> Callable[[str], tuple[float, ...]]:
    def parse(text: str) -> tuple[float, ...]:
        with suppress(ValueError):
            values = tuple(map(float, text.split(",")))
            if len(values) == count and all(map(math.isfinite, values)):
                return values
        raise argparse.ArgumentTypeError(f"expected {count} numbers with commas between")

    return parse


def add_columns(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--inputs",
        type=names,
        default=[],
        metavar="x,y",
        help="default: x,y, or others named like a position",
    )
    add("--values", type=names, default=[], metavar="'v,ap_*'", help="default: all other numbers")
    add(
        "--coordinates",
        choices=SYSTEMS,
        default="auto",
        help="default: degrees if the inputs are named like latitude and longitude",
    )
    add("--crs", metavar="EPSG:N", help="the positions' reference system, if they are projected")


def add_dialect(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "tables", "Needed only where a file leaves a doubt."
    ).add_argument
    add(
        "--columns",
        type=lambda text: [name.strip() for name in text.split(",")],
        default=(),
        metavar="lat,lon,depth",
        help="names for the columns, in order; one with no name is left out",
    )
    add("--decimal", choices=(".", ","), metavar="MARK", help=". or ,")
    add("--date-order", choices=DATE_ORDERS)
    add("--encoding", metavar="NAME", help="such as cp1251; default: Unicode, or else cp1252")
    add("--header-row", type=int, metavar="N", help="the line that names the columns, from 1")
    add("--sheet", metavar="NAME", help="of an xlsx workbook")


def dialect(arguments: argparse.Namespace) -> Dialect:
    return Dialect(**{item.name: getattr(arguments, item.name) for item in fields(Dialect)})


def add_treatment(parser: argparse.ArgumentParser, *, source: str | None) -> None:
    def lag(text: str) -> float | str:
        with suppress(ValueError):
            if text == "auto" or math.isfinite(float(text)):
                return text if text == "auto" else float(text)
        raise argparse.ArgumentTypeError("expected auto, or a number of seconds")

    add = parser.add_argument
    add("--warp", choices=WARPS, help="model the values' logarithms; default: if they are skewed")
    add("--lag", type=lag, metavar="auto|SECONDS", help="by which readings trail their positions")
    if source:
        about = f"remove the offsets between sensors, taking each {source} as one"
        add("--level", action="store_true", default=None, help=about)
    add("--drift", choices=["auto"], help="learn a drift in time, such as a tide, and remove it")
    add("--subtract", type=Path, metavar="TABLE", help="a time and a value, as from a tide gauge")


def add_steady(parser: argparse.ArgumentParser) -> None:
    about = "take the field to be fixed, even if the samples show that it changes"
    parser.add_argument("--steady", action="store_true", default=None, help=about)


def add_area(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    about = "the ground to map, in any file that `init` takes; may be repeated, as for islands"
    add("--area", action="append", type=Path, metavar="OUTLINE", help=about)
    add("--pick", metavar="NAME", help="of several outlines, by name or number")
    add_edge(parser)


def add_edge(parser: argparse.ArgumentParser) -> None:
    about = "the field's value at the area's edge, such as 0 for depth"
    parser.add_argument("--edge", type=float, metavar="VALUE", help=about)


def add_handover(parser: argparse.ArgumentParser, *, contours: bool) -> None:
    add = parser.add_argument
    if contours:
        add("--contours", type=float, metavar="STEP", help="write contours this far apart")
    add("--unit", help="of the values, where their heading does not say")
    add("--raster-crs", metavar="EPSG:N|utm", help="write rasters in this projection")


def add_sensor_offset(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--sensor-offset",
        type=numbers(2),
        default=(0.0, 0.0),
        metavar="X,Y",
        help="metres from the robot's centre to its sensor, forward and left",
    )


def add_topics(parser: argparse.ArgumentParser, *, odometry: bool) -> None:
    group = parser.add_argument_group("bags", "One suitable topic is chosen by itself.")
    parser.set_defaults(odom_topic=None)
    if odometry:
        group.add_argument("--odom-topic", metavar="TOPIC")
    group.add_argument("--sensor-topic", action="append", metavar="TOPIC", help="may be repeated")
    group.add_argument(
        "--reference-topic",
        metavar="TOPIC",
        help="Odometry or a pose, for map also NavSatFix; or none",
    )


def topics(arguments: argparse.Namespace) -> Topics:
    return Topics(
        arguments.odom_topic, tuple(arguments.sensor_topic or ()), arguments.reference_topic
    )


def add_plugins(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--plugin",
        action="append",
        default=[],
        metavar="FILE.py",
        help="a file or module with your own kernels or sensor types; it may be given again",
    )


def load_plugins(arguments: argparse.Namespace) -> None:
    for source in arguments.plugin:
        load_plugin(source)
