"""Cox processes whose events happen at junctions as well as along streets."""

import warnings

import numpy as np
import pandas as pd
import pytest

import wmrepro as wm
from verification.reference.latent import Latent

pytestmark = pytest.mark.filterwarnings("ignore::wmrepro.FitWarning")

# Junctions a, b and c. Edge 3 is shorter than twice the reach, and edge 6 ends at a vertex of
# degree 2 that is within reach of c.
EDGES = ["ab", "ac", "ad", "bc", "be", "bf", "cg", "gh"]
LENGTHS = np.array([4.0, 3.0, 3.0, 0.8, 2.0, 3.0, 0.2, 3.0])
TABLE = {"lanes": [1, 2, 3, 4, 2, 1, 2, 4], "cars": [1, 2, 1, 3, 0, 1, 2, 2], "zone": [*"uuvvuvwv"]}
GRAPH = wm.MetricGraph([list(pair) for pair in EDGES], LENGTHS, table=TABLE)
REACH, FIXED = 0.5, {"kappa": 0.8, "tau": 0.8}
STREETS = {0: (0.5, 3.5), 1: (0.5, 2.5), 2: (0.5, 3), 4: (0.5, 2), 5: (0.5, 3), 7: (0.3, 3)}
ARMS = {"a": [0, 1, 2], "b": [0, 3, 4, 5], "c": [1, 3, 6]}
ON_STREETS = [(0, 1.0), (0, 2.2), (1, 0.6), (2, 3.0), (2, 1.4), (5, 2.0), (7, 0.4), (7, 2.5)]
ON_STREETS += [(0, 3.1), (1, 2.0), (5, 0.9), (7, 1.1)]
NEAR = [(0, 0.0), (1, 0.3), (2, 0.5), (0, 3.9), (4, 0.1), (3, 0.35), (5, 0.0), (3, 0.45), (7, 0.2)]
VERTICES = "aaabbbbcc"
EVENTS = GRAPH.locations(*zip(*ON_STREETS, *NEAR, strict=True))
YEARS = pd.DataFrame({"year": [2020, 2021, 2021, 2022] * 5 + [2020]})


def fitted(formula="~ lanes + junction(degree)", events=EVENTS, table=None, **options):
    return wm.fit(
        formula, events, table, family="cox", **{"junctions": REACH, "fixed": FIXED} | options
    )


@pytest.fixture(scope="module")
def fit():
    return fitted()


def dense_rows(years, left_out=()):
    """A row for each event, each short piece of a street and each junction, in each year."""
    rows, n = [], len(ON_STREETS)
    for year in np.unique(years):
        for edge, (start, end) in STREETS.items():
            nodes, weights = np.polynomial.legendre.leggauss(8)
            for x, w in zip(nodes, weights * (edge not in left_out), strict=True):
                along = start + (end - start) * (x + 1) / 2
                rows += [(year, edge, along, 0, w * (end - start) / 2, [edge], 0)] * bool(w)
        for (edge, along), own in zip(ON_STREETS, years[:n], strict=True):
            rows += [(year, edge, along, 1, 0.0, [edge], 0)] * int(own == year)
        for vertex, arms in ARMS.items():
            count = sum(
                v == vertex and own == year for v, own in zip(VERTICES, years[n:], strict=True)
            )
            along = LENGTHS[arms[0]] * EDGES[arms[0]].index(vertex)
            kept = [arm for arm in arms if arm not in left_out]
            rows.append((year, arms[0], along, count, 1.0, kept, len(arms)))
    return pd.DataFrame(rows, columns=["year", "edge", "along", "y", "weight", "arms", "degree"])


def over_arms(rows, values, summary=np.mean):
    return np.array([summary(np.asarray(values)[arms], axis=0) for arms in rows.arms])


def covariance(rows, field):
    return field.covariance(GRAPH.locations(rows.edge, rows.along))


def test_events_go_to_the_nearest_junction_along_the_network(fit):
    junctions, edges = fit.expected_counts(size=20, of="junctions"), fit.expected_counts(size=20)
    assert junctions.events.to_dict() == {"a": 3, "b": 4, "c": 2}
    assert list(junctions) == ["degree", "events", "expected", "low", "high"]
    assert edges.events.tolist() == [3, 2, 2, 0, 0, 2, 0, 3]
    np.testing.assert_allclose(edges.length, [3, 2, 2.5, 0, 1.5, 2.5, 0, 2.7], atol=1e-12)
    assert (edges.loc[[3, 6], ["expected", "high", "rate"]] == 0).all(axis=None)
    assert "".join(GRAPH.vertex_ids[fit.sites.vertex[12:]]) == VERTICES
    assert fit.names == ("Intercept", "lanes", "junction.Intercept", "junction.degree")
    assert "at junctions 9 on streets 12" in " ".join(fit.describe().split())


