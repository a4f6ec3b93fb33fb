"""Each study's computation, against a route that shares nothing with it."""

import argparse
import math

import numpy as np
import pytest
from scipy.linalg import eigvalsh

import wmrepro as wm
from experiments.studies import design, replicates
from experiments.studies.beyond import mondays, splits
from experiments.studies.divergence import compute as divergence
from experiments.studies.estimation import compute as estimation
from experiments.studies.laplacian import compute as laplacian
from experiments.studies.misspecification import compute as misspecification
from experiments.studies.misspecification.criteria import lattice_loss


def test_designs_are_nested_and_evenly_spaced():
    small, large = design.sites(40), design.sites(160)
    assert np.array_equal(small.edge, large.edge[:40])
    assert np.array_equal(small.distance, large.distance[:40])
    for edge, length in enumerate(design.GRAPH.lengths):
        gaps = 16 * np.diff([0, *np.sort(large.distance[large.edge == edge]), length])
        np.testing.assert_allclose(gaps[1:-1], 1)
        np.testing.assert_allclose(np.sort(gaps[[0, -1]]), [1 / 3, 2 / 3])


@pytest.mark.parametrize("n", [0, 5, 30, 64])
def test_a_size_that_cannot_be_nested_is_refused(n):
    with pytest.raises(ValueError, match=f"power of two sites, not {n}"):
        design.sites(n)


@pytest.mark.parametrize(
    "simulate",
    [
        lambda numbers: estimation.by_fitting(2, [20, 40], 1, numbers),
        lambda numbers: estimation.dense_draws(1.5, 20, 1, numbers).T,
        lambda numbers: divergence.simulate([20, 40], 1, numbers),
        lambda numbers: misspecification.simulate(20, 1, numbers),
        lambda numbers: np.array([splits.random_folds(30, 1, number) for number in numbers]),
    ],
)
def test_the_number_of_jobs_changes_no_digit(simulate):
    shares = [replicates.share(argparse.Namespace(job=j, jobs=3, replicates=5)) for j in (2, 0, 1)]
    parts = [{"replicates": list(share), "values": simulate(share)} for share in shares]
    whole = simulate(range(5))
    assert np.array_equal(replicates.gather(parts)["values"], whole)
    assert len(np.unique(whole, axis=0)) == 5
    with pytest.raises(ValueError, match="missing"):
        replicates.gather(parts[:2])


def test_more_jobs_than_replicates_are_refused():
    with pytest.raises(ValueError, match="among 6 for 5 replicates"):
        replicates.share(argparse.Namespace(job=0, jobs=6, replicates=5))


def test_interpolation_finds_the_estimates_of_fit_also_on_the_bounds():
    sites = design.sites(40)
    draws = np.column_stack([design.field(2, k).sample(sites, rng=3) for k in (0.02, 2, 50)])
    found = estimation.by_interpolation(2, [20, 40], draws)
    direct = [[estimation.fit(sites[:n], y[:n], 2) for n in (20, 40)] for y in draws.T]
    np.testing.assert_allclose(found, direct, rtol=1e-4)
    np.testing.assert_allclose(found[[0, 2], 1, 0], estimation.KAPPA_BOUNDS)
    assert estimation.interpolation_error(2, [20, 40], draws[:, 1], 1.05 * found[1]) > 1e-2


def test_the_least_spread_is_the_limit_of_the_dense_fisher_information():
    sites, step = design.sites(160), 1e-4
    low, middle, high = (
        design.field(2, design.KAPPA * math.exp(shift)).covariance(sites)
        for shift in (-step, 0, step)
    )
    information = np.sum(eigvalsh((high - low) / (2 * step), middle) ** 2) / 2
    assert estimation.least_spread(2) == pytest.approx(information**-0.5, rel=1e-3)


def test_the_divergence_of_a_rescaled_field_has_its_closed_form():
    found = divergence.exact(design.field(2), design.field(2, tau=1.0), design.sites(40))
    assert found == pytest.approx(20 * (3 - math.log(4)))


