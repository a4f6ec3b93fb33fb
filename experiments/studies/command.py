"""The command lines that the simulations' tables and figures share."""

import argparse


def table_arguments(description: str | None) -> argparse.Namespace:
    parser = _parser(description, "--table")
    parser.add_argument("--findings", required=True)
    return parser.parse_args()


def figure_arguments(description: str | None) -> argparse.Namespace:
    return _parser(description, "--figure").parse_args()


def _parser(description: str | None, outputs: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("runs", nargs="+")
    parser.add_argument(outputs, nargs="+", required=True)
    return parser
