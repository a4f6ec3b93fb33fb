"""Random slopes, nested groups and smooths at fixed parameters, against dense algebra."""

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import CubicSpline
from scipy.special import gammaln

import wmrepro as wm

pytestmark = pytest.mark.filterwarnings("ignore::wmrepro.FitWarning")

GRAPH = wm.MetricGraph([[0, 1], [1, 2], [2, 0], [2, 3]], [6.0, 9.0, 4.0, 8.0])
FIELD = {"matern.kappa": 0.6, "matern.tau": 0.8}
THREE = {"g.sd": 0.9, "g.sd.x": 0.3, "g.sd.z": 0.5, "g.cor.x": -0.6, "g.cor.z": 0.2}
THREE |= {"g.cor.x.z": 0.4}
N, NEW = 84, 12


@pytest.fixture(autouse=True)
def few_are_many(monkeypatch):
    monkeypatch.setattr("wmrepro.inference.regression.base._FEW_EFFECTS", 8)
    monkeypatch.setattr("wmrepro.inference.likelihood.products._NARROW", 8)


def rows():
    """Each level of g has one site. The last rows are new: some by level, some beyond z's range."""
    rng = np.random.default_rng(5)
    edge = rng.integers(4, size=14)
    places = GRAPH.locations(edge, rng.random(14) * GRAPH.lengths[edge])
    g = np.r_[np.arange(N) % 12, 0, 1, 2, 3, 4, 5, 12, 12, 13, 13, 6, 7]
    table = pd.DataFrame({"g": g, "day": np.arange(N + NEW) // 12 % 7})
    table["x"], table["z"] = rng.normal(3, 1, N + NEW), rng.uniform(-1, 1, N + NEW)
    table["b"], table["w"] = rng.choice(["p", "q"], N + NEW), rng.uniform(0.5, 2, N + NEW)
    table.loc[N : N + 1, "z"], table.loc[N + 2, "b"] = [-1.4, 1.7], "new"
    table["y"] = table.x + np.sin(3 * table.z) + rng.normal(size=14)[g] + rng.normal(size=len(g))
    table["count"] = rng.poisson(np.exp(table.y / 3))
    return places[g], table


def same(*columns):
    return np.all([np.equal.outer(x.to_numpy(), x.to_numpy()) for x in columns], axis=0)


def slopes(table, sds, lower, *covariates, by=("g",)):
    correlations, Z = np.eye(len(sds)), np.column_stack([x + 0 * table.x for x in covariates])
    correlations[np.tril_indices(len(sds), -1)] = lower
    covariance = (correlations + np.tril(correlations, -1).T) * np.outer(sds, sds)
    return Z @ covariance @ Z.T * same(*(table[name] for name in by))


def spline(x, sd, k, period=None):
    """Return the covariance of the curved part, from the values at the knots and their penalty."""
    low, plain, values = x[:N].min(), np.c_[np.ones(len(x)), x], np.eye(k)
    if period:
        x, plain, values = (
            low + (x - low) % period,
            plain[:, :1],
            np.r_[np.eye(k - 1), values[:1, :-1]],
        )
    knots = np.quantile(
        np.unique(np.r_[x[:N], [low + period] if period else []]), np.linspace(0, 1, k)
    )
    curves = CubicSpline(knots, values, bc_type="periodic" if period else "natural")
    inside = x.clip(knots[0], knots[-1])
    basis = curves(inside) + (x - inside)[:, None] * curves(inside, 1)
    basis -= plain @ np.linalg.lstsq(plain[:N], basis[:N])[0]
    penalty = 0
    for node in (0.5 - 12**-0.5, 0.5 + 12**-0.5):  # Gauss's rule, which is exact here.
        second = curves(knots[:-1] + node * np.diff(knots), 2)
        penalty += second.T * np.diff(knots) @ second
    covariance = basis @ np.linalg.pinv(penalty, 1e-10) @ basis.T
    return sd**2 * covariance / covariance.diagonal()[:N].mean()


# The terms, their parameters and their covariance.
CASES = {
    "(x + z | g)": (THREE, lambda t: slopes(t, [0.9, 0.3, 0.5], [-0.6, 0.2, 0.4], 1, t.x, t.z)),
    "(1 + sin(z) | g)": (
        {"g.sd": 0.9, "g.sd.sin(z)": 0.5, "g.cor.sin(z)": -1.0},
        lambda t: slopes(t, [0.9, 0.5], [-1], 1, np.sin(t.z)),
    ),
    "(1 + x || g) + (0 + z | day)": (
        {"g.sd": 0.9, "g.sd.x": 0.3, "day.sd.z": 0.7},
        lambda t: slopes(t, [0.9, 0.3], [0], 1, t.x) + slopes(t, [0.7], [], t.z, by=["day"]),
    ),
    "(1 | g/b)": (
        {"g.sd": 0.9, "g:b.sd": 0.6},
        lambda t: 0.81 * same(t.g) + 0.36 * same(t.g, t.b),
    ),
    "(0 + C(z > 0) | day)": (
        {"day.sd.C(z > 0)[False]": 0.4, "day.sd.C(z > 0)[True]": 0.8}
        | {"day.cor.C(z > 0)[False].C(z > 0)[True]": 0.3},
        lambda t: slopes(t, [0.4, 0.8], [0.3], t.z <= 0, t.z > 0, by=["day"]),
    ),
    "s(z, k=7) + (x | g)": (
        {"s(z).sd": 0.8, "g.sd": 0.9, "g.sd.x": 0.3, "g.cor.x": 0.5},
        lambda t: spline(t.z.to_numpy(), 0.8, 7) + slopes(t, [0.9, 0.3], [0.5], 1, t.x),
    ),
    "s(x, k=6) + s(z, period=1.5, k=8)": (
        {"s(x).sd": 0.5, "s(z % 1.5).sd": 0.8},
        lambda t: spline(t.x.to_numpy(), 0.5, 6) + spline(t.z.to_numpy(), 0.8, 8, 1.5),
    ),
}


def dense(terms, sites, table):
    """Return the covariates, and the covariance of the fields and of the terms."""
    X = np.c_[np.ones(len(table)), table.x, table.z][:, : 2 + ("s(z, k" in terms)]
    return X, wm.WhittleMatern(GRAPH, 0.6, 0.8).covariance(sites), CASES[terms][1](table)


def kriged(signal, noise, X, y, given, wanted):
    inverse = np.linalg.inv(signal[np.ix_(given, given)] + np.diag(noise[given]))
    cross, spread = signal[np.ix_(wanted, given)], np.linalg.inv(X[given].T @ inverse @ X[given])
    beta, rest = spread @ X[given].T @ inverse @ y[given], X[wanted] - cross @ inverse @ X[given]
    left = signal[np.ix_(wanted, wanted)] - cross @ inverse @ cross.T + rest @ spread @ rest.T
    return rest @ beta + cross @ inverse @ y[given], left


def log_likelihood(S, X, y, reml):
    lower = np.linalg.cholesky(S)
    root = np.linalg.qr(np.linalg.solve(lower, np.c_[X, y]), mode="r").diagonal()
    determinant = 2 * np.log(lower.diagonal()).sum() + reml * np.log(root[:-1] ** 2).sum()
    return -((len(y) - reml * X.shape[1]) * np.log(2 * np.pi) + determinant + root[-1] ** 2) / 2


@pytest.mark.parametrize(
    ("terms", "way"),
    [(terms, "plain") for terms in CASES]
    + [("s(z, k=7) + (x | g)", way) for way in ("replicates", "sum", "time")],
)
def test_likelihood_predictions_and_cross_validation(terms, way, tmp_path):
    (sites, table), fixed = rows(), FIELD | CASES[terms][0] | {"sigma": 0.7}
    X, fields, effects = dense(terms, sites, table)
    formula, own, reml = (
        "matern()",
        {"replicate": "day"} if way == "replicates" else {},
        way != "plain",
    )
    if own:
        fields *= same(table.day)
    elif way == "sum":
        formula, fixed = "matern() + matern(1)", fixed | {"matern2.kappa": 2, "matern2.tau": 1}
        fields += wm.WhittleMatern(GRAPH, 2, 1, 1).covariance(sites)
    elif way == "time":
        formula, fixed = "matern(time=day)", fixed | {"matern.time_kappa": 0.3}
        fields *= np.exp(-0.3 * abs(np.subtract.outer(*[table.day.to_numpy()] * 2)))
    options = {"fixed": fixed, "weights": "w", "reml": reml, **own}
    wm.fit(f"y ~ x + {terms} + {formula}", sites[:N], table[:N], **options).save(tmp_path / "fit")
    fit, y, noise = wm.load(tmp_path / "fit"), table.y.to_numpy(), 0.49 / table.w.to_numpy()
    signal, given, new = fields + effects, np.arange(N), np.arange(N, N + NEW)
    expected = log_likelihood((signal + np.diag(noise))[:N, :N], X[:N], y[:N], reml)
    assert fit.log_likelihood == pytest.approx(expected, abs=1e-8)
    assert fit._state.posterior.effects.local.any() == ("g" in terms and way in ("plain", "sum"))

    mean, covariance = kriged(signal, noise, X, y, given, new)
    found = fit.predict(sites[N:], data=table[N:], **own)
    np.testing.assert_allclose(found, [mean, covariance.diagonal()], atol=1e-7)
    draws = fit.sample(sites[N:], table[N:], 3000, 0, **own)
    white = np.linalg.solve(np.linalg.cholesky(covariance), (draws - mean).T)
    np.testing.assert_allclose(white @ white.T / 3000, np.eye(NEW), atol=0.12)
    if way == "plain":
        average = fit.average(["all"] * NEW, table[N:], at=sites[N:]).loc["all"]
        assert (average["mean"], average["sd"] ** 2) == pytest.approx(
            (mean.mean(), covariance.mean())
        )
    for folds in (given % 5, "loo"):
        out = given[:1] if isinstance(folds, str) else given[folds == 0]
        mean, covariance = kriged(signal, noise, X, y, np.setdiff1d(given, out), out)
        held = fit.cross_validate(folds)
        expected = [mean, covariance.diagonal() + noise[out]]
        np.testing.assert_allclose([held.mean[out], held.variance[out]], expected, atol=1e-7)


@pytest.mark.parametrize("few", [8, 100])
def test_random_effects_and_shares(few, monkeypatch):
    monkeypatch.setattr("wmrepro.inference.regression.base._FEW_EFFECTS", few)
    sites, table = (one[:N] for one in rows())
    fit = wm.fit("y ~ x + (x + z | g)", sites, table, fixed=FIELD | THREE | {"sigma": 0.7})
    # Three more rows, at which a level's coefficients multiply the columns of the identity.
    more = pd.DataFrame({"g": 4, "one": [1, 0, 0], "x": [0, 1, 0], "z": [0, 0, 1]})
    both = pd.concat([table.assign(one=1), more], ignore_index=True)
    signal = slopes(both, [0.9, 0.3, 0.5], [-0.6, 0.2, 0.4], both.one, both.x, both.z)
    own, (X, field, _) = signal.diagonal()[:N].mean(), dense("(x + z | g)", sites, table)
    signal[:N, :N] += field
    problem = np.full(N, 0.49), np.r_[X, np.zeros((3, 2))], table.y.to_numpy()
    mean, covariance = kriged(signal, *problem, np.arange(N), np.arange(N, N + 3))
    found = fit.random_effects()
    assert list(found) == ["g", "g.x", "g.z"]
    np.testing.assert_allclose([x["4"] for x in found.values()], np.c_[mean, covariance.diagonal()])
    assert fit.shares()["g"] == pytest.approx(own / (own + field.diagonal().mean() + 0.49))


@pytest.mark.parametrize("few", [8, 100])
def test_counts_against_a_dense_laplace_approximation(few, monkeypatch):
    monkeypatch.setattr("wmrepro.inference.regression.base._FEW_EFFECTS", few)
    (sites, table), terms = rows(), "(x + z | g)"
    options = {"family": "poisson", "approximation": "laplace", "fixed": FIELD | THREE}
    fit = wm.fit(f"count ~ 0 + {terms}", sites[:N], table[:N], **options)
    signal, y, eta = sum(dense(terms, sites, table)[1:]), table["count"].to_numpy()[:N], np.zeros(N)
    for _ in range(40):
        inverse = np.linalg.inv(signal[:N, :N] + np.diag(np.exp(-eta)))
        eta = signal[:N, :N] @ (weights := inverse @ (eta + y * np.exp(-eta) - 1))
    spread = np.linalg.slogdet(inverse)[1] - eta.sum() - weights @ eta
    expected = np.sum(y * eta - np.exp(eta) - gammaln(y + 1)) + spread / 2
    assert fit.log_likelihood == pytest.approx(expected, abs=1e-7)
    cross = signal[N:, :N]
    expected = cross @ weights, np.diag(signal[N:, N:] - cross @ inverse @ cross.T)
    np.testing.assert_allclose(fit.predict(sites[N:], data=table[N:]), expected, atol=1e-6)


def test_a_row_without_a_level_gets_the_variance_of_its_own_covariates():
    sites, table = rows()
    fit = wm.fit("y ~ x + (x + z | g)", sites[:N], table[:N], fixed=FIELD | THREE | {"sigma": 0.7})
    new, unknown = table[N:].drop(columns="g"), table[N:].assign(g=100 + np.arange(NEW))
    with pytest.warns(wm.FitWarning, match="No value of g is a level"):
        expected = fit.predict(sites[N:], data=unknown)
    np.testing.assert_allclose(fit.predict(sites[N:], data=new), expected)
    assert fit.predict(sites[:0], data=new[:0])[0].shape == (0,)
    with pytest.raises(ValueError, match="no column 'z'"):
        fit.predict(sites[N:], data=new.drop(columns="z"))


def test_events_take_slopes_and_smooths_from_the_edges():
    rng, attributes = np.random.default_rng(0), {"g": np.arange(24) % 4, "x": np.linspace(0, 2, 24)}
    graph = wm.MetricGraph(np.c_[np.arange(24), np.arange(1, 25)], np.ones(24), table=attributes)
    table = graph.table
    counts = rng.poisson(np.exp(1.5 + np.sin(3 * table.x) + 0.2 * table.g * table.x))
    events = graph.locations(np.arange(24).repeat(counts), rng.random(counts.sum()))
    fixed = {"kappa": 1, "tau": 1e6, "s(x).sd": 0.5, "g.sd": 0.4, "g.sd.x": 0.3, "g.cor.x": 0.2}
    terms, options = "s(x, k=6) + (x | g)", {"fixed": fixed, "approximation": "laplace"}
    fit, middles = wm.fit(f"~ {terms}", events, family="cox", **options), graph.grid(1.0)
    by_edge = wm.fit(f"n ~ {terms}", middles, {"n": counts}, family="poisson", **options)
    np.testing.assert_allclose(fit.predict(middles), by_edge.predict(middles), atol=1e-5)


def test_a_smooth_of_the_periods_of_events_can_have_too_few_knots():
    graph, month = wm.MetricGraph([[0, 1], [1, 2]], [1.0, 2.0]), np.arange(8).repeat([5, 40] * 4)
    events = graph.locations(np.arange(180) % 2, np.random.default_rng(0).random(180))
    options = {"family": "cox", "fixed": {"kappa": 1, "tau": 1e6, "s(month).sd": 1}}
    fit = wm.fit("~ s(month, k=4)", events, {"month": month}, **options)
    assert "the 4 knots of s(month) may be too few" in " ".join(fit.notes)


@pytest.mark.parametrize(
    ("terms", "options", "message"),
    [
        ("(0 | g)", {}, r"in \(0 \| g\), there is no coefficient"),
        ("(x | )", {}, "a term with a bar reads"),
        ("(x | 1)", {}, "names no column"),
        ("x || g", {}, r"\|\| has no meaning between terms"),
        ("z:(x | g)", {}, "must stand alone"),
        ("(x | g) + (1 | g)", {}, "the term g twice"),
        ("(x | g) + (0 + x | g)", {}, "the term g.x twice"),
        ("(x | one)", {}, r"\(x \| one\) has only one level"),
        ("(one | g)", {}, r"in \(one \| g\), .*one is a linear combination"),
        ("(log(z) | g)", {}, r"log\(z\) is nan at site \d"),
        ("(x | g)", {"fixed": {"g.cor.x": 1.2}}, "g.cor.x must lie between -1 and 1"),
        ("(x | g)", {"bounds": {"g.cor.x": (0, 2)}}, "a bound of g.cor.x must lie between"),
        (
            "(x + z | g)",
            {"fixed": {"g.cor.x": 0.9, "g.cor.z": 0.9}, "bounds": {"g.cor.x.z": (None, 0)}},
            "g.cor.x, g.cor.z and g.cor.x.z cannot have the given values together",
        ),
        ("s(one)", {}, r"in s\(one\), one has only 1 distinct value; make it a plain"),
        ("s(day, k=9)", {}, "day has only 7 distinct values; give k=7 or less"),
        ("s(b)", {}, r"s\(b\) at site 0.*not a number"),
        ("s(x, z)", {}, "takes one column or expression"),
        ("s(x, by=g)", {}, "no argument 'by'"),
        ("s(x, k=2)", {}, "k must be a whole number from 3 up"),
        ("s(x, bs='tp')", {}, 'bs must be "cr"'),
        ("s(x) + s(x, k=5)", {}, r"the term s\(x\) twice"),
    ],
)
def test_bad_input_is_named(terms, options, message):
    sites, table = rows()
    with pytest.raises(ValueError, match=message):
        wm.fit(f"y ~ {terms}", sites, table.assign(one=1.0), **options)
