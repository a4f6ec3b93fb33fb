"""What the command says of answers that could mislead."""

from pathlib import Path

import pandas as pd

from wmrepro.cli import main

FIT = ["fit", "roads.gpkg", "data.csv", "--out", "out", "--quiet"]


def test_a_threshold_for_a_logged_response_is_questioned_once(capsys):
    places = ["--predict", "points.csv", "--spacing", "2000"]
    assert main([*FIT, "--formula", "log(speed)", "--exceed", "50", *places]) == 0
    assert capsys.readouterr().err.count("give the threshold 3.91202") == 1
    for name in ("summary.txt", "map.html"):
        assert "3.91202" in Path("out", name).read_text("utf-8")


def test_a_new_day_gets_its_prior(capsys):
    pd.read_csv("points.csv").assign(day=[1, 2, 99] * 2).to_csv("points.csv", index=False)
    model = ["--formula", "speed", "--replicate", "day"]
    assert main([*FIT, *model, "--predict", "points.csv", "--no-maps"]) == 0
    assert "2 of the 6 points have a day with no measurements" in capsys.readouterr().out
    found = pd.read_csv("out/predictions.csv")
    assert list(found["replicate"]) == [1, 2, 99] * 2
    assert found["mean"][2] == found["mean"][5]
    assert found["sd"][[2, 5]].min() > found["sd"].drop([2, 5]).max()


def test_the_printed_ranking_goes_by_the_rate(capsys):
    assert main([*FIT, "--family", "cox", "--formula", "~ lanes", "--no-maps"]) == 0
    printed = capsys.readouterr().out.partition("rate per km\n")[2].splitlines()[:5]
    table = pd.read_csv("out/expected_counts.csv")
    assert table["expected"].is_monotonic_decreasing and list(table["rank"]) == [1, 2, 3, 4, 5]
    by_rate = table.iloc[(-table["expected"] / table["length"]).argsort()]
    assert list(by_rate["rate_rank"]) == [1, 2, 3, 4, 5]
    assert [int(line.split()[1]) for line in printed] == list(by_rate["edge"])
