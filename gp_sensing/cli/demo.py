"""Four simulated robots survey real terrain, finding their way by it as they go.

It prints the address of a page on which to watch them.

example:
  gp-sensing demo --no-ros --seed 3
"""

import argparse
from pathlib import Path

from gp_sensing.cli import simulate
from gp_sensing.live.address import USUAL_PORT


def add_arguments(parser: argparse.ArgumentParser) -> None:
    simulate.add_options(parser)
    parser.add_argument(
        "--no-live", dest="live", action="store_const", const=None, help="serve no live page"
    )
    parser.set_defaults(live=USUAL_PORT)


def run(arguments: argparse.Namespace) -> int:
    arguments.mission = Path(__file__).with_name("demo.yaml")
    return simulate.run(arguments)
