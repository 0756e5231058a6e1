"""Options and output that several commands share."""

import argparse
import sys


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
