"""`wmrepro info`: what a network file holds, and what was repaired on reading it."""

import argparse

from wmrepro.cli.inputs.reading import read_network
from wmrepro.cli.messages import worded
from wmrepro.cli.options import add_network

ABOUT = {
    "help": "describe a network file",
    "description": "Read a network as fit does, and print its size, unit, components, repairs"
    " and flow.",
}


def add_options(parser: argparse.ArgumentParser) -> None:
    add_network(parser)


def run(arguments: argparse.Namespace) -> None:
    print(worded(read_network(arguments).summary(flow=True)))
