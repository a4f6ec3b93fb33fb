import json
import os
import shlex
import signal
import time
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import wmrepro as wm
from wmrepro import _progress
from wmrepro.cli import main
from wmrepro.cli.commands import fit as fit_command
from wmrepro.cli.inputs import study

FIT = "fit roads.gpkg data.csv --formula 'speed ~ slope + kind' --fix kappa=0.0007 --quiet"


def run(words):
    try:
        return main(shlex.split(words))
    except SystemExit as stop:
        return stop.code


def library_fit(table, **options):
    sites = wm.read_graph("roads.gpkg").snap(table[["x", "y"]].to_numpy())
    return sites, wm.WhittleMatern.fit(sites, "speed ~ slope + kind", data=table, **options)


def test_info(capsys):
    assert run("info roads.gpkg --unit km") == 0
    assert wm.read_graph("roads.gpkg", unit="km").summary() in capsys.readouterr().out


def test_the_flow_can_be_turned(capsys):
    def flow(options):
        assert run(f"info tree.gpkg {options}") == 0
        return " ".join(capsys.readouterr().out.partition("Flow")[2].split())

    roads = gpd.read_file("roads.gpkg").drop(2)
    roads.assign(back=[0, 0, 0, 1]).to_file("tree.gpkg")
    assert "sources 1 outlets 2" in flow("")
    assert "sources 2 outlets 1" in flow("--reverse") == flow("--reverse-where back")
    assert "sources 3 outlets 1" in flow("--orient-to 506005,4100005")
    assert run("info roads.gpkg --orient-to 0") == 1
    assert "closes a loop" in capsys.readouterr().err


def test_fit_writes_what_the_library_computes(table, capsys):
    assert run(f"{FIT} --reml --predict points.csv --out a/b") == 0
    sites, fit = library_fit(table, reml=True, fixed={"kappa": 7e-4})
    mean, variance = fit.predict(sites[:6], data=table[:6])
    written, layer = pd.read_csv("a/b/predictions.csv"), gpd.read_file("a/b/predictions.gpkg")
    for result in (written, layer):
        np.testing.assert_allclose(result["mean"], mean, rtol=1e-7)
        np.testing.assert_allclose(result["sd"] ** 2, variance, rtol=1e-6)
        np.testing.assert_allclose(result["sd_with_noise"] ** 2, variance + fit.sigma**2, rtol=1e-6)
    assert layer.crs == "EPSG:32610" and np.allclose(layer.geometry.x, table.x[:6])
    estimates = json.loads(Path("a/b/estimates.json").read_text())
    assert (estimates["version"], estimates["method"], estimates["converged"]) == (1, "REML", True)
    assert estimates["coefficients"]["slope"]["value"] == pytest.approx(fit.beta[1])
    assert estimates["parameters"]["tau"]["low"] == pytest.approx(fit.parameters()["tau"].low, 1e-3)
    assert estimates["parameters"]["kappa"]["fixed"] and estimates["network"]["unit"] == "m"
    assert Path("a/b/summary.txt").read_text() in capsys.readouterr().out
    assert all(Path(f"a/b/{name}.png").read_bytes()[1:4] == b"PNG" for name in ("mean", "sd"))


def test_prediction_intervals(table, capsys):
    assert run(f"{FIT} --intervals") == 1 and "--predict" in capsys.readouterr().err
    assert run(f"{FIT} --predict points.csv --intervals --level 0.8 --out a --no-maps") == 0
    sites, fit = library_fit(table, fixed={"kappa": 7e-4})
    written = pd.read_csv("a/predictions.csv")
    for suffix, noise in (("", False), ("_with_noise", True)):
        ends = fit.predict_interval(sites[:6], data=table[:6], noise=noise, level=0.8)
        np.testing.assert_allclose(written[[f"low{suffix}", f"high{suffix}"]].T, ends, rtol=1e-7)


def test_row_order_crs_and_unit_change_no_prediction(table):
    free = FIT.replace("--fix kappa=0.0007", "--no-maps --predict points.csv")
    assert run(f"{free} --out first") == 0
    gpd.read_file("roads.gpkg")[::-1].to_crs("EPSG:4326").to_file("roads.gpkg")
    table[::-1].to_csv("data.csv", index=False)
    assert run(f"{free} --unit km --data-crs EPSG:32610 --predict-crs EPSG:32610 --out second") == 0
    first, second = (pd.read_csv(f"{name}/predictions.csv") for name in ("first", "second"))
    np.testing.assert_allclose(second[["mean", "sd"]], first[["mean", "sd"]], atol=1e-4)


