"""Proposition 2: the table and the criteria."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from experiments.studies.command import table_arguments
from experiments.studies.monte_carlo import critical, standard_error
from experiments.studies.replicates import gather, load
from experiments.tables import write_table
from verification import findings
from verification.findings import Finding


class Divergence:
    """One pair of fields. `exact` covers the first few of `sizes`."""

    def __init__(self, run: dict[str, Any], index: int) -> None:
        case = run["cases"][index]
        self.alpha, self.change, self.exact = case["alpha"], case["change"], case["exact"]
        self.true, self.other, self.limit = case["true"], case["other"], case["limit"]
        self.sizes, self.ratios = np.array(run["sizes"]), run["values"][:, index]
        self.mean, self.error = self.ratios.mean(axis=0), standard_error(self.ratios)

    @property
    def per_site(self) -> float:
        """Where only tau differs, the divergence is exactly n times this."""
        ratio = (self.other / self.true) ** 2
        return (ratio - 1 - math.log(ratio)) / 2


def read(paths: Iterable[str]) -> list[Divergence]:
    run = gather(map(load, paths))
    return [Divergence(run, index) for index in range(len(run["cases"]))]


def criteria(case: Divergence) -> Iterator[Finding]:
    """See docs/studies.md. Errors are in Monte Carlo standard errors, unless they are exact."""

    def finding(error: float, tolerance: float, what: str, index: int = -1) -> Finding:
        setting = f"{what}; true alpha = {case.alpha}, n = {case.sizes[index]}"
        return Finding(f"proposition2.{case.change}", error, tolerance, setting)

    last = len(case.exact) - 1
    gap = abs(case.mean[last] - case.exact[last]) / case.error[last]
    yield finding(gap, critical(), "simulated against exact divergence, in standard errors", last)
    if case.change == "kappa":
        what = "exact divergence over that of the whole paths"
        yield finding(max(case.exact) / case.limit, 1, what, last)
        what = "simulated divergence less that of the whole paths, in standard errors"
        yield finding((case.mean[-1] - case.limit) / case.error[-1], critical(), what)
    elif case.change == "tau":
        gap = abs(case.mean[-1] - case.sizes[-1] * case.per_site) / case.error[-1]
        yield finding(gap, critical(), "simulated divergence against linear, in standard errors")
    else:
        before, after = (case.ratios / case.sizes).T[-2:]
        margin = critical() * standard_error(after - before)
        what = "divergence per site at the previous n, with its Monte Carlo margin, over that here"
        yield finding((before.mean() + margin) / abs(after.mean()), 1, what)


def rows(case: Divergence) -> Iterator[dict[str, Any]]:
    for index, n in enumerate(case.sizes):
        yield {
            r"true $\alpha$": case.alpha,
            "differs": rf"$\{case.change}$: {case.true:g} to {case.other:g}",
            "$n$": n,
            "simulated": case.mean[index],
            "se": case.error[index],
            "exact": case.exact[index] if index < len(case.exact) else None,
            "whole path": math.inf if case.limit is None else case.limit,
        }


def main() -> None:
    args = table_arguments(__doc__)
    cases = read(args.runs)
    write_table(
        args.table,
        [row for case in cases for row in rows(case)],
        title="Proposition 2: divergence between two fields",
        caption="The Kullback–Leibler divergence at $n$ nested sites, between the true field and "
        "one that differs in a single parameter. The simulated value is the mean log-likelihood "
        f"ratio of {len(cases[0].ratios)} paths, and se its Monte Carlo standard error. The exact "
        "value comes from dense covariances, and that of the whole path from the eigenvalues.",
        formats={"simulated": ".5g", "se": ".3g", "exact": ".5g", "whole path": ".5g"},
    )
    findings.write(args.findings, [one for case in cases for one in criteria(case)])


if __name__ == "__main__":
    main()
