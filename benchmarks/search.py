"""How often the search misses the maximum, over small fits of assorted models.

The reference is SciPy's L-BFGS-B from random starts. It shares with the search only the likelihood
and the box of coordinates.
"""

import math
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

import wmrepro as wm
from benchmarks.setting import Row, roads, scatter
from wmrepro._arrays import Floats
from wmrepro._errors import AccuracyError
from wmrepro.fields.base import Field
from wmrepro.inference.estimation import likelihood_of
from wmrepro.inference.likelihood.base import Likelihood
from wmrepro.inference.search.space import Space

_FITS_OF_A_MODEL = 10
_RESTARTS = 5  # for each coordinate
_SEED = 4000  # The search was tuned on data sets with lower seeds.
_MISS = 0.01  # in log-likelihood
_INFEASIBLE = 1e6
_ROUGH_NODES, _FINE_NODES = 30, 100


class Case(NamedTuple):
    """A formula's terms and the arguments of its fit."""

    terms: str
    family: str = "gaussian"
    reml: bool = False
    replicates: int = 1

    @property
    def title(self) -> str:
        extras = [self.family] + ["REML"] * self.reml + ["replicates"] * (self.replicates > 1)
        return f"`{self.terms}`, {', '.join(extras)}"


CASES = [
    Case("matern(1)"),
    Case("x + matern(2)", reml=True),
    Case("matern(2, standardised=True)", replicates=3),
    Case("matern(1) + random(g)"),
    Case("matern(2) + matern(1)"),
    Case("x + tailup() + taildown()", reml=True),
    Case("tailup(sd='~ lanes')"),
    Case("matern(1, kappa='~ lanes')"),
    Case("matern(2, kappa='~ width')", reml=True),
    Case("matern(1, sd='~ width') + random(g)"),
    Case("matern(2, sd='~ lanes')", replicates=3),
    Case("matern(1, kappa='~ lanes', sd='~ lanes')"),
    Case("matern(2) + matern(1, kappa='~ lanes')"),
    Case("x + matern(2)", "poisson"),
    Case("matern(1, kappa='~ lanes')", "poisson"),
    Case("matern(1) + random(g)", "binomial"),
    Case("matern(2)", "gamma"),
    Case("matern(1)", "negative_binomial", reml=True),
    Case("matern(1)", "cox"),
    Case("lanes + matern(2)", "cox"),
]


def _network(case: Case, rng: np.random.Generator) -> wm.MetricGraph:
    """Return 24 streets of a grid, or for tails a random river of as many reaches."""
    edges = roads(24).edges
    if "tail" in case.terms:
        edges = np.array([(k + 1, rng.integers(max(k - 3, 0), k + 1)) for k in range(24)])
    table = {"lanes": rng.permutation(24) % 3 + 1.0, "width": rng.uniform(-1, 1, 24)}
    return wm.MetricGraph(edges, rng.uniform(0.5, 1.5, 24)).with_table(table)


def _own_field(case: Case, graph: wm.MetricGraph, sites: wm.Locations, rng: Any) -> Field:
    """Return the sum of the case's own fields, at random parameters."""
    fields: list[Field] = []
    for term in case.terms.split(" + "):
        if not term.startswith(("matern", "tail")):
            continue
        covariate = graph.table["lanes" if "lanes" in term else "width"].to_numpy()
        kappa, sd = math.exp(rng.uniform(-1, 2)), rng.uniform(0.4, 1.2)
        factors = np.exp(np.outer(rng.normal(0.0, 0.6, 2), covariate - covariate.mean()))
        kappas = kappa * factors[0] if "kappa=" in term else kappa
        make: Any = partial(wm.WhittleMatern, graph, kappas, alpha=1 if "(1" in term else 2)
        if term.startswith("tail"):
            make = partial(wm.Directional, graph, kappa, reverse="down" in term)
        field = make(math.sqrt(make(1.0).variance(sites).mean()) / sd)
        if "sd=" in term or "standardised" in term:
            field = field.standardised(sd * factors[1] if "sd=" in term else sd)
        fields.append(field)
    return sum(fields[1:], fields[0])


def _other_field(graph: wm.MetricGraph, rng: np.random.Generator) -> Field:
    """Return a smooth field plus a rough one of shorter range, which no case has as its model."""
    smooth, rough = np.exp(rng.uniform(-1, 2.5, 2))
    field = wm.WhittleMatern(graph, smooth, 1.0, 2).standardised(rng.uniform(0.2, 1.0))
    return field + wm.WhittleMatern(graph, 3 * rough, 1.0, 1).standardised(rng.uniform(0.1, 1.0))


