"""Four simulated robots survey real terrain, finding their way by it as they go.

example:
  gp-sensing demo --no-ros --seed 3
"""

import argparse
from pathlib import Path

from gp_sensing.cli import simulate

add_arguments = simulate.add_options


def run(arguments: argparse.Namespace) -> int:
    arguments.mission = Path(__file__).with_name("demo.yaml")
    return simulate.run(arguments)
