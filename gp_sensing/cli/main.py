"""`gp-sensing`."""

import argparse
import importlib
import os
import signal
import sys
from collections.abc import Sequence
from contextlib import nullcontext

from gp_sensing.errors import InputError
from gp_sensing.folder_locks import releasing_folders
from gp_sensing.threads import importing, keep_freed_memory, use_one_blas_thread
from gp_sensing.version import VERSION

# Each command has a module of its name, which is imported only when it is run.
COMMANDS = {
    "demo": "four simulated robots map real terrain",
    "init": "write a mission file, from an outline or an earlier log",
    "check": "check a mission file, draw it, and listen to its robots",
    "simulate": "run a mission file in simulation",
    "compare": "simulate a mission with several planners and fusion rules",
    "plan": "write each robot's route as waypoints, for an autopilot with no ROS",
    "fuse": "fuse the journals that robots have saved, with no radio",
    "map": "map samples from tables or bags",
    "change": "compare two surveys: what has changed, and the volume gained and lost",
    "localize": "localize a recorded drive, with or without a map",
    "refine": "correct samples' noisy positions from their readings",
    "info": "say what a bag holds",
    "report": "write the report of a mission's results again",
    "schema": "print the JSON Schema of mission files, for an editor",
}
EXAMPLES = """examples:
  gp-sensing demo
  gp-sensing init lake.kml lake.yaml --vehicle boat
  gp-sensing simulate config/demo.yaml --no-ros --seed 3 --out results/try
  gp-sensing compare config/survey.yaml
  gp-sensing plan config/lake.yaml --vehicle boat --out results/lake
  gp-sensing map survey.csv --out results/map
  gp-sensing localize my_bag --map results/map/map.npz
"""


def main(argv: Sequence[str] | None = None) -> int:
    own_process, argv = argv is None, sys.argv[1:] if argv is None else argv
    use_one_blas_thread()
    keep_freed_memory()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with importing() if own_process else nullcontext():
            parser = _parser(argv[0] if argv else "")
        arguments = parser.parse_args(argv)
        with releasing_folders():
            return arguments.run(arguments)
    except InputError as error:
        print(f"gp-sensing: error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("gp-sensing: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:  # as after `| head`. Python would complain again when it exits
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE


def _parser(chosen: str) -> argparse.ArgumentParser:
    style = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(
        "gp-sensing", description="Map fields with robots.", epilog=EXAMPLES, formatter_class=style
    )
    parser.add_argument("--version", action="version", version=VERSION)
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, formatter_class=style)
        if name == chosen:
            module = importlib.import_module(f"gp_sensing.cli.{name}")
            command.description = module.__doc__
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser
