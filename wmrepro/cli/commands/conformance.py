"""`wmrepro conformance`: score another implementation against the 120-digit cases."""

import argparse
import math
from pathlib import Path

from wmrepro.conformance.cases import SUITES, suite_text
from wmrepro.conformance.report import failing, report
from wmrepro.conformance.scoring import read_answers, score

ABOUT = {
    "help": "score another implementation's answers to the reference cases",
    "description": "Compare a JSON file of log-likelihoods, kriging predictions and covariances "
    "with answers that were computed to 120 digits, and say which kinds of case fail. The "
    "exit status is 1 if any fails. docs/conformance.md describes both formats.",
}


def add_options(parser: argparse.ArgumentParser) -> None:
    task = parser.add_mutually_exclusive_group(required=True)
    task.add_argument("answers", metavar="ANSWERS", type=Path, nargs="?", help="the file to score")
    text = "print the cases of the paper's field, or those of this project's wider models"
    task.add_argument("--cases", choices=SUITES, help=text)
    text = "the largest error that passes (default: 1e-6)"
    parser.add_argument("--tolerance", type=float, default=1e-6, help=text)


def run(arguments: argparse.Namespace) -> int:
    if arguments.cases:
        print(suite_text(arguments.cases), end="")
        return 0
    if not 0 < (tolerance := arguments.tolerance) < math.inf:
        raise ValueError(f"--tolerance must be a finite number greater than 0, not {tolerance}")
    scores = score(read_answers(arguments.answers))
    print(report(scores, tolerance))
    return 1 if failing(scores, tolerance) else 0
