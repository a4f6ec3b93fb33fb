"""Censored responses: their coverage, cost and accuracy, beside the usual ways round them."""

import warnings
from collections.abc import Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

import wmrepro as wm
from benchmarks.families import _evaluate, _fit
from benchmarks.setting import Row, clock, coverage, duration, network_file, scatter, times, wuhan
from benchmarks.speed import MILLION
from experiments.studies.open_questions.recovery import town
from verification.reference.censored import censored, law
from wmrepro._arrays import Floats

_SHARE, _SIGMA, _ROWS, _NEW = 0.4, 0.5, 100, 20
_SETS = {"lognormal": 200, "gamma": 100}
_TRUTH = {"Intercept": -0.5, "lanes": 0.3}
_FAMILIES = ("gaussian", "lognormal", "gamma")
_CLEARWATER = "y ~ SLOPE + elev + h2o_area + air_temp + sine + cosine + (1 | site) + taildown()"


def _limited(true: Floats, flag: str = "<") -> dict[str, Any]:
    """Censor 40% of the values at one limit."""
    limit = np.quantile(true, _SHARE if flag == "<" else 1 - _SHARE)
    beyond = true < limit if flag == "<" else true > limit
    return {"y": np.where(beyond, limit, true), "flag": np.where(beyond, flag, "")}


def _treated(true: Floats, way: str, flag: str = "<") -> dict[str, Any]:
    """Return the columns y and flag, with the censored values treated in this way."""
    y, flags = _limited(true, flag).values()
    if way == "censored":
        return {"y": y, "flag": flags}
    instead = {"dropped": np.nan, "half the limit": y / 2, "the limit": y, "the true values": true}
    return {"y": np.where(flags == "", y, instead[way]), "flag": [""] * len(y)}


def _covered(family: str, way: str, seed: int) -> dict[str, float]:
    rng = np.random.default_rng(seed)
    sites = scatter(graph := town(), _NEW + _ROWS, 10_000 + seed)
    eta = _TRUTH["Intercept"] + _TRUTH["lanes"] * graph.table["lanes"].to_numpy()[sites.edge]
    eta += wm.WhittleMatern(graph, 1.5, 0.3).sample(sites, rng=rng)
    true = law(family, eta, _SIGMA).rvs(random_state=rng)
    table, new = _treated(true[_NEW:], way), sites[:_NEW]
    fit = _fit("y ~ lanes", sites[_NEW:], table, family=family, censored="flag")
    found = {name: x.low <= _TRUTH[name] <= x.high for name, x in fit.coefficients().items()}
    for name, values, options in (
        ("predictor", eta[:_NEW], {}),
        ("measurement", true[:_NEW], {"scale": "response", "noise": True}),
    ):
        low, high = fit.predict_interval(new, **options)
        found[name] = np.mean((low <= values) & (values <= high))
    return found | {"converged": fit.converged}


def censored_coverage() -> Iterator[Row]:
    """How often 95% intervals hold the truth, with 40% of the values below a limit."""
    ways = [("lognormal", way) for way in ("censored", "half the limit", "dropped")]
    for family, way in (*ways, ("gamma", "censored")):
        names = [*_TRUTH, "predictor", "measurement", "converged"]
        found = coverage(partial(_covered, family, way), names, _SETS[family])
        yield {"family": family, "non-detects": way, "sets": str(_SETS[family])} | found


def censored_city() -> Iterator[Row]:
    """A likelihood of 1,000,000 sites on Wuhan, of which 40% are censored, beside a Poisson one."""
    sites, rng = scatter(wuhan(), MILLION), np.random.default_rng(1)
    eta, known = wm.WhittleMatern(sites.graph, 1.0, 0.5).sample(sites, rng=rng), {"kappa": 1.0}

    def seconds(family: str, table: dict[str, Any], **fixed: float) -> list[float]:
        options = {"censored": table.get("flag"), "fixed": known | {"tau": 0.5} | fixed}
        fit = _fit("y ~ 1", sites, table, family=family, **options)
        return [clock(partial(_evaluate, fit, cold), 1).median for cold in (True, False)]

    poisson = seconds("poisson", {"y": rng.poisson(np.exp(eta))})
    for family in _FAMILIES:
        table = _limited(law(family, eta, _SIGMA).rvs(random_state=rng))
        anew, within = seconds(family, table, sigma=_SIGMA)
        yield {
            "family": family,
            "censored": duration(anew),
            "Poisson": duration(poisson[0]),
            "times as long": times(anew / poisson[0]),
            "at most": "1",
            "from 1% away": times(within / poisson[1]),
        }


