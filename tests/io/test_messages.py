"""Errors and summaries carry their rows, columns and options as data."""

import pickle
import re
import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import shapely

import wmrepro as wm
from wmrepro._errors import InputError
from wmrepro.graph.flow import checked_weights

PLAIN = wm.MetricGraph([[0, 1], [1, 2]], [100.0, 200.0])
DRAWN = wm.MetricGraph.from_lines([[(0, 0), (100, 0)], [(100, 0), (100, 200)]])
ON_EARTH = wm.MetricGraph.from_lines([[(10, 50), (10.01, 50)]], crs=4326)
NAMED = wm.MetricGraph.from_networkx(nx.DiGraph([(0, 1, {"edge": "a"}), (1, 2, {"edge": "b"})]))
READ = wm.MetricGraph.from_networkx(nx.DiGraph([(0, 1), (1, 2)]))
NAMES = """crossings crs decimal distance distance_unit drop_far edge edge_id encoding ends
first_edge fraction layer length max_distance merge oriented outlet reversed split text tolerance
unit x y measure sites on"""
FLAGS = {name: "--" + name.replace("_", "-") for name in NAMES.split()}


def in_flags(message):
    """Reword a message, and check that nothing in it is still spelled as in Python."""
    text = message.reworded(FLAGS)
    assert not re.search(r"\w=|graph\.(oriented|reversed)", text)
    return text


def refusal(function, *arguments, **options):
    with pytest.raises(InputError) as caught:
        function(*arguments, **options)
    return pickle.loads(pickle.dumps(caught.value))


@pytest.fixture
def write(tmp_path):
    def write_lines(text):
        """Write a CSV file in which each slash stands for the end of a line."""
        (tmp_path / "t.csv").write_bytes(text.replace("/", "\n").encode("cp1252"))
        return tmp_path / "t.csv"

    return write_lines


@pytest.mark.parametrize(
    ("text", "graph", "options", "expected", "words"),
    [
        ("x,y,v/1,0,1/2,0,?", DRAWN, {"response": "v"}, (1, "v", None), "line 3 of t.csv has '?'"),
        ("x,y/1,0", DRAWN, {"response": "v"}, (None, "v", None), "there is no column 'v'"),
        ("x,y/1,0//2,", DRAWN, {}, (1, "y", "drop_far"), "line 4 of t.csv has no value in 'y'"),
        ("x,y/1,0/2,0,3", DRAWN, {}, (1, None, None), "ends after cell 3"),
        ("x,y/1,0/Total,0", DRAWN, {}, (1, None, None), "seems to sum up"),
        ("x,y,v/1,0,1/2,0,a", DRAWN, {"covariates": "v"}, (1, "v", "text"), "name it in --text)"),
        ("x,y/1,0", DRAWN, {"response": "x", "text": "x"}, (None, "x", "text"), "not in --text"),
        ("x;y/1;0/1,234;0", DRAWN, {}, (1, "x", "decimal"), '--decimal "." or --decimal ","'),
        ("x,y,é/1,0,1", DRAWN, {}, (None, None, "encoding"), 'writes --encoding "cp1252"'),
        ("x,y/1,0", DRAWN, {"layer": "a"}, (None, None, "layer"), "so --layer does not apply"),
        ("a,b/1,0", DRAWN, {}, (None, None, "x"), "with --edge and --distance; to put each"),
        ("a,b/1,0", DRAWN, {"edge": "c"}, (None, None, "fraction"), "give --fraction 0.5"),
        ("x,y/1,0", DRAWN, {"x": "x"}, (None, None, "x"), "--x and --y name the two"),
        ("x,y/1,0", DRAWN, {"x": "x", "y": "y", "edge": "e"}, (None, None, "x"), "or --edge and"),
        ("x,y/1,0", DRAWN, {"distance": "d", "fraction": 1}, (None, None, "distance"), "not both"),
        ("x,y/1,0", DRAWN, {"crs": "none"}, (None, None, "crs"), "give --crs a code"),
        ("x,y/1,0", DRAWN, {"crs": 4978}, (None, None, "crs"), "give another with --crs"),
        ("x,y/1,0", DRAWN, {"crs": 4326}, (None, None, "crs"), 'the points --crs "plane" if'),
        ("x,y/10,50/50,10", ON_EARTH, {}, (1, None, None), "seem to be swapped"),
        ("x,y/10,50/10,500", ON_EARTH, {}, (1, None, "crs"), "say with --crs what"),
        ("x,y/10,50", ON_EARTH, {"crs": 32632}, (0, None, "crs"), "say it with --crs"),
        ("wkt/POINT (1 0)/POINT (1)", DRAWN, {}, (1, "wkt", None), "which is not WKT"),
        ("edge,dist/0,1/0,150", PLAIN, {}, (1, "dist", "distance_unit"), "with --distance-unit)"),
        ("edge,dist_km/0,1", PLAIN, {}, (None, "dist_km", "unit"), "name it with --unit when"),
        ("edge,dist/1,0/2,0", READ, {}, (1, "edge", "first_edge"), "give --first-edge 1; if"),
        ("edge,dist/a,0", READ, {}, (None, "edge", "edge_id"), "column with --edge-id"),
        ("edge,dist/a,0/c,0", NAMED, {}, (1, "edge", "edge_id"), "network with --edge-id"),
    ],
)
def test_errors_in_measurements(write, text, graph, options, expected, words):
    error = refusal(wm.read_measurements, write(text), graph, **options)
    assert (error.row, error.column, error.option) == expected
    assert words in in_flags(error.args[0])


