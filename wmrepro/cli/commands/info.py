"""`wmrepro info`: what a network file holds, and what was repaired on reading it."""

import argparse

from wmrepro.cli.inputs.reading import read_network
from wmrepro.cli.messages import worded
from wmrepro.cli.options import Commands, add_network


def add_parser(subparsers: Commands) -> None:
    parser = subparsers.add_parser(
        "info",
        help="describe a network file",
        description="Read a network as fit does, and print its size, unit, components, repairs"
        " and flow.",
    )
    add_network(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    print(worded(read_network(arguments).summary(flow=True)))
