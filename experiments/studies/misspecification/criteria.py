"""Proposition 4: the table and the criteria."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from experiments.studies.command import table_arguments
from experiments.studies.monte_carlo import critical, standard_error
from experiments.studies.replicates import gather, load
from experiments.tables import write_table
from verification import findings
from verification.errata.theory import LIMIT_CONSTANT
from verification.findings import Finding

if TYPE_CHECKING:
    from wmrepro._arrays import Floats


class Case:
    """One wrong model. Each of `ratios` is (size, 2): its least and greatest over the targets."""

    def __init__(self, run: dict[str, Any], case: dict[str, Any]) -> None:
        self.run, self.wrong, self.sizes = run, case["wrong"], np.array(run["sizes"])
        self.kappa, tau, self.alpha = case["true"]
        self.wrong_kappa, wrong_tau, self.wrong_alpha = case["presumed"]
        self.ratios = {name: np.array(values) for name, values in case["ratios"].items()}
        self.c, self.printed_c = (tau / wrong_tau) ** 2, (wrong_tau / tau) ** (2 / self.alpha)
        self.label = ", ".join(
            rf"$\{name}$: {true:g} to {presumed:g}"
            for name, true, presumed in zip(
                ("kappa", "tau", "alpha"), case["true"], case["presumed"], strict=True
            )
            if true != presumed
        )

    def bounds(self, n: int | Floats) -> dict[str, Any]:
        """With the right alpha and too large a kappa, how far each ratio can be from its limit.

        These hold for all targets, and fall as n^-2. They are derived in docs/studies.md.
        """
        lowest = (3 * math.pi * n / (4 * self.run["length"])) ** 2
        local = ((self.wrong_kappa**2 + lowest) / (self.kappa**2 + lowest)) ** self.alpha - 1
        loss = local * ((self.wrong_kappa / self.kappa) ** (2 * self.alpha) - 1)
        both = (1 + local) * (1 + loss) - 1
        return {"loss": loss, "reverse_loss": local, "scale": local, "reverse_scale": both}

    def deviation(self, name: str, c: float) -> Floats:
        """(size,) the worst relative distance of a ratio from its limit, were the constant c."""
        limit = {"scale": c, "reverse_scale": 1 / c}.get(name, 1)
        return np.abs(self.ratios[name] / limit - 1).max(axis=1)

    def simulated_c(self) -> tuple[float, float]:
        """With its Monte Carlo error. Only where both kappa and tau are wrong."""
        ratios = self.run["values"][:, self.run["alphas"].index(self.alpha)]
        return 1 / ratios.mean(), float(standard_error(ratios)) / ratios.mean() ** 2


def read(paths: list[str]) -> list[Case]:
    run = gather(map(load, paths))
    return [Case(run, case) for case in run["cases"]]


def lattice_loss(alpha: int, presumed: int) -> float:
    """The loss at one midpoint of an infinite row of sites, in the limit of small spacing.

    At each frequency the sites cannot tell the aliases that keep their sign at the midpoints
    from those that change it. A predictor weighs the two by their presumed spectral masses.
    """
    frequency = (np.arange(1000) + 0.5) / 2000  # In cycles per spacing.
    shifts = 2 * np.arange(-2000, 2001)[:, np.newaxis]

    def masses(power: int) -> list[Floats]:
        return [np.sum((frequency + shifts + odd) ** (-2.0 * power), axis=0) for odd in (0, 1)]

    even, odd = masses(alpha)

    def error(a: Floats, b: Floats) -> float:
        return float(np.mean((even * b**2 + odd * a**2) / (a + b) ** 2))

    return error(*masses(presumed)) / error(even, odd)


def criteria(case: Case) -> Iterator[Finding]:
    n = case.sizes[-1]
    where = f"true alpha = {case.alpha}, wrong {case.wrong}"
    if case.wrong == "alpha":
        excess = (lattice_loss(case.alpha, case.wrong_alpha) - 1) / (case.ratios["loss"][-1, 1] - 1)
        what = "limiting excess error at one midpoint over the worst excess error"
        yield Finding("proposition4.alpha", abs(excess), 1, f"{what}; {where}, n = {n}")
        return
    for name, bound in case.bounds(n).items():
        error = case.deviation(name, case.c)[-1]
        which = "second" if name.startswith("reverse") else "first"
        if name.endswith("loss"):
            setting = f"worst {which} ratio of errors less 1; {where}, n = {n}"
            yield Finding("proposition4.optimality", error, bound, setting)
            continue
        setting = f"worst relative distance of the {which} ratio from its limit; {where}, n = {n}"
        yield Finding("proposition4.limit", error, bound, setting)
        as_printed = case.deviation(name, case.printed_c)[-1]
        yield Finding(
            "proposition4.constant", error, bound, setting, as_printed, erratum=LIMIT_CONSTANT.id
        )
    if case.wrong == "kappa and tau":
        (c, error), n = case.simulated_c(), case.run["simulated_sites"]
        yield Finding(
            "proposition4.limit",
            abs(c / case.c - 1),
            critical() * error / c + case.bounds(n)["reverse_scale"],
            f"relative error of the simulated constant; {where}, n = {n}",
        )


def rows(case: Case) -> Iterator[dict[str, Any]]:
    same = case.wrong != "alpha"
    for index, n in enumerate(case.sizes):
        yield {
            r"true $\alpha$": case.alpha,
            "wrong": case.label,
            "$n$": n,
            "worst loss less 1": case.ratios["loss"][index, 1] - 1,
            "worst reverse loss less 1": case.ratios["reverse_loss"][index, 1] - 1,
            "least $c$": case.ratios["scale"][index, 0],
            "greatest $c$": case.ratios["scale"][index, 1],
            "corrected $c$": case.c if same else None,
            "printed $c$": case.printed_c if same else None,
        }


def main() -> None:
    args = table_arguments(__doc__)
    cases = read(args.runs)
    run = cases[0].run
    simulated = " and ".join(
        r"{:.4f} (se {:.4f}) for $\alpha={}$".format(*case.simulated_c(), case.alpha)
        for case in cases
        if case.wrong == "kappa and tau"
    )
    write_table(
        args.table,
        [row for case in cases for row in rows(case)],
        title="Proposition 4: kriging with wrong parameters",
        caption="Exact ratios of mean squared errors, with no Monte Carlo error, over all linear "
        f"combinations of {run['refinement'] - 1}$n$ targets between the $n$ sites. The loss "
        "compares the wrong predictor with the right one under the true field, and the reverse "
        "loss exchanges the two fields. $c$ compares the right predictor's error under the wrong "
        rf"field with that under the true one. With $\kappa$ and $\tau$ wrong, {run['replicates']} "
        f"simulated paths at {run['simulated_sites']} sites give $c$ = {simulated}.",
        formats={"least $c$": ".5g", "greatest $c$": ".5g"},
    )
    findings.write(args.findings, [one for case in cases for one in criteria(case)])


if __name__ == "__main__":
    main()
