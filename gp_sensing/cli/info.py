"""Read a bag from end to end, and say what it holds and what is wrong with its sensors.

example:
  gp-sensing info my_bag
"""

import argparse
from collections import deque
from pathlib import Path

from gp_sensing.cli import options
from gp_sensing.cli.options import Warnings
from gp_sensing.errors import InputError
from gp_sensing.io.bags.reader import open_bag
from gp_sensing.io.bags.topics import Topics, choose_topics
from gp_sensing.io.drive_log import Kind, topic_events
from gp_sensing.io.messages import FIX, POSE_TYPES, SENSOR_TYPES


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bag", type=Path, metavar="BAG", help="a folder, .mcap, .db3 or .bag")
    options.add_plugins(parser)


def run(arguments: argparse.Namespace) -> int:
    options.load_plugins(arguments)
    warn = Warnings().add
    with open_bag(arguments.bag, warn) as bag:
        for name, topic in sorted(bag.topics.items()):
            print(f"{sum(1 for _ in bag.raw(name)):9}  {name}  {topic.type}")
            if topic.type in (*SENSOR_TYPES, *POSE_TYPES, FIX):
                kind = Kind.READING if topic.type in SENSOR_TYPES else Kind.REFERENCE
                deque(topic_events(bag, name, kind, warn), maxlen=0)
        for command in "localize", "map":
            try:
                verdict = choose_topics(bag, Topics(), odometry=command == "localize").flags()
            except InputError as error:
                verdict = str(error).partition(". It has")[0]
            print(f"For {command}: {verdict}")
    return 0
