"""`wmrepro info`: what a network file holds, and what was repaired on reading it."""

import argparse
from typing import Any

from wmrepro.cli.options import add_network
from wmrepro.cli.reading import read_network
from wmrepro.cli.wording import reworded


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "info",
        help="describe a network file",
        description="Read a network as fit does, and print its size, unit, components, repairs"
        " and flow.",
    )
    add_network(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    print(reworded(read_network(arguments).summary(flow=True)))
