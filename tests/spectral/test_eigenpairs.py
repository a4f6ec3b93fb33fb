import itertools
import pickle
import subprocess
import sys

import numpy as np
import pytest
from numpy import pi
from scipy.optimize import brentq

import wmrepro as wm
from wmrepro.spectral import count_eigenvalues, eigenpairs, galerkin

COUNT = 200
N = np.arange(COUNT + 1)


def roots_between(function, poles):
    """The one root of `function` between each two neighbouring poles."""
    return [
        brentq(function, a * (1 + 1e-13) + 1e-13, b * (1 - 1e-13), xtol=1e-15, rtol=1e-15)
        for a, b in itertools.pairwise(np.sort(poles)[: COUNT + 1])
    ]


def star(lengths):
    graph = wm.MetricGraph([(0, leaf + 1) for leaf in range(len(lengths))], lengths)
    poles = np.concatenate([(N + 0.5) * pi / length for length in lengths])
    return graph, [0, *roots_between(lambda k: np.tan(k * np.array(lengths)).sum(), poles)]


def tadpole(loop, tail):
    poles = np.r_[(2 * N + 1) * pi / loop, (N + 0.5) * pi / tail]
    even = roots_between(lambda k: 2 * np.tan(k * loop / 2) + np.tan(k * tail), poles)
    return wm.MetricGraph([(0, 0), (0, 1)], [loop, tail]), [0, *even, *(2 * pi * N[1:] / loop)]


def complete(size):
    """Unit lengths: cos k is an eigenvalue of the random walk, or k is a multiple of pi."""
    edges = list(itertools.combinations(range(size), 2))
    angle, cycles = np.arccos(-1 / (size - 1)), len(edges) - size + 1
    return wm.MetricGraph(edges, np.ones(len(edges))), [
        0,
        *np.repeat(np.r_[2 * pi * N + angle, 2 * pi * (N + 1) - angle], size - 1),
        *np.repeat(2 * pi * N[1:], cycles + 1),
        *np.repeat((2 * N + 1) * pi, cycles - 1),
    ]


def path(lengths):
    edges = [(i, i + 1) for i in range(len(lengths))]
    return wm.MetricGraph(edges, lengths), N * pi / np.sum(lengths)


KNOWN = {
    "interval": path([1.7]),
    "interval in metres": path([1.7e6]),
    "interval with tiny pieces": path([1.0, 1e-9, 0.3, 1e-6, 1e-9]),
    "interval in 400 pieces": path(np.linspace(0.5, 1.5, 400)),
    "circle": (wm.MetricGraph([(0, 0)], [2.3]), np.repeat(2 * pi * N / 2.3, 2)[1:]),
    "equal star": (
        wm.MetricGraph([(0, 1), (2, 0), (0, 3), (4, 0)], [0.8] * 4),
        np.r_[N, np.repeat(N + 0.5, 3)] * pi / 0.8,
    ),
    "star": star([1.0, np.sqrt(2), np.e / 3]),
    "tadpole": tadpole(np.sqrt(3), 0.9),
    "parallel edges": (wm.MetricGraph([(0, 1), (1, 0), (0, 1)], [1] * 3), np.repeat(N * pi, 3)[2:]),
    "complete on 5": complete(5),
    "complete on 12": complete(12),
    "two components": (
        wm.MetricGraph([(0, 1), (2, 2)], [1.0, 2.0]),
        np.r_[N * pi, np.repeat(N * pi, 2)[1:]],
    ),
}


@pytest.mark.parametrize("name", KNOWN)
def test_the_first_200_eigenvalues_match_closed_forms(name):
    graph, wavenumbers = KNOWN[name]
    exact = np.sort(wavenumbers)[:COUNT] ** 2
    np.testing.assert_allclose(wm.spectrum(graph, COUNT).eigenvalues, exact, rtol=1e-10, atol=0)


@pytest.mark.parametrize("name", KNOWN)
def test_the_count_matches_closed_forms(name):
    graph, wavenumbers = KNOWN[name]
    exact = np.sort(wavenumbers)[:COUNT] ** 2
    for bound in np.random.default_rng(1).uniform(0, np.sqrt(exact[-1]), 25) ** 2:
        assert count_eigenvalues(graph, bound) == (exact < bound).sum()


