"""Proposition 3: the table and the criteria."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np

from experiments.studies.command import table_arguments
from experiments.studies.monte_carlo import LEVEL, critical, standard_error
from experiments.studies.replicates import gather, load
from experiments.tables import write_table
from verification import findings
from verification.findings import Finding

if TYPE_CHECKING:
    from wmrepro._arrays import Floats

COVERAGE = 0.95
INTERPOLATION_TOLERANCE = 1e-4  # In log-likelihood: estimates within 1/70 of a standard error.


class Estimates:
    """One alpha's results. Arrays are (replicate, size), or (size,) once averaged."""

    def __init__(self, run: dict[str, Any]) -> None:
        self.run, self.alpha, self.count = run, run["alpha"], run["replicates"]
        self.sizes = np.array(run["sizes"])
        self.kappa, tau, self.converged = np.moveaxis(run["values"], -1, 0)
        self.tau_error = tau / run["tau"] - 1
        # The proposition says that this tends to N(0, 1).
        self.z = np.sqrt(self.sizes / 2) * ((tau / run["tau"]) ** 2 - 1)
        # The size of what separates z from its limit at finite n. With kappa known, its bias is
        # 2 / sqrt(2 n). One standard error in kappa moves it by sqrt(2 kappa L / 2 n).
        self.remainder = (2 + math.sqrt(2 * run["kappa"] * run["length"])) / np.sqrt(2 * self.sizes)

    def tau_rmse(self) -> tuple[Floats, Floats]:
        """Relative to tau. This and the next three give a value and its Monte Carlo error."""
        return _root(self.tau_error**2)

    def variance(self) -> tuple[Floats, Floats]:
        squares = self._centred_squares(self.z)
        return squares.mean(axis=0), standard_error(squares)

    def coverage(self) -> tuple[Floats, Floats]:
        """Of the interval that the proposition suggests: estimate (1 +- 1.96 sqrt(2 / n))."""
        square = (1 + self.tau_error) ** 2
        covered = 1.0 * (np.abs(self.z) <= critical(1 - COVERAGE) * square)
        return covered.mean(axis=0), standard_error(covered)

    def kappa_spread(self) -> tuple[Floats, Floats]:
        """The standard deviation of log kappa."""
        return _root(self._centred_squares(np.log(self.kappa)))

    def _centred_squares(self, values: Floats) -> Floats:
        return (values - values.mean(axis=0)) ** 2 * self.count / (self.count - 1)


def _root(squares: Floats) -> tuple[Floats, Floats]:
    root = np.sqrt(squares.mean(axis=0))
    return root, standard_error(squares) / (2 * root)


def read(paths: Iterable[str]) -> list[Estimates]:
    parts = [load(path) for path in paths]
    alphas = sorted({part["alpha"] for part in parts})
    return [Estimates(gather(one for one in parts if one["alpha"] == alpha)) for alpha in alphas]


