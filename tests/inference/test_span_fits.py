"""Fits of means and totals along spans."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import logsumexp, softmax
from scipy.stats import multivariate_normal, poisson

import wmrepro as wm
from benchmarks.spans import totals_against_particles
from verification.reference.spans import Mesh
from wmrepro.data.spans import limits

pytestmark = pytest.mark.filterwarnings("ignore::wmrepro.FitWarning")

EDGES = [[0, 1], [1, 2], [2, 0], [2, 3], [3, 4], [1, 4]]
LENGTHS, LANES = np.array([1.0, 1.5, 0.5, 0.75, 1.0, 0.5]), np.array([1.0, 2, 4, 1, 3, 2])
GRAPH = wm.MetricGraph(EDGES, LENGTHS, table={"lanes": LANES, "street": [*"aabbcc"]})
ROUTES = [[0], [1], [0, 1], [2, 3, 4], [5, 4], [3], [1, 3, 4], [2, 0, 5]]
SPANS = GRAPH.spans(np.concatenate(ROUTES), row=np.repeat(range(8), list(map(len, ROUTES))))
SHARES = np.array([np.isin(range(6), route) * LENGTHS for route in ROUTES]) / SPANS.lengths[:, None]
FIELD = {"kappa": 1.5, "tau": 0.7}
RNG = np.random.default_rng(0)
TABLE = pd.DataFrame({"route": np.tile(range(8), 3), "year": np.repeat([1, 2, 4], 8)})
TABLE = TABLE.assign(x=RNG.normal(size=24), y=RNG.normal(size=24), n=RNG.poisson(6, 24))
ROWS = SPANS[TABLE.route.to_numpy()]


def test_routes_take_the_attributes_piece_by_piece():
    fixed = FIELD | {"sigma": 0.3, "street.sd": 0.6}
    formula = "y ~ log(lanes) + offset(lanes / 9) + (1 | street) + matern(alpha=1)"
    fit = wm.fit(formula, SPANS[:7], TABLE[:7], fixed=fixed)
    X, streets = np.c_[np.ones(8), SHARES @ np.log(LANES)], SHARES.reshape(8, 3, 2).sum(axis=2)
    prior = fit.field.covariance(SPANS) + 0.36 * streets @ streets.T
    data, y = prior[:7, :7] + 0.09 * np.eye(7), TABLE.y[:7] - SHARES[:7] @ LANES / 9
    solved = np.linalg.solve(data, X[:7])
    beta = np.linalg.solve(X[:7].T @ solved, solved.T @ y)
    np.testing.assert_allclose(fit.beta, beta)
    assert fit.log_likelihood == pytest.approx(multivariate_normal(X[:7] @ beta, data).logpdf(y))
    mean = X[7] @ beta + SHARES[7] @ LANES / 9
    mean += prior[7, :7] @ np.linalg.solve(data, y - X[:7] @ beta)
    assert fit.predict(SPANS[7])[0] == pytest.approx(mean)
    assert fit.integration.nodes == 0 and "mean of the predictor along" in fit.summary(
        profile=False
    )


@pytest.mark.parametrize("route", ["stack", "rotation", "filter", "dense"])
def test_spans_in_time_equal_dense_algebra(route):
    fixed = FIELD | {"sigma": 0.3, "time_kappa": 0.4}
    fit = wm.fit("y ~ 0 + matern(alpha=1, time=year)", ROWS, TABLE, fixed=fixed)
    lags = np.abs(np.subtract.outer(*[TABLE.year.to_numpy()] * 2))
    data = fit.field.covariance(ROWS) * np.exp(-0.4 * lags) + 0.09 * np.eye(24)
    posterior = fit._state.posterior
    field = type(posterior.joint)(posterior.joint.parts, [route])
    found = field.log_likelihood(posterior.regression.sites, TABLE.y, 0.3)
    assert found == pytest.approx(multivariate_normal(cov=data).logpdf(TABLE.y), rel=1e-8)
    assert found == pytest.approx(fit.log_likelihood, rel=1e-8)


@pytest.mark.parametrize(("alpha", "mean"), [(1, 10.0), (2, 1.0)])
def test_totals_agree_with_a_particle_filter(alpha, mean):
    errors = totals_against_particles(3.0, 0.7, alpha, mean, seed=0)
    assert np.abs(errors).max() < 0.15


def test_counts_that_overlap_and_repeat_agree_with_monte_carlo():
    """The first span is counted twice, and the routes meet at junctions."""
    rows, y, mesh = [0, 0, 1, 2, 3, 4], np.array([1, 3, 2, 4, 9, 2]), Mesh(EDGES, LENGTHS, 1 / 16)
    root = np.linalg.cholesky(mesh.covariance(1.5, 0.7, 1))
    edges = np.array([mesh.integral((e, 0, LENGTHS[e])) * LANES[e] for e in range(6)])
    white = np.random.default_rng(0).standard_normal((mesh.size, 200_000))
    means = (SHARES[rows] > 0) @ edges @ np.exp(root @ white)
    logs = poisson.logpmf(y[:, None], means).sum(axis=0)
    formula = "y ~ 0 + offset(log(lanes)) + matern(alpha=1)"
    fit = wm.fit(formula, SPANS[rows], {"y": y}, family="poisson", fixed=FIELD)
    assert fit.log_likelihood == pytest.approx(logsumexp(logs) - np.log(len(logs)), abs=0.05)
    expected = fit.predict(SPANS[rows], scale="response")[0]
    np.testing.assert_allclose(expected, means @ np.exp(logs - logsumexp(logs)), rtol=0.04)

    # A route that was not counted, and draws of it.
    totals, shares = edges[[1, 3, 4]].sum(axis=0) @ np.exp(root @ white), softmax(logs)
    mean = shares @ np.log(totals)
    moments = mean, shares @ (np.log(totals) - mean) ** 2
    np.testing.assert_allclose(np.ravel(fit.predict(SPANS[6])), moments, rtol=0.1)
    draws = fit.sample(SPANS[[6, 0]], size=4000, rng=0)[:, 0]
    np.testing.assert_allclose([draws.mean(), draws.var()], moments, rtol=0.15)


def test_without_a_field_the_coefficients_are_those_of_the_summed_counts():
    from scipy.optimize import minimize

    def means(beta):
        return SPANS.lengths * (SHARES @ np.exp(beta[0] + beta[1] * LANES))

    y = np.random.default_rng(1).poisson(means([1.0, 0.6]))
    best = minimize(lambda beta: -poisson.logpmf(y, means(beta)).sum(), [1.0, 0.0])
    fixed = {"kappa": 1.0, "tau": 1e5}
    fit = wm.fit("y ~ lanes + matern(alpha=1)", SPANS, {"y": y}, family="poisson", fixed=fixed)
    np.testing.assert_allclose(fit.beta, best.x, atol=5e-3)
    assert fit.log_likelihood == pytest.approx(-best.fun, abs=1e-3)
    counts = fit.expected_counts()
    np.testing.assert_allclose(counts.rate, np.exp(best.x[0] + best.x[1] * LANES), rtol=0.05)
    np.testing.assert_array_equal(counts.events, [y[0], y[1], np.nan, y[5], np.nan, np.nan])


@pytest.mark.parametrize(
    ("formula", "family", "fixed"),
    [
        ("n ~ lanes + matern(alpha=1, time=year)", "poisson", {"time_kappa": 0.5}),
        ("n ~ lanes + (1 | route) + matern(alpha=1)", "negative_binomial", {"sigma": 0.2}),
        ("y ~ street + matern(alpha=1, by=year)", "gaussian", {"sigma": 0.5}),
    ],
)
def test_fits_are_saved_and_cross_validated(formula, family, fixed, tmp_path):
    fixed = FIELD | fixed | ({"route.sd": 0.3} if "route" in formula else {})
    fit = wm.fit(formula, ROWS, TABLE, family=family, fixed=fixed)
    fit.save(tmp_path / "fit.wmfit")
    again, moments = wm.load(tmp_path / "fit.wmfit"), fit.predict(ROWS, data=TABLE)
    assert again.log_likelihood == pytest.approx(fit.log_likelihood, abs=1e-9)
    np.testing.assert_allclose(again.predict(again.sites, data=again.data), moments, atol=1e-7)
    draws = fit.sample(ROWS, TABLE, 2000, 0)
    np.testing.assert_allclose([draws.mean(axis=0), draws.var(axis=0)], moments, 0.15, 0.05)

    rest = wm.fit(formula, ROWS[1:], TABLE[1:], family=family, fixed=fixed)
    held_out = rest.predict(ROWS[0], data=TABLE[:1], scale="response")[0]
    assert fit.cross_validate("loo").mean[0] == pytest.approx(held_out, rel=0.03)
    assert np.isfinite(fit.variogram().fitted).all()
    if "time" in formula:
        assert np.isfinite(fit.series(ahead=1)["mean"]).all()


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("formula", ["n ~ lanes + matern(alpha=1)", "n ~ x + matern(alpha=1)"])
def test_a_span_without_a_response_is_left_out(formula):
    table, options = TABLE[:8].astype(float), {"family": "poisson", "fixed": FIELD}
    table.loc[3, ["n", "x"]] = np.nan
    kept = table.n.notna().to_numpy()
    whole, rest = (wm.fit(formula, SPANS[x], table[x], **options) for x in (slice(None), kept))
    assert whole.log_likelihood == pytest.approx(rest.log_likelihood)


def test_the_nodes_of_a_standardised_field_are_refined():
    fixed = {"kappa": 6.0, "sd": 1.0, "sigma": 0.05}
    fit = wm.fit("y ~ 0 + matern(alpha=1, standardised=True)", SPANS, TABLE[:8], fixed=fixed)
    fine = SPANS.pieces._replace(nodes=np.full(len(SPANS.pieces.row), 400))
    exact = fit.field.log_likelihood(wm.graph.locations.with_pieces(SPANS, fine), TABLE.y[:8], 0.05)
    assert abs(exact - fit.log_likelihood) < fit.integration.tolerance == 0.02
    assert fit.integration.error == pytest.approx(exact - fit.log_likelihood, rel=0.3)


def test_a_fit_of_events_gives_a_route_its_expected_count():
    events = wm.simulate_events(wm.WhittleMatern(GRAPH, 1.5, 0.7, 1), 2.0, rng=0)
    options = {"family": "cox", "exposure": LANES - 1, "fixed": FIELD}
    fit = wm.fit("~ matern(alpha=1)", events[LANES[events.edge] > 1], **options)
    expected = (SHARES > 0) @ fit.expected_counts(size=2).expected
    np.testing.assert_allclose(fit.predict(SPANS, scale="response")[0], expected, rtol=0.01)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ matern(slope=lanes)", {}, "changes along the span at site 2"),
        ("lanes ~ 1", {}, "differs between the edges of the span at site 2"),
        ("y ~ laplacian()", {}, "fits no spans"),
        ("~ 1", {"family": "cox"}, 'are points; for counts along spans, use family="poisson"'),
    ],
)
def test_what_spans_cannot_do_is_refused(formula, options, message):
    with pytest.raises(ValueError, match=message):
        wm.fit(formula, SPANS, TABLE[:8], **options)


def test_a_table_in_another_order_than_the_labels_is_refused():
    names = [f"R{number}" for number in range(5, 11)]
    spans, table = GRAPH.spans(row=names), pd.DataFrame({"name": names, "y": TABLE.y[:6]})
    with pytest.raises(wm.InputError, match="name is 'R5' at site 0, where the span is 'R10'"):
        wm.fit("y ~ 1", spans, table)
    fit = wm.fit("y ~ 1", spans, table.sort_values("name"), fixed=FIELD | {"sigma": 0.1})
    with pytest.raises(wm.InputError, match="sort the table by its index"):
        fit.predictions(spans, table.set_index("name"))


def test_too_many_overlapping_routes_are_refused(monkeypatch):
    monkeypatch.setattr(limits, "MOST_ROUTES", 4)
    with pytest.raises(wm.InputError, match="5 different routes over several edges overlap"):
        wm.fit("y ~ 1", ROWS, TABLE)
    limits.require_few_routes(GRAPH.spans(np.tile(range(6), 9)))


def test_the_maps_of_counts_rank_the_edges_by_themselves(tmp_path):
    graph = wm.MetricGraph.from_lines([[(x, 0), (x + 1, 0)] for x in range(6)])
    fit = wm.fit("n ~ matern(alpha=1)", graph.spans(), TABLE[:6], family="poisson", fixed=FIELD)
    wm.plot.save_maps(fit, tmp_path)
    assert f"{fit.expected_counts().rate.max():.3g}" in (tmp_path / "map.html").read_text("utf-8")
