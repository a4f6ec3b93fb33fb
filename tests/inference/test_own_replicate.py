"""Predictions of each row in its own replicate, or in a new one."""

import numpy as np
import pytest
from scipy import stats

import wmrepro as wm

HELD = {"kappa": 1.0, "tau": 0.5, "sigma": 0.3}
DAYS = np.array(["mon", "tue", "wed"])


@pytest.fixture(scope="module")
def daily(study):
    day = np.arange(90) % 3
    table = study.table.assign(day=DAYS[day], y=study.replicates[day, np.arange(90)])
    new = table[:6].assign(day=["wed", "sun", "mon", "sun", "sat", "wed"])
    return (
        table,
        study.sites[[0, 1, 2, 1, 1, 5]],
        new.assign(x=new.x.to_numpy()[[0, 1, 2, 1, 1, 5]]),
    )


def dense(field, sites, table, new_sites, new):
    """Universal kriging, with a covariance that is zero between days."""

    def covariance(a, days_a, b, days_b):
        return field.covariance(a, b) * np.equal.outer(list(days_a), list(days_b))

    X, x = (np.column_stack([np.ones(len(one)), one.x]) for one in (table, new))
    inverse = np.linalg.inv(covariance(sites, table.day, sites, table.day) + 0.09 * np.eye(90))
    cross, spread = (
        covariance(new_sites, new.day, sites, table.day),
        np.linalg.inv(X.T @ inverse @ X),
    )
    beta, rest = spread @ X.T @ inverse @ table.y.to_numpy(), x - cross @ inverse @ X
    prior = covariance(new_sites, new.day, new_sites, new.day)
    mean = rest @ beta + cross @ inverse @ table.y.to_numpy()
    return mean, prior - cross @ inverse @ cross.T + rest @ spread @ rest.T


def test_moments_and_draws_are_those_of_dense_kriging(study, daily):
    table, sites, new = daily
    fit = wm.fit("y ~ x + matern()", study.sites, table, replicate="day", fixed=HELD)
    mean, covariance = dense(fit.field, study.sites, table, sites, new)
    sd = np.sqrt(covariance.diagonal())
    for replicate in ("day", list(new.day)):
        found = fit.predict(sites, data=new, replicate=replicate)
        assert np.array(found) == pytest.approx(np.array([mean, sd**2]), rel=1e-8)
    found = fit.predictions(sites, new, replicate="day", threshold=5.0, level=0.9)
    assert list(found["replicate"]) == list(new.day)
    assert found["mean"].to_numpy() == pytest.approx(mean)
    assert found["high"].to_numpy() == pytest.approx(stats.norm.ppf(0.95, mean, sd))
    assert fit.exceedance(sites, 5, data=new, replicate="day") == pytest.approx(
        stats.norm.sf(5, mean, sd)
    )
    assert not fit.predict_field(sites, replicate=new.day)[0][[1, 3, 4]].any()
    draws = fit.sample(sites, new, 20_000, rng=0, replicate="day")
    assert np.abs((draws.mean(axis=0) - mean) / sd).max() < 0.03
    assert np.abs((np.cov(draws.T) - covariance) / np.outer(sd, sd)).max() < 0.04


def test_averaged_intervals_are_those_of_the_named_replicate(study, daily):
    table, sites, new = daily
    fit = wm.fit("y ~ x + matern()", study.sites, table, replicate="day")
    own = np.array(fit.predict_interval(sites, data=new, replicate="day"))
    every = np.array(fit.predict_interval(sites, data=new.drop(columns="day")))
    assert own[:, [0, 2, 5]] == pytest.approx(every[:, [2, 0, 2], [0, 2, 5]])
    mean, variance = fit.predict(sites, data=new, replicate="day")
    widths = (own[1] - own[0]) / (2 * 1.96 * np.sqrt(variance))
    assert np.all((widths[[1, 3, 4]] > 1) & (widths[[1, 3, 4]] < 1.5))
    assert np.abs(own.mean(axis=0) - mean)[[1, 3, 4]].max() < 0.2


def test_rows_of_a_wide_response_are_numbered(study):
    fit = wm.WhittleMatern.fit(study.sites, study.replicates, X=study.X, fixed=HELD)
    every = np.array(fit.predict(study.sites[:3], study.X[:3]))
    own = fit.predict(study.sites[:3], study.X[:3], replicate=[2, 0, 1])
    assert np.array(own) == pytest.approx(every[:, [2, 0, 1], [0, 1, 2]])


def test_an_ignored_misspelt_or_missing_replicate_is_named(study, daily):
    table, sites, new = daily
    fit = wm.fit("y ~ x + matern()", study.sites, table, replicate="day", fixed=HELD)
    with pytest.warns(wm.FitWarning, match='give replicate="day"'):
        assert len(fit.predictions(sites, new)) == 18
    with pytest.warns(wm.FitWarning, match="'Wed' counts as new.* saw 'wed'"):
        fit.predict(sites, data=new, replicate=new.day.str.title())
    with pytest.warns(wm.FitWarning, match="'3' counts as a new replicate, but is not written"):
        fit.predict(sites, data=new, replicate=[3] * 6)
    with pytest.raises(wm.InputError, match="day is missing at site 1"):
        fit.predict(sites, data=new.replace("sun", None), replicate="day")
