"""Events and counts in periods, against approximations that are written out here densely."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

import wmrepro as wm

EDGES = {"lanes": [1, 2, 3, 1], "road": list("aabb"), "cars": [1, 2, 1, 0]}
GRAPH = wm.MetricGraph([(0, 1), (1, 2), (2, 0), (2, 3)], [1.0, 1.5, 0.8, 2.0], table=EDGES)
LANES, CARS, RNG = np.array(EDGES["lanes"]), np.array(EDGES["cars"]), np.random.default_rng(0)
EDGE, MONTH = RNG.integers(3, size=45), RNG.integers(1, 4, size=45)
EVENTS = GRAPH.locations(EDGE, RNG.beta(2, 4, 45) * GRAPH.lengths[EDGE])
TABLE = pd.DataFrame({"month": MONTH, "severity": RNG.integers(3, size=45), "warmth": MONTH**2})
TABLE["date"] = [f"2021-0{month}-{RNG.integers(10, 29)}" for month in MONTH]

FIELD, FIXED = wm.WhittleMatern(GRAPH, 1.0, 1.0, alpha=1), {"matern.kappa": 1, "matern.tau": 1}
SECOND = {"matern2.kappa": 1, "matern2.tau": 2}
# For each model: its further parameters, and its covariance from that in space, the lags in months,
# the products of the lanes, and whether the roads are of one kind.
MODELS = {
    "matern(alpha=1, by=month)": ({}, lambda C, lag, lanes, road: C * (lag == 0)),
    "matern(alpha=1) + matern(alpha=1, by=month)": (
        SECOND,
        lambda C, lag, lanes, road: C * (1 + (lag == 0) / 4),
    ),
    "matern(alpha=1, time=month)": (
        {"matern.time_kappa": 0.5},
        lambda C, lag, lanes, road: C * np.exp(-lag / 2),
    ),
    "matern(alpha=1, by=road) + ar(month)": (
        {"ar.sd": 0.5, "ar.time_kappa": 1},
        lambda C, lag, lanes, road: C * road + np.exp(-lag) / 4,
    ),
    "matern(alpha=1, slope=I(lanes / 3)) + (1 | month)": (
        {"month.sd": 0.5},
        lambda C, lag, lanes, road: C * lanes / 9 + (lag == 0) / 4,
    ),
}


def covariance(text, sites, month):
    lag, lanes = np.abs(np.subtract.outer(month, month)), LANES[sites.edge]
    road = np.equal.outer(sites.edge // 2, sites.edge // 2)
    return MODELS[text][1](FIELD.covariance(sites), lag, np.outer(lanes, lanes), road)


def cox(text, table=TABLE, fixed=None, **options):
    fixed = FIXED | (fixed or {}) | (MODELS[text][0] if text in MODELS else {})
    return wm.fit(f"~ {text}", EVENTS, table, family="cox", exposure="cars", fixed=fixed, **options)


def trapezoids(parts):
    """Yield each month's nodes on each edge, which divide the steps of a grid and the events."""
    for month, edge in np.ndindex(4, 3):
        events = EVENTS.distance[(month + 1 == MONTH) & (edge == EDGE)]
        ends = np.union1d(np.linspace(0, GRAPH.lengths[edge], 12), events)
        at = np.interp(np.arange(parts * len(ends) - parts + 1) / parts, range(len(ends)), ends)
        weights = np.convolve(np.diff(at), [0.5, 0.5])
        yield np.broadcast_arrays(month + 1, edge, at, weights, np.isin(at, events))


