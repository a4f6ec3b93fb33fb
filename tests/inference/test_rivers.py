"""Real rivers, in the folder that WMREPRO_NETWORKS names."""

import json

import numpy as np
import pandas as pd
import pytest

import wmrepro as wm
from wmrepro.cli import main

pytestmark = pytest.mark.filterwarnings("ignore:tailup.kappa ended on its lower bound")
TERMS = {"tailup": "tailup(weights=afvArea)", "taildown": "taildown()"}
every_model = pytest.mark.parametrize("tails", ["tailup", "taildown", "tailup_taildown"])


@pytest.fixture
def middle_fork(real, tails):
    graph = wm.read_graph(real("middlefork/edges.gpkg"))
    data, new = (
        wm.read_measurements(real(f"middlefork/{n}.gpkg"), graph) for n in ("sites", "pred1km")
    )
    formula = " + ".join(["Summer_mn ~ ELEV_DEM + AREAWTMAP", *map(TERMS.get, tails.split("_"))])
    ssn2 = json.loads(real("middlefork/ssn2.json").read_text())[f"{tails}_ml"]
    return lambda **options: wm.fit(formula, data.sites, data.table, **options), new, ssn2


@every_model
def test_at_the_parameters_of_ssn2(middle_fork, tails):
    fit_with, new, ssn2 = middle_fork
    theirs = ssn2["default_fit"]
    fixed = {"sigma": theirs["covariance"]["nugget"] ** 0.5}
    for tail in tails.split("_"):
        variance, reach = (theirs["covariance"][tail][name] for name in ("de", "range"))
        fixed |= {f"{tail}.kappa": 1 / reach, f"{tail}.tau": (reach / (2 * variance)) ** 0.5}
    fit = fit_with(fixed=fixed)
    mean, variance = fit.predict(new.sites, data=new.table, noise=True)
    left_out = fit.cross_validate("loo")
    for name, ours in {
        "log_likelihood": fit.log_likelihood,
        "pred1km": mean,
        "pred1km_sd_with_noise": np.sqrt(variance),
        "leave_one_out": left_out.mean,
        "leave_one_out_sd_with_noise": np.sqrt(left_out.variance),
    }.items():
        np.testing.assert_allclose(ours, theirs[name], rtol=0, atol=1e-6, err_msg=name)


@every_model
def test_the_maximum_of_ssn2(middle_fork, tails):
    fit_with, _, ssn2 = middle_fork
    fit, slack = fit_with(), 0.02 if "_" in tails else 1e-4
    assert fit.converged and abs(fit.log_likelihood - ssn2["maximum"]["log_likelihood"]) < slack
    np.testing.assert_allclose(fit.beta, list(ssn2["maximum"]["coefficients"].values()), rtol=1e-2)


@pytest.mark.parametrize(
    ("tail", "mixing", "kappa"),
    [("tailup", "variance", 0.3), ("tailup", "even", 0.3), ("taildown", "even", 1.0)],
)
def test_one_command_fits_a_braided_river(real, tmp_path, tail, mixing, kappa):
    path, rng = real("newhope/flowlines.gpkg"), np.random.default_rng(0)
    graph = wm.read_graph(path, unit="km")
    edge = rng.integers(graph.n_edges, size=1500)
    sites = graph.locations(edge, rng.random(1500) * graph.lengths[edge])
    options = {"weights": "DivDASqKM", "mixing": mixing, "reverse": tail == "taildown"}
    y = wm.Directional(graph, kappa, 1.3, **options).sample(sites, rng=rng)
    table = pd.DataFrame(sites.coordinates(), columns=["x", "y"])
    table.assign(t=10 + y + rng.normal(0, 0.3, 1500)).to_csv(tmp_path / "t.csv", index=False)
    words = ["fit", path, tmp_path / "t.csv", "--unit", "km", "--out", tmp_path / "out"]
    formula = f't ~ {tail}(weights=DivDASqKM, mixing="{mixing}")'
    assert main([*map(str, words), "--formula", formula]) == 0
    found = json.loads((tmp_path / "out/estimates.json").read_text())
    assert ['mixing="even"' in note for note in found["notes"]] == [True] * (mixing == "variance")
    for name, truth in {"kappa": kappa, "tau": 1.3, "sigma": 0.3}.items():
        estimate = found["parameters"][name]
        assert abs(estimate["value"] - truth) < 3.5 * estimate["standard_error"] < truth / 2
    with pytest.raises(ValueError, match=r"SLOPE is -9998 on edge \d+"):
        wm.Directional(graph, 0.3, 1.3, weights="SLOPE")