def test_the_posterior_is_close_to_importance_sampling(fit):
    rows = dense_rows(np.zeros(len(EVENTS)))
    a, b, c, d = fit.beta
    mean = np.where(rows.degree, c + d * rows.degree, a + b * over_arms(rows, TABLE["lanes"]))
    dense = Latent(
        "cox", rows.y.to_numpy(), rows.weight.to_numpy(), mean, covariance(rows, fit.field)
    )
    exact, error = dense.sampled(80_000, np.random.default_rng(0))
    assert error < 0.01 and fit.log_likelihood == pytest.approx(exact.log_likelihood, abs=0.05)
    at = (rows.degree > 0).to_numpy()
    streets = fit.predict(GRAPH.locations(rows.edge, rows.along)[at])[0]
    field = streets - a - b * np.array(TABLE["lanes"])[rows.edge[at]]
    np.testing.assert_allclose(field, (exact.mean - mean)[at], atol=0.03)


def test_each_term_reaches_a_junction_as_documented():
    """Both sides use Laplace's method, so only their integrals differ."""
    fixed = {"matern.kappa": 0.8, "matern.tau": 3.0, "matern2.kappa": 0.5, "matern2.tau": 2.0}
    formula = (
        "~ lanes + I(year - 2021) + offset(log(lanes)) + (1 | zone) + junction(max(lanes))"
        " + matern(slope=lanes) + matern(by=zone)"
    )
    options = {"exposure": "cars", "approximation": "laplace", "fixed": fixed | {"zone.sd": 0.7}}
    fit = fitted(formula, table=YEARS, **options)
    rows, lanes = dense_rows(YEARS.year.to_numpy(), left_out=[4]), np.array(TABLE["lanes"])
    a, b, trend, c, d = fit.beta
    slope = over_arms(rows, lanes)
    mean = np.where(rows.degree, c + d * over_arms(rows, lanes, np.max), a + b * slope)
    mean += trend * (rows.year.to_numpy() - 2021) + np.log(over_arms(rows, lanes * TABLE["cars"]))
    zones = over_arms(rows, pd.get_dummies(TABLE["zone"]).to_numpy(float))
    commonest = zones.argmax(axis=1)
    prior = np.outer(slope, slope) * covariance(rows, fit.fields["matern"]) + 0.49 * zones @ zones.T
    prior += np.equal.outer(commonest, commonest) * covariance(rows, fit.fields["matern2"])
    dense = Latent("cox", rows.y.to_numpy(), rows.weight.to_numpy(), mean, prior).laplace()
    assert fit.log_likelihood + fit.integration.error == pytest.approx(
        dense.log_likelihood, abs=0.01
    )


def test_without_a_field_each_kind_has_its_own_rate():
    fit = fitted("~ 1", fixed={"kappa": 1.0, "tau": 1e5})
    np.testing.assert_allclose(np.exp(fit.beta), [12 / 14.2, 9 / 3], rtol=1e-6)
    even = fitted(
        "~ 1",
        GRAPH.locations([0, 0, 1, 0, 1, 2, 5, 7], [0, 4, 3, 2, 1.5, 2, 2, 2]),
        fixed={"kappa": 1.0},
    )
    assert even.shares() == {"matern": 0.0}


def test_summaries_of_the_arms():
    expected = {
        "sum(lanes)": [6, 8, 8],
        "min(lanes)": [1, 1, 2],
        "log(mean(lanes))": np.log([2, 2, 8 / 3]),
        "count(zone == 'u')": [2, 2, 1],
        "any(zone == 'w')": [0, 0, 1],
        "all(lanes < 4)": [1, 0, 0],
    }
    for text, values in expected.items():
        fit = fitted(f"~ junction({text})")
        assert fit.names[-1] == f"junction.{text}"
        np.testing.assert_allclose(fit._state.posterior.regression.X[-3:, -1], values)