class Dense:
    """A Cox process on a fine grid, whose months 1 to 4 are predicted from the `used` nodes.

    The posterior is the normal one that maximises the variational bound, which is what expectation
    propagation becomes for a Cox process.
    """

    def __init__(self, text, used=lambda edge, month: month < 4, parts=2):
        columns = map(np.concatenate, zip(*trapezoids(parts), strict=True))
        self.month, self.edge, distance, self.length, self.is_event = columns
        self.sites, kept = GRAPH.locations(self.edge, distance), used(self.edge, self.month)
        K = covariance(text, self.sites, self.month)
        y, size = 1.0 * self.is_event * kept, self.length * CARS[self.edge] * kept
        mean, variance = np.full(len(y), 1.0), np.zeros(len(y))
        for _ in range(12):
            rate = size * np.exp(mean + variance / 2)
            root, pull = np.sqrt(rate), y - rate + rate * mean
            B = np.eye(len(y)) + root[:, None] * K * root
            G = root[:, None] * np.linalg.inv(B) * root
            left, spread = 1 - K @ G.sum(axis=1), K - K @ G @ K
            beta = left @ pull / G.sum()
            mean, variance = spread @ pull + left * beta, spread.diagonal()
        rate = size * np.exp(mean + variance / 2)
        self.log_likelihood = y @ (mean + np.log(CARS[self.edge])) - rate.sum()
        square = (y - rate) @ (mean - beta) - rate @ variance + np.linalg.slogdet(B)[1]
        self.log_likelihood -= square / 2
        self.intensity = CARS[self.edge] * np.exp(mean + (variance + left**2 / G.sum()) / 2)
        self.expected = np.bincount(
            4 * self.month + self.edge - 4, self.length * self.intensity, 16
        )

    def loss(self, tested):
        at_events = tested & self.is_event
        return (self.length * self.intensity)[tested].sum() - np.log(
            self.intensity[at_events]
        ).sum()


@pytest.mark.parametrize("text", MODELS)
def test_events_in_periods_equal_a_dense_grid(text, tmp_path):
    fit, dense = cox(text), Dense(text)
    limit = (4 * dense.log_likelihood - Dense(text, parts=1).log_likelihood) / 3  # Richardson's.
    assert fit.log_likelihood == pytest.approx(limit, abs=fit.integration.tolerance)
    fit.save(tmp_path / "fit.wmfit")
    counts = wm.load(tmp_path / "fit.wmfit").expected_counts(size=2)
    assert counts.index.names == ["month", "edge"]
    assert counts.events.tolist() == np.bincount(4 * MONTH + EDGE - 4, minlength=12).tolist()
    np.testing.assert_allclose(counts.expected, dense.expected[:12], rtol=5e-3)
    ahead = fit.expected_counts(size=2, data={"month": [2, 4]})
    np.testing.assert_allclose(
        ahead.expected, dense.expected.reshape(4, 4)[1::2].ravel(), rtol=5e-3
    )
    intensity = fit.predict(dense.sites, data={"month": dense.month}, scale="response")[0]
    np.testing.assert_allclose(intensity, dense.intensity, rtol=1e-2)