def test_replicates(table):
    table[:6].to_csv("named.csv", index=False)
    assert run(f"{FIT} --replicate day --predict points.csv --out all") == 0
    assert run(f"{FIT} --replicate day --predict named.csv --out named --no-maps") == 0
    sites, fit = library_fit(table, replicate=table.day, fixed={"kappa": 7e-4})
    mean = fit.predict(sites[:6], data=table[:6])[0]
    everything = pd.read_csv("all/predictions.csv").pivot(index="replicate", columns="row")
    np.testing.assert_allclose(everything["mean"], mean, rtol=1e-6)
    named = pd.read_csv("named/predictions.csv")
    np.testing.assert_allclose(named["mean"], mean[[0, 1, 2] * 2, range(6)], rtol=1e-6)


def test_the_replicate_can_be_a_numeric_covariate_too(table):
    table[:6].to_csv("named.csv", index=False)
    options = "--formula 'speed ~ day' --replicate day --predict named.csv --no-maps --out o"
    assert run(f"{FIT} {options}") == 0
    estimates = json.loads(Path("o/estimates.json").read_text())
    assert list(estimates["coefficients"]) == ["Intercept", "day"]
    assert list(pd.read_csv("o/predictions.csv").replicate) == [1, 2, 10] * 2


def test_text_stays_text(table):
    names = ["=1+1", "@SUM(A1)", "-x", "+y", "-3.5", "Åby"]
    table[:6].assign(**{"=name": names, "MEAN": -1.5, "fid": 7}).to_csv("points.csv", index=False)
    table.rename(columns={"speed": r"$\speed{$"}).to_csv("data.csv", index=False)
    assert run(r"fit roads.gpkg data.csv --formula '`$\speed{$`' --predict points.csv --out o") == 0
    written = pd.read_csv("o/predictions.csv")
    assert list(written["'=name"]) == [*("'" + name for name in names[:4]), *names[4:]]
    assert (written["input_MEAN"] == -1.5).all()
    assert list(gpd.read_file("o/predictions.gpkg")["=name"]) == names


def test_nothing_is_overwritten_unasked_or_left_half_written(table, capsys):
    def contents():
        return {path: path.read_bytes() for path in Path("o").rglob("*")}

    assert run(f"{FIT} --no-maps --predict points.csv --out o") == 0
    Path("o/mine.txt").write_text("mine")
    before = contents()
    table.assign(kind="new").to_csv("bad.csv", index=False)
    assert run(f"{FIT} --out o") == 1 and "--overwrite" in capsys.readouterr().err
    assert run(f"{FIT} --out o --overwrite --predict bad.csv") == 1
    assert "kind is 'new' in line 2 of bad.csv" in capsys.readouterr().err
    assert run(f"{FIT} --out o --overwrite --predict o/predictions.csv") == 1
    assert contents() == before
    assert run(f"{FIT} --no-maps --out o --overwrite") == 0
    assert {path.name for path in contents()} == {
        "estimates.json",
        "fit.wmfit",
        "summary.txt",
        "mine.txt",
    }


