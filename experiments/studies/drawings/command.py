"""The command line that the simulations' figures share."""

import argparse


def arguments(description: str | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("runs", nargs="+")
    parser.add_argument("--figure", nargs="+", required=True)
    return parser.parse_args()