@pytest.mark.parametrize(
    ("text", "options", "expected", "words"),
    [
        ("a,b/0,1", {}, (None, None, "ends"), "give --ends and --length as column numbers"),
        ("a,b/0,1", {"ends": ("c", "d")}, (None, None, "ends"), "have 'c' and 'd'; with no"),
        ("u,v/0,1", {}, (None, None, "length"), "name one with --length; the columns"),
        ("u,v,len/0,1,1/1,2,-1", {}, (1, "len", None), "has the length -1 in 'len'"),
        ("u,v,len/0,1,1/,2,1", {}, (1, "u", None), "has no id in 'u'"),
        ("u,v,len/1.2E+11,2,1", {}, (0, "u", None), "a spreadsheet has rounded"),
        ("u,v,len/0,1,1/1,,1", {}, (1, "v", "outlet"), 'give --outlet ""'),
        ("u,v,len/0,1,1", {"split": True}, (None, None, "crossings"), "--tolerance and --split"),
        ("x1,y1,x2,y2/0,0,1,0", {"tolerance": 2}, (None, None, "tolerance"), "lower --tolerance"),
        ("x1,y1,x2,y2/9.1,50,9.2,50", {}, (None, None, "crs"), 'give --crs "EPSG:4326" for'),
        ("x1,y1,x2,y2/0,0,900,900", {"crs": 4326}, (None, None, "crs"), 'or --crs "plane"'),
        ('u,v,wkt/0,1,"LINESTRING (0 0, 500 0)"/1,2,', {}, (1, None, "length"), "with --length"),
        ("u,v,wkt/0,1,POINT (0 0)", {}, (0, None, None), "the geometry of line 2 of t.csv is"),
        ('wkt/"CIRCULARSTRING (0 0, 1 1, 2 0)"', {}, (0, "wkt", None), "has a curve in 'wkt'"),
    ],
)
def test_errors_in_networks(write, text, options, expected, words):
    error = refusal(wm.read_graph, write(text), **options)
    assert (error.row, error.column, error.option) == expected
    assert words in in_flags(error.args[0])


