"""Section 8: the table and the criteria."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from experiments.studies.command import table_arguments
from experiments.studies.replicates import load
from experiments.tables import write_table
from verification import findings
from verification.findings import Finding


class Convergence:
    """`errors` are (alpha, mesh), over the field's largest variance; so is `predicted` (mesh,)."""

    def __init__(self, run: dict[str, Any]) -> None:
        self.run, self.alphas = run, run["alphas"]
        self.widths = 1 / np.array(run["divisions"])
        self.errors = np.array(run["errors"]) / np.array(run["variances"])[:, np.newaxis]
        self.predicted = run["leading"] * self.widths / run["variances"][0]
        self.rates = np.log2(self.errors[:, :-1] / self.errors[:, 1:])


def criteria(study: Convergence) -> Iterator[Finding]:
    """For alpha = 1, as in the paper. The next term is at most about kappa h times the first."""
    tolerance = 2 * study.run["kappa"] * study.widths[-1]
    for what, value in {
        "observed rate less 1": study.rates[0, -1],
        "error over its first-order term, less 1": study.errors[0, -1] / study.predicted[-1],
    }.items():
        setting = f"{what}; h = 1/{study.run['divisions'][-1]}"
        yield Finding("section8.convergence", abs(value - 1), tolerance, setting)


def rows(study: Convergence) -> Iterator[dict[str, Any]]:
    for index, divisions in enumerate(study.run["divisions"]):
        row = {"$1/h$": divisions, r"first-order term, $\alpha=1$": study.predicted[index]}
        for alpha, errors, rates in zip(study.alphas, study.errors, study.rates, strict=True):
            row[rf"error, $\alpha={alpha}$"] = errors[index]
            row[rf"rate, $\alpha={alpha}$"] = rates[index - 1] if index else None
        yield row


def main() -> None:
    args = table_arguments(__doc__)
    study = Convergence(load(args.runs[0]))
    table = list(rows(study))
    write_table(
        args.table,
        table,
        title="Section 8: the graph Laplacian as an approximation",
        caption="The largest error of a covariance between points of the coarsest mesh, over the "
        "field's largest variance. Nothing is simulated, so there is no Monte Carlo error. A rate "
        r"is the base-2 logarithm of the ratio of successive errors. The paper treats $\alpha=1$.",
        formats={name: ".4f" if "rate" in name else ".3e" for name in table[0]},
    )
    findings.write(args.findings, criteria(study))


if __name__ == "__main__":
    main()
