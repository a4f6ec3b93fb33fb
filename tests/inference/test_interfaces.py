"""One pipeline serves every entry point, term, family and kind of table."""

import pickle
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import stats
from scipy.sparse import csr_array

import wmrepro as wm
from wmrepro import families
from wmrepro._parameters import Parameter
from wmrepro.families.gamma import Gamma
from wmrepro.terms import TERMS
from wmrepro.terms.basis import Basis, BasisTerm

pytestmark = pytest.mark.filterwarnings("ignore::wmrepro.FitWarning")

KNOWN = {"kappa": 1.0, "tau": 0.5}


@pytest.mark.parametrize(
    ("term", "method", "arguments"),
    [
        ("matern(1, 'stationary')", wm.WhittleMatern, (1, "stationary")),
        ("isotropic()", wm.IsotropicExponential, ()),
        ("laplacian(1, weighted=FALSE)", wm.GraphLaplacian, (1, False)),
    ],
)
def test_a_term_fits_as_its_models_own_method_does(study, term, method, arguments, tmp_path):
    own = method.fit(study.sites, "y ~ x", *arguments, data=study.table)
    wm.fit(f"y ~ x + {term}", study.sites, study.table).save(tmp_path / "fit.wmfit")
    fit = wm.load(tmp_path / "fit.wmfit")
    assert type(fit.field) is method and fit.log_likelihood == pytest.approx(own.log_likelihood)
    assert f"{term.partition('(')[0]}.kappa" in fit.summary(profile=False)
    pd.testing.assert_frame_equal(
        *(f.scores().reset_index(drop=True) for f in (fit, own)), rtol=1e-6
    )


def test_the_competitors_add_to_other_fields(study):
    fixed = {
        f"{term}.{n}": x for term in ("isotropic", "laplacian", "matern") for n, x in KNOWN.items()
    }
    formula = "y ~ 0 + isotropic() + laplacian() + matern()"
    fit = wm.fit(formula, study.sites, study.table, fixed=fixed | {"sigma": 0.3})
    parts = wm.IsotropicExponential(study.graph, **KNOWN), wm.WhittleMatern(study.graph, **KNOWN)
    parts += (wm.GraphLaplacian(study.graph, **KNOWN, sites=study.sites),)
    total = sum(part.covariance(study.sites) for part in parts) + 0.09 * np.eye(90)
    assert fit.log_likelihood == pytest.approx(stats.multivariate_normal(cov=total).logpdf(study.y))
    with pytest.raises(ValueError, match="only at vertices, so it fits no events"):
        wm.fit("~ laplacian()", study.sites, family="cox")


class Slope(BasisTerm):
    """One coefficient with a normal prior."""

    @classmethod
    def from_call(cls, call):
        term = cls("slope")
        term.columns, term.effect_names = [call.expression()], ["all"]
        return term

    def bind(self, inputs):
        pass

    def basis(self, inputs, n_sites, pooled=False):
        (rows, values), column = inputs[self.columns[0].name], np.zeros((n_sites, 1))
        column[rows, 0] = values
        return Basis(csr_array(column), csr_array((n_sites, 0)))


def test_a_new_basis_term_needs_only_its_design(study, monkeypatch, tmp_path):
    monkeypatch.setitem(TERMS, "slope", Slope)
    fixed, x = KNOWN | {"slope.sd": 0.7, "sigma": 0.3}, study.table.x.to_numpy()
    wm.fit("y ~ 0 + slope(x)", study.sites, study.table, fixed=fixed).save(tmp_path / "fit")
    fit = wm.load(tmp_path / "fit")
    signal = wm.WhittleMatern(study.graph, **KNOWN).covariance(study.sites) + 0.49 * np.outer(x, x)
    inverse = np.linalg.inv(total := signal + 0.09 * np.eye(90))
    assert fit.log_likelihood == pytest.approx(stats.multivariate_normal(cov=total).logpdf(study.y))
    expected = signal @ inverse @ study.y, np.diag(signal - signal @ inverse @ signal)
    np.testing.assert_allclose(fit.predict(study.sites, data=study.table), expected, rtol=1e-7)
    held_out = study.y - inverse @ study.y / inverse.diagonal()
    np.testing.assert_allclose(fit.cross_validate("loo").mean, held_out, rtol=1e-7)


class GammaByShape(Gamma):
    """The gamma family, with a parameter that is not called sigma."""

    name, parameters = "by_shape", {"shape": Parameter("shape", (0.01, 1e5), start=3.0)}
    sigma = property(lambda self: self.shape**-0.5)


def test_a_new_family_may_have_parameters_of_its_own(study, monkeypatch, tmp_path):
    monkeypatch.setitem(families._BY_NAME, "by_shape", GammaByShape())
    usual = wm.fit("y ~ x + kind", study.sites, study.table, family="gamma", fixed={"kappa": 1.0})
    fit = wm.fit("y ~ x + kind", study.sites, study.table, family="by_shape", fixed={"kappa": 1.0})
    fit.save(tmp_path / "fit")
    shape = (fit := wm.load(tmp_path / "fit")).parameters(profile=False)["shape"]
    assert shape.value == pytest.approx(usual.sigma**-2, rel=1e-3) and shape.low < shape.high
    assert "shape" in fit.summary(profile=False)
    assert fit.cross_validate(2).scores == pytest.approx(usual.cross_validate(2).scores, rel=1e-3)


