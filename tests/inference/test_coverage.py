"""How often 95% intervals hold the truth, in simulation.

As a program, this measures the rates on the design of a real study:

    python tests/inference/test_coverage.py NETWORK DATA POINTS FORMULA SIMULATIONS
"""

import sys
import warnings

import numpy as np

import wmrepro as wm
from wmrepro.formula.design import Design
from wmrepro.formula.parsing import parse
from wmrepro.graph.locations import concatenate


def coverage(truth, sites, X, new, new_X, simulations, profile=None):
    """Simulate from the fit `truth`, and refit by maximum likelihood."""
    rng, n = np.random.default_rng(0), len(sites)
    values = {f"x{column}": value for column, value in enumerate(truth.beta)}
    values |= {"kappa": truth.field.kappa, "tau": truth.field.tau, "sigma": truth.sigma}
    hits = []
    for _ in range(simulations):
        signal = truth.field.sample(concatenate(sites, new), rng=rng) + np.r_[X, new_X] @ truth.beta
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", wm.FitWarning)
            fit = wm.WhittleMatern.fit(sites, signal[:n] + rng.normal(0, truth.sigma, n), X=X)
        found = fit.coefficients() | fit.parameters(profile=profile)
        low, high = fit.predict_interval(new, new_X)
        inside = [found[name].low <= value <= found[name].high for name, value in values.items()]
        hits.append([*inside, np.mean((low <= signal[n:]) & (signal[n:] <= high))])
    return dict(zip([*values, "prediction"], np.mean(hits, axis=0), strict=True))


def test_intervals_cover(study):
    sites, X, simulations = study.sites, study.X, 100
    truth = wm.WhittleMatern.fit(sites, study.y, X=X)
    new = study.graph.locations(np.arange(6), 2.0)
    rates = coverage(truth, sites, X, new, X[:6], simulations, profile=False)
    margin = 3.5 * np.sqrt(0.95 * 0.05 / simulations)
    assert min(rates.values()) > 0.95 - margin, rates
    assert abs(np.mean(list(rates.values())) - 0.95) < margin / 2, rates


if __name__ == "__main__":
    network, data, points, text, count = sys.argv[1:]
    graph = wm.read_graph(network)
    measured, wanted = (wm.read_measurements(path, graph) for path in (data, points))
    formula = Design(parse(text), measured.table, len(measured))
    fitted = wm.WhittleMatern.fit(measured.sites, formula.y, X=formula.X)
    wanted_X = formula.covariates(wanted.table, len(wanted))
    rates = coverage(fitted, measured.sites, formula.X, wanted.sites, wanted_X, int(count))
    for name, rate in zip([*formula.names, *list(rates)[-4:]], rates.values(), strict=True):
        print(f"{name:20} {rate:.3f}")
