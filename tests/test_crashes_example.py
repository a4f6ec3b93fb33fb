"""The worked example on Montreal's crashes runs, and gives the figures that its text quotes."""

import pandas as pd
import pytest

from manual.figures import DOCS, run_blocks, shown


@pytest.mark.filterwarnings("error::wmrepro.FitWarning")
def test_montreals_crashes(real, tmp_path, monkeypatch, capsys):
    for name in ("streets.gpkg", "accidents.gpkg"):
        (tmp_path / name).symlink_to(real(f"montreal/{name}"))
    monkeypatch.chdir(tmp_path)
    names = run_blocks(page := DOCS / "crashes.md")
    fit, points = names["fit"], names["at_one_point"]
    assert "warning" not in capsys.readouterr().err.lower()
    assert (len(points), points.size().max(), points["Date"].nunique().max()) == (269, 4, 1)
    assert fit.beta[[1, 3, 4]] == pytest.approx([-1.0, 3.3, -1.7], abs=0.05)
    found = {name: one.value for name, one in fit.parameters(profile=False).items()}
    assert found["matern.range"] == pytest.approx(1000, abs=50)
    assert [found["matern.sd"], found["junction.vertex.sd"]] == pytest.approx([0.73, 0.6], abs=0.01)

    top, written = names["junctions"], pd.read_csv("fitted/junction_counts.csv")
    assert top.index.tolist() == written.vertex[:10].tolist() and (top.expected < top.events).all()
    assert top.degree.iloc[0] == 7 and top.expected.iloc[0] == pytest.approx(3.8, abs=0.06)
    total = written.expected.sum() + pd.read_csv("fitted/expected_counts.csv").expected.sum()
    assert total == pytest.approx(347, rel=0.05)
    assert all(one.exists() and (tmp_path / "fitted" / one.name).exists() for one in shown(page))