@pytest.mark.parametrize("convert", [pl.from_pandas, pa.Table.from_pandas])
def test_polars_and_arrow_tables_work_wherever_pandas_ones_do(study, convert):
    plain = study.table.assign(day=["mon", "tue"] * 45, w=1.0 + np.arange(90) % 3)
    results, labels = [], pd.DataFrame({"part": list("aabbcc"), "x": 0.0, "kind": "a"})
    for table, edges in ((plain, labels), (convert(plain), convert(labels))):
        options = {"weights": table["w"], "replicate": "day", "fixed": KNOWN}
        fit = wm.fit("y ~ x + random(kind)", study.sites, table, **options)
        X = table[["x", "w"]] if table is plain else table.select(["x", "w"])
        arrays = wm.WhittleMatern.fit(study.sites, table["y"], X=X, fixed=KNOWN)
        assert arrays.names == ("x", "w") and list(fit.data) == ["y", "x", "kind"]
        results.append(
            [
                fit.predictions(study.sites, table, replicate=table["day"]),
                fit.average(edges["part"], edges),
                fit.scores(table["kind"]),
                arrays.predictions(study.sites, X),
                wm.variogram(study.sites, table["y"], replicate=table["day"]),
            ]
        )
    for one, other in zip(*results, strict=True):
        pd.testing.assert_frame_equal(one, other, check_names=False, check_dtype=False)


@pytest.mark.parametrize(
    ("formula", "options", "found"),
    [
        ("y ~ log(x)", {}, ("first negative", "log(x)", None)),
        ("y ~ nothing", {}, (None, "nothing", None)),
        ("y ~ 1", {"weights": "x"}, ("first negative", None, "weights")),
        ("y ~ 1", {"trials": "x"}, (None, None, "trials")),
        ("y ~ 1", {"family": "poison"}, (None, None, "family")),
    ],
)
def test_errors_carry_their_row_column_and_option(study, formula, options, found):
    with pytest.raises(wm.InputError) as caught:
        wm.fit(formula, study.sites, study.table, **options)
    error = pickle.loads(pickle.dumps(caught.value))
    row = found[0] and int(np.argmax(study.table.x < 0))
    assert (error.row, error.column, error.option) == (row, *found[1:])
    text = wm.Message(error).reworded({"trials": "--n"}, lambda row: f"line {row + 2}")
    assert (
        (f"in line {row + 2}" in text) if found[0] else ("--n is" in text) == ("trials" in options)
    )


def test_a_warning_points_at_the_callers_line(study):
    with warnings.catch_warnings(record=True, action="always") as caught:
        wm.fit("y ~ x / y2", study.sites, study.table.assign(y2=np.arange(90.0)), fixed=KNOWN)
    assert [one.filename for one in caught] == [__file__]


def test_compare_scores_all_fits_on_the_same_folds(study):
    fits = [wm.fit(text, study.sites, study.table, fixed=KNOWN) for text in ("y ~ 1", "y ~ x")]
    table = wm.compare(fits, 3)
    assert list(table.index) == ["y ~ 1", "y ~ x"] and table.converged.all()
    assert table.LS.tolist() == [fit.cross_validate(3).scores["LS"] for fit in fits]
    twice = wm.compare({"a": fits[0], "b": fits[0]}, rng=np.random.default_rng(1))
    assert twice.loc["a"].equals(twice.loc["b"].rename("a"))
    with pytest.raises(ValueError, match="fits 0 and 1 differ in their sites or their responses"):
        wm.compare([fits[0], wm.fit("log(y) ~ 1", study.sites, study.table, fixed=KNOWN)])


def test_each_row_is_predicted_in_its_own_replicate(study):
    table = study.table.assign(day=["mon", "tue"] * 45)
    fit = wm.fit("y ~ x", study.sites, table, replicate="day", fixed=KNOWN)
    own = fit.predictions(study.sites, table, replicate=fit.replicate_column)
    for day in (0, 1):
        mean = fit.predict(study.sites[day::2], data=study.table[day::2])[0]
        np.testing.assert_array_equal(own["mean"][day::2], mean[day])


def test_a_formula_says_what_a_fit_will_need():
    formula = wm.Formula("log(y) ~ x + C(k) + (1 | g) + tailup() + matern(1.5)")
    assert (formula.responses, formula.covariates, formula.groups) == (["y"], ["x", "k"], ["g"])
    assert formula.labels == ["k", "g"] and formula.follows_flow
    assert formula.fields["matern"] == {"alpha": 1.5, "uniform": True, "boundary": "kirchhoff"}
    assert formula.is_linear() and not formula.is_linear(noise=False)
    assert not wm.Formula("y ~ isotropic()").is_linear()