def criteria(study: Estimates) -> Iterator[Finding]:
    """Each tolerance is a Monte Carlo allowance plus one for finite n; see docs/studies.md."""
    count, n, z, remainder = study.count, study.sizes[-1], study.z[:, -1], study.remainder[-1]

    def finding(claim: str, error: float, tolerance: float, what: str) -> Finding:
        setting = f"{what}; alpha = {study.alpha:g}, n = {n}, {count} replicates"
        return Finding(f"proposition3.{claim}", error, tolerance, setting)

    rmse = study.tau_rmse()[0]
    yield finding(
        "consistency", np.max(rmse[1:] / rmse[:-1]), 1, "largest ratio of successive RMSEs of tau"
    )
    worst = (critical(LEVEL / count) + critical() * remainder) / math.sqrt(2 * n)
    yield finding(
        "consistency", np.abs(study.tau_error[:, -1]).max(), worst, "worst relative error of tau"
    )
    yield finding("consistency", np.sum(study.converged == 0), 0, "fits that did not converge")
    if (error := study.run["interpolation_error"]) is not None:
        what = "log-likelihood at the interpolated estimates against a direct fit"
        yield finding("consistency", error, INTERPOLATION_TOLERANCE, what)

    noise = critical() / math.sqrt(count)
    yield finding("normality", abs(z.mean()), noise + remainder, "mean of the standardised error")
    yield finding(
        "normality",
        abs(math.log(study.variance()[0][-1])),
        math.sqrt(2) * noise + remainder**2,
        "log of the variance over 2 tau^4",
    )
    yield finding(
        "normality",
        abs(study.coverage()[0][-1] - COVERAGE),
        math.sqrt(COVERAGE * (1 - COVERAGE)) * noise + remainder**2 / 4,
        f"coverage of the interval less {COVERAGE}",
    )
    yield finding(
        "normality",
        kolmogorov_distance(z),
        math.sqrt(math.log(2 / LEVEL) / (2 * count)) + remainder / math.sqrt(2 * math.pi),
        "Kolmogorov distance from the normal limit",
    )

    spread = study.kappa_spread()[0]
    yield finding(
        "kappa",
        np.log(spread[-2] / spread[-1]),
        noise + study.remainder[-2] ** 2,
        f"log of the factor by which the spread of log kappa falls from n = {study.sizes[-2]}",
    )
    what = "Cramer-Rao bound for the whole path over the spread of log kappa"
    yield finding("kappa", study.run["least_spread"] / spread[-1], 2, what)


def kolmogorov_distance(z: Floats) -> float:
    levels = np.array([NormalDist().cdf(value) for value in np.sort(z)])
    return float(np.abs(levels - (np.arange(len(z)) + 0.5) / len(z)).max() + 0.5 / len(z))


def rows(study: Estimates) -> Iterator[dict[str, Any]]:
    columns = {
        "RMSE": study.tau_rmse(),
        "mean $z$": (study.z.mean(axis=0), standard_error(study.z)),
        "var $z$": study.variance(),
        "coverage": study.coverage(),
        r"sd $\log \kappa$": study.kappa_spread(),
    }
    on_bound = np.isclose(study.kappa[..., np.newaxis], study.run["bounds"]).any(axis=-1)
    for index, n in enumerate(study.sizes):
        row = {r"$\alpha$": f"{study.alpha:g}", "$n$": n}
        for name, (value, error) in columns.items():
            row |= {name: value[index], f"se ({name})": error[index]}
        yield row | {"on bound": on_bound[:, index].sum()}


def conditions(study: Estimates) -> str:
    run = study.run
    return (
        rf"Direct observations at nested sites, with $\kappa={run['kappa']:g}$ and "
        rf"$\tau={run['tau']:g}$; $\kappa$ is estimated within "
        f"[{run['bounds'][0]:g}, {run['bounds'][1]:g}]. "
        rf"Each $\alpha$ has {study.count} replicates. "
        r"The proposition says that $z = \sqrt{n}(\hat\tau^2 - \tau^2) / \sqrt{2\tau^4}$ tends to "
        "a standard normal variable."
    )


def main() -> None:
    args = table_arguments(__doc__)
    studies = read(args.runs)
    table = [row for study in studies for row in rows(study)]
    write_table(
        args.table,
        table,
        title="Proposition 3: maximum likelihood as the sites fill the graph",
        caption=rf"{conditions(studies[0])} RMSE is that of $\hat\tau / \tau$, coverage is that of "
        rf"the {COVERAGE:.0%} interval for $\tau^2$, and se is a Monte Carlo standard error. The "
        r"last column counts the estimates of $\kappa$ on a bound.",
        formats={name: ".5f" if "RMSE" in name else ".3f" for name in table[0]},
    )
    findings.write(args.findings, [one for study in studies for one in criteria(study)])


if __name__ == "__main__":
    main()
