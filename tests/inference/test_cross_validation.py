import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

import wmrepro as wm
from wmrepro.families.scores import scores

FIXED = {"kappa": 1, "tau": 0.5, "sigma": 0.3}


def dense(total, X, y, folds, beta=None):
    """Universal kriging of each fold by one bordered system, or simple kriging at a given beta."""
    if beta is not None:
        mean, variance = dense(total, X[:, :0], y - X @ beta, folds)
        return mean + X @ beta, variance
    mean, variance = np.full((2, len(y)), np.nan)
    for fold in np.unique(folds):
        used, held = (folds != fold) & ~np.isnan(y), (folds == fold) & ~np.isnan(y)
        zeros = np.zeros((X.shape[1],) * 2)
        system = np.block([[total[np.ix_(used, used)], X[used]], [X[used].T, zeros]])
        right = np.vstack([total[np.ix_(used, held)], X[held].T])
        weights = np.linalg.solve(system, right)
        mean[held] = y[used] @ weights[: used.sum()]
        variance[held] = total.diagonal()[held] - (weights * right).sum(axis=0)
    return mean, variance


def assert_close(result, expected):
    found = (result.mean.ravel(), result.variance.ravel())
    np.testing.assert_allclose(found, expected, rtol=1e-8, atol=0)


@pytest.mark.parametrize("model", [wm.WhittleMatern, wm.GraphLaplacian, wm.IsotropicExponential])
@pytest.mark.parametrize("folds", ["loo", 4, np.tile(["p", "q", "r"], 30)])
@pytest.mark.parametrize("replicates", [1, 3])
def test_folds_are_dense_kriging(study, model, folds, replicates):
    y = study.replicates[:replicates].copy()
    y[-1, 5:9] = np.nan
    fit = model.fit(study.sites, y, X=study.X, fixed=FIXED)
    total = np.kron(np.eye(replicates), fit.field.covariance(study.sites) + 0.09 * np.eye(90))
    for refit, beta in (("coefficients", None), ("none", fit.beta)):
        result = fit.cross_validate(folds, refit=refit)
        X, numbers = np.tile(study.X, (replicates, 1)), np.tile(result.folds, replicates)
        assert_close(result, dense(total, X, y.ravel(), numbers, beta))
        assert result.scores["RMSE"] == pytest.approx(np.nanmean((y - result.mean) ** 2) ** 0.5)


@pytest.mark.parametrize("folds", ["loo", 3, np.repeat([0, 1, 2], 30)])
@pytest.mark.parametrize("refit", ["coefficients", "none", "all"])
def test_replicates_of_a_long_table_have_their_own_folds(study, folds, refit):
    rows, day, y = np.tile(range(30), 3), np.repeat(range(3), 30), study.replicates[:, :30].ravel()
    sites, X = study.sites[rows], study.X[rows]
    fit = wm.WhittleMatern.fit(sites, y, X=X, replicate=day, fixed=FIXED)
    total = fit.field.covariance(sites) * (day == day[:, None]) + 0.09 * np.eye(90)
    result = fit.cross_validate(folds, refit=refit)
    assert_close(result, dense(total, X, y, result.folds, fit.beta if refit == "none" else None))


@pytest.mark.parametrize("sigma", [0, 0.3])
def test_a_site_with_nearly_all_the_leverage_is_still_exact(study, sigma):
    X = np.column_stack([study.X, np.where(np.arange(90) == 7, 1, 1e-5 * study.table.x**2)])
    fit = wm.WhittleMatern.fit(study.sites, study.y, 1, X=X, fixed=FIXED | {"sigma": sigma})
    total = fit.field.covariance(study.sites) + sigma**2 * np.eye(90)
    assert_close(fit.cross_validate("loo"), dense(total, X, study.y, np.arange(90)))


@pytest.mark.parametrize("refit", ["coefficients", "all"])
@pytest.mark.parametrize("folds", ["loo", 3])
def test_a_level_that_only_one_fold_has_is_not_scored(study, folds, refit):
    X = np.column_stack([study.X, np.arange(90) == 7])
    fit = wm.WhittleMatern.fit(study.sites, study.y, X=X, fixed=FIXED)
    with pytest.warns(wm.FitWarning, match="1 of the 90 .* first at site 7"):
        result = fit.cross_validate(folds, refit=refit)
    total = fit.field.covariance(study.sites) + 0.09 * np.eye(90)
    without = np.where(X[:, -1], np.nan, study.y)
    assert_close(result, dense(total, study.X, without, result.folds))
    with pytest.raises(ValueError, match="90 of the 90"):
        wm.WhittleMatern.fit(study.sites, "y ~ kind", data=study.table).cross_validate(
            study.table.kind
        )


