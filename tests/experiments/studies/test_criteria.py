"""Each criterion passes where the theory holds, and fails where it is made not to."""

import numpy as np
import pytest

from experiments.studies import replicates
from experiments.studies.beyond import criteria as splits
from experiments.studies.beyond import tabulation as beyond
from experiments.studies.beyond.profile import DROP, Profile
from experiments.studies.divergence import compute as divergence
from experiments.studies.divergence import criteria as divergence_summary
from experiments.studies.estimation import criteria as estimation
from experiments.studies.laplacian import criteria as laplacian
from experiments.studies.misspecification import compute as misspecification
from experiments.studies.misspecification import criteria as misspecification_summary
from experiments.studies.open_questions import criteria as open_questions


def failed(findings):
    return {finding.claim.partition(".")[2] for finding in findings if not finding.passes}


def ideal_estimates(*, spread=1.0, bias=0.0, kappa_rate=0.0):
    """With kappa known, tau^2 is estimated as tau^2 n / chi^2."""
    rng, sizes = np.random.default_rng(0), np.array([640, 2560, 10240])
    ratio = sizes / rng.chisquare(sizes, (500, 3))
    tau = 0.5 * np.sqrt(1 + bias + spread * (ratio - 1))
    kappa = 2 * np.exp(0.3 * rng.normal(size=(500, 1)) * (sizes / 10240) ** -kappa_rate)
    run = {"alpha": 1, "replicates": 500, "sizes": sizes, "kappa": 2, "tau": 0.5, "length": 10}
    run |= {"least_spread": 0.3, "interpolation_error": None}
    return estimation.Estimates(run | {"values": np.dstack([kappa, tau, np.ones_like(tau)])})


@pytest.mark.parametrize(
    ("fault", "expected"),
    [
        ({}, set()),
        ({"spread": 0.5**0.5}, {"normality"}),
        ({"bias": 0.005}, {"normality"}),
        ({"bias": 0.1}, {"normality", "consistency"}),
        ({"kappa_rate": 0.25}, {"kappa"}),
    ],
)
def test_proposition_3(fault, expected):
    assert failed(estimation.criteria(ideal_estimates(**fault))) == expected


def test_monte_carlo_errors_match_normal_theory():
    study = ideal_estimates()
    for (value, error), relative in (
        (study.variance(), (2 / 500) ** 0.5),
        (study.tau_rmse(), 1000**-0.5),
        (study.kappa_spread(), 1000**-0.5),
        (study.coverage(), (0.05 / 0.95 / 500) ** 0.5),
    ):
        np.testing.assert_allclose(error / value, relative, rtol=0.25)


def test_the_kolmogorov_distance_is_scipys():
    from scipy.stats import kstest

    z = np.random.default_rng(0).normal(0.2, 1, 50)
    assert estimation.kolmogorov_distance(z) == pytest.approx(kstest(z, "norm").statistic)


def test_proposition_2():
    sizes = [10, 40, 160]
    cases = [divergence.describe(1, change, sizes) for change in divergence.CHANGES]
    values = divergence.simulate(sizes, 0, range(100))

    def failures(values, shared=3):
        known = [case | {"exact": case["exact"][:shared]} for case in cases]
        run = {"sizes": sizes, "cases": known, "values": values}
        pairs = [divergence_summary.Divergence(run, index) for index in range(3)]
        return failed(one for pair in pairs for one in divergence_summary.criteria(pair))

    assert failures(values) == set()
    # At the last size, which has no exact value, the bounded divergence grows and the others stop.
    values[:, 0, -1] += 2
    values[:, 1:, -1] = values[:, 1:, -2]
    assert failures(values, shared=2) == {"kappa", "tau", "alpha"}


@pytest.mark.parametrize("alpha", [1, 2])
def test_proposition_4(alpha):
    run = {"sizes": [40, 80], "length": 10, "alphas": [1, 2], "simulated_sites": 640}
    run["values"] = misspecification.simulate(640, 0, range(100))
    kappa, both, smoothness = misspecification.exact_cases(alpha, run["sizes"])

    def findings(case):
        return list(misspecification_summary.criteria(misspecification_summary.Case(run, case)))

    for case in (kappa, both, smoothness):
        assert failed(findings(case)) == set()
        assert any(one.printed_fails for one in findings(case)) == (case is both)
    scale = {"limit", "constant"}
    assert failed(findings(kappa | {"ratios": smoothness["ratios"]})) == {"optimality", *scale}
    assert failed(findings(kappa | {"ratios": both["ratios"]})) == scale
    assert failed(findings(smoothness | {"ratios": kappa["ratios"]})) == {"alpha"}