def test_an_edge_list_has_no_maps():
    Path("edges.csv").write_text("from,to,length\na,b,4\nb,c,5\n")
    rows = [f"{1 + i % 2},{i / 5},{np.sin(i / 4) + i % 3 / 9}" for i in range(18)]
    Path("along.csv").write_text("\n".join(["edge,distance,z", *rows]))
    assert (
        run("fit edges.csv along.csv --formula z --first-edge 1 --predict along.csv --out o") == 0
    )
    assert [path.name for path in Path("o").glob("*[gl]")] == ["diagnostics.png"]
    assert list(pd.read_csv("o/predictions.csv").edge) == [1, 2] * 9


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ("info nowhere.gpkg", 1, "nowhere.gpkg"),
        ("fit roads.gpkg data.csv", 2, "--formula"),
        (f"{FIT} --alpha 0.2", 2, "not above 0.5"),
        (f"{FIT} --alpha 1000", 2, "above the largest alpha"),
        (f"{FIT} --formula 'speed ~ day + day^2'", 1, "I(day**2)"),
        (f"{FIT} --fix rho=1", 1, "not 'rho'"),
        (f"{FIT} --predict points.csv", 1, "needs --out"),
        (f"{FIT} --out data.csv/x", 1, "is a file"),
        (f"{FIT} --data-layer x", 1, "--data-layer does not apply"),
        (f"{FIT} --alpha 1.5 --fix sigma=0", 1, "limited to 50 sites"),
        (f"{FIT} --formula 'sped ~ 1'", 1, "sped"),
        (f"{FIT} --formula 'speed ~ np.log(slope)'", 1, "is nan in line"),
        (f"{FIT} --formula 'speed ~ slope + I(-slope)'", 1, "collinear"),
        ("compare roads.gpkg data.csv --formula speed --folds 1", 1, "--folds must be"),
    ],
)
def test_an_error_is_one_line(words, status, message, capsys, monkeypatch):
    monkeypatch.setattr(study, "MAX_DENSE_SITES", 50)
    assert run(words) == status
    error = capsys.readouterr().err
    assert message in error and error.count("\n") == 1


def test_compare(table):
    assert (
        run("compare roads.gpkg data.csv --formula 'speed ~ slope + kind' --folds day --out o") == 0
    )
    written, fit = pd.read_csv("o/comparison.csv", index_col="model"), library_fit(table)[1]
    expected = fit.cross_validate(table.day).scores | {"NLL": -fit.log_likelihood}
    assert len(written) == 7 and written.converged.all() and written.NLL.is_unique
    assert dict(written.loc["alpha2", list(expected)]) == pytest.approx(expected)


@pytest.mark.skipif("WMREPRO_NETWORKS" not in os.environ, reason="WMREPRO_NETWORKS is not set")
def test_the_middle_fork_river_against_dense_least_squares():
    edges, data, points = (
        Path(os.environ["WMREPRO_NETWORKS"], "middlefork", f"{name}.gpkg")
        for name in ("edges", "sites", "pred1km")
    )
    options = ["--formula", "Summer_mn ~ ELEV_DEM + SLOPE", "--predict", str(points), "--out", "o"]
    assert main(["fit", str(edges), str(data), *options, "--no-maps"]) == 0
    found = json.loads(Path("o/estimates.json").read_text())
    kappa, tau, sigma = (found["parameters"][name]["value"] for name in ("kappa", "tau", "sigma"))
    graph, table = wm.read_graph(edges), gpd.read_file(data)
    total = wm.WhittleMatern(graph, kappa, tau).covariance(graph.snap(table)) + sigma**2 * np.eye(
        45
    )
    root = np.linalg.cholesky(total)
    X = np.linalg.solve(root, np.c_[np.ones(45), table.ELEV_DEM, table.SLOPE])
    beta = np.linalg.lstsq(X, np.linalg.solve(root, table.Summer_mn))[0]
    errors = np.linalg.norm(np.linalg.pinv(X), axis=1)
    written = [
        (entry["value"], entry["standard_error"]) for entry in found["coefficients"].values()
    ]
    np.testing.assert_allclose(written, np.c_[beta, errors], rtol=1e-8)
    assert len(pd.read_csv("o/predictions.csv")) == 175


def test_months_and_dates_mean_the_same_in_every_file(table):
    table = table.assign(month=np.arange(60) % 12 + 1, date=["2021-06-01", "2021-07-01"] * 30)
    layer = gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(table.x, table.y), crs=32610)
    layer.assign(date=pd.to_datetime(table.date)).to_file("data.gpkg")
    table[:4].astype({"month": float}).assign(date=table.date + "T00:00:00").to_csv("new.csv")
    sites = library_fit(table)[0]
    for formula, replicate in (("month + C(month):slope + date", ""), ("C(month, Poly)", "date")):
        words = f"fit roads.gpkg data.gpkg --formula 'speed ~ {formula}' --fix kappa=0.0007"
        words += f" --replicate {replicate}" * bool(replicate)
        assert run(f"{words} --predict new.csv --out 'a!b;c' --overwrite --no-maps") == 0
        options = {"data": table, "fixed": {"kappa": 7e-4}, "replicate": table.get(replicate)}
        fit = wm.WhittleMatern.fit(sites, f"speed ~ {formula}", **options)
        mean = fit.predict(sites[:4], data=table[:4])[0]
        expected = mean[[0, 1, 0, 1], range(4)] if replicate else mean
        np.testing.assert_allclose(pd.read_csv("a!b;c/predictions.csv")["mean"], expected, 1e-6)
    assert len(gpd.read_file(Path("a!b;c/predictions.gpkg").rename("p.gpkg"))) == 4


