"""What the simulations must show, and the inputs of this study's tables and figure."""

from __future__ import annotations

import argparse
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from experiments.studies.beyond.criteria import Splits, read
from experiments.studies.monte_carlo import critical, standard_error
from experiments.studies.replicates import gather, load
from verification.findings import Finding

COVERAGE = 0.95
# For finite n: a bias of this many standard deviations costs an interval under one point.
BIAS, UNDERCOVERAGE = 0.25, 0.01
SETS_FOR_LEDGER = 200  # With fewer, a failure could be a lack of power.


class Recovery:
    """`estimates` and `covered` are (replicate, parameter)."""

    def __init__(self, run: dict[str, Any]) -> None:
        self.names, self.truth = list(run["truth"]), np.array(list(run["truth"].values()))
        self.sites, self.edges, self.count = run["sites"], run["edges"], run["replicates"]
        self.estimates, low, high, converged = np.moveaxis(run["values"], 2, 0)
        self.covered = (low <= self.truth) & (self.truth <= high)
        self.failures = int(np.sum(converged.min(axis=1) == 0))
        self.slopes = [index for index, name in enumerate(self.names) if "." in name]


def criteria(
    study: Recovery, claim: str = "open_questions.recovery", every: bool = False
) -> Iterator[Finding]:
    """Each coefficient, or `every` parameter, has no bias, a small error and honest intervals."""
    q = critical()
    yield Finding(claim, study.failures, 0, "fits that did not converge")
    margin = q * math.sqrt(COVERAGE * (1 - COVERAGE) / study.count) + UNDERCOVERAGE
    for index in range(len(study.names)) if every else study.slopes:
        name, errors = study.names[index], study.estimates[:, index] - study.truth[index]
        allowed = q * float(standard_error(errors)) + BIAS * errors.std(ddof=1)
        yield Finding(claim, abs(errors.mean()), allowed, f"bias of {name}")
        relative = math.sqrt(np.mean(errors**2)) / abs(study.truth[index])
        yield Finding(claim, relative, 0.5, f"RMSE of {name} over its size")
        shortfall = abs(study.covered[:, index].mean() - COVERAGE)
        yield Finding(claim, shortfall, margin, f"coverage of {name}, less {COVERAGE}")


class Intensity:
    """The arrays are (replicate, true alpha, fitted alpha).

    `excess` is the log of the squared error over that of the fit with the true alpha. `covered` and
    `widths` hold only the replicates whose intervals were computed.
    """

    def __init__(self, run: dict[str, Any]) -> None:
        self.alphas, self.events, self.count = run["alphas"], run["events"], run["replicates"]
        self.squares, covered, widths, likelihoods, converged = np.moveaxis(run["values"], 3, 0)
        computed = ~np.isnan(widths).all(axis=(1, 2))
        self.covered, self.widths = covered[computed], widths[computed]
        self.excess = np.log(self.squares / self.squares.diagonal(0, 1, 2)[..., np.newaxis])
        self.chosen = likelihoods == likelihoods.max(axis=2, keepdims=True)
        self.failures = int(np.sum(converged == 0))


def intensity_criteria(study: Intensity) -> Iterator[Finding]:
    """On a smooth intensity, the rough field has the larger error."""
    if study.count >= SETS_FOR_LEDGER:
        claim, excess = "beyond.smooth_intensity", study.excess[:, 1, 0]
        yield Finding(claim, study.failures, 0, "fits that did not converge")
        shortfall = critical() * float(standard_error(excess)) - excess.mean()
        setting = "the Monte Carlo margin less the mean log ratio of the squared errors"
        yield Finding(claim, shortfall, 0, setting)


def inputs(
    description: str | None, *options: str
) -> tuple[argparse.Namespace, Splits, list[dict[str, Any]], Recovery]:
    """From a command line, which also has these `options`."""
    parser = argparse.ArgumentParser(description=description)
    for name in ("splits", "recovery", *options):
        parser.add_argument(f"--{name}", nargs="+", required=True)
    parser.add_argument("--contrasts", type=load, required=True)
    args = parser.parse_args()
    recovery = Recovery(gather(map(load, args.recovery)))
    return args, read(args.splits), args.contrasts["fits"], recovery