def _errors(family: str, flag: str, alpha: int, seed: int) -> Iterator[float]:
    """Of the log-likelihood, by the default and by Laplace's method."""
    rng, sites = np.random.default_rng(seed), scatter(town(), 40, 100 + seed)
    field = wm.WhittleMatern(sites.graph, 0.7, 0.8, alpha)
    table = _limited(law(family, field.sample(sites, rng=rng), _SIGMA).rvs(random_state=rng), flag)
    prior = np.zeros(40), field.covariance(sites)
    reference = censored(family, table["y"], table["flag"], _SIGMA, *prior)
    exact, error = reference.sampled(40_000, rng)
    if error > 0.02:
        raise AssertionError(f"the sampler's own error is {error:.2g} for {family}")
    options = {"family": family, "fixed": {"kappa": 0.7, "tau": 0.8, "sigma": _SIGMA}}
    for name in ("ep", "laplace"):
        formula = f"y ~ 0 + matern({alpha})"
        fit = _fit(formula, sites, table, censored="flag", approximation=name, **options)
        yield abs(fit.log_likelihood - exact.log_likelihood)


def censored_errors() -> Iterator[Row]:
    """The largest errors of the log-likelihood on 40 observations, by importance sampling."""
    for family in _FAMILIES:
        row = {"family": family}
        for flag, side in (("<", "from below"), (">", "from above")):
            sets = [list(_errors(family, flag, *case)) for case in product((1, 2), range(3))]
            row[side] = " / ".join(f"{error:.3f}" for error in np.max(sets, axis=0))
        yield row


def _held_out(
    formula: str, sites: wm.Locations, table: pd.DataFrame, test: Any, way: str, flag: str
) -> Floats:
    """Return the errors in the `test` rows, and whether their intervals hold them."""
    true, new = table["y"].to_numpy(), {"data": table[test], "noise": True}
    train = table.assign(**_treated(true, way, flag))[~test]
    fit = _fit(formula, sites[~test], train, censored="flag")
    with warnings.catch_warnings(action="ignore", category=wm.FitWarning):
        mean, (low, high) = (
            fit.predict(sites[test], **new)[0],
            fit.predict_interval(sites[test], **new),
        )
    return np.array([mean - true[test], (low <= true[test]) & (true[test] <= high)])


def censored_real() -> Iterator[Row]:
    """Held-out errors against the true values, after 40% of real responses were censored."""
    graph = wm.read_graph(network_file("clearwater/edges.gpkg"))
    river = pd.read_csv(network_file("clearwater/temperatures.csv")).dropna(subset="temp")
    loggers, river = graph.snap(river[["x", "y"]].to_numpy()), river.assign(y=river["temp"])
    roads, folds = wm.datasets.traffic(), np.random.default_rng(0).permutation(len(river)) % 5
    speeds = pd.DataFrame({"y": roads.speeds.mean(axis=0)})
    for name, data, labels in (
        ("Clearwater, °C", (_CLEARWATER, loggers, river), folds),
        ("traffic, mph", ("y ~ matern()", roads.sites, speeds), roads.folds),
    ):
        ways = [("<", "the true values"), *product("<>", ("censored", "the limit", "dropped"))]
        for flag, way in (*ways[:2], ("<", "half the limit"), *ways[2:]):
            side = {"<": "the lowest 40%", ">": "the highest 40%"}[flag]
            parts = [_held_out(*data, labels == fold, way, flag) for fold in np.unique(labels)]
            error, covered = np.hstack(parts)
            yield {
                "data": name,
                "hidden": "nothing" if way == "the true values" else side,
                "fitted as": way,
                "RMSE": f"{np.sqrt(np.mean(error**2)):.2f}",
                "bias": f"{error.mean():+.2f}",
                "95% intervals cover": f"{covered.mean():.1%}",
            }
