"""Times, durations, splines, empty cells and counts in formulas, against plain NumPy."""

import datetime

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import BSpline, CubicSpline

import wmrepro as wm
from wmrepro._labels import Levels, categorical, spelled
from wmrepro.formula.design import Design
from wmrepro.formula.expressions import Expression
from wmrepro.formula.parsing import parse

KNOWN = {"kappa": 1.0, "tau": 0.5}
GAUSSIAN = KNOWN | {"sigma": 0.3}
BERLIN = pd.Series(pd.date_range("2021-10-30 20:00", periods=40, freq="h", tz="Europe/Berlin"))


def design(right, **columns):
    table = pd.DataFrame(columns).assign(y=1.0)
    return Design(parse(f"y ~ {right}"), table, len(table))


def assert_same_span(one, other):
    ranks = [np.linalg.matrix_rank(x) for x in (one, other, np.c_[one, other])]
    assert ranks == [one.shape[1]] * 3


CLOCKS = {
    "zone": lambda times: times,
    "category": lambda times: times.astype("category"),
    "text": lambda times: times.map(pd.Timestamp.isoformat),
    "objects": lambda times: pd.Series(
        [datetime.datetime.fromisoformat(one.isoformat()) for one in times], dtype=object
    ),
    "read as labels": categorical,
}


@pytest.mark.parametrize("store", CLOCKS)
def test_parts_of_a_time_follow_its_clock_across_daylight_saving(store):
    new_year = pd.Timestamp("2022-01-01 00:30", tz="Europe/Berlin")
    times = pd.concat([BERLIN, pd.Series([new_year])], ignore_index=True)
    right = "0 + hour(t) + weekday(t) + month(t) + yday(t) + year(t) + I(t >= '2021-11-01')"
    found, clock = design(f"{right} + days(t)", t=CLOCKS[store](times)).X, times.dt
    parts = clock.hour, clock.day_of_week + 1, clock.month, clock.day_of_year, clock.year
    np.testing.assert_array_equal(found[:, :6].T, [*parts, clock.month != 10])
    np.testing.assert_allclose(found[:, 6], [one.timestamp() / 86400 for one in times], rtol=1e-15)


def test_one_instant_on_two_clocks_has_two_hours_and_one_level():
    texts = ["2021-06-30T10:00-07:00", "2021-06-30T13:00-04:00", "2021-06-30T18:00Z"]
    times = pd.Series(map(datetime.datetime.fromisoformat, texts), dtype=object)
    assert design("0 + hour(t)", t=times).X[:, 0].tolist() == [10, 13, 18]
    assert design("0 + t", t=times).X.tolist() == [[1, 0], [1, 0], [0, 1]]


@pytest.mark.parametrize(
    "right",
    ["since", "objects", "days(since)", "I(b - a)", "days(text)", "I(since - since.min() - 0.25)"],
)
def test_a_duration_is_its_days(right):
    start = pd.Series(pd.date_range("2021-06-01", periods=4))
    since = pd.Series(pd.to_timedelta([1, 12, -0.25, 2.5], "D"))
    columns = {"since": since, "a": start.astype(str), "b": start + since}
    columns["objects"] = pd.Series([one.to_pytimedelta() for one in since], dtype=object)
    columns["text"] = since.astype(str)
    found = design(right, **columns)
    np.testing.assert_allclose(found.X, np.c_[np.ones(4), [1, 12, -0.25, 2.5]])
    for new in (since, since.astype(str)):
        table = pd.DataFrame(columns | {"since": new})
        np.testing.assert_allclose(found.mean_terms(table[:2], 2)[0], found.X[:2])


def test_durations_as_labels_are_in_order_and_their_text_gets_a_note():
    since = pd.to_timedelta([10, 2, 2, 10], "D")
    assert design("C(d)", d=since).names == ["Intercept", "C(d)[T.10 days 00:00:00]"]
    assert design("0 + I(d == '2 days')", d=since).X[:, 0].tolist() == [0, 1, 1, 0]
    assert "as.numeric(d)" in design("d", d=since.astype(str)).doubts[0]
    assert design("0 + as.numeric(d)", d=since.astype(str)).X[:, 0].tolist() == [10, 2, 2, 10]


DAYS = pd.date_range("2021-01-01", periods=3)
SPELLINGS = [
    DAYS,
    DAYS.tz_localize("Europe/Berlin"),
    DAYS.tz_localize("America/Denver"),
    DAYS.tz_localize("UTC"),
    DAYS.date,
    DAYS.to_period("D"),
    DAYS.strftime("%Y-%m-%d"),
    DAYS.strftime("%Y-%m-%dT00:00:00+05:30"),
]
NUMBERS = [[1, 2, 10], [1.0, 2.0, 10.0], ["1", "2", "10"], ["01", "02", "10.0"]]
NUMBERS += [pd.to_timedelta([1, 2, 10], "D")]


@pytest.mark.parametrize("spellings", [SPELLINGS, NUMBERS])
def test_levels_match_however_they_are_stored(spellings):
    for fitted in spellings:
        for levels in (Levels.of(fitted), Levels(map(spelled, np.asarray(fitted)))):
            for new in spellings:
                assert levels.find(new[::-1]).tolist() == [2, 1, 0], (fitted, new)


