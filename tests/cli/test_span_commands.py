"""Segments and routes, from the manual's examples to the files and maps that they make."""

import json
import re
import shlex
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from matplotlib.figure import Figure

import wmrepro as wm
from wmrepro.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
PAGE = (Path(__file__).parents[2] / "docs" / "spans.md").read_text("utf-8").replace("\\\n", "")
EXAMPLES = re.findall(r"```(\w+)\n(.*?)```", PAGE.split("## The model and")[0], re.DOTALL)


def layer(shapes, **columns):
    shapes = gpd.GeoSeries(shapes, crs=32618).translate(500_000, 5_000_000)
    return gpd.GeoDataFrame(columns, geometry=shapes)


@pytest.fixture(autouse=True)
def table(tmp_path, monkeypatch):
    """A straight road of 20 segments, along which the pace and the rate of crashes vary."""
    monkeypatch.chdir(tmp_path)
    rng, ends = np.random.default_rng(0), 200.0 * np.arange(21)
    crashes = rng.poisson(4 * np.exp(np.sin(ends[1:] / 500)))
    lines = [shapely.LineString([(x, 0), (x + 200, 0)]) for x in ends[:-1]]
    layer(lines, ClsRte=["a", "b"] * 10, n=crashes).to_file("streets.gpkg")
    along = np.repeat(ends[:-1], crashes) + rng.uniform(5, 195, crashes.sum())
    layer(shapely.points(along, 0)).to_file("accidents.gpkg")
    start = rng.uniform(0, 3000, 40)
    end = start + rng.uniform(200, 900, 40)
    true = (3 * (end - start) + 400 * (np.cos(start / 400) - np.cos(end / 400))) / 1000
    lines = [shapely.LineString([(a, 2), (b, -1)]) for a, b in zip(start, end, strict=True)]
    trips = layer(
        lines, true=true, minutes=true + rng.normal(0, 0.1 * np.sqrt((end - start) / 1e3))
    )
    trips[:30].to_crs(4326).to_file("trips.geojson")
    trips[30:].to_file("routes.gpkg")
    Path("pieces.csv").write_text("route,edge\nup,0\nup,1\ndown,7\n")
    Path("times.csv").write_text("route,minutes\ndown,1\nup,2\ndown,3\n")
    return crashes


def run(line):
    return main(shlex.split(line))


def test_the_manual(table):
    names = {}
    for language, code in EXAMPLES:
        if language == "python":
            exec(code, names)
        else:
            quicker = "--fix kappa=2 --fix sigma=0.1" if "--count" in code else "--no-maps"
            assert run(f"{code.removeprefix('wmrepro')} {quicker}") == 0
    assert names["counts"].table.crashes.tolist() == table.tolist()
    assert names["repeated"].sites.labels.tolist() == ["down", "up", "down"]
    ranked = pd.read_csv("counted/expected_counts.csv").sort_values("edge")
    assert ranked.events.tolist() == table.tolist()
    assert ranked.expected.sum() == pytest.approx(table.sum(), rel=0.1)
    page = Path("counted/map.html").read_text("utf-8")
    content = json.loads(re.search(r'id="content"[^>]*>(.*?)</script>', page, re.DOTALL)[1])
    titles = {one["title"]: bool(one["spans"]) for one in content["layers"]}
    assert titles["Measured crashes per km"] and not titles["Mean of crashes per km"]

    times, written = names["times"], gpd.read_file("timed/predictions.gpkg")
    np.testing.assert_allclose(written.total_high, times.total_high, rtol=1e-4)
    np.testing.assert_allclose(written.geometry.length / 1000, written["length"])
    assert set(written.geom_type) == {"MultiLineString"}
    assert (abs(written.total - written.true) < 4 * written.total_sd).all()
    # One trip adds the noise of its length to the uncertainty of the expected time.
    trip, expected = (times[x] - times.total for x in ("total_high_with_noise", "total_high"))
    noise = 1.959964**2 * names["fit"].sigma ** 2 * times["length"]
    np.testing.assert_allclose(trip**2 - expected**2, noise, rtol=0.05)

    assert run("predict timed/fit.wmfit pieces.csv --row route --no-maps --out more") == 0
    more = pd.read_csv("more/predictions.csv")
    assert more.label.tolist() == ["up", "down"] and more["length"].tolist() == [0.4, 0.2]


def test_the_networks_own_column_gives_what_counting_gives():
    model = '--family poisson --formula "{} ~ matern(alpha=1)" --folds 2 --out {}'
    assert run("compare streets.gpkg " + model.format("n", "own")) == 0
    assert run("compare streets.gpkg --count k accidents.gpkg " + model.format("k", "counted")) == 0
    own, counted = (pd.read_csv(f"{name}/comparison.csv") for name in ("own", "counted"))
    assert own.LS[0] == counted.LS[0]