def test_without_a_formula_of_their_own_junctions_average_their_arms():
    plain, written = fitted("~ lanes"), fitted("~ lanes + junction(mean(lanes))")
    assert plain.names == written.names
    np.testing.assert_allclose(plain.beta, written.beta, atol=1e-6)
    # Three junctions can determine only three coefficients.
    assert len(fitted("~ lanes + cars + I(lanes**2) + I(cars**2)").names) == 5 + 3


def test_a_smooth_of_the_streets_leaves_the_junctions_alone():
    fixed = {"kappa": 1.0, "tau": 1e5, "s(lanes).sd": 2.0}
    fit = fitted("~ s(lanes) + junction(1)", fixed=fixed)
    assert np.ptp(fit.expected_counts(size=2, of="junctions").expected) < 1e-6
    assert np.ptp(fit.expected_counts(size=2).rate[[0, 1, 2, 7]]) > 0.1


@pytest.mark.parametrize(
    ("field", "fixed"), [("matern(sd='~ cars')", {"sd": 0.6, "sd.cars": 0.2}), ("tailup()", {})]
)
def test_nothing_depends_on_the_arm(field, fixed):
    others = [
        (2, 0.1),
        (2, 0.0),
        (0, 0.2),
        (5, 0.4),
        (3, 0.0),
        (0, 4.0),
        (4, 0),
        (6, 0.2),
        (1, 2.6),
    ]
    moved = GRAPH.locations(*zip(*ON_STREETS, *others, strict=True))
    one, other = (
        fitted(f"~ lanes + {field}", events, fixed={"kappa": 0.8} | fixed)
        for events in (EVENTS, moved)
    )
    assert one.log_likelihood == other.log_likelihood and one.notes == other.notes
    assert (one.beta == other.beta).all() and "jumps at a junction" in " ".join(one.notes)


def test_a_tail_has_the_value_of_the_outflow():
    river = wm.MetricGraph([[0, 2], [1, 2], [2, 3]], [3.0, 4.0, 2.0])
    fit = fitted("~ tailup()", river.locations([0, 1, 0, 2], [3.0, 3.9, 1.0, 1.0]))
    assert fit.sites.edge[:2].tolist() == [2, 2]


@pytest.mark.parametrize(
    ("formula", "fixed", "replicate"),
    [
        ("~ year + lanes + junction(year + degree)", {}, None),
        ("~ (1 | year) + matern(time=year)", {"year.sd": 0.5, "time_kappa": 0.5}, None),
        ("~ s(year) + matern(by=year)", {"s(year).sd": 0.5}, None),
        ("~ junction((1 | vertex)) + matern(by=year)", {"junction.vertex.sd": 0.5}, None),
        ("~ ar(year)", {"ar.sd": 0.5, "ar.time_kappa": 1.0}, "year"),
    ],
)
def test_periods(formula, fixed, replicate, tmp_path):
    fit = fitted(formula, table=YEARS, fixed=FIXED | fixed, replicate=replicate)
    own = fit.expected_counts(size=2, of="junctions")
    assert own.events.tolist() == [1, 1, 1, 2, 2, 0, 0, 1, 1]
    asked = fit.expected_counts(size=2, of="junctions", data={"year": [2022, 2023]})
    np.testing.assert_allclose(asked.expected[:3], own.expected[6:], rtol=1e-6)
    assert asked.index[-1] == (2023, "c") and fit.residuals().shape == (3, 11)
    assert np.isfinite(fit.cross_validate("year", refit="none").scores["LS"])
    fit.save(tmp_path / "fit.wmfit")
    pd.testing.assert_frame_equal(
        wm.load(tmp_path / "fit.wmfit").expected_counts(size=2, of="junctions"), own, rtol=1e-5
    )


def test_simulated_events_are_of_both_kinds(fit):
    rng = np.random.default_rng(0)
    sets = [wm.simulate_events(fit, spacing=0.3, rng=rng) for _ in range(60)]
    cells = (np.where(one.vertex < 0, one.edge, 8 + one.vertex) for one in sets)
    counts = np.array([np.bincount(cell, minlength=11) for cell in cells])
    tables = (fit.expected_counts(size=2, of=kind).expected for kind in ("edges", "junctions"))
    assert (abs(counts.mean(0) - pd.concat(tables)) <= 4 * counts.std(0) / np.sqrt(60)).all()