@pytest.mark.parametrize("refit", ["none", "all"])
def test_compare_refits_as_asked(table, refit):
    words = "compare roads.gpkg data.csv --formula 'speed ~ slope + kind' --models alpha2"
    assert run(f"{words} --refit {refit} --out o") == 0
    expected = library_fit(table)[1].cross_validate(refit=refit).scores["LS"]
    assert pd.read_csv("o/comparison.csv").LS[0] == pytest.approx(expected, rel=1e-5)


def test_a_slow_fit_says_so_and_keeps_speaking(monkeypatch, capsys):
    def slow(*_, **__):
        time.sleep(0.5)
        raise KeyboardInterrupt

    monkeypatch.setattr(_progress, "_SECONDS_BEFORE_LOG", 0.05)
    monkeypatch.setattr("wmrepro.pipeline.estimate", slow)
    assert run("fit roads.gpkg data.csv --formula speed --alpha 30") == 130
    said = capsys.readouterr().err
    assert "minutes to hours" in said and said.count("] searching") > 1


def test_sigterm_leaves_nothing_behind(monkeypatch):
    monkeypatch.setattr(
        fit_command, "write_estimates", lambda *_: signal.raise_signal(signal.SIGTERM)
    )
    Path("o").mkdir()
    assert run(f"{FIT} --no-maps --out o") == 143
    assert not list(Path("o").iterdir()) and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


@pytest.mark.filterwarnings("ignore::wmrepro.FitWarning")
def test_fit_takes_the_terms_and_the_noise_of_wm_fit(table):
    table = table.assign(count=np.arange(60) % 4 + 1, se=0.2, plot=np.arange(60) % 7)
    table["speed"] += table["plot"]
    table.to_csv("data.csv", index=False)
    points = table[:4].assign(plot=[0, 1, None, 99])
    points.to_csv("points.csv", index=False)
    formula = "speed ~ offset(2 * slope) + lanes + matern(alpha=1) + (1 | plot)"
    options = "--weights count --errors se --fix kappa=0.0007 --predict points.csv --no-maps"
    assert run(f"fit roads.gpkg data.csv --formula '{formula}' {options} --out out") == 0

    sites = wm.read_graph("roads.gpkg").snap(table[["x", "y"]].to_numpy())
    fit = wm.fit(formula, sites, table, weights="count", errors="se", fixed={"kappa": 7e-4})
    stored = json.loads(Path("out/estimates.json").read_text())
    assert stored["log_likelihood"] == pytest.approx(fit.log_likelihood, abs=1e-6)
    assert stored["parameters"]["tau"] == stored["parameters"]["matern.tau"]
    assert stored["shares"] == pytest.approx(fit.shares(), abs=1e-4)
    assert list(stored["random_effects"]["plot"]) == list("0123456")
    mean, variance = fit.predict(sites[:4], data=points)
    written = pd.read_csv("out/predictions.csv")[["mean", "sd"]].T
    np.testing.assert_allclose(written, [mean, np.sqrt(variance)], rtol=1e-4)


def test_covariates_of_the_edges_are_mapped_in_full(table, monkeypatch, capsys):
    drawn, draw = [], wm.plot.field

    def middles_of_pieces(graph):
        middles = wm.plot.maps.View(graph, None).pieces(600)[1]
        return middles[middles.edge.searchsorted([0, 3, 4]) + 5]

    def spy(graph, values_at, *arguments, **options):
        drawn.append(values_at(middles_of_pieces(graph)))
        return draw(graph, lambda sites: sites.distance, *arguments, **options)

    monkeypatch.setattr(wm.plot.maps, "field", spy)
    assert (
        run("fit roads.gpkg data.csv --formula 'speed ~ limit' --fix kappa=0.0007 --out out") == 0
    )
    assert "dropped for a missing covariate" in capsys.readouterr().out
    graph = wm.read_graph("roads.gpkg")
    data = wm.read_measurements("data.csv", graph, covariates="limit")
    fit = wm.fit("speed ~ limit", data.sites, data.table, fixed={"kappa": 7e-4})
    np.testing.assert_allclose(drawn[0], [*fit.predict(middles_of_pieces(graph)[:2])[0], np.nan])


