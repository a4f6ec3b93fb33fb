"""The short ways to the restricted maximum and to a profile's end, against full searches."""

import math

import numpy as np
import pytest

import wmrepro as wm
from wmrepro.inference.search.maximum import maximise
from wmrepro.inference.uncertainty.intervals import Uncertainty
from wmrepro.inference.uncertainty.profile import _root


@pytest.mark.parametrize(
    ("family", "n", "p", "most"),
    [("gaussian", 800, 40, 22), ("gaussian", 5000, 1, 8), ("poisson", 5000, 1, 8)],
)
def test_newtons_method_gives_the_intervals_of_a_search(family, n, p, most):
    rng, graph = np.random.default_rng(p), wm.MetricGraph([[0, 1], [1, 2], [1, 3]], [n / 6] * 3)
    sites = graph.locations(rng.integers(3, size=n), rng.uniform(0, n / 6, n))
    u = 1 + wm.WhittleMatern(graph, 1.0, 0.6).sample(sites, rng=rng)
    y = rng.normal(u, 0.4) if family == "gaussian" else rng.poisson(np.exp(u))
    table = {f"x{k}": rng.normal(size=n) for k in range(p)}
    state = wm.fit("y ~ " + " + ".join(table), sites, table | {"y": y}, family=family)._state
    posterior, short = state.posterior, state.uncertainty._restricted
    assert short._likelihood.evaluations <= most
    restricted = posterior.likelihood.restricted()
    best = maximise(restricted, posterior.optimum.space, start=posterior.optimum.parameters)
    assert short._optimum.value == pytest.approx(best.value, abs=1e-4)
    full = Uncertainty(restricted, best)
    for name in posterior.constraints.free:
        ends = full._wald(name, 2.0)
        np.testing.assert_allclose(short._wald(name, 2.0), ends, atol=1e-3 * np.ptp(ends))
    np.testing.assert_allclose(short._student[0], full._student[0], rtol=1e-3)


@pytest.mark.parametrize("guess", [0.01, 0.5, 4.0])
@pytest.mark.parametrize(
    ("function", "root"),
    [
        (lambda x: 4 * x + x * x - 2, math.sqrt(6) - 2),
        (lambda x: 2.05 * math.tanh(x) - 2, math.atanh(2 / 2.05)),
        (lambda x: x**4 - 2, 2**0.25),
        (lambda x: 2.0 if x > 1.3 else -2.0, 1.3),
        (lambda x: math.tanh(x) - 2, None),
    ],
)
def test_the_end_of_a_profile(function, root, guess):
    assert _root(function, -2.0, guess, 16.0) == (root and pytest.approx(root, rel=3e-3))