def test_times_of_day_match_by_instant_or_else_by_an_unambiguous_clock():
    levels, places = Levels.of(BERLIN), np.arange(40)
    np.testing.assert_array_equal(levels.find(BERLIN.dt.tz_convert("Asia/Tokyo")), places)
    twice = np.isin(places, [6, 7])  # The clocks showed 02:00 twice that night.
    by_clock = levels.find(BERLIN.dt.tz_localize(None))
    np.testing.assert_array_equal(by_clock, np.where(twice, -1, places))
    assert levels.find(["2021-10-30 20:00+09:00", "2021-10-30 19:00"]).tolist() == [-1, -1]
    mixed = ["2021-01-01", "2021-01-01T00:00+01:00", "2021-01-02"]
    assert categorical(mixed).codes.tolist() == [0, 0, 1]


def test_effects_and_replicates_are_found_without_their_zone(study):
    day = pd.Series(DAYS[np.arange(90) % 3])
    table = study.table.assign(day=day.dt.tz_localize("Europe/Berlin"), y=study.y + day.dt.day)
    for right, fixed in (("random(day)", {"day.sd": 2.0}), ("C(day)", {})):
        fit = wm.fit(f"y ~ {right}", study.sites, table, replicate="day", fixed=GAUSSIAN | fixed)
        own, *others = (
            fit.predictions(study.sites, {"day": one}, replicate="day")["mean"]
            for one in (table.day, day, day.dt.date, day.astype(str))
        )
        np.testing.assert_array_equal(others, [own] * 3)


@pytest.mark.parametrize("name", ["Intercept", "1"])
def test_a_column_cannot_pass_for_the_intercept(name):
    with pytest.raises(ValueError, match=f"write I\\(`{name}`\\)") as caught:
        design(f"x + `{name}`", **{name: [1.0, 4, 2], "x": [0, 1, 2]})
    assert caught.value.column == name
    assert design(f"I(`{name}`)", **{name: [1.0, 4]}).X.tolist() == [[1, 1], [1, 4]]
    assert design(f"0 + `{name}`", **{name: [1.0, 4]}).X.tolist() == [[1], [4]]


def test_two_coefficients_cannot_share_a_name():
    with pytest.raises(ValueError, match=r"two coefficients would be called g\[T.b\]"):
        design("g + `g[T.b]`", **{"g": ["a", "b", "a"], "g[T.b]": [1, 2, 3]})


@pytest.mark.parametrize(
    ("name", "ends"), [("cr", "natural"), ("cs", "natural"), ("cc", "periodic")]
)
def test_cubic_splines_fit_beside_an_intercept_and_labels(name, ends):
    x, g = np.linspace(0, 1, 31), np.arange(31) % 2
    values = np.eye(4) if ends == "natural" else np.eye(4)[[0, 1, 2, 3, 0]]
    basis = CubicSpline(np.linspace(0, 1, len(values)), values, bc_type=ends)(x)
    for right in ("", "0 + "):
        assert_same_span(design(f"{right}{name}(x, df=4)", x=x).X, basis)
    by_group = np.c_[basis, basis * g[:, None]]
    assert_same_span(design(f"C(g) * {name}(x, df=4)", x=x, g=g).X, by_group)


def test_a_b_spline_extends_its_outer_pieces_and_is_flagged(study):
    x, new = study.table.x, np.array([-9.0, 0.0, study.table.x.max() + 0.01])
    knots = np.r_[[x.min()] * 4, x.median(), [x.max()] * 4]
    expected = BSpline(knots, np.eye(5), 3)(new)
    expected[:, 0] = 1
    fit = wm.fit("y ~ bs(x, df=4)", study.sites, study.table, fixed=GAUSSIAN)
    found = fit.predictions(study.sites[:3], {"x": new})
    np.testing.assert_allclose(found["mean"], fit.predict(study.sites[:3], expected)[0])
    assert found["extrapolates"].tolist() == [True, False, True]
    with pytest.raises(ValueError, match="beyond"):
        design("bs(x, df=4, upper_bound=0)", x=x)
    inner = design("bs(x, df=4) + cr(x^2, df=3)", x=x).spline_arguments(pd.DataFrame({"x": new}))
    assert [values.tolist() for _, values in inner] == [(new**2).tolist()]


@pytest.mark.parametrize("empty", ["a dry", "a wet", "c dry", "c wet"])
@pytest.mark.parametrize(
    "right",
    ["kind * season", "kind:season", "season / kind", "C(kind, Sum) * season", "kind * wet"],
)
def test_an_interaction_fits_and_predicts_the_cells_that_have_data(right, empty):
    grid = pd.DataFrame([(k, s) for k in "abc" for s in ("dry", "wet")], columns=["kind", "season"])
    grid["wet"], cell = grid.season == "wet", grid.kind + " " + grid.season
    found = design(right, **grid[cell != empty])
    assert_same_span(found.X, np.eye(5))
    assert len(found.doubts) == 1 and f"is {empty[0]!r}" in found.doubts[0]
    np.testing.assert_array_equal(found.usable(grid), cell != empty)
    np.testing.assert_allclose(found.mean_terms(grid[cell != empty], 5)[0], found.X)
    with pytest.raises(ValueError, match="no estimate for that combination") as caught:
        found.mean_terms(grid, 6)
    assert cell[caught.value.row] == empty


