"""The worked example on the Clearwater River runs, and gives the figures that its text quotes."""

import pytest

import wmrepro as wm
from manual.figures import DOCS, run_blocks, shown


@pytest.mark.filterwarnings("ignore::wmrepro.FitWarning")
def test_clearwaters_series(real, tmp_path, monkeypatch):
    for name in ("edges.gpkg", "temperatures.csv"):
        (tmp_path / name).symlink_to(real(f"clearwater/{name}"))
    monkeypatch.chdir(tmp_path)
    names = run_blocks(page := DOCS / "time-series.md")
    fit, series, scores = names["fit"], names["series"], names["scores"]
    assert fit.at_bound.items() >= {"sigma": "lower", "tailup.kappa": "upper"}.items()
    assert fit.parameters(profile=False)["taildown.range"].value == pytest.approx(300, abs=25)
    assert (scores[["RMSE", "LS", "AIC"]].idxmin() == "fields in time").all()
    assert names["new_sites"].RMSE.round(2).tolist() == [1.12, 0.99]
    assert len(series) == 18 * 24 and series["mean"].notna().all()
    assert names["rmse"] == pytest.approx(1.8, abs=0.05)
    assert (names["inside"].sum(), len(names["inside"])) == (36, 42)
    assert all(one.exists() and any(tmp_path.rglob(one.name)) for one in shown(page))


def test_maps_name_the_columns_that_the_edges_lack(tmp_path):
    graph = wm.MetricGraph.from_lines([[(0, 0), (9, 0)]])
    sites, table = graph.locations(0, [1, 3, 5, 7]), {"y": [1, 3, 2, 5], "air": [0, 1, 1, 3]}
    fit = wm.fit("y ~ air", sites, table, fixed={"kappa": 1, "tau": 1, "sigma": 1})
    (note,) = wm.plot.save_maps(fit, tmp_path, text="")
    assert note.endswith("not known there: air.")
    assert wm.plot.save_maps(fit, tmp_path, text="", periods={"air": 1}) == []