def test_points_to_predict_stay_points_though_they_name_their_edge():
    Path("at.csv").write_text("link,distance,v\n0,5,1\n3,50,2\n9,7,4\n")
    Path("new.csv").write_text("link,x,y\n0,500030,5000000\n")
    fixed = "--fix kappa=0.01 --fix tau=10 --fix sigma=1 --alpha 1 --no-maps --out at"
    assert run(f"fit streets.gpkg at.csv --edge link --formula v --predict new.csv {fixed}") == 0
    found = pd.read_csv("at/predictions.csv")
    assert found.distance.tolist() == [30] and "length" not in found


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("accidents.gpkg --count k --formula k", "add --family poisson"),
        ("accidents.gpkg --count k --family poisson --formula n", 'must begin with "k ~"'),
        ("--count k --family poisson --formula k", "--count needs a file"),
        ("--family cox --formula 1", "needs DATA"),
        ("trips.geojson --formula minutes --max-distance 1", "is beyond --max-distance 1 m"),
    ],
)
def test_errors(options, words, capsys):
    assert run(f"fit streets.gpkg {options}") == 1 and words in capsys.readouterr().err


def test_a_line_that_was_cut_is_not_counted_twice_in_silence():
    lines = shapely.linestrings([[(0, 0), (9, 0)], [(4, 0), (4, 5)], [(9, 0), (9, 3)]])
    graph = wm.MetricGraph.from_lines(
        gpd.GeoDataFrame({"n": [7, 2, 3]}, geometry=lines), split=True
    )
    options = {"family": "poisson", "fixed": {"kappa": 1, "tau": 2}}
    by_edge = wm.fit("n ~ matern(alpha=1)", graph.spans(), **options)
    data = wm.read_measurements(None, graph, response="n")
    by_line = wm.fit("n ~ matern(alpha=1)", data.sites, data.table, **options)
    assert ["several edges" in " ".join(x.notes) for x in (by_edge, by_line)] == [True, False]
    assert by_line.observations().geometry.length.tolist() == [9, 5, 3]

    drawn = wm.plot.data(data.sites, [1, 2, 3], Figure().add_subplot()).collections[-1]
    assert drawn.get_array().tolist() == [1, 1, 2, 3] and drawn.get_clim() == (1, 3)
    assert drawn.get_segments()[1].tolist() == [[4, 0], [9, 0]]


def test_counts_on_pieces(table):
    model = '--family poisson --formula "k ~ ClsRte + matern(alpha=1)" --fix kappa=0.002'
    assert run(f"fit streets.gpkg accidents.gpkg --count k --piece-length 50 {model} --out k") == 0
    assert wm.load("k/fit.wmfit").n_observations == 80
    ranked = pd.read_csv("k/expected_counts.csv").sort_values("edge")
    assert ranked.events.tolist() == table.tolist()
    assert ranked.expected.sum() == pytest.approx(table.sum(), 0.1)
    pieces = pd.read_csv("k/piece_counts.csv")
    assert pieces.groupby("edge").events.sum().tolist() == table.tolist()
    assert pieces.expected.sum() == pytest.approx(table.sum(), 0.05)
    assert len(pieces) == 80 and pieces.rate.is_monotonic_decreasing
    assert "The pieces with the highest rates" in Path("k/summary.txt").read_text("utf-8")

    crashes = gpd.read_file("accidents.gpkg")
    crashes.assign(year=2020 + crashes.index % 2).to_file("yearly.gpkg")
    options = "--count k --piece-length 50 --replicate year --no-maps --out years"
    assert run(f"fit streets.gpkg yearly.gpkg {model} {options}") == 0
    by_year = pd.read_csv("years/piece_counts.csv").groupby("year").events.sum()
    assert by_year.tolist() == np.bincount(crashes.index % 2).tolist()


def test_an_edge_has_no_observed_count_if_its_spans_overlap_or_leave_a_gap():
    graph = wm.read_graph("streets.gpkg")
    spans = graph.spans(
        [0, 0, 1, 1, 2, 3, 3], [80, 0, 0, 50, 0, 0, 0], [200, 80, 100, 150, 150, 200, 9]
    )
    fixed = {"kappa": 0.01, "tau": 1000}
    fit = wm.fit("n ~ 1", spans, {"n": [1, 2, 3, 4, 5, 6, 1]}, family="poisson", fixed=fixed)
    assert fit.expected_counts(None).events.dropna().to_dict() == {0: 3, 3: 6}
