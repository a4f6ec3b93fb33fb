"""Conditions on rows, rows with no position, and the conventions of NHD."""

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import shapely

import wmrepro as wm

pytestmark = pytest.mark.filterwarnings("error")

COURSES = [[(0, 0), (100, 0)], [(0, 90), (0, 0)], [(100, 80), (100, 0)], [(100, 0), (170, 0)]]
ORIGIN = np.array([5e5, 5e6])


def layer(courses, **columns):
    lines = [shapely.LineString(ORIGIN + course) for course in courses]
    return gpd.GeoDataFrame(columns, geometry=lines, crs=32633)


def places(data):
    return (data.sites.coordinates() - ORIGIN).round(6).tolist()


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def rivers():
    columns = {"kind": ["shore", "river", None, "shore"], "width": ["?", "2", "3", "?"]}
    layer(COURSES, **columns, order=[9, 1, None, 2], rid=[5, 5, 6, 7]).to_file("net.gpkg")
    return "net.gpkg"


@pytest.mark.parametrize(
    ("where", "lengths"),
    [
        ("KIND != 'shore'", [90, 80]),
        ("kind %in% c('river', 'canal')", [90]),
        ("order < 5", [90, 70]),
        ("(order > 5) | (rid == 6)", [100, 80]),
        ("kind == 'shore' and not order == max(rid) + 2", [70]),
    ],
)
def test_conditions(rivers, where, lengths):
    assert wm.read_graph(rivers, where=where).lengths.tolist() == lengths


def test_rows_keep_their_numbers_and_ids(rivers):
    graph = wm.read_graph(rivers, where="kind != 'shore'")
    assert graph.source.n_rows == 4 and "keeps 2 of the 4 rows" in graph.summary()
    table = pd.DataFrame({"edge": [2, 1, 3], "distance": 10})
    with pytest.raises(wm.InputError, match=r"row 2 .* on edge 3, .* the network's condition"):
        wm.read_measurements(table, graph)
    data = wm.read_measurements(table, graph, drop_far=True)
    assert places(data) == [[100, 70], [0, 80]] and data.dropped["distant position"] == 1
    assert graph.source.positions(data.sites)[0].tolist() == [2, 1]
    named = wm.read_graph(rivers, where="kind != 'shore'", edge_id="rid", length="width")
    assert named.lengths.tolist() == [2, 3] and named.source.ids.tolist() == ["", "5", "6", "7"]


def test_errors_name_the_row_of_the_file(rivers):
    with pytest.raises(wm.InputError, match=r"row 3 \(from 0\) of net.gpkg has '\?'") as caught:
        wm.read_graph(rivers, where="rid > 5", length="width")
    assert caught.value.row == 3


def test_edge_lists_and_graphml():
    table = pd.DataFrame({"u": [1, 2, 3], "v": [2, 3, 4], "length": [5, 6, 7], "lanes": [1, 2, 2]})
    table.to_csv("net.csv", index=False)
    network = nx.from_pandas_edgelist(table.astype(str), "u", "v", True, nx.DiGraph)
    nx.write_graphml(network, "net.graphml")
    for name in ("net.csv", "net.graphml"):
        graph = wm.read_graph(name, where="lanes == 2")
        assert graph.edges.tolist() == [[2, 3], [3, 4]] and graph.table.length.tolist() == [6, 7]
        assert graph.source.positions(graph.locations([0, 1], 1))[0].tolist() == [1, 2]


@pytest.mark.parametrize(
    ("where", "words"),
    [
        ("kind == 'River'", "keeps 0 of the 4 rows of net.gpkg; kind holds 'river', 'shore'"),
        ("kind == river", "no column 'river'.* needs quotation marks"),
        ("kind = 'river'", "not a valid expression"),
        ("order", "not true or false for each row"),
        ("kind", "not true or false for each row"),
        ("True", "not true or false for each row"),
        ("width > 2", r"row 0 \(from 0\) of net.gpkg does not suit .* '\?' is not a number"),
        ("kind >= '01/06/2021'", "dates must be written like 2021-06-30"),
        ([True] * 4, "takes the text of a condition"),
    ],
)
def test_unusable_conditions(rivers, where, words):
    with pytest.raises(wm.InputError, match=words) as caught:
        wm.read_graph(rivers, where=where)
    assert caught.value.option == "where"


def test_a_condition_on_measurements():
    graph = wm.MetricGraph([[0, 1]], [10.0])
    table = pd.DataFrame({"edge": 0, "distance": [99, 1, 2, 3], "temp": ["ice", "4", None, "6"]})
    table["date"] = ["2019-12-31", "2020-01-01", "2020-05-01", "2021-01-01"]
    table.to_csv("t.csv", index=False)
    for where in ("year(date) >= 2020", "date > '2019-12-31'", "temp != 'ice'"):
        data = wm.read_measurements("t.csv", graph, response="temp", where=where)
        assert data.table.temp.to_dict() == {1: 4, 3: 6} and data.where(1) == "line 5 of t.csv"
        assert (data.n_rows, data.dropped["false condition"]) == (4, 1)


