"""`wmrepro compile`: the kernels, compiled ahead of time."""

import argparse

from wmrepro import precompile
from wmrepro._progress import stage
from wmrepro.cli.messages import show

ABOUT = {
    "help": "compile ahead of time, so that a first fit does not wait",
    "description": "Compile the numerical code that fits and predictions with these alphas need, "
    "and keep it on disk. Compiling for one fractional alpha covers all fractional alphas.",
}


def add_options(parser: argparse.ArgumentParser) -> None:
    text = "a smoothness such as 3 or 1.5, or 2+1 for a sum of two fields (default: 1 2)"
    parser.add_argument("alphas", metavar="ALPHA", nargs="*", type=_checked, help=text)
    parser.add_argument("--quiet", action="store_true", help="report no progress")


def run(arguments: argparse.Namespace) -> None:
    alphas = arguments.alphas or ["1", "2"]
    with stage("compiling"):
        precompile.compile_for(alphas)
    show(f"Compiled for alpha {', '.join(alphas)}.")


def _checked(text: str) -> str:
    try:
        precompile.example(text, 1.0)
    except ValueError as error:
        raise argparse.ArgumentTypeError(f"{text!r} is no alpha: {error}") from None
    return text
