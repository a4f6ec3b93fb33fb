"""Fit a formula in an install without extras, and check the fit against dense algebra.

The argument is the file of constraints that the install was meant to obey.
"""

import sys
import tempfile
from collections.abc import Iterator
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import wmrepro as wm

LENGTH, SITES = 20.0, 120


def covariance(x: np.ndarray, kappa: float, tau: float) -> np.ndarray:
    """Return the closed form for alpha = 1 on a circle."""
    apart = np.abs(x[:, None] - x)
    return (
        np.cosh(kappa * (apart - LENGTH / 2)) / np.sinh(kappa * LENGTH / 2) / (2 * kappa * tau**2)
    )


def checks(constraints: Path) -> Iterator[tuple[str, bool]]:
    for name, wanted in (line.split("==") for line in constraints.read_text().split()):
        yield f"{name} is {version(name)}", version(name) in (wanted, f"{wanted}.0")
    extras = [name for name in ("geopandas", "matplotlib", "pyarrow") if find_spec(name)]
    yield f"packages of the extras: {extras}", not extras

    rng = np.random.default_rng(0)
    x, day = rng.uniform(0, LENGTH, SITES), np.arange(SITES) % 6
    table = pd.DataFrame({"lanes": rng.normal(size=SITES), "kind": ["a", "b"] * (SITES // 2)})
    X = np.column_stack([np.ones(SITES), table.lanes, table.kind == "b"])

    def law(beta: np.ndarray, kappa: float, tau: float, sd: float, sigma: float) -> Any:
        others = sd**2 * (day[:, None] == day) + sigma**2 * np.eye(SITES)
        return stats.multivariate_normal(X @ beta, covariance(x, kappa, tau) + others)

    truth = law(np.array([5.0, 1.0, -1.0]), 1.0, 0.7, 1.0, 0.3)
    table = table.assign(day=day, y=truth.rvs(random_state=rng))
    sites = wm.MetricGraph([[0, 0]], [LENGTH]).locations(0, x)
    fit = wm.fit("y ~ lanes + kind + matern(alpha=1) + random(day)", sites, table)
    found = fit.parameters(profile=False)
    fitted = law(fit.beta, *(found[name].value for name in ("kappa", "tau", "day.sd", "sigma")))
    gap = abs(fit.log_likelihood - fitted.logpdf(table.y))
    yield f"the log-likelihood is {gap:.1e} from the dense one", gap < 1e-8
    yield "it is above that of the truth", fit.log_likelihood > truth.logpdf(table.y)
    yield "the summary names the coefficients", "kind[T.b]" in fit.summary()
    with tempfile.TemporaryDirectory() as folder:
        fit.save(path := Path(folder, "fit.wmfit"))
        first, again = (
            one.predictions(sites, table)[["mean", "sd"]] for one in (fit, wm.load(path))
        )
    yield (
        "the saved fit predicts the same up to rounding",
        np.abs(first - again).max(axis=None) < 1e-12,
    )


def main() -> None:
    outcomes = list(checks(Path(sys.argv[1])))
    for description, passed in outcomes:
        print("ok  " if passed else "FAIL", description)
    sys.exit(not all(passed for _, passed in outcomes))


if __name__ == "__main__":
    main()
