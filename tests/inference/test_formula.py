import pickle
import warnings

import numpy as np
import pytest

import wmrepro as wm
from wmrepro.formula.parsing import parse


def test_a_formula_is_its_matrix(study):
    fit = wm.WhittleMatern.fit(study.sites, "y ~ x + kind", data=study.table)
    plain = wm.WhittleMatern.fit(study.sites, study.y, X=study.X)
    assert fit.names == ("Intercept", "x", "kind[T.b]", "kind[T.c]")
    np.testing.assert_allclose(fit.beta, plain.beta)
    new = fit.predict(study.sites[:2], data=study.table[:2])
    np.testing.assert_allclose(new, plain.predict(study.sites[:2], study.X[:2]))
    summary = fit.summary(profile=False)
    assert all(part in summary for part in ("kind[T.c]", "practical range", f"{fit.aic:.3f}"))


def test_transforms_keep_their_state(study):
    table = study.table.rename(columns={"x": "air temp"}).set_axis(range(90, 0, -1))
    fit = wm.WhittleMatern.fit(study.sites, "np.log(y) ~ poly(`air temp`, 2)", data=table)
    X = np.vander(study.table.x, 3)
    expected = wm.WhittleMatern.fit(study.sites, np.log(study.y), X=X).predict(
        study.sites[:3], X[:3]
    )
    np.testing.assert_allclose(fit.predict(study.sites[:3], data=table[:3]), expected, rtol=1e-6)


@pytest.mark.parametrize(("formula", "names"), [("y ~ 1", ("Intercept",)), ("y ~ 0", ())])
def test_no_data_are_needed_to_predict_without_covariates(study, formula, names):
    fit = wm.WhittleMatern.fit(study.sites, formula, data=study.table)
    assert fit.names == names
    expected = fit.predict_field(study.sites)[0] + fit.beta.sum()
    np.testing.assert_allclose(fit.predict(study.sites)[0], expected)


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_a_level_without_a_response_is_unknown(study, dtype):
    table = study.table.assign(y=study.table.y.where(study.table.kind != "c"))
    table = table.astype({"kind": dtype, "y": "Float64"})
    fit = wm.WhittleMatern.fit(study.sites, "y ~ kind", data=table)
    assert fit.names == ("Intercept", "kind[T.b]")
    with pytest.raises(ValueError, match=r"kind is 'c' at site \d+, but the fit saw only 'a', 'b'"):
        fit.predict(study.sites, data=table)


def test_columns_are_found():
    parsed = parse(
        "log(y) ~ Temp.C + center(a):C(b) + I(`c d`**2) + bs(e, df=4) + Q('f g') + scale"
    )
    assert parsed.responses == ["y"] and parsed.labels == ["b"]
    assert set(parsed.covariates) == {"Temp.C", "a", "b", "c d", "e", "f g", "scale"}


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ z", "no column 'z'; its columns are x, kind, y"),
        ("x + kind", "must read"),
        ("y ~ (x", "cannot use the formula"),
        ("y ~ nothing(x)", "cannot use the formula"),
        ("kind ~ x", "one numeric response"),
        ("y + x ~ 1", "one numeric response"),
        ("np.log(x) ~ 1", r"np.log\(x\) is nan at site"),
        ("y ~ np.log(x)", r"np.log\(x\) is nan at site"),
        ("y ~ x + I(2 * x + 1)", r"I\(2 \* x \+ 1\) is a linear combination of Intercept, x"),
        ("y ~ .", "name each covariate"),
        ("y ~ same", "same has only one level"),
        ("y ~ x + x^2", r"a power is I\(x\*\*2\)"),
        ("y ~ log(x)**3", r"a power is I\(log\(x\)\*\*3\)"),
        ("y ~ x * x", r"a square is I\(x\*\*2\)"),
        ("y ~ kind - x", "x is not among those before it"),
        ("y ~ x > 0", "inside I"),
        ("y ~ I(x > 0 & x < 1)", "each condition in brackets"),
        ("y ~ I(kind * 2)", r"at site 0, '\w' is not a number"),
        ("y ~ sqrt(x, 2)", "takes 1"),
        ("y ~ max(x, 0)", "pmax"),
        ("y ~ I(factor(x) + 1)", "make labels"),
        ("y ~ C(kind, base='z')", "not among its levels"),
        ("y ~ C(kind, levels=['a', 'b'])", "is 'c' at site"),
        ("y ~ days(kind)", "not a date"),
        ("y ~ C(kind.map({'a': '500', 'b': '1.000', 'c': '1.500'}), Poly)", "thousands"),
        ("y ~ I(kind > '2021-06-01')", "not a date"),
        ("y ~ gaps", "gaps is missing at site 4"),
    ],
)
def test_bad_formulas_are_explained(study, formula, message):
    table = study.table.assign(gaps=study.table.kind.where(study.table.index != 4), same="a")
    with pytest.raises(ValueError, match=message):
        wm.WhittleMatern.fit(study.sites, formula, data=table)


