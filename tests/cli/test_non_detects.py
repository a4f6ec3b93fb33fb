"""Censored values from a file to the command's results, and the manual's section on them."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import wmrepro as wm
from manual.figures import DOCS, run_blocks
from wmrepro.cli import main
from wmrepro.plot.atlas.layers import Atlas

GRAPH = wm.MetricGraph.from_lines([[(0, 0), (9, 0)]])

pytestmark = pytest.mark.filterwarnings("ignore::wmrepro.FitWarning")


def read(path, cells, **options):
    table = pd.DataFrame({"edge": 0, "distance": range(len(cells)), "z": cells})
    if path.suffix == ".csv":
        table.to_csv(path, sep=";", index=False)
    return wm.read_measurements(path if path.suffix else table, GRAPH, **options)


@pytest.mark.parametrize("name", ["frame", "data.csv"])
def test_limits_are_read_as_they_are_written(tmp_path, name):
    cells = ["0,5", "< 0,05", ">2.400", "\u22641", None, " <= 1e-3"]
    table = read(tmp_path / name, cells, response="z").table
    assert list(table.z) == [0.5, "<0.05", ">2400", "<1", "<0.001"]


@pytest.mark.parametrize(
    ("cell", "role", "message"),
    [
        *((word, "response", "gives no limit") for word in ("ND", "n.d.", "BDL", "<LOD", "<")),
        ("<1,234", "response", "decimals or thousands"),
        ("<0.05 mg/l", "response", "only a number may follow"),
        ("<0.05", "covariates", "only the response can be censored"),
    ],
)
def test_what_cannot_be_read(tmp_path, cell, role, message):
    with pytest.raises(wm.InputError, match=f"line 3 .*{message}"):
        read(tmp_path / "data.csv", [1, cell, 2], **{role: "z"})


def test_the_page_and_flags_in_the_command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    section = (DOCS / "counts.md").read_text("utf-8").split("\n## Censored values\n")[1]
    (page := Path("section.md")).write_text(section, "utf-8")
    names = run_blocks(page)
    assert names["predicted"].exceedance[0] > 0.95 > 0.05 > names["predicted"].exceedance[1]
    written = json.loads(Path("lead/estimates.json").read_text("utf-8"))
    assert written["n_censored"] == 5
    assert written["log_likelihood"] == pytest.approx(names["lead_fit"].log_likelihood)

    table = pd.read_csv("lead.csv")
    table = table.assign(flag=table.lead.str.extract("(<)")[0], lead=table.lead.str.lstrip("<"))
    command = ["fit", "river.csv", "flags.csv", "--formula", "lead", "--censored", "flag"]
    table.assign(lead=table.lead.mask(table.index == 8)).to_csv("flags.csv", index=False)
    assert main(command) == 1
    assert "line 10 of flags.csv is flagged as censored" in capsys.readouterr().err
    table.to_csv("flags.csv", index=False)
    assert main([*command, "--fix", "kappa=1", "--fix", "sigma=0.2", "--fix", "tau=2"]) == 0
    assert "censored below a limit: 5" in " ".join(capsys.readouterr().out.split())


def test_series_and_maps_mark_the_limits():
    day, site = np.indices((4, 3)).reshape(2, -1)
    table = {"day": day, "z": [1, "<0.5", 2, 1.5, "<0.5", ">3", 1, 0.7, 2, 2, "<0.2", 2.5]}
    known = {"kappa": 1, "tau": 1, "sigma": 0.3, "time_kappa": 1}
    sites = GRAPH.locations(0, 3.0 * site + 1)
    fit = wm.fit("z ~ matern(1, time=day)", sites, table, family="lognormal", fixed=known)
    series = fit.series(sites[1:2])
    assert list(series.observed) == [0.5, 0.5, 0.7, 0.2]
    assert list(series.censored) == ["<", "<", "", "<"]
    atlas = Atlas(fit._state, None, None, {"day": [1]})
    assert list(atlas.layers[0].measured.sides) == [0, -1, 1]