def test_checks_and_comparisons(fit):
    seen = fit.observations()
    assert seen.groupby("kind")["observed"].sum().to_dict() == {"junction": 9, "street": 12}
    assert len(seen) == 9 and np.isfinite(fit.variogram().fitted).all()
    flat = fitted("~ 1", fixed={"kappa": 1.0, "tau": 1e5})
    folds = np.arange(21) % 3
    rates = np.where(np.arange(21) < 12, 12 / 14.2, 3.0)
    np.testing.assert_allclose(flat.cross_validate(folds, refit="none").mean, rates, rtol=1e-5)
    by_edge = flat.cross_validate("zone", refit="none")
    assert by_edge.scores["LS"] == pytest.approx(1 - np.log(rates).mean(), abs=1e-5)
    with pytest.warns(wm.FitWarning, match="Fits 0 and 1 differ in junctions="):
        wm.compare([fit, fitted("~ 1", junctions=None)], "zone", refit="none")


@pytest.mark.parametrize(
    ("rows", "said"),
    [(slice(12), "No event .* of junction.Intercept"), (slice(12, None), "Every .* of Intercept")],
)
def test_events_of_one_kind_only(rows, said):
    with pytest.warns(wm.FitWarning, match=said):
        fit = fitted("~ 1", EVENTS[rows])
    totals = (fit.expected_counts(size=2, of=x).expected.sum() for x in ("edges", "junctions"))
    assert sum(totals) == pytest.approx(len(fit.sites), rel=0.25)


def test_a_fit_without_junctions_proposes_a_reach():
    events = GRAPH.locations([0, 1, 2, 4, 5] * 4 + [7], [*np.linspace(0, 0.09, 20), 2.0])
    with pytest.warns(wm.FitWarning, match=r"20 of the 21 events .* Try junctions=0\.1,"):
        fitted("~ 1", events, junctions=None)
    with warnings.catch_warnings(action="error"):
        assert fitted("~ 1", events, junctions=0.1, fixed={"kappa": 0.1, "tau": 30}).converged


@pytest.mark.parametrize(
    ("formula", "options", "said"),
    [
        *(("~ 1", {"junctions": x}, "must be the distance") for x in (-1, np.nan, True, "5")),
        ("~ 1", {"junctions": 9}, "junctions=9 leaves no street"),
        ("~ zone", {}, "2 edges lie wholly within 0.5 of junctions.*zone"),
        ("~ junction(degree)", {"junctions": None}, "needs junctions="),
        ("~ junction(lanes)", {}, r"as in max\(lanes\)"),
        ("~ junction(age)", {}, "age is not known at a junction"),
        ("~ junction(max(age))", {}, "no column 'age'"),
        ("~ junction(max(zone))", {}, "on edge 0.*Labels need a condition"),
        ("~ junction(max(log(cars)))", {}, "-inf on edge 4"),
        ("~ junction(log(degree - 3))", {}, "on vertex a"),
        ("~ junction(max(lanes, cars))", {}, "takes one column"),
        ("~ junction(matern())", {}, "outside it"),
        ("~ junction((1 | zone))", {}, r"only be covariates and \(1 \| vertex\)"),
        ("~ junction((degree | vertex))", {}, "outside it"),
        ("~ junction((1 | vertex) + random(vertex))", {}, "twice"),
        ("~ junction(1) + junction(degree)", {}, "twice"),
        ("~ 1", {"exposure": [0, 0, 0, 1, 1, 1, 1, 1], "events": EVENTS[12:]}, "exposure of 0"),
    ],
)
def test_bad_input(formula, options, said):
    with pytest.raises(ValueError, match=said):
        fitted(formula, **options)


def test_junctions_where_there_are_none(tmp_path):
    with pytest.raises(wm.InputError, match="junctions= is for the cox family"):
        wm.fit("y ~ 1", EVENTS, {"y": EVENTS.distance}, junctions=1)
    with pytest.raises(wm.InputError, match="no vertex where three or more edges meet"):
        fitted("~ 1", wm.MetricGraph([[0, 1], [1, 2]], [1.0, 1.0]).locations(0, 0.5))
    with pytest.raises(wm.InputError, match="this fit has no junctions"):
        fitted("~ 1", junctions=None).expected_counts(of="junctions")
    with pytest.raises(ValueError, match="cannot be saved"):
        fitted("~ junction(max(np.cumsum(lanes)))").save(tmp_path / "fit.wmfit")