def test_the_whole_path_bounds_the_series_on_an_interval_tightly():
    graph = wm.MetricGraph([(0, 1)], [10.0])
    excess = (1 + 5 / (4 + (np.arange(10**6) * math.pi / 10) ** 2)) ** 2 - 1
    bound = divergence.whole_path(wm.WhittleMatern(graph, 2, 1), wm.WhittleMatern(graph, 3, 1))
    assert 0 < bound - np.sum(excess - np.log1p(excess)) / 2 < 1e-6


def test_error_ratios_are_those_of_the_predictors_written_out():
    true, presumed = (
        field.covariance(design.sites(20)) for field in (design.field(1), design.field(2, 3, 1))
    )
    right, wrong = (
        np.hstack([-np.linalg.solve(one[:10, :10], one[:10, 10:]).T, np.eye(10)])
        for one in (true, presumed)
    )
    definitions = {
        "loss": (wrong @ true @ wrong.T, right @ true @ right.T),
        "reverse_loss": (right @ presumed @ right.T, wrong @ presumed @ wrong.T),
        "scale": (right @ presumed @ right.T, right @ true @ right.T),
        "reverse_scale": (wrong @ true @ wrong.T, wrong @ presumed @ wrong.T),
    }
    found = misspecification.error_ratios(true, presumed, 10)
    for name, (above, below) in definitions.items():
        ratios = np.linalg.eigvals(np.linalg.solve(below, above)).real
        np.testing.assert_allclose(found[name], [ratios.min(), ratios.max()], rtol=1e-8)


@pytest.mark.parametrize(("alpha", "presumed"), [(1, 2), (2, 1)])
def test_the_lattice_loss_is_met_on_a_finely_observed_circle(alpha, presumed):
    circle = wm.MetricGraph([(0, 0)], [100.0])
    points = circle.locations(0, [*range(100), 0.5])
    covariances = (
        wm.WhittleMatern(circle, 0.02, 1, one).covariance(points) for one in (alpha, presumed)
    )
    loss = misspecification.error_ratios(*covariances, 100)["loss"][1]
    assert loss == pytest.approx(lattice_loss(alpha, presumed), rel=2e-3)


def test_the_laplacian_is_exact_where_every_degree_is_two():
    field = wm.WhittleMatern(wm.MetricGraph([(0, 0)], [3.0]), 1.3, 0.7, 1)
    assert laplacian.largest_error(field, 2, laplacian.mesh(field.graph, 2)) < 1e-13


def test_the_first_order_term_gives_every_entry_of_the_error():
    field, sites = design.field(1), laplacian.mesh(design.GRAPH, 2)
    error = laplacian.approximation(field, 256).covariance(sites) - field.covariance(sites)
    leading = laplacian.leading_error(field, sites)
    assert np.abs(256 * error - leading).max() < np.abs(leading).max() * design.KAPPA / 256


def test_regions_partition_the_sites_and_their_losses_add_up_to_the_scores():
    sites, folds = design.sites(80), splits.random_folds(80, 0, 0)
    rng = np.random.default_rng(0)
    y = design.field(1).sample(sites, rng=rng)
    parts = splits.regions(rng.random((80, 2)))
    assert sorted(np.concatenate(parts)) == list(range(80))
    assert np.bincount(folds).tolist() == [16] * 5
    fit = wm.WhittleMatern.fit(sites, y, 1, fixed={"kappa": 2, "tau": 0.5, "sigma": 0.1})
    means = splits.regional_losses(fit, y, folds, parts).sum(axis=0) / 80
    expected = fit.cross_validate(folds).scores
    np.testing.assert_allclose([means[0] ** 0.5, *means[1:]], list(expected.values()))


def test_contrasts_keep_the_daily_variation_and_nothing_that_lasts():
    rng = np.random.default_rng(0)
    daily, lasting = rng.normal(size=(6, 9)), 10 * rng.normal(size=9)
    daily -= daily.mean(axis=0)
    contrasts = mondays.responses(daily + lasting)["contrasts"]
    assert contrasts.shape == (5, 9)
    np.testing.assert_allclose(contrasts.T @ contrasts, daily.T @ daily, atol=1e-12)
    share = lasting.var() / (lasting.var() + daily.var())
    assert mondays.lasting_share(daily + lasting) == pytest.approx(share)