@pytest.mark.parametrize(
    ("formula", "plain"),
    [
        ("log(y) - x ~ as.factor(a) * poly(b, 2) + I(x - x.mean()) + np.where(x > 0, x, 0)", True),
        ("y ~ C(a, contr.treatment(base=2)) + C(b, Sum) + days(d) + I(a %in% c(1, 2))", True),
        ("y ~ x.clip(0, 1)", False),
        ("y ~ np.load(x)", False),
        ("eval(y) ~ 1", False),
        ("y ~ I(x.mean().__class__)", False),
        ("y ~ I(contr.poly.__init__)", False),
    ],
)
def test_which_formulas_are_plain(formula, plain):
    assert all(part.plain for part in parse(formula).parts) == plain


@pytest.mark.parametrize(
    "factor", ["x.rank()", "np.cumsum(x)", "x.groupby(kind).transform('mean')"]
)
def test_a_factor_that_needs_other_rows_fits_but_predicts_nothing(study, factor):
    fit = wm.WhittleMatern.fit(study.sites, f"y ~ {factor}", data=study.table)
    with pytest.raises(ValueError, match="depends on the other rows"):
        fit.predict(study.sites[:1], data=study.table[:1])


def test_new_data_take_the_kinds_of_the_fit(study):
    table = study.table.assign(lanes=np.arange(90) % 3 + 1)
    for formula, fitted in (("y ~ lanes", "category"), ("y ~ lanes", int), ("y ~ C(lanes)", str)):
        fit = wm.WhittleMatern.fit(study.sites, formula, data=table.astype({"lanes": fitted}))
        X = [[1, 2], [1, 3]] if fitted is int else [[1, 1, 0], [1, 0, 1]]
        for kind in (int, float, str, "category"):
            new = table[1:3].astype({"lanes": kind})
            found = pickle.loads(pickle.dumps(fit)).predict(study.sites[:2], data=new)
            np.testing.assert_allclose(found, fit.predict(study.sites[:2], X))


def test_indexes_in_different_orders_are_refused(study):
    y, X = study.table.y, study.table[["x"]]
    for options in (
        {"y": y[::-1], "X": X},
        {"y": "y ~ x", "data": {"y": y, "x": X.x[::-1]}},
        {"y": "y ~ x", "data": study.table, "replicate": study.table.kind.sort_values()},
    ):
        with pytest.raises(ValueError, match="different orders"):
            wm.WhittleMatern.fit(study.sites, **options)
    fit = wm.WhittleMatern.fit(study.sites[10:], y[10:], X=X[10:].reset_index(drop=True))
    with pytest.raises(ValueError, match="different orders"):
        fit.cross_validate(study.table.kind[10:][::-1])


@pytest.mark.parametrize(
    ("formula", "note", "warns"),
    [
        ("count ~ 1", "If these are counts", False),
        ("I(y > 5) ~ 1", "all 0 and 1", False),
        ("y ~ x / count", "The ratio is I(x / count)", True),
        ("y ~ text", "Write C(text)", True),
        ("y ~ date", "count of days", True),
        ("y ~ coded", "coded has the value -9998", True),
    ],
)
def test_what_may_not_be_meant_gets_a_note(study, formula, note, warns):
    table = study.table.assign(
        count=np.arange(90) % 4, coded=study.table.x.mask(study.y > 7, -9998)
    )
    table["date"] = 44348 + table["count"]
    table["text"] = table["count"].astype(str)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = wm.WhittleMatern.fit(study.sites, formula, data=table)
    assert note in " ".join(fit.notes)
    assert any(note in str(warning.message) for warning in caught) == warns
    assert not wm.WhittleMatern.fit(study.sites, "y ~ kind / x + C(text)", data=table).notes


def test_doubled_rows_get_a_note(study):
    rows = np.tile(range(90), 2)
    with pytest.warns(wm.FitWarning, match="90 of the 180 observations repeat"):
        wm.WhittleMatern.fit(study.sites[rows], study.y[rows])
    apart = wm.WhittleMatern.fit(study.sites[rows], study.y[rows], replicate=np.arange(180) < 90)
    assert "repeat" not in " ".join(apart.notes)
