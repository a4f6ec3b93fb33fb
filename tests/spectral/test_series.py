import math

import numpy as np
import pytest
from scipy.special import gamma, kv

import wmrepro as wm
from verification.reference import Problem
from verification.reference.images import images

KAPPA, TAU = 2.0, 0.6
GRAPHS = {
    "interval": ([(0, 1)], [2.0]),
    "circle": ([(0, 0)], [2.0]),
    "star": ([(0, 1), (2, 0), (0, 3)], [1.0, 1.5, 2.0]),
    "tadpole and a far edge": ([(0, 0), (0, 1), (2, 3)], [1.5, 1.0, 0.5]),
}


def matern(distance, alpha):
    nu, x = alpha - 0.5, KAPPA * float(distance)
    shape = 2 ** (1 - nu) * x**nu * kv(nu, x) if x else gamma(nu)
    return shape / (gamma(alpha) * math.sqrt(4 * math.pi) * KAPPA ** (2 * nu) * TAU**2)


@pytest.mark.parametrize("name", GRAPHS)
def test_the_bound_holds_and_falls_with_the_true_error(name):
    edges, lengths = GRAPHS[name]
    graph, last = wm.MetricGraph(edges, lengths), len(edges) - 1
    places = [(0, 0.0), (0, 0.375), (0, lengths[0]), (last, 0.25), (last, lengths[last])]
    sites = graph.locations(*zip(*places, strict=True))
    problem = Problem(edges, lengths, 1, KAPPA, TAU)
    walks = [[images(problem, s, t, 20) for t in places] for s in places]
    spectra = [wm.spectrum(graph, count) for count in (1, 2, 9, 30, 120)]
    for alpha in (0.51, 0.6, 1, 1.5, 2, 2.75):
        exact = [[sum(w * matern(d, alpha) for d, w in one.items()) for one in r] for r in walks]
        parameters = {"kappa": KAPPA, "tau": TAU, "alpha": alpha}
        for spectrum in spectra:
            error = np.abs(spectrum.covariance(sites, **parameters) - exact)
            bound = spectrum.truncation_bound(sites, **parameters)
            assert np.all(error <= bound)
        assert np.all(bound.diagonal() < 100 * error.diagonal())


def test_two_sets_of_sites_give_a_block_of_the_whole():
    graph = wm.MetricGraph(*GRAPHS["star"])
    spectrum, sites = wm.spectrum(graph, 20), graph.locations([0, 1, 2], [0.1, 0.2, 2.0])
    for method in (spectrum.covariance, spectrum.truncation_bound):
        whole = method(sites, kappa=1, tau=2, alpha=1.2)
        np.testing.assert_allclose(method(sites[:1], sites, kappa=1, tau=2, alpha=1.2), whole[:1])


@pytest.mark.parametrize(("name", "value"), [("kappa", 0), ("tau", math.nan), ("alpha", 0.5)])
def test_a_bad_parameter_is_named(name, value):
    graph = wm.MetricGraph(*GRAPHS["circle"])
    parameters = {"kappa": 1, "tau": 1, "alpha": 1, name: value}
    with pytest.raises(ValueError, match=name):
        wm.spectrum(graph, 3).covariance(graph.locations(0, 0.5), **parameters)