def test_periods_edges_and_the_future_are_held_out_whole():
    fit = cox(text := "matern(alpha=1, time=month)")
    pasts = {k: Dense(text, lambda edge, month, k=k: month < k) for k in (2, 3)}
    future = sum(one.loss(one.month == k) for k, one in pasts.items()) / (MONTH > 1).sum()
    for folds in ("future", [(k > MONTH, k == MONTH) for k in pasts]):
        found = fit.cross_validate(folds)
        assert found.scores["LS"] == pytest.approx(future, abs=5e-3)
        assert (found.folds == MONTH - 2).all() and (np.isnan(found.mean) == (MONTH == 1)).all()
    by_month = fit.cross_validate("month").mean
    np.testing.assert_allclose(by_month[MONTH == 3], found.mean[MONTH == 3], rtol=1e-5)
    rest = [Dense(text, lambda edge, month, k=k: (edge // 2 != k) & (month < 4)) for k in (0, 1)]
    loss = sum(one.loss((one.edge // 2 == k) & (one.month < 4)) for k, one in enumerate(rest))
    for folds in ("road", np.array([0, 0, 1, 1])):
        assert fit.scores(folds)["LS"].item() == pytest.approx(loss / 45, abs=1e-2)
    with pytest.warns(wm.FitWarning, match="clustered in space or time"):
        fit.cross_validate(np.isin(3 * MONTH + EDGE, [3, 4, 5, 6, 7]))
    with pytest.warns(wm.FitWarning, match="Give both the same periods"):
        wm.compare([fit, cox("matern(alpha=1)")])
    with pytest.raises(ValueError, match="45 of the 45 events cannot be predicted"):
        cox("C(month) + matern(alpha=1)").cross_validate("month")


def test_replicates_and_rounded_dates_are_periods_too():
    by, replicated = cox("matern(alpha=1, by=month)"), cox("matern(alpha=1)", replicate="month")
    dated = cox("matern(alpha=1, by=month(date))", TABLE[["date"]])
    for other, name in ((replicated, "replicate"), (dated, "month(date)")):
        expected = by.expected_counts(size=20).rename_axis([name, "edge"])
        pd.testing.assert_frame_equal(other.expected_counts(size=20), expected)
        np.testing.assert_allclose(other.residuals(), by.residuals())
        assert other.observations()[name].tolist() == [1, 1, 1, 2, 2, 2, 3, 3, 3]
        assert wm.compare([by, other], "future")["LS"].std() < 1e-6
    ahead = [one.expected_counts(size=20, data={"month": 7}) for one in (by, replicated)]
    np.testing.assert_allclose(*ahead)
    crossed = cox("C(month) + matern(alpha=1)", replicate="severity").observations()
    assert crossed.groupby(["replicate", "month"])["observed"].sum().tolist() == (
        np.bincount(3 * TABLE.severity + MONTH - 1).tolist()
    )
    fixed = {"ar.sd": 0.5, "ar.time_kappa": 1}
    linked = cox("matern(alpha=1) + ar(month)", fixed=fixed, replicate="month")
    alike = cox("matern(alpha=1, by=month) + ar(month)", fixed=fixed)
    np.testing.assert_allclose(linked.expected_counts(size=9), alike.expected_counts(size=9), 1e-5)


def test_without_a_field_each_period_has_its_own_rate():
    faint, totals = {"matern.tau": 1e5}, np.bincount(MONTH)[1:]
    for mean in ("C(month)", "month + warmth", "month + I(lanes * 0 + warmth)"):
        fit = cox(f"{mean} + matern(alpha=1)", fixed=faint)
        found = fit.expected_counts(size=2).expected.groupby("month").sum()
        np.testing.assert_allclose(found, totals * np.exp(0.5 / totals), rtol=1e-4)
    assert "3 periods by month" in fit.notes[0] and list(fit.data) == ["month", "warmth"]
    assert fit.predictions(EVENTS[:2], {"month": [2, 4], "warmth": [4, 4]}).extrapolates.sum() == 1


def test_draws_for_a_period_have_its_expected_count():
    fit, rng = cox("matern(alpha=1, time=month)"), np.random.default_rng(0)
    sizes = [
        len(wm.simulate_events(fit, spacing=0.1, rng=rng, data={"month": 4})) for _ in range(16)
    ]
    counts = fit.expected_counts(size=200, data={"month": 4})
    assert abs(np.mean(sizes) - counts.expected.sum()) < 4 * np.std(sizes) / np.sqrt(16)
    assert ((counts.low < counts.expected) & (counts.expected < counts.high))[:3].all()
    assert fit.variogram()["fitted"].notna().all() and fit.residuals().shape == (3, 4)
    with pytest.raises(wm.InputError, match="give data= one value of month"):
        wm.simulate_events(fit)
    with pytest.raises(wm.InputError, match="month is missing at site 1"):
        fit.expected_counts(data={"month": [4, None]})


@pytest.mark.parametrize(
    ("text", "month", "message"),
    [
        ("severity + matern(alpha=1)", MONTH, r"known on every edge.* write C\(severity\)"),
        ("severity + matern(alpha=1, by=month)", MONTH, "severity is .* both in the period with"),
        ("matern(alpha=1, by=month, slope=severity)", MONTH, "one value for each period"),
        ("matern(alpha=1, by=year)", MONTH, "graph.table has no column 'year'"),
        ("matern(alpha=1, by=month)", np.where(np.arange(45) == 7, np.nan, MONTH), "at site 7"),
        ("matern(alpha=1, time=month)", ["2021-01"] * 44 + ["May"], "'May' is not a date"),
        ("matern(alpha=1, time=month)", np.ones(45), "two distinct times"),
        ("log(month - 1) + matern(alpha=1)", MONTH, "on edge 0 in the period with month 1"),
        ("matern(alpha=1, by=floor(month - mean(month)))", np.arange(45) ** 0.2, "other rows"),
    ],
)
def test_bad_periods(text, month, message):
    with pytest.raises(ValueError, match=message):
        cox(text, TABLE.assign(month=month))


def test_exact_dates_are_refused_with_a_way_round():
    table = pd.DataFrame({"the day": np.datetime64("2021-01-01") + 7 * np.arange(45)})
    with pytest.raises(wm.InputError, match=r"45 events fall into 45 periods .* 4 edges") as error:
        cox("matern(alpha=1, time=`the day`)", table)
    advice = str(error.value).rpartition("as in ")[2]
    fit = cox(f"matern(alpha=1, {advice})", table, {"matern.time_kappa": 1})
    assert advice == "time=floor(days(`the day`)/30)" and "into 12 periods" in fit.notes[0]


@pytest.mark.parametrize(
    ("mean", "message"),
    [
        ("C(severity)", "severity is no attribute of the edges"),
        ("C(year)", "No event has a value of year between 2002 and 2005"),
        ("C(month) + C(season)", "combinations of month and season, there is no event in 1"),
    ],
)
def test_doubtful_periods_warn(mean, message):
    table = TABLE.assign(year=2000 + (MONTH**2 + 1) // 2, season=(MONTH > 1) & (EDGE > 0))
    with pytest.warns(wm.FitWarning, match=message):
        cox(f"{mean} + matern(alpha=1)", table)


SITE, YEAR = np.tile(range(8), 3), np.repeat([1, 2, 4], 8)
SITES, COUNTS = GRAPH.locations(SITE % 4, 0.1 * SITE), RNG.integers(6, size=24)
DENSITIES = {
    "poisson": lambda y, eta: stats.poisson.logpmf(y, np.exp(eta)),
    "negative_binomial": lambda y, eta: stats.nbinom.logpmf(y, 4, 4 / (4 + np.exp(eta))),
    "binomial": lambda y, eta: stats.binom.logpmf(y, 6, expit(eta)),
}


def approximated(density, K, approximation):
    """Return the log-likelihood and the predictor's mean, by the textbook's parallel updates."""
    (z, weights), y = np.polynomial.hermite_e.hermegauss(60), COUNTS[:, None]
    centre, noise = np.zeros(24), np.ones(24)
    for _ in range(40):
        gain = K @ np.linalg.inv(K + np.diag(noise))
        mean, variance = gain @ centre, gain.diagonal() * noise
        if approximation == "laplace":
            low, here, high = density(y, mean[:, None] + [-1e-3, 0, 1e-3]).T
            noise = 1e-6 / (2 * here - low - high)
            centre = mean + noise * (high - low) / 2e-3
            added = here - stats.norm.logpdf(centre, mean, noise**0.5)
            continue
        wide = 1 / (1 / variance - 1 / noise)
        middle = wide * (mean / variance - centre / noise)
        eta = mean[:, None] + variance[:, None] ** 0.5 * z
        cavity = stats.norm.logpdf(eta, middle[:, None], wide[:, None] ** 0.5)
        mass = weights * variance[:, None] ** 0.5 * np.exp(density(y, eta) + cavity + z**2 / 2)
        first = np.average(eta, 1, mass)
        second = np.average((eta - first[:, None]) ** 2, 1, mass)
        noise = 1 / (1 / second - 1 / wide)
        centre = noise * (first / second - middle / wide)
        added = np.log(mass.sum(axis=1)) - stats.norm.logpdf(centre, middle, (wide + noise) ** 0.5)
    return stats.multivariate_normal.logpdf(centre, cov=K + np.diag(noise)) + added.sum(), mean


@pytest.mark.parametrize("approximation", ["ep", "laplace"])
@pytest.mark.parametrize("family", DENSITIES)
def test_counts_by_year_equal_dense_approximations(family, approximation):
    table = pd.DataFrame({"y": COUNTS, "month": YEAR})
    options = {"family": family, "approximation": approximation}
    options |= {"trials": np.full(24, 6)} if family == "binomial" else {}
    for text in list(MODELS)[list(DENSITIES).index(family) :: 3]:  # The families share the models.
        fixed = FIXED | MODELS[text][0] | ({"sigma": 0.5} if family == "negative_binomial" else {})
        fit = wm.fit(f"y ~ 0 + {text}", SITES, table, fixed=fixed, **options)
        value, mean = approximated(DENSITIES[family], covariance(text, SITES, YEAR), approximation)
        assert fit.log_likelihood == pytest.approx(value, abs=1e-5)
        np.testing.assert_allclose(fit.predict(SITES, data=table)[0], mean, atol=1e-5)