def test_refitting_all_is_a_fit_to_the_other_folds(study):
    options = {"reml": True, "bounds": {"kappa": (0.1, 0.5)}}
    result = wm.WhittleMatern.fit(study.sites, study.y, X=study.X, **options).cross_validate(
        3, refit="all"
    )
    held = result.folds == 1
    rest = wm.WhittleMatern.fit(study.sites[~held], study.y[~held], X=study.X[~held], **options)
    expected = rest.predict(study.sites[held], study.X[held], noise=True)
    np.testing.assert_allclose((result.mean[held], result.variance[held]), expected, rtol=1e-5)
    with pytest.raises(ValueError, match="refit must be"):
        rest.cross_validate(refit=True)


def test_columns_of_noise_improve_only_the_score_that_holds_them_fixed(study):
    def error(X, refit):
        fit = wm.WhittleMatern.fit(study.sites, study.y, X=X, fixed=FIXED)
        return fit.cross_validate("loo", refit=refit).scores["RMSE"]

    noisy = np.hstack([study.X, np.random.default_rng(0).normal(size=(90, 20))])
    assert error(noisy, "none") < error(study.X, "none")
    assert error(noisy, "coefficients") > error(study.X, "coefficients")


def test_random_folds_are_balanced_and_ignore_the_order_of_rows(study):
    rows = np.random.default_rng(0).permutation(90)
    fit, shuffled = (wm.WhittleMatern.fit(study.sites[r], study.y[r]) for r in (slice(None), rows))
    folds = fit.cross_validate(4).folds
    assert sorted(np.bincount(folds)) == [22, 22, 23, 23]
    np.testing.assert_array_equal(shuffled.cross_validate(4).folds, folds[rows])
    assert (fit.cross_validate(4, rng=1).folds != folds).any()
    for bad in (1, 91, 2.5, "all", np.zeros(90), np.arange(5)):
        with pytest.raises(ValueError, match="folds"):
            fit.cross_validate(bad)


def test_scores_are_their_definitions():
    law, y = norm(1.0, 2.0), -0.5
    crps = quad(lambda x: law.cdf(x) ** 2, -30, y)[0] + quad(lambda x: law.sf(x) ** 2, y, 30)[0]
    to_data = quad(law.cdf, -30, y)[0] + quad(law.sf, y, 30)[0]
    to_itself = 2 * quad(lambda x: law.cdf(x) * law.sf(x), -30, 30)[0]
    scrps = to_data / to_itself + np.log(to_itself) / 2
    expected = {"RMSE": 1.5, "MAE": 1.5, "LS": -law.logpdf(y), "CRPS": crps, "SCRPS": scrps}
    assert scores([y, np.nan], [1.0, 0.0], 4.0) == pytest.approx(expected)
    with pytest.raises(ValueError, match="prediction 1"):
        scores([0, 0], [0, 0], [1, 0])


class Thirds:
    """It has the two methods of scikit-learn's splitters."""

    def get_n_splits(self):
        return 3

    def split(self, X):
        labels = np.arange(len(X)) % 3
        return ((np.flatnonzero(labels != k), np.flatnonzero(labels == k)) for k in range(3))


def test_the_splits_of_scikit_learn_are_folds(study):
    fit = wm.WhittleMatern.fit(study.sites, study.y, X=study.X, fixed=FIXED)
    labels, splits = np.arange(90) % 3, Thirds().split(study.X)
    pairs, expected = list(Thirds().split(study.X)), fit.cross_validate(labels)
    masks = [(labels != k, labels == k) for k in range(3)]
    for folds in (splits, pairs, masks, Thirds()):
        np.testing.assert_array_equal(fit.cross_validate(folds).mean, expected.mean)
    for folds, message in (
        (splits, "used up"),
        ([(labels < 2, labels > 0)], "split 0 .* both trains on and tests site 1"),
        ([(labels < 0, labels > 0)], "split 0 .* trains on no observation"),
        ([(labels < 2, labels < 0)], "test no observation"),
        ([*pairs, pairs[1]], "test site 1 2 times"),
        ([(train + 1, test) for train, test in pairs], "from 0 to 89"),
    ):
        with pytest.raises(ValueError, match=message):
            fit.cross_validate(folds)
