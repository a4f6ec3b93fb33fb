"""The lognormal family, against Gaussian fits of the logarithm and SciPy's distribution."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import wmrepro as wm

GRAPH = wm.MetricGraph([[0, 1], [1, 2], [2, 0], [2, 3]], [3.0, 4.0, 2.0, 5.0])
NEW, AT = GRAPH.locations([0, 3], [1.0, 2.5]), {"x": [0.0, 1.0], "size": [1.0, 2.0]}

pytestmark = pytest.mark.filterwarnings("ignore::wmrepro.FitWarning")


@pytest.fixture(scope="module")
def data():
    rng, n = np.random.default_rng(0), 60
    edge = rng.integers(4, size=n)
    sites, x = GRAPH.locations(edge, rng.random(n) * GRAPH.lengths[edge]), rng.normal(size=n)
    eta = 2 + x / 2 + wm.WhittleMatern(GRAPH, 1.0, 0.5).sample(sites, rng=rng)
    table = pd.DataFrame({"x": x, "y": np.exp(rng.normal(eta, 0.5)), "day": np.arange(n) % 2})
    return sites, table.assign(size=rng.uniform(1, 2, n))


def both(data, right, **options):
    ours = wm.fit(f"y ~ {right}", *data, family="lognormal", **options)
    return ours, wm.fit(f"log(y) ~ {right}", *data, **options)


@pytest.mark.parametrize(
    ("right", "options"),
    [
        ("x + offset(log(size))", {}),
        ("x", {"weights": "size", "errors": 0.1, "reml": True, "replicate": "day"}),
    ],
)
def test_it_is_the_gaussian_fit_of_the_logarithm(data, right, options):
    ours, logged = both(data, right, **options)
    pd.testing.assert_frame_equal(
        ours.estimates(profile=False), logged.estimates(profile=False), check_exact=True
    )
    assert_array_equal(ours.predict(NEW, data=AT), logged.predict(NEW, data=AT))
    assert_array_equal(ours.residuals(), logged.residuals())
    assert_allclose(ours.exceedance(NEW, 9, data=AT), logged.exceedance(NEW, np.log(9), data=AT))
    for noise in (False, True):
        ends = ours.predict_interval(NEW, data=AT, scale="response", noise=noise)
        assert_allclose(np.log(ends), logged.predict_interval(NEW, data=AT, noise=noise))
    logs = np.log(data[1].y)
    assert ours.log_likelihood == pytest.approx(logged.log_likelihood - logs.sum(), rel=1e-13)
    scores = ours.cross_validate().scores, logged.cross_validate().scores
    assert scores[0]["LS"] == pytest.approx(scores[1]["LS"] + logs.mean())


def test_a_mean_is_that_of_a_measurement(data, tmp_path):
    ours, logged = both(data, "x")
    centre, variance = logged.predict(NEW, data=AT, noise=True)
    law = stats.lognorm(np.sqrt(variance), scale=np.exp(centre))
    ours.save(tmp_path / "fit.wmfit")
    table = wm.load(tmp_path / "fit.wmfit").predictions(NEW, AT)
    assert_allclose(
        table[["mean", "median", "sd_with_noise"]].T, [law.mean(), law.median(), law.std()]
    )
    average = ours.average([0] * 4, AT, at=NEW, scale="response", size=50)
    assert average["mean"].item() == pytest.approx(law.mean().mean())


def test_a_zero_is_refused_and_a_logged_response_gets_advice(data):
    sites, table = data
    with pytest.raises(wm.InputError, match=r"is 0 at site 4.*censored.*tweedie"):
        wm.fit(
            "y ~ x", sites, table.assign(y=table.y.mask(table.index == 4, 0)), family="lognormal"
        )
    with pytest.warns(wm.FitWarning, match='family="lognormal"'):
        wm.fit("log(y) ~ 1", *data).predict(NEW, scale="response")
