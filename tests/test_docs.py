"""The examples in the manual run as they are written."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import wmrepro as wm
from manual.figures import DOCS, run_blocks
from wmrepro.cli import main


def test_the_tutorial_and_the_readme_on_its_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = run_blocks(DOCS / "tutorial.md")
    found = names["fit"].parameters(profile=False)
    found.update(names["fit"].coefficients())
    for name, truth in {"Intercept": 70, "lanes": 8, "kappa": 0.4, "tau": 0.15, "sigma": 3}.items():
        assert abs(found[name].value - truth) < 3.5 * found[name].standard_error
    assert names["inside"].mean() > 0.87
    np.testing.assert_allclose(pd.read_csv("fitted/predictions.csv")["mean"], names["mean"])
    assert Path("speed.png").exists()
    with_flow, without = names["aic"].values()
    errors = (
        pd.read_csv("upstream/predictions.csv")["mean"] - names["layer"].temperature[200:].array
    )
    assert with_flow < without - 10 and errors.std() < 0.6

    readme = run_blocks(DOCS.parent / "README.md")
    np.testing.assert_allclose(readme["predictions"]["mean"], names["mean"])
    river, again = (pd.read_csv(f"{name}/predictions.csv") for name in ("river", "upstream"))
    np.testing.assert_allclose(river["mean"], again["mean"], rtol=1e-5)
    lines = pd.read_csv("crashes/predicted_lines.csv")
    assert lines["mean"] @ lines["length"] == pytest.approx(len(names["crashes"]), rel=0.05)


@pytest.mark.filterwarnings("ignore::wmrepro.FitWarning")
def test_middle_fork(real, tmp_path, monkeypatch):
    for name in ("edges.gpkg", "sites.gpkg", "pred1km.gpkg"):
        (tmp_path / name).symlink_to(real(f"middlefork/{name}"))
    monkeypatch.chdir(tmp_path)
    names, written = run_blocks(DOCS / "middle-fork.md"), pd.read_csv("predicted/predictions.csv")
    assert names["scores"].LS.is_monotonic_decreasing and written.extrapolates.sum() == 70
    np.testing.assert_allclose(names["everywhere"]["mean"], written.groupby("netID")["mean"].mean())
    gap, sd = (names["basins"]["mean"] - names["everywhere"]["mean"]).abs(), names["basins"].sd
    assert (gap > sd + names["everywhere"].sd).any()


def run_page(name, names):
    for code in re.findall(r"```python\n(.*?)```", (DOCS / name).read_text("utf-8"), re.S):
        exec(code, names)


def test_the_examples_of_models_results_and_counts(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    graph = wm.MetricGraph([[0, 1], [1, 2], [1, 3]], [9.0] * 3, table={"lanes": [1, 2, 3]})
    rng = np.random.default_rng(0)
    sites = graph.locations(np.arange(90) % 3, 9 * rng.random(90))
    table = pd.DataFrame({"day": np.arange(90) % 5, "cars": 1 + np.arange(90) % 4, "se": 0.5})
    y = table["speed"] = np.sin(sites.distance) + table.day + rng.normal(0, 0.3, 90)
    names = {"wm": wm, "graph": graph, "sites": sites, "new": sites, "table": table, "y": y}
    run_page("models.md", names)
    assert names["fit"].shares()["day"] > 0.5 and (names["variance"] < 0.25).all()

    run_page("results.md", names)
    np.testing.assert_allclose(names["draws"].std(axis=0), names["lines"].sd, rtol=0.15)
    assert len(names["by_lanes"]) == 3

    table["depth"], table["fish"] = y, rng.poisson(np.exp(y / 2 + np.sin(sites.distance)))
    run_page("counts.md", names)
    assert ((names["low"] <= table.fish) & (table.fish <= names["high"])).mean() > 0.9

    run_page("events.md", names)
    assert len(names["worst"]) == 3 and len(names["more"]) > 30
    assert names["worst_junctions"].degree.tolist() == [3]


@pytest.mark.filterwarnings("ignore::wmrepro.FitWarning")
def test_the_examples_of_repeated_measurements(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    graph, rng = wm.MetricGraph.from_lines([[(0, 0), (9, 0)]]), np.random.default_rng(0)
    day, site = np.indices((20, 5)).reshape(2, -1)
    drift = np.cumsum(rng.normal(size=(20, 5)).cumsum(axis=1), axis=0).ravel() / 2
    table = pd.DataFrame({"site": np.array([*"ABCDE"])[site], "air": rng.normal(20, 2, 20)[day]})
    table["date"] = [f"2021-06-{11 + one}" for one in day]
    table["temp"] = table.air / 2 + drift + rng.normal(0, 0.2, 100)
    names = {"wm": wm, "sites": graph.locations(0, 2.0 * site[:-1]), "table": table[:-1]}
    run_page("repeated.md", names)
    plt.close("all")
    np.testing.assert_allclose(names["forecast"]["mean"], names["mean"])
    assert len(names["series"]) == 100 and names["scores"].RMSE.idxmin() == "in time"
    assert names["lags"].correlation[0] > names["lags"].high[0]
    assert names["whole"].sigma == names["fixed"]["sigma"]
    assert names["shared"].mean() == pytest.approx(1, abs=0.05) and names["local"].min() > 0


def test_the_pages_on_the_papers_algorithms_and_on_conformance(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = run_blocks(DOCS / "paper.md")
    engine = names["field"].log_likelihood(names["sites"], names["y"], 0.1)
    assert names["values"] == pytest.approx([engine] * 3, rel=1e-12)
    page = (DOCS / "conformance.md").read_text("utf-8")
    (tmp_path / "answers.json").write_text(re.search(r"```json\n(.*?)```", page, re.DOTALL)[1])
    assert main(["conformance", str(tmp_path / "answers.json")]) == 0