def test_moving_montreals_crashes_by_10_cm_changes_nothing_that_matters(real):
    graph = wm.read_graph(real("montreal/streets.gpkg"))
    crashes = wm.read_measurements(real("montreal/accidents.gpkg"), graph).sites
    angle = np.random.default_rng(0).uniform(0, 2 * np.pi, len(crashes))
    moved = graph.snap(crashes.coordinates() + 0.1 * np.c_[np.cos(angle), np.sin(angle)])
    assert (moved.edge != crashes.edge).sum() > 100
    options = {"junctions": 5, "fixed": {"kappa": 0.004, "tau": 1100}}
    one, other = (fitted("~ ClsRte", events, **options) for events in (crashes, moved))
    assert (abs(one.beta - other.beta) < 0.1 * np.sqrt(one.beta_covariance.diagonal())).all()


def test_the_junctions_own_effects_against_a_dense_covariance():
    """Both sides use Laplace's method, so only their integrals differ."""
    options = {"approximation": "laplace", "fixed": FIXED | {"junction.vertex.sd": 0.9}}
    fit = fitted("~ I(year - 2021) + junction((1 | vertex))", table=YEARS, **options)
    rows = dense_rows(YEARS.year.to_numpy())
    a, trend, c = fit.beta
    mean = np.where(rows.degree, c, a) + trend * (rows.year.to_numpy() - 2021)
    which = rows.arms.map(str).to_numpy(str)
    own = np.equal.outer(which, which) & (rows.degree > 0).to_numpy()
    prior = covariance(rows, fit.field) + 0.81 * own
    dense = Latent("cox", rows.y.to_numpy(), rows.weight.to_numpy(), mean, prior).laplace()
    assert fit.log_likelihood + fit.integration.error == pytest.approx(
        dense.log_likelihood, abs=0.01
    )
    assert list(fit.random_effects()["junction.vertex"]) == ["a", "b", "c"]


def test_many_junction_effects_are_local_and_survive_saving(tmp_path, monkeypatch):
    """A comb with 120 junctions. The dense route, which few effects take, is the reference."""
    rng, spine = np.random.default_rng(0), np.arange(120)
    edges = np.vstack([np.c_[spine, np.roll(spine, 1)], np.c_[spine, spine + 120]])
    graph = wm.MetricGraph(edges, np.ones(240))
    truth = rng.normal(0, 1, 120)
    teeth = np.append(np.repeat(spine, rng.poisson(3 * np.exp(truth))), spine[::12]) + 120
    events = graph.locations(teeth, np.append(np.zeros(len(teeth) - 10), np.full(10, 0.6)))
    options = {"junctions": 0.1, "fixed": {"kappa": 0.05, "tau": 300}}
    fit = fitted("~ junction((1 | vertex))", events, **options)
    assert fit._state.posterior.regression.local.sum() == 120
    sd = fit.parameters(profile=False)["junction.vertex.sd"]
    assert abs(sd.value - 1) < 3 * sd.standard_error < 0.4
    own = fit.expected_counts(level=None, of="junctions")
    assert list(own) == ["degree", "events", "expected"]
    fit.save(tmp_path / "fit.wmfit")
    again = wm.load(tmp_path / "fit.wmfit").expected_counts(size=400, of="junctions")
    np.testing.assert_allclose(again.expected, own.expected, rtol=1e-5)
    assert again.low.lt(3 * np.exp(truth)).mul(again.high.gt(3 * np.exp(truth))).mean() > 0.88

    monkeypatch.setattr("wmrepro.inference.regression.base._FEW_EFFECTS", 1000)
    options["fixed"]["junction.vertex.sd"] = sd.value
    dense = fitted("~ junction((1 | vertex))", events, **options)
    assert dense.log_likelihood == pytest.approx(fit.log_likelihood, abs=1e-5)
    pd.testing.assert_frame_equal(dense.expected_counts(None, of="junctions"), own, rtol=1e-4)
    one, other = (x.cross_validate(2, refit="none").scores["LS"] for x in (fit, dense))
    assert one == pytest.approx(other, abs=1e-4)


def test_ties_at_junctions_that_shrink_the_range_propose_their_effects():
    with pytest.warns(wm.FitWarning, match=r"add \(1 \| vertex\) inside junction"):
        fitted("~ 1", fixed={"kappa": 8.0, "tau": 0.03})
