"""Estimates of random slopes and smooths, against lme4 and mgcv, and what a fit says of them."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import wmrepro as wm

pytestmark = pytest.mark.filterwarnings("ignore::wmrepro.FitWarning")

N = 120
SITES = wm.MetricGraph([[0, 1]], [6.0]).locations(0, np.linspace(0, 6, N))
FAINT = {"kappa": 1.0, "tau": 1e7}


def made_up():
    """The references belong to these numbers, which this generator gives in every NumPy."""
    rng, g = np.random.RandomState(1), np.arange(N) % 15
    x, z, noise = rng.normal(size=(3, N))
    table = pd.DataFrame({"g": g, "b": np.arange(N) // 40, "x": x, "z": z, "t": rng.rand(N)})
    u = rng.normal(size=(15, 3)) @ [[1.0, 0.4, -0.2], [0, 0.6, 0.2], [0, 0, 0.5]]
    table["y"] = 1 + x + u[g, 0] + u[g, 1] * x + u[g, 2] * z + 0.5 * noise
    table["tied"] = u[g, 0] * (1 - 0.5 * x) + 0.5 * noise
    table["nested"] = u[g, 0] + rng.normal(size=(15, 3))[g, table.b] + 0.5 * noise
    table["wave"], table["quick"] = np.sin(np.outer([2, 10], np.pi * table.t)) + 0.4 * noise
    return table


TABLE = made_up()


def fitted(formula, table=TABLE, fixed=None, **options):
    return wm.fit(formula, SITES, table, fixed=FAINT | (fixed or {}), **options)


def values(fit):
    found, names = fit._state.posterior.values, fit._state.model.parameters
    return {name: found[name] for name in names if not name.startswith("matern")}


# From lmer: the log-likelihood, the coefficients, and the parameters in the fit's order.
LME4 = [
    ("y ~ x + (x | g)", False, [-162.85953, 1.29006, 1.28993, 0.80082, 0.73851, 0.60627, 0.74075]),
    (
        "y ~ x + (1 + x | g)",
        True,
        [-164.21444, 1.28946, 1.28851, 0.83159, 0.76901, 0.59933, 0.74099],
    ),
    ("y ~ x + (1 + x || g)", False, [-165.21805, 1.28651, 1.28615, 0.80987, 0.73708, 0.74072]),
    (
        "y ~ x + (1 + x + z | g)",
        True,
        [
            -143.58376,
            1.24327,
            1.28231,
            0.86819,
            0.77215,
            0.59277,
            0.48062,
            -0.24371,
            0.46280,
            0.51076,
        ],
    ),
    ("nested ~ (1 | g/b)", True, [-148.07118, 0.33487, 0.79298, 0.92713, 0.50623]),
    (
        "tied ~ x + (x | g)",
        False,
        [-108.12741, 0.29020, -0.13092, 0.83036, 0.48380, -1.00000, 0.48361],
    ),
]


@pytest.mark.parametrize(("formula", "reml", "expected"), LME4)
def test_the_estimates_are_those_of_lme4(formula, reml, expected):
    fit = fitted(formula, reml=reml)
    found = [fit.log_likelihood, *fit.beta, *values(fit).values()]
    assert fit.converged and found == pytest.approx(expected, abs=1e-4)


def test_the_search_is_free_of_units_and_centres():
    fit = fitted("y ~ x + (x | g)", TABLE.assign(x=2e6 + 1e4 * TABLE.x))
    value, _, slope, _, sd, *_ = LME4[0][2]
    found = fit.log_likelihood, 1e4 * fit.beta[1], 1e4 * values(fit)["g.sd.x"]
    assert found == pytest.approx((value, slope, sd), abs=1e-4)
    assert -1 < (one := fit.parameters()["g.cor.x"]).low < one.value < one.high < -0.999


def test_a_singular_fit_says_so_and_keeps_its_intervals(tmp_path):
    fitted("tied ~ x + (x | g)").save(tmp_path / "fit")
    fit = wm.load(tmp_path / "fit")
    assert fit.at_bound == {"g.cor.x": "lower"} and "g.cor.x ended at -1" in fit.notes[0]
    found = fit.parameters()
    assert found["g.sd.x"].low < found["g.sd.x"].value < found["g.sd.x"].high
    assert found["g.cor.x"].low == -1 < found["g.cor.x"].high < 0
    # The profile likelihood falls by half of chi-squared's quantile at the end of the interval.
    at_end = fitted("tied ~ x + (x | g)", fixed={"g.cor.x": found["g.cor.x"].high}, reml=True)
    best = fitted("tied ~ x + (x | g)", reml=True)
    assert best.log_likelihood - at_end.log_likelihood == pytest.approx(1.92, abs=0.02)


def test_slopes_that_vanish():
    alike = TABLE.assign(x=np.arange(N) // 15, y=np.sin(np.arange(N) // 15))
    fit = fitted("y ~ (x | g)", alike)
    assert np.isnan(values(fit)["g.cor.x"]) and fit.at_bound == {"g.sd": "lower", "g.sd.x": "lower"}
    assert "slope in x differs between the levels of g" in " ".join(fit.notes)
    assert "too flat" not in fit.summary()


def test_fixed_and_bounded_correlations():
    free = fitted("y ~ x + (x | g)", fixed={"g.cor.x": 0})
    assert free.log_likelihood == pytest.approx(LME4[2][2][0], abs=1e-4)
    formula, held = "y ~ x + (x + z | g)", {"g.cor.x.z": -0.2}
    bounded, fixed = (
        fitted(formula, bounds={"g.cor.x.z": (None, -0.2)}),
        fitted(formula, fixed=held),
    )
    assert bounded.at_bound == {"g.cor.x.z": "upper"} and values(bounded)["g.cor.x.z"] == -0.2
    assert values(bounded) == pytest.approx(values(fixed), abs=1e-3)
    for name in ("g.cor.x", "g.cor.z", "g.sd.z"):
        for step in (-0.01, 0.01):
            moved = fitted(formula, fixed=values(fixed) | {name: values(fixed)[name] + step})
            assert moved.log_likelihood < fixed.log_likelihood


def test_a_correlation_with_a_vanished_slope_constrains_no_other():
    fit = fitted("y ~ x + (x + z | g)", fixed={"g.cor.x.z": -0.9, "g.sd.z": 0.0})
    assert fit.log_likelihood == pytest.approx(LME4[0][2][0], abs=1e-4)


@pytest.mark.parametrize(
    ("terms", "note"),
    [
        ("(I(g / 2) | g)", "In (I(g / 2) | g), I(g / 2) never changes within a level of g"),
        ("(1 | t)", "(1 | t) cannot be told apart from the noise"),
        ("(1 | g / I(2 * g))", "g and g:I(2 * g) divide the rows into the same groups"),
        ("(1 + C(b > 0) || g)", "g and g.C(b > 0) divide the rows into the same groups"),
        ("s(t, k=5)", "the 5 knots of s(t) may be too few"),
        ("s(g, bs='cc')", "takes 0 and 14 for the same point of its cycle"),
    ],
)
def test_notes_name_the_term(terms, note):
    assert note in " ".join(fitted(f"quick ~ {terms}").notes)


# From gam with REML: the smooth's degrees of freedom, and at t = 0.3 and 1.2 the prediction and its
# standard error. The cycle has its ends at the extremes of t.
MGCV = [
    ("wave ~ s(t)", [6.9730, 1.0220, 0.8019, 0.0893, 0.7657]),
    ("quick ~ s(t, k=30)", [19.4180, 0.0408, 3.4915, 0.1449, 3.6327]),
    ("wave ~ s(t, bs='cc', k=10)", [5.3421, 1.0382, 0.9360, 0.0830, 0.0930]),
]


@pytest.mark.parametrize(("formula", "expected"), MGCV)
def test_smooths_are_those_of_mgcv(formula, expected):
    fit = fitted(formula, reml=True)
    mean, variance = fit.predict(SITES[:2], data={"t": [0.3, 1.2]})
    assert [*mean, *variance**0.5] == pytest.approx(expected[1:], abs=1e-3)
    assert f"Effective degrees of freedom: s(t) {expected[0]:.1f} of" in fit.summary()
    assert not fit.notes


def test_a_smooth_keeps_one_straight_line_and_takes_dates():
    days = (1000 * TABLE.t).round()
    table = TABLE.assign(s=days, date=pd.Timestamp("2020-01-01") + pd.to_timedelta(days, "D"))
    table["text"], plain = table.date.dt.strftime("%Y-%m-%d"), fitted("wave ~ s(s)", table)
    assert plain.names == ("Intercept", "s(s).linear") and list(plain.shares()) == [
        "matern",
        "noise",
    ]
    expected = wm.plot.smooth(plain, ax=Figure().subplots()).lines[0].get_ydata()
    for formula in ("s + s(s)", "scale(s) + s(2 * s)", "s(date)", "days(text) + s(text)"):
        fit = fitted(f"wave ~ {formula}", table)
        assert len(fit.names) == 2 and fit.log_likelihood == pytest.approx(plain.log_likelihood)
        drawn = wm.plot.smooth(fit, ax=Figure().subplots()).lines[0].get_ydata()
        np.testing.assert_allclose(drawn, expected, atol=1e-4)
    new = {"text": ["2021-01-01", "2024-01-01"]}
    found = fitted("wave ~ s(text)", table).predictions(SITES[:2], new)
    assert list(found["extrapolates"]) == [False, True]
    assert found.attrs["extrapolation"][0][2].startswith("2020-01-")
    cyclic = fitted("wave ~ s(text, period=1095)", table).predictions(SITES[:2], new)
    assert not cyclic["extrapolates"].any() and np.ptp(cyclic["mean"]) < 1e-6


def test_the_plot_shows_the_centred_curve_and_its_band():
    fit = fitted("wave ~ 0 + s(t) + s(z, k=5)", fixed={"s(z).sd": 0.0})
    ax = wm.plot.smooth(fit, "t", Figure().subplots(), level=0.9)
    t, curve = ax.lines[0].get_data()
    new = {"t": t, "z": np.full(len(t), TABLE.z.mean())}
    mean, variance = fit.predict(SITES[np.zeros(len(t), int)], data=new)
    np.testing.assert_allclose(curve, mean, atol=1e-6)
    top = ax.collections[0].get_paths()[0].vertices[:, 1].max()
    assert top == pytest.approx(max(mean + 1.644854 * variance**0.5), abs=1e-5)
    assert len(ax.collections[1].get_segments()) == N
    with pytest.raises(ValueError, match=r"one of the fit's smooths, 's\(t\)', 's\(z\)'"):
        wm.plot.smooth(fit)
