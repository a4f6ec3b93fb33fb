"""The worked example on the Clearwater River runs, and gives the figures that its text quotes."""

import pytest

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
    assert len(series) == 18 * 24 and series["mean"].notna().all()
    assert names["rmse"] == pytest.approx(1.8, abs=0.05)
    assert (names["inside"].sum(), len(names["inside"])) == (36, 42)
    assert all(one.exists() and any(tmp_path.rglob(one.name)) for one in shown(page))