def test_an_empty_cell_gives_the_fit_of_the_other_cells(study):
    table = study.table.assign(season=np.where((study.table.kind != "a") & (study.y > 5), "w", "d"))
    table["cell"] = table.kind + table.season
    with pytest.warns(wm.FitWarning, match="no data where kind is 'a' and season is 'w', so"):
        fit = wm.fit("y ~ x * kind * season", study.sites, table, fixed=GAUSSIAN)
    plain = wm.fit("y ~ x * cell", study.sites, table, fixed=GAUSSIAN)
    assert fit.log_likelihood == pytest.approx(plain.log_likelihood, abs=1e-9)
    np.testing.assert_allclose(*(one.predict(study.sites, data=table) for one in (fit, plain)))
    with pytest.raises(ValueError, match="collinear"):
        wm.fit("y ~ kind * season + cell", study.sites, table, fixed=GAUSSIAN)


@pytest.fixture
def counts(study):
    n = 25 + np.arange(90) % 30
    k = np.rint(n / (1 + np.exp(5 - study.y)))
    assert (k / n * n != k).any()
    return study.table.assign(n=n, k=k, share=k / n, single=np.float32(k / n))


@pytest.mark.parametrize(
    ("left", "trials"),
    [
        ("cbind(k, n - k)", None),
        ("cbind(share * n, (1 - share) * n)", None),
        ("I(share * n)", "n"),
        ("I(single * n)", "n"),
    ],
)
def test_other_ways_to_write_a_binomial_response(study, counts, left, trials, tmp_path):
    counts.loc[3, ["k", "share", "single"]], counts.loc[4, ["k", "n"]] = np.nan, 0
    options = {"family": "binomial", "fixed": KNOWN, "approximation": "laplace"}
    expected = wm.fit("k ~ x", study.sites, counts, trials="n", **options)
    fit = wm.fit(f"{left} ~ x", study.sites, counts, trials=trials, **options)
    fit.save(tmp_path / "fit.wmfit")
    for one in (fit, wm.load(tmp_path / "fit.wmfit")):
        assert one.log_likelihood == pytest.approx(expected.log_likelihood, abs=1e-9)
        assert one.n_observations == 88


@pytest.mark.parametrize(
    ("left", "options", "message"),
    [
        ("cbind(k, n - k)", {"family": "poisson"}, 'needs family="binomial"'),
        ("cbind(k, n - k)", {"trials": "n"}, "leave out trials="),
        ("cbind(k, -1)", {}, "the failures are -1 at site 0"),
        ("cbind(k, 0.5)", {}, "the failures are 0.5 at site 0"),
        ("cbind(k, n, x)", {}, r"must read cbind\(successes, failures\)"),
        ("I(k + 0.001)", {"trials": "n"}, r"\.001 at site 0"),
        ("I(k / 1e8)", {"family": "poisson"}, "whole number"),
    ],
)
def test_what_is_no_count_is_refused(study, counts, left, options, message):
    with pytest.raises(ValueError, match=message):
        wm.fit(f"{left} ~ x", study.sites, counts, **{"family": "binomial"} | options)


@pytest.mark.parametrize("store", [list, np.array])
def test_lists_are_labels(study, store, tmp_path):
    tags = np.fromiter(
        [store(["a", "b"]), "a", store(["c"]), store(["b", "a"]), "a", "d"] * 15, object
    )
    text = ["['a', 'b']", "a", "c", "['a', 'b']", "a", "d"] * 15
    options = {"fixed": GAUSSIAN | {"g.sd": 1.0}, "replicate": "g"}
    fit, plain = (
        wm.fit("y ~ x:g + random(g)", study.sites, study.table.assign(g=g), **options)
        for g in (tags, text)
    )
    fit.save(tmp_path / "fit.wmfit")
    for one in (fit, wm.load(tmp_path / "fit.wmfit")):
        assert one.names == plain.names
        found = one.predict(study.sites, data=study.table.assign(g=tags), replicate="g")
        np.testing.assert_allclose(
            found, plain.predict(study.sites, data=plain.data, replicate="g")
        )


@pytest.mark.parametrize(
    ("condition", "expected"),
    [
        ("FTYPE != 'Coastline'", [0, 1, 1, 1]),
        ("(a > 1) & (b in ('x', 'y'))", [0, 1, 0, 0]),
        ("a > 1 and b not in ('x', 'y')", [0, 0, 1, 0]),
        ("a <= 1 || b %in% c('z')", [1, 0, 1, 0]),
    ],
)
def test_conditions_on_columns_with_gaps(condition, expected):
    table = pd.DataFrame({"FTYPE": ["Coastline", "Canal", "Canal", None], "b": list("xyzx")})
    table["a"] = pd.array([1, 2, 3, None], "Int64")
    assert list(Expression(condition).evaluate(table, {})) == expected
