"""Do intervals hold up for repeated measurements? The data are drawn densely."""

import math
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import wmrepro as wm
from benchmarks.setting import Row, coverage, roads, scatter
from wmrepro._arrays import Floats

_SITES, _NEW_SITES, _TIMES, _AHEAD, _GAPS = 15, 3, 20, 3, 0.15
_SIGMA, _KAPPA = 0.3, 0.8
_SETS = 200


class Term(NamedTuple):
    """A term as a formula has it, and its true standard deviation and time_kappa."""

    text: str
    sd: float
    time_kappa: float = 0.0


MODELS = [
    [Term("matern(1, time=day)", 1.0, 0.3)],
    [Term("matern(1, time=day, time_alpha=2)", 1.0, 0.7)],
    [Term("matern(1, time=day)", 1.0, 0.6), Term("ar(day, by=site)", 0.7, 0.15)],
    [Term("matern(1, by=day)", 0.7), Term("ar(day)", 1.0, 0.3)],
]


def _covariance(term: Term, sites: wm.Locations, table: pd.DataFrame) -> Floats:
    day, site = table["day"].to_numpy(), table["site"].to_numpy()
    lags = term.time_kappa * np.abs(np.subtract.outer(day, day))
    matrix = term.sd**2 * np.exp(-lags) * (1 + lags * ("time_alpha=2" in term.text))
    if term.text.startswith("matern"):
        field = wm.WhittleMatern(sites.graph, _KAPPA, 1 / math.sqrt(2 * _KAPPA), 1)
        matrix *= field.covariance(sites)[np.ix_(site, site)]
    for name, column in (("by=day", day), ("by=site", site)):
        matrix *= np.equal.outer(column, column) if name in term.text else 1.0
    return np.asarray(matrix)


def _simulated(terms: list[Term], rng: np.random.Generator) -> tuple[Any, Any, pd.DataFrame]:
    """Return a fit to the earlier days with gaps, and the sites and rows of the later days."""
    graph = wm.MetricGraph(roads(24).edges, rng.uniform(0.5, 1.5, 24))
    sites = scatter(graph, _SITES + _NEW_SITES, int(rng.integers(2**32)))
    day, site = np.divmod(np.arange(len(sites) * (_TIMES + _AHEAD)), len(sites))
    table = pd.DataFrame({"day": day, "site": site, "x": rng.normal(size=len(day))})
    total = sum((_covariance(term, sites, table) for term in terms), _SIGMA**2 * np.eye(len(day)))
    table["y"] = 1 + 0.5 * table["x"] + np.linalg.cholesky(total) @ rng.normal(size=len(day))
    seen = (day < _TIMES) & (site < _SITES) & (rng.random(len(day)) > _GAPS)
    fit = wm.fit(f"y ~ x + {_formula(terms)}", sites[site[seen]], table[seen])
    return fit, sites[site[day >= _TIMES]], table[day >= _TIMES]


def _formula(terms: list[Term]) -> str:
    return " + ".join(term.text for term in terms)


def _covered(terms: list[Term], seed: int) -> dict[str, float]:
    with warnings.catch_warnings(action="ignore"):
        fit, new, later = _simulated(terms, np.random.default_rng([seed, MODELS.index(terms)]))
        low, high = fit.predict_interval(new, data=later, noise=True)
        parameters = fit.parameters()
    inside, is_new = (low <= later["y"]) & (later["y"] <= high), later["site"] >= _SITES
    covered = {"forecasts": inside[~is_new].mean(), "at new sites": inside[is_new].mean()}
    truths: dict[str, float] = {}
    for term in terms:
        label = term.text.partition("(")[0]
        truths |= {f"{label}.time_kappa": term.time_kappa} if term.time_kappa else {}
        truths |= {"ar.sd": term.sd} if label == "ar" else {}
    return covered | {n: parameters[n].low <= x <= parameters[n].high for n, x in truths.items()}


def forecast_coverage() -> Iterator[Row]:
    """How often 95% intervals hold the truth, for forecasts and for the parameters of time."""
    names = ["matern.time_kappa", "ar.sd", "ar.time_kappa", "forecasts", "at new sites"]
    for terms in MODELS:
        yield {"terms": f"`{_formula(terms)}`"} | coverage(partial(_covered, terms), names, _SETS)