def test_compare_takes_several_formulas(table, capsys):
    formulas = ["speed ~ 1", "speed ~ slope + matern(alpha=1)"]
    options = " ".join(f"--formula '{formula}'" for formula in formulas)
    assert run(f"compare roads.gpkg data.csv {options} --folds loo --out out") == 0
    assert "2: speed ~ slope + matern(alpha=1)" in capsys.readouterr().out
    sites, written = library_fit(table)[0], pd.read_csv("out/comparison.csv")
    assert written.formula.tolist() == formulas
    for formula, (_, row) in zip(formulas, written.iterrows(), strict=True):
        fit = wm.fit(formula, sites, table)
        expected = [fit.aic, fit.cross_validate("loo").scores["LS"]]
        assert pytest.approx(expected, rel=1e-5) == [row.AIC, row.LS]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("fit F 'speed ~ matern()' --alpha 1", "give alpha there"),
        ("fit F 'speed ~ 1' --weights slope", "in line 2 of data.csv, but must be"),
        ("fit F 'speed ~ 1' --errors nothing", "no column 'nothing'"),
        ("fit F 'speed ~ lanes' --predict points.csv --out out", "the network's differs"),
        ("compare F 'speed ~ 1' --formula 'log(speed) ~ 1'", "one left side"),
        ("compare F 'speed ~ matern()' --models alpha1", "--models is for"),
    ],
)
def test_a_muddled_model_is_refused(table, capsys, words, message):
    table.assign(lanes=table.day, slope=-1.0).to_csv("data.csv", index=False)
    assert run(words.replace(" F ", " roads.gpkg data.csv --formula ")) == 1
    assert message in capsys.readouterr().err


def test_counts_are_predicted_as_in_the_library(table):
    table = table.assign(crashes=np.random.default_rng(0).poisson(np.exp(table.speed / 10 - 4)))
    table.to_csv("data.csv", index=False)
    options = "--family poisson --fix kappa=0.0007 --fix tau=5e4 --predict points.csv --exceed 3"
    assert run(f"fit roads.gpkg data.csv --formula 'crashes ~ slope' {options} --out out") == 0
    sites = wm.read_graph("roads.gpkg").snap(table[["x", "y"]].to_numpy())
    fit = wm.fit(
        "crashes ~ slope", sites, table, family="poisson", fixed={"kappa": 7e-4, "tau": 5e4}
    )
    written, new = pd.read_csv("out/predictions.csv"), {"data": table[:6]}
    np.testing.assert_allclose(written["mean"], fit.predict(sites[:6], **new, scale="response")[0])
    np.testing.assert_allclose(written.exceedance, fit.exceedance(sites[:6], 3, **new))
    assert json.loads(Path("out/estimates.json").read_text())["approximation"] == "ep"


def test_events_give_maps_and_a_ranking_of_edges():
    options = "--family cox --formula '~ lanes' --fix kappa=0.0007 --fix tau=5e4 --out out"
    assert run(f"fit roads.gpkg data.csv {options}") == 0
    ranking = pd.read_csv("out/expected_counts.csv")
    assert ranking.expected.is_monotonic_decreasing and ranking.events.sum() == 60
    assert ranking.expected.sum() == pytest.approx(60, rel=0.05)
    assert {path.stem for path in Path("out").glob("*.png")} == {
        "mean",
        "sd",
        "exceedance",
        "diagnostics",
    }


def test_a_fractional_alpha_is_approximated_above_the_limit(monkeypatch, capsys):
    monkeypatch.setattr(fit_command, "MAX_DENSE_SITES", 50)
    assert run(f"{FIT} --alpha 1.5 --out out --no-maps") == 0
    assert "short sum" in " ".join(capsys.readouterr().out.split())
    assert json.loads(Path("out/estimates.json").read_text())["tolerance"] == 1e-3


def test_compiling_ahead_of_time(capsys):
    assert run("compile 1 --quiet") == 0 and "Compiled for alpha 1" in capsys.readouterr().out
    assert run("compile 0.2") == 2 and "no alpha" in capsys.readouterr().err