@pytest.mark.parametrize(
    "marks",
    [
        {"FTYPE": ["Coastline", "StreamRiver", "StreamRiver", "Coastline"]},
        {"FType": [566, 460, 460, 566]},
        {"fcode": [56600.0, 46006, 46003, 56600]},
    ],
)
def test_the_advice_on_coastlines_parts_the_rivers(marks):
    layer(COURSES, **marks).to_file("net.gpkg")
    with pytest.warns(UserWarning, match="coastlines, which join the mouths") as caught:
        assert "coastlines" in wm.read_graph("net.gpkg").summary()
    (advice,) = (part for part in caught[0].message.args[0].parts if not isinstance(part, str))
    assert wm.read_graph("net.gpkg", where=advice.value).n_components == 2


@pytest.mark.parametrize("as_layer", [False, True])
def test_rows_with_no_position(as_layer):
    graph = wm.MetricGraph.from_lines(layer(COURSES))
    table = pd.DataFrame(
        ORIGIN + np.array([[5, 0], [np.nan, 0], [6, 900], [7, 0]]), columns=["x", "y"]
    )
    if as_layer:
        table = gpd.GeoDataFrame(geometry=gpd.points_from_xy(table.x, table.y))
        table.loc[1, "geometry"] = None
    with pytest.raises(wm.InputError, match=r"row 1 .* has no .* drop_far=True drops such rows"):
        wm.read_measurements(table, graph)
    data = wm.read_measurements(table, graph, drop_far=True)
    assert data.rows.tolist() == [0, 3] and places(data) == [[5, 0], [7, 0]]
    assert (data.dropped["missing position"], data.dropped["distant position"]) == (1, 1)


@pytest.mark.parametrize("options", [{}, {"edge": "edge"}])
def test_plain_x_and_y_that_disagree_with_the_edges(options):
    graph = wm.MetricGraph.from_lines([[(0, 0), (100, 0)]])
    table = pd.DataFrame({"edge": 0, "distance": [10, 20, 30], "x": [90, 80, None], "y": 0})
    with pytest.warns(UserWarning, match='2 of 2 rows.* other end.* give x="x" and y="y"'):
        wm.read_measurements(table, graph, **options)
    for other in (table.assign(x=table.distance), table.assign(y=[15, 40, 25])):
        assert "elsewhere" not in wm.read_measurements(other, graph, **options).summary()


@pytest.fixture
def flowlines():
    """Reach 01 has two lines. Another ends on the first, and the last is its reverse copy."""
    courses = [[(0, 0), (600, 0)], [(600, 0), (1000, 0)], [(300, 200), (300, 0)]]
    columns = {"COMID": [11, 12, 13, 14], "REACHCODE": ["01", "01", "02", "03"]}
    limits = {"FromMeas": [40, 0, 0, 0], "ToMeas": [100, 40, 100, 100]}
    layer([*courses, courses[2][::-1]], **columns, **limits).to_file("nhd.gpkg")
    return "nhd.gpkg"


GAUGES = pd.DataFrame(
    {
        "COMID": [11, 11, 12, 13, 14],
        "REACHCODE": ["01", "01", "01", "02", "03"],
        "Measure": [90, 50, 10, 25, 25],
    }
)
AT_GAUGES = [[100, 0], [500, 0], [900, 0], [300, 50], [300, 150]]


@pytest.mark.parametrize("edge", ["COMID", "REACHCODE", None])
@pytest.mark.parametrize(
    "options", [{}, {"edge_id": "COMID", "unit": "km"}, {"split": True}, {"merge": "none"}]
)
def test_measures(flowlines, edge, options):
    graph = wm.read_graph(flowlines, **options)
    for one in (graph, graph.reversed(np.arange(graph.n_edges) < 2)):
        assert places(wm.read_measurements(GAUGES, one, edge=edge, measure="Measure")) == AT_GAUGES


def test_measures_on_a_part_of_the_network(flowlines):
    graph = wm.read_graph(flowlines, where="COMID != 11")
    with pytest.raises(wm.InputError, match="on edge '11', but no row of nhd"):
        wm.read_measurements(GAUGES, graph, measure="Measure")
    data = wm.read_measurements(GAUGES, graph, measure="Measure", drop_far=True)
    assert places(data) == AT_GAUGES[2:]
    graph = graph.with_table(graph.table.assign(more=1))
    assert places(wm.read_measurements(GAUGES[2:4], graph, measure="Measure")) == AT_GAUGES[2:4]


def test_measures_that_cannot_be_placed(flowlines):
    graph = wm.read_graph(flowlines)
    with pytest.raises(wm.InputError, match=r"row 0 .* 20 in 'Measure', .* from 40 to 100"):
        wm.read_measurements(GAUGES.assign(Measure=20), graph, measure="Measure")
    bare = graph.with_table(graph.table[["COMID"]])
    with pytest.raises(wm.InputError, match="needs the network's columns FromMeas and ToMeas"):
        wm.read_measurements(GAUGES, bare, measure="Measure")


def test_measures_given_as_something_else(flowlines):
    graph = wm.read_graph(flowlines, edge_id="COMID")
    with pytest.warns(UserWarning, match='give it as measure="Measure"'):
        wm.read_measurements(GAUGES, graph, distance="Measure")
    with pytest.raises(wm.InputError, match='give it as measure="Measure"'):
        wm.read_measurements(GAUGES, graph, fraction="Measure")
    with pytest.warns(UserWarning, match="for NHD's measures, give measure="):
        wm.read_measurements(GAUGES, graph, edge="COMID")
