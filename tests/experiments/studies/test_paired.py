"""The comparison of two models over the Mondays, on made-up numbers."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal, norm, ttest_rel

import wmrepro as wm
from experiments.studies import design
from experiments.studies.beyond import mondays, tabulation
from experiments.studies.beyond.paired import SCORES, Paired


def fit_with(values, key="model"):
    return {"key": key, "label": key, "each": [dict.fromkeys(SCORES, value) for value in values]}


def test_a_sum_and_its_standard_error_by_hand():
    """The gaps -3, -1, 0 and 2 have squared deviations that sum to 13."""
    gap = Paired(fit_with([97, 499, 30, 12]), fit_with([100, 500, 30, 10]))
    expected = {"difference": -2, "se": (4 * 13 / 3) ** 0.5, "better in": 2, "worse in": 1}
    assert gap.columns() == pytest.approx(expected)


@pytest.mark.parametrize(("score", "scale"), [("NLL", 25), ("LS", 1)])
def test_the_standard_error_and_interval_are_those_of_the_paired_t_test(score, scale):
    rng = np.random.default_rng(0)
    baseline = rng.normal(1000, 100, 25)
    model = baseline + rng.normal(1, 3, 25)
    gap, test = Paired(fit_with(model), fit_with(baseline), score), ttest_rel(model, baseline)
    assert gap.difference == pytest.approx(scale * (model.mean() - baseline.mean()))
    assert gap.difference / gap.error == pytest.approx(test.statistic)
    interval = gap.mean - gap.margin(), gap.mean + gap.margin()
    np.testing.assert_allclose(interval, test.confidence_interval())


def test_two_fits_of_one_model_favour_neither():
    gap = Paired(fit_with([1000 + 1e-5, 900 - 1e-5]), fit_with([1000, 900]))
    assert (gap.better, gap.worse) == (0, 0)


def test_each_replicate_is_scored_as_dense_algebra_scores_it():
    sites, y = design.sites(20), np.random.default_rng(0).normal(size=(3, 20))
    fit = wm.WhittleMatern.fit(sites, y, 1, fixed={"kappa": 2, "tau": 0.5, "sigma": 0.3})
    covariance = design.field(1).covariance(sites) + 0.09 * np.eye(20)
    precision = np.linalg.inv(covariance)
    for day, found in zip(y, mondays.by_replicate(fit, sites, y)["each"], strict=True):
        errors, spreads = precision @ day / np.diag(precision), np.diag(precision) ** -0.5
        assert found["NLL"] == pytest.approx(-multivariate_normal(cov=covariance).logpdf(day))
        assert found["LS"] == pytest.approx(-norm.logpdf(errors, scale=spreads).mean())


@pytest.mark.parametrize(
    ("shift", "verdict", "size"),
    [
        (-5, r"favours $\alpha=2$ over $\alpha=1$", "better by 20.0 ± 2.3 (better in 4 of 4)"),
        (0.5, r"does not tell $\alpha=2$ from $\alpha=1$", "worse by 2.0 ± 2.3 (better in 2 of 4)"),
        (5, r"favours $\alpha=1$ over $\alpha=2$", "worse by 20.0 ± 2.3 (better in 0 of 4)"),
    ],
)
def test_the_words_about_the_contrasts_follow_the_data(shift, verdict, size):
    smooth = 100 + shift + np.array([1, -1, 1, -1])
    fits = [fit_with([100] * 4, "matern1"), *(fit_with(smooth, key) for key in tabulation.SMOOTH)]
    answer = tabulation.answer_of_contrasts(fits)
    assert f"the likelihood {verdict}" in answer
    assert f"the log-likelihood is {size}" in answer