def random_graph(seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(1, 12)
    return wm.MetricGraph(rng.integers(0, 6, (size, 2)), 10 ** rng.uniform(-3, 0.5, size))


GRAPHS = [KNOWN[name][0] for name in ("tadpole", "complete on 5", "two components")]


@pytest.mark.parametrize("graph", [*GRAPHS, *map(random_graph, range(8))], ids=repr)
def test_eigenfunctions_are_orthonormal_and_meet_the_vertex_conditions(graph):
    spectrum = wm.spectrum(graph, 40)
    edges = np.arange(graph.n_edges)
    nodes, weights = np.polynomial.legendre.leggauss(120)
    sites = graph.locations(np.repeat(edges, 120), np.outer(graph.lengths, nodes + 1).ravel() / 2)
    values = spectrum.eigenfunctions(sites)
    gram = values.T * np.outer(graph.lengths, weights / 2).ravel() @ values
    np.testing.assert_allclose(gram, np.eye(40), atol=1e-11)

    # A wave's slope follows exactly from its values at two points.
    k = np.sqrt(spectrum.eigenvalues)
    step = np.minimum(graph.lengths, 1 / k[-1])
    flux, at_vertex = np.zeros((graph.n_vertices, 40)), np.zeros((graph.n_vertices, 40))
    ends = [spectrum.eigenfunctions(graph.locations(edges, s * graph.lengths)) for s in (0, 1)]
    for side, inward in enumerate((step, graph.lengths - step)):
        inside, phase = spectrum.eigenfunctions(graph.locations(edges, inward)), np.outer(step, k)
        slope = (inside - ends[side] * np.cos(phase)) / (step[:, None] * np.sinc(phase / pi))
        np.add.at(flux, graph.ends[:, side], slope)
        at_vertex[graph.ends[:, side]] = ends[side]
    size = np.abs(values).max()
    np.testing.assert_allclose(flux / k[-1], 0, atol=1e-10 * size)
    np.testing.assert_allclose(at_vertex[graph.ends.T], ends, atol=1e-10 * size)


@pytest.mark.parametrize("count", [1, 2, 3, 7])
def test_a_short_spectrum_starts_a_long_one(count):
    graph = KNOWN["two components"][0]
    short, long = wm.spectrum(graph, count), wm.spectrum(graph, 30)
    np.testing.assert_allclose(short.eigenvalues, long.eigenvalues[:count], rtol=1e-13)
    assert short.eigenfunctions(graph.locations([], [])).shape == (0, count)


def test_a_missed_eigenvalue_is_an_error(monkeypatch):
    def lose_one(*arguments):
        waves = galerkin.waves_below(*arguments)
        return galerkin.Waves(*(np.delete(part, 5, axis=-1) for part in waves))

    monkeypatch.setattr(eigenpairs, "waves_below", lose_one)
    with pytest.raises(wm.AccuracyError, match="independent count"):
        wm.spectrum(KNOWN["circle"][0], 20)


def test_an_unconverged_iteration_is_an_error(monkeypatch):
    monkeypatch.setattr(galerkin, "SWEEPS", 2)
    with pytest.raises(wm.AccuracyError, match="did not converge"):
        wm.spectrum(KNOWN["interval in 400 pieces"][0], 20)


@pytest.mark.parametrize("count", [0, -1, 2.0, True, None])
def test_a_bad_count_is_refused(count):
    with pytest.raises(ValueError, match="count must be"):
        wm.spectrum(KNOWN["circle"][0], count)


def test_a_huge_count_is_refused_at_once():
    with pytest.raises(ValueError, match="GiB"):
        wm.spectrum(KNOWN["circle"][0], 10**8)


def test_a_spectrum_is_immutable_and_can_be_pickled():
    graph = KNOWN["star"][0]
    spectrum, sites = wm.spectrum(graph, 5), graph.locations(1, [0.2, 0.9])
    with pytest.raises(ValueError, match="read-only"):
        spectrum.eigenvalues[0] = 1
    copy = pickle.loads(pickle.dumps(spectrum))
    np.testing.assert_array_equal(copy.eigenfunctions(sites), spectrum.eigenfunctions(sites))
    with pytest.raises(ValueError, match="another graph"):
        spectrum.eigenfunctions(KNOWN["circle"][0].locations(0, 0.1))


def test_the_solver_runs_without_the_markov_engine():
    code = """
import sys, types
package = sys.modules["wmrepro"] = types.ModuleType("wmrepro")
package.__path__ = [sys.argv[1]]
from wmrepro.graph import MetricGraph
from wmrepro.spectral import spectrum
spectrum(MetricGraph([(0, 0)], [1.0]), 3)
sys.exit(any(name.startswith(("wmrepro.markov", "wmrepro.fields")) for name in sys.modules))
"""
    assert subprocess.run([sys.executable, "-c", code, *wm.__path__], check=False).returncode == 0
