import numpy as np
import pytest

import wmrepro as wm
from wmrepro.inference.formula import parse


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
        ("y ~ gaps", "gaps is missing at site 4"),
    ],
)
def test_bad_formulas_are_explained(study, formula, message):
    table = study.table.assign(gaps=study.table.kind.where(study.table.index != 4), same="a")
    with pytest.raises(ValueError, match=message):
        wm.WhittleMatern.fit(study.sites, formula, data=table)