def test_a_far_point_has_its_row_in_the_file_whatever_was_dropped(write):
    path = write("x,y,v/1,0,/2,0,1/50,-9,1")
    error = refusal(wm.read_measurements, path, DRAWN, response="v", max_distance=2.5)
    assert (error.row, error.option) == (2, "max_distance")
    start = "line 4 of t.csv, at (50, -9), is 9 from the network, beyond "
    assert str(error) == (
        f"{start}max_distance=2.5; correct or remove such rows, check crs=, or raise "
        "max_distance=; drop_far=True drops them"
    )
    assert in_flags(error.args[0]) == (
        f"{start}--max-distance 2.5; correct or remove such rows, check --crs, or raise "
        "--max-distance; --drop-far drops them"
    )


def test_errors_about_sites_have_their_numbers():
    assert refusal(PLAIN.locations, [0, 5], 1).row == 1
    assert refusal(PLAIN.locations, 0, [1, 2, 300]).row == 2
    assert refusal(DRAWN.snap, [[0, 0], [np.nan, 0]]).row == 1
    assert refusal(DRAWN.snap, [shapely.Point(0, 0), None]).row == 1
    assert refusal(DRAWN.locations(0, 1).coordinates, 4326).option == "crs"


def test_errors_about_the_edges_attributes_name_the_column():
    graph = PLAIN.with_table({"word": ["1", "wide"], "gap": [1, None]})
    assert refusal(graph.reversed, "word").column == "word"
    for name in ("absent", "word", "gap"):
        assert refusal(checked_weights, graph, name).column == name


def test_a_choice_of_layers_names_the_option(tmp_path):
    for name in "ab":
        (tmp_path / f"{name}.csv").write_text("u,v,length\n0,1,1\n")
    assert in_flags(refusal(wm.read_graph, tmp_path).args[0]).endswith("choose one with --layer")


def test_a_graph_without_flow_names_the_method_that_gives_one():
    error = refusal(lambda: wm.MetricGraph.from_networkx(nx.path_graph(3)).upstream_length)
    assert str(error).endswith("with graph.oriented")
    assert re.search('--merge "none" .* with --oriented$', in_flags(error.args[0]))


def test_the_summary_of_a_graph_keeps_its_options(write):
    lines = [[(0, 0), (50, 0), (100, 0)], [(50, -50), (50, 0), (50, 50)], [(20, 0), (20, 40)]]
    lines += [[(100.5, 0), (200, 0)], [(0, 70), (90, 70)], [(0, 70), (90, 70)]]
    text = in_flags(pickle.loads(pickle.dumps(wm.MetricGraph.from_lines(lines))).summary())
    for flag in ("--unit)", "--crossings joins", "--split joins", "--tolerance joins"):
        assert flag in text
    assert '--merge "all" removes' in text
    star = wm.MetricGraph([[0, leaf] for leaf in range(1, 7)], np.ones(6))
    assert "--reversed turns them" in in_flags(star.summary(flow=True))
    with pytest.warns(UserWarning, match="give outlet=0"):
        graph = wm.read_graph(write("reach,next_down,length/1,0,5/2,0,5"), crs=4326)
    assert re.search("give --outlet 0\nNote: --crs has no effect", in_flags(graph.summary()))


def test_the_summary_of_measurements_keeps_its_options():
    table = pd.DataFrame({"edge": 1, "dist": np.arange(1, 7) / 10, "lanes": "2"})
    table = table.assign(easting=9, northing=0)
    with warnings.catch_warnings(action="ignore"):
        data = wm.read_measurements(table, DRAWN, covariates="lanes", edge="edge")
    text = in_flags(data.summary("Prediction points"))
    assert text.startswith("Prediction points from the table: 6 of 6 rows\n")
    for words in ("--text keeps", "--first-edge 1", "with --fraction,", "--fraction and --meas"):
        assert words in text


def test_measurements_give_labels_and_say_what_came_from_the_edges():
    table = pd.DataFrame({"edge": [0, 1, 1], "distance": 50, "month": [10.0, 9.0, 10.0]})
    graph = PLAIN.with_table({"lanes": [1, 2]})
    data = wm.read_measurements(table, graph, covariates=["lanes", "month"])
    assert data.from_edges == ["lanes"]
    assert list(data.labels("month").categories) == ["9", "10"]
    assert list(data.labels("month")) == ["10", "9", "10"]
