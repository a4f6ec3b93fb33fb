import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

import wmrepro as wm
from wmrepro.inference.scores import scores


@pytest.mark.parametrize("model", [wm.WhittleMatern, wm.GraphLaplacian, wm.IsotropicExponential])
@pytest.mark.parametrize("folds", ["loo", 4, np.tile(["p", "q", "r"], 30)])
def test_folds_are_plain_gaussian_conditioning(study, model, folds):
    y = study.replicates[:2].copy()
    y[1, 5:9] = np.nan
    fit = model.fit(study.sites, y, X=study.X, fixed={"kappa": 1, "tau": 0.5, "sigma": 0.3})
    result, trend = fit.cross_validate(folds), study.X @ fit.beta
    total = fit.field.covariance(study.sites) + 0.09 * np.eye(90)
    np.testing.assert_array_equal(np.isnan(result.mean), np.isnan(y))
    for row, site in [(0, 6), (1, 0), (1, 77)]:
        used = (result.folds != result.folds[site]) & ~np.isnan(y[row])
        weights = np.linalg.solve(total[np.ix_(used, used)], total[used, site])
        mean = trend[site] + weights @ (y[row] - trend)[used]
        variance = total[site, site] - weights @ total[used, site]
        assert [result.mean[row, site], result.variance[row, site]] == pytest.approx(
            [mean, variance]
        )
    assert result.scores["RMSE"] == pytest.approx(np.nanmean((y - result.mean) ** 2) ** 0.5)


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
