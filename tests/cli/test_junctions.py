"""The command's tables and maps of junctions."""

import json
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import wmrepro as wm
from benchmarks.browser import Browser
from tests.cli.test_page import PROGRAM
from wmrepro.cli import main

FIT = [
    "fit",
    "roads.gpkg",
    "data.csv",
    "--family",
    "cox",
    "--fix",
    "kappa=0.0007",
    "--fix",
    "tau=5e4",
    "--quiet",
]
CORNERS = [(506_000, 4_100_000), (503_000, 4_105_000)]


@pytest.fixture(autouse=True)
def crashes(table):
    table.loc[:8, ["x", "y"]] = np.repeat(CORNERS, [2, 7], axis=0)
    table.to_csv("data.csv", index=False)


def test_both_kinds_are_ranked_and_mapped(capsys):
    formula = "~ lanes + day + junction(max(lanes))"
    assert main([*FIT, "--formula", formula, "--junctions", "2", "--out", "out"]) == 0
    said = capsys.readouterr().out
    assert "The junctions with the most events" in said and "The edges with the highest" in said
    junctions, edges = (
        gpd.read_file("out/junction_counts.gpkg"),
        pd.read_csv("out/expected_counts.csv"),
    )
    assert (junctions.events.sum(), edges.events.sum()) == (9, 51)
    assert junctions.expected.is_monotonic_decreasing and junctions["edges"][0] == "1 2 3"
    assert junctions.geometry[0].coords[0] == CORNERS[1] and Path("out/junctions.png").exists()
    assert json.loads(Path("out/estimates.json").read_text())["junctions"] == 2

    assert main(["predict", "out/fit.wmfit", "--at", "day=11", "--out", "later", "--quiet"]) == 0
    if PROGRAM is None:
        return
    later = wm.load("out/fit.wmfit").expected_counts(size=2, data={"day": 11}, of="junctions")
    with Browser(PROGRAM) as browser:
        value, first = browser.evaluate, "[...byId('ranked').rows[0].cells].map(x => x.textContent)"
        browser.open(Path("later/map.html").resolve())
        drawn = value("Array.from(predicted.data_source.data.value)")
        np.testing.assert_allclose(drawn, np.sort(later.expected))
        browser.open(Path("out/map.html").resolve())
        top = junctions[junctions.day == 1].iloc[0]
        assert value(first)[1] == str(top.vertex)
        assert float(value(first)[2]) == pytest.approx(top.expected, rel=5e-3)
        value("byId('ranked').rows[0].click(), byId('other-ranking').click()")
        assert value("byId('label').textContent") == "events per km"
        assert value(first)[-1].endswith(" m") and browser.problems == []


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ("--formula 1 --junctions -1", "--junctions must be the distance in m"),
        ("--formula junction(degree)", "needs --junctions"),
        ("--formula speed --family gaussian --junctions 2", "--junctions is for --family cox"),
    ],
)
def test_bad_options(options, said, capsys):
    assert main([*FIT, *options.split()]) == 1 and said in capsys.readouterr().err