@pytest.mark.parametrize(
    ("errors", "passes"),
    [([1 / 32, 1 / 64], True), ([1 / 64, 1 / 64], False), ([1 / 16, 1 / 32], False)],
)
def test_section_8(errors, passes):
    run = {"alphas": [1], "divisions": [32, 64], "variances": [1], "leading": 1, "kappa": 2}
    study = laplacian.Convergence(run | {"errors": [errors]})
    assert all(finding.passes for finding in laplacian.criteria(study)) == passes


def split_run(regional_gaps, count=200):
    """Two models, whose losses per site differ by these amounts in 16 regions of 10 sites."""
    values = np.random.default_rng(0).normal(50, 0.1, (count, 2, 16, 2))
    values[:, 1] += 10 * np.reshape(regional_gaps, (-1, 1))
    models = [{"key": key, "label": key, "in_paper": True} for key in ("matern2", "rival")]
    run = {"models": models, "scores": ["RMSE", "MAE"], "counts": [10] * 16, "synthetic": False}
    return run | {"replicates": count, "values": values}


def test_the_interval_over_equal_regions_is_students():
    from scipy.stats import ttest_1samp

    run = split_run(np.linspace(-1, 1.2, 16))
    gaps = (run["values"][:, 1, :, 1] - run["values"][:, 0, :, 1]).mean(axis=0) / 10
    found = splits.Splits(run).difference(1, 1)
    np.testing.assert_allclose(found.regions, ttest_1samp(gaps, 0).confidence_interval())
    assert (found.over_splits, found.over_regions, found.wins) == (1, 0, 1.0)


@pytest.mark.parametrize(
    ("gap", "passes", "words"),
    [
        (0.1, True, "it wins 2 of the 2 comparisons"),
        (0.0, False, "It wins 0 and loses 0 "),
        (-0.1, False, "It wins 0 and loses 2 "),
    ],
)
def test_the_answer_and_the_finding_follow_the_data(gap, passes, words):
    study = splits.Splits(split_run(gap))
    assert [finding.passes for finding in splits.criteria(study)] == [passes] * 2
    assert words in beyond.answer(study)
    assert ("? Yes," if passes else "? No,") in beyond.answer(study)


@pytest.mark.parametrize("run", [split_run(0.1, 12), split_run(0.1) | {"synthetic": True}])
def test_few_splits_or_synthetic_data_give_no_finding(run):
    assert list(splits.criteria(splits.Splits(run))) == []


def test_the_profile_interval_is_closed_or_says_that_it_is_open(tmp_path):
    def profile(centre):
        alphas = [4, 1, 3, 1.5, 2]
        points = [{"alpha": a, "NLL": 20 * np.log((a - 0.5) / (centre - 0.5)) ** 2} for a in alphas]
        replicates.save(tmp_path / "profile.json", points=points)
        return Profile([tmp_path / "profile.json"])

    inside, ends = profile(2.2), 0.5 + 1.7 * np.exp(np.array([-1, 1]) * np.sqrt(DROP / 20))
    np.testing.assert_allclose([inside.best, inside.low, inside.high], [2.2, *ends], atol=2e-3)
    assert "beyond" not in inside.sentence()
    assert "the end of the grid" in profile(5).sentence()
    assert "to beyond 4" in profile(5).sentence()


def test_a_file_of_another_version_is_refused(tmp_path):
    (tmp_path / "run.json").write_text('{"version": 0}')
    with pytest.raises(ValueError, match="version 1"):
        replicates.load(tmp_path / "run.json")


@pytest.mark.parametrize(
    ("bias", "spread", "reach", "failed"),
    [(0, 0.05, 1.96, None), (0.04, 0.05, 3, "bias"), (0, 0.3, 1.96, "RMSE"), (0, 0.05, 1, "cov")],
)
def test_recovery_needs_unbiased_sharp_and_honest_estimates(bias, spread, reach, failed):
    values = 0.4 + bias + np.random.default_rng(0).normal(0, spread, (200, 1))
    ends = [values + side * reach * spread for side in (-1, 1)]
    run = {"truth": {"kappa.lanes": 0.4}, "sites": 1, "edges": 1, "replicates": 200}
    run["values"] = np.stack([values, *ends, np.ones_like(values)], axis=2)
    found = open_questions.criteria(open_questions.Recovery(run))
    failures = [finding.setting for finding in found if not finding.passes]
    assert [text.startswith(failed) for text in failures] == [True] * bool(failed)


@pytest.mark.parametrize(
    ("ratio", "count", "passes"), [(1.1, 200, [1, 1]), (1, 200, [1, 0]), (1.1, 20, [])]
)
def test_the_smooth_field_must_win_on_a_smooth_intensity(ratio, count, passes):
    values = np.ones((count, 2, 2, 5))
    values[:, 1, 0, 0] = ratio * np.random.default_rng(0).lognormal(0, 0.1, count)
    run = {"alphas": [1, 2], "events": 9, "replicates": count, "values": values}
    found = open_questions.intensity_criteria(open_questions.Intensity(run))
    assert [one.passes for one in found] == passes
