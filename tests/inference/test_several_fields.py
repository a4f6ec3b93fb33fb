"""The search among several fields: its derivatives, its maxima and how its work grows."""

import numpy as np
import pytest

import wmrepro as wm
from benchmarks import search
from benchmarks.setting import scatter
from wmrepro.inference.likelihood import dense
from wmrepro.inference.search.newton import derivatives, minimise
from wmrepro.inference.search.space import Space
from wmrepro.inference.search.surface import Surface

pytestmark = pytest.mark.filterwarnings("ignore::wmrepro.FitWarning")

THREE = "y ~ x + matern(1) + tailup() + taildown()"


def river(n, seed=0):
    rng = np.random.default_rng(seed)
    edges = [(k + 1, rng.integers(max(k - 3, 0), k + 1)) for k in range(24)]
    graph = wm.MetricGraph(edges, rng.uniform(0.5, 1.5, 24))
    sites = scatter(graph.with_table({"lanes": rng.uniform(1, 3, 24)}), n, seed)
    field = wm.Directional(sites.graph, 0.2, 1.5) + wm.WhittleMatern(sites.graph, 2.0, 0.5, 1)
    x = rng.normal(size=n)
    return sites, {"y": x + field.sample(sites, rng=rng) + rng.normal(0, 0.3, n), "x": x}


def surface_of(fit):
    likelihood, posterior = search.yardstick(fit), fit._state.posterior
    space = Space(posterior.regression, posterior.constraints)

    def by_engine(point):
        return (
            likelihood(space.parameters(point)).value(space.profiled) / posterior.regression.count
        )

    return Surface(likelihood, dense.DenseLikelihood(likelihood), space), space, by_engine


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ 0 + tailup() + taildown()", {}),
        ("y ~ x + tailup() + taildown()", {"reml": True, "weights": np.linspace(1, 3, 40)}),
        ("y ~ x + tailup(sd='~ lanes') + taildown()", {"errors": np.linspace(0.1, 0.3, 40)}),
    ],
)
def test_dense_values_and_gradients_equal_those_of_the_engine(formula, options):
    surface, space, by_engine = surface_of(wm.fit(formula, *river(40), **options))
    point = np.linspace(-0.8, 0.3, len(space.names))
    expected = derivatives(by_engine, point, by_engine(point), 1e-4 * np.eye(len(point)))[0]
    assert surface.value(point) == pytest.approx(by_engine(point), rel=1e-11)
    assert surface.derivatives(point)[0] == pytest.approx(expected, rel=1e-3, abs=1e-5)


def test_the_average_information_is_that_of_its_definition():
    sites, table = river(30)
    fixed = {"tailup.kappa": 0.5, "tailup.tau": 1.0, "taildown.kappa": 1.0, "taildown.tau": 2.0}
    fit = wm.fit("y ~ x + tailup() + taildown()", sites, table, fixed=fixed)
    surface, _, _ = surface_of(fit)
    graph, sigma = sites.graph, 0.5
    field = wm.Directional(graph, 0.5, 1.0) + wm.Directional(graph, 1.0, 2.0, reverse=True)
    inverse = np.linalg.inv(field.covariance(sites) + sigma**2 * np.eye(30))
    X = np.column_stack([np.ones(30), table["x"]])
    P = inverse - inverse @ X @ np.linalg.solve(X.T @ inverse @ X, X.T @ inverse)
    moved = 2 * sigma**2 * P @ table["y"]
    found = surface.derivatives(np.log([sigma / fit._state.posterior.regression.scale]))[1]
    assert 30 * found.item() == pytest.approx(moved @ P @ moved / 2, rel=1e-3)


def test_a_nearly_singular_matrix_is_left_to_the_engine():
    sites, table = river(30)
    rows = [*range(30), 0]
    fit = wm.fit("y ~ tailup() + taildown()", sites[rows], {"y": np.append(table["y"], 1.0)})
    surface, space, by_engine = surface_of(fit)
    point = np.where(np.equal(space.names, "sigma"), -12.0, 0.0)
    assert surface.derivatives(point) is None
    assert surface.value(point) == pytest.approx(by_engine(point), rel=1e-12)


def test_three_fields_reach_one_maximum_with_and_without_dense_derivatives(monkeypatch):
    fit = wm.fit(THREE, *river(60))
    monkeypatch.setattr(dense, "_MOST_SITES", 0)
    by_differences = wm.fit(THREE, *river(60))
    assert fit.converged and by_differences.converged
    assert fit.n_evaluations < by_differences.n_evaluations
    assert fit.log_likelihood == pytest.approx(by_differences.log_likelihood, abs=1e-4)
    for pair in ("matern(1) + tailup()", "matern(1) + taildown()", "tailup() + taildown()"):
        assert fit.log_likelihood > wm.fit(f"y ~ x + {pair}", *river(60)).log_likelihood - 2e-3


def test_five_fields_take_few_more_likelihoods_than_two():
    terms = ["tailup()", "matern(1)", "taildown()", "matern(2)", "taildown(2)"]
    two, five = (wm.fit(f"y ~ x + {' + '.join(terms[:k])}", *river(60)) for k in (2, 5))
    assert five.converged and five.log_likelihood > two.log_likelihood - 2e-3
    assert five.n_evaluations < 8 * two.n_evaluations


def test_a_field_of_fixed_size_stays_although_it_does_harm():
    fixed = {"taildown.kappa": 5.0, "taildown.tau": 0.2}
    held, free = (wm.fit(THREE, *river(60), fixed=given) for given in (fixed, None))
    assert held.converged and held.log_likelihood < free.log_likelihood - 1
    assert held._state.posterior.optimum.space.fields[-1].label == "taildown"


def test_a_corner_of_many_faces_takes_no_search_of_their_subsets():
    target = np.tile([2.0, 0.5], 15)

    def bowl(z):
        return (z - target) @ (z - target) + 0.1 * (z - target)[1::2].sum() ** 2

    found = minimise(bowl, np.ones(30), bowl(np.ones(30)), -np.ones(30), np.ones(30), 1e-9)
    assert found.converged and found.point == pytest.approx(np.minimum(target, 1), abs=1e-5)