def simulated(case: Case, seed: int) -> Any:
    """Fit 60 sites, or about 40 events. At even seeds the data come from the case's own model."""
    rng, n = np.random.default_rng([seed, CASES.index(case)]), 60
    graph = _network(case, rng)
    sites = scatter(graph, n, int(rng.integers(2**32)))
    field = _other_field(graph, rng) if seed % 2 else _own_field(case, graph, sites, rng)
    if case.family == "cox":
        mean = math.log(40 / graph.lengths.sum()) - field.variance(sites).mean() / 2
        events = wm.simulate_events(field, mean, spacing=0.005, rng=rng)
        return wm.fit(f"~ {case.terms}", events, family="cox")
    table: dict[str, Any] = {"x": rng.normal(size=n), "g": rng.integers(6, size=n)}
    day = np.arange(n) % case.replicates
    u = field.sample(sites, case.replicates, rng=rng)[day, np.arange(n)]
    u += 0.5 * table["x"] * case.terms.startswith("x")
    u += rng.normal(0.0, rng.uniform(0, 0.6), 6)[table["g"]] * ("random" in case.terms)
    sigma = rng.uniform(0.1, 1.0)
    spread = rng.gamma(sigma**-2, sigma**2, n)
    table["y"] = {
        "gaussian": u + rng.normal(0.0, sigma, n),
        "poisson": rng.poisson(np.exp(1 + u)),
        "negative_binomial": rng.poisson(np.exp(1 + u) * spread),
        "binomial": rng.binomial(5, expit(u)),
        "gamma": np.exp(u) * spread,
    }[case.family]
    options: dict[str, Any] = {"trials": np.full(n, 5)} if case.family == "binomial" else {}
    options["replicate"] = day if case.replicates > 1 else None
    return wm.fit(f"y ~ {case.terms}", sites, table, family=case.family, reml=case.reml, **options)


def yardstick(fit: Any, nodes: int = _FINE_NODES) -> Likelihood:
    """Return the fit's likelihood. That of events has this many nodes in their typical spacing."""
    posterior = fit._state.posterior
    regression = posterior.regression
    if regression.is_discretised:
        regression = fit._state.data._at_nodes(regression.spacing / nodes)
    return likelihood_of(posterior.model, regression, posterior.likelihood.reml)


def best_of_restarts(fit: Any, likelihood: Likelihood) -> tuple[float, dict[str, float]]:
    """Return the least minus log-likelihood that any restart reaches, and its parameters.

    The restarts are rough, and the two best distinct ends are then polished.
    """
    space = Space(likelihood.regression, fit._state.posterior.constraints)
    limits = np.column_stack([space.lower, space.upper])

    def descend(function: Likelihood, start: Floats, tolerance: float) -> Any:
        def value(point: Floats) -> float:
            try:
                return function(space.parameters(point)).value(space.profiled)
            except AccuracyError:
                return _INFEASIBLE

        options = {"eps": 1e-5, "ftol": tolerance, "maxfun": 600}
        return minimize(value, start, bounds=limits, options=options)

    spans = {"kappa": (-math.log(space.extent), math.log(30 / space.spacing)), "size": (-3.0, 1.5)}
    roles = [space.model.parameters[name].role for name in space.names]
    wide = np.array([spans.get(role, (-math.inf, math.inf)) for role in roles])
    low, high = wide.T.clip(space.lower, space.upper)
    starts = np.random.default_rng(0).uniform(low, high, (_RESTARTS * len(roles), len(roles)))
    rough = yardstick(fit, _ROUGH_NODES)
    ends = sorted((descend(rough, start, 1e-6) for start in starts), key=lambda end: end.fun)
    ends = [ends[0], *(end for end in ends if end.fun > ends[0].fun + _MISS)][:2]
    best = min((descend(likelihood, end.x, 1e-9) for end in ends), key=lambda end: end.fun)
    return float(best.fun), space.parameters(best.x)


def shortfall(fit: Any) -> float:
    """Return how much log-likelihood the best restart gains over the fit."""
    likelihood = yardstick(fit)
    ours = likelihood(fit._state.posterior.optimum.parameters).value()
    return ours - best_of_restarts(fit, likelihood)[0]


def _row(title: str, results: list[tuple[float, bool, int]]) -> Row:
    shortfalls, converged, evaluations = zip(*results, strict=True)
    return {
        "model": title,
        "missed": f"{sum(gap > _MISS for gap in shortfalls)} of {len(results)}",
        "by at most": f"{max(0, *shortfalls):.2f}",
        "not converged": str(converged.count(False)),
        "evaluations, mean": f"{np.mean(evaluations):.0f}",
    }


def search() -> Iterator[Row]:
    """How often a fit to a small data set is beaten by random starts of another optimiser."""
    results = []
    for case in CASES:
        with warnings.catch_warnings(action="ignore"):
            fits = [simulated(case, _SEED + k) for k in range(_FITS_OF_A_MODEL)]
            results += [(shortfall(fit), fit.converged, fit.n_evaluations) for fit in fits]
        yield _row(case.title, results[-len(fits) :])
    yield _row("all", results)
