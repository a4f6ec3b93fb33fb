"""Spans from tables of edges, from the network's own lines, and as counts of points."""

import warnings

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import wmrepro as wm
from wmrepro.graph.locations import pieces_of

# A is cut where B ends on it, C has two parts, D has no length, and E is B the other way round.
LINES = {
    "A": "LINESTRING (0 0, 100 0)",
    "B": "LINESTRING (40 0, 40 50)",
    "C": "MULTILINESTRING ((100 0, 130 0), (130 0, 130 20))",
    "D": "LINESTRING (0 0, 0 0)",
    "E": "LINESTRING (40 50, 40 0)",
}


def streets(crashes=(7, 2, 3, 1, 2)):
    table = {"edge": list(LINES), "crashes": crashes, "lanes": [1, 2, 3, 4, 2]}
    return gpd.GeoDataFrame(table, geometry=shapely.from_wkt(list(LINES.values())))


GRAPH = wm.MetricGraph.from_lines(streets(), split=True)


def pieces(data):
    return [tuple(piece) for piece in np.column_stack(data.sites.pieces[:4]).round(9).tolist()]


def read(graph=GRAPH, **options):
    columns = {name[1:]: options.pop(name) for name in list(options) if name[0] == "_"}
    return wm.read_measurements(pd.DataFrame(columns), graph, **options)


@pytest.mark.parametrize("source", [None, streets(), pd.DataFrame(streets().to_wkt())])
def test_a_count_belongs_to_the_line_of_the_file(source):
    data = wm.read_measurements(source, GRAPH, response="crashes", covariates="lanes")
    assert GRAPH.n_edges == 5 and data.sites.moved is None and data.rows.tolist() == [0, 1, 2]
    assert data.table[["crashes", "length"]].values.tolist() == [[7, 100], [2, 50], [3, 50]]
    assert data.dropped["repeated line"] == data.dropped["line that the network left out"] == 1
    assert "3 of 5 rows" in data.summary()


def test_two_directions_with_their_own_counts_both_stay():
    graph = wm.MetricGraph.from_lines(streets((7, 2, 3, 1, 5)), split=True)
    with pytest.warns(UserWarning, match="'crashes' differs between row 1 .* and row 4"):
        data = wm.read_measurements(None, graph, response="crashes", where="lanes > 1")
    assert data.table.crashes.tolist() == [2, 3, 5] and data.dropped["false condition"] == 1


def test_own_lines_after_other_changes_to_the_graph(tmp_path):
    streets().set_crs(32618).to_file(path := tmp_path / "streets.gpkg")
    graph = wm.read_graph(path, where="lanes != 3", unit="km", crs="plane").reversed()
    for source in (None, path):
        data = wm.read_measurements(source, graph, response="crashes", crs="plane")
        assert data.rows.tolist() == [0, 1] and data.dropped["line that the network left out"] == 2
    gapped = streets()[:3].set_geometry(streets().geometry[:3].scale(0.99, 0.99))
    gapped.set_crs(32618).to_file(path)
    assert wm.read_measurements(path, wm.read_graph(path, tolerance=2)).sites.moved is None
    by_edge = GRAPH.with_table(GRAPH.table.assign(own=range(5)))
    assert wm.read_measurements(None, by_edge, response="crashes", covariates="own").from_edges
    with pytest.raises(wm.InputError, match=r"'own' differs between edges .* graph\.spans"):
        wm.read_measurements(None, by_edge, response="own")
    plain = wm.MetricGraph([[0, 1], [1, 2]], [3.0, 4.0], table={"n": [1, None]})
    assert pieces(wm.read_measurements(None, plain, response="n")) == [(0, 0, 0, 3)]
    with pytest.raises(wm.InputError, match="edge= needs a file"):
        wm.read_measurements(None, plain, edge="n")


def test_edges_with_starts_and_ends():
    data = read(_edge=[*"AEC"], _start=[90, 10, None], _end=[30, 20, 40])
    expected = [(0, 0, 30, 40), (0, 1, 0, 50), (1, 2, 30, 40), (2, 3, 0, 30), (2, 4, 0, 10)]
    assert pieces(data) == expected and data.table.length.tolist() == [60, 10, 40]
    assert "empty cells in 'start', taken as the edge's start: 1" in data.summary()
    assert pieces(read(_id=["B"], edge="id")) == [(0, 2, 0, 50)]
    assert pieces(read(_edge=["B"], _to=[0.4], end="to", distance_unit="fraction")) == [
        (0, 2, 0, 20)
    ]
    turned = read(GRAPH.reversed(), _edge=["B"], _a=[10], start="a")
    assert pieces(turned) == [(0, 2, 0, 40)]


def test_nhd_measures_run_over_the_flowlines_of_a_reach():
    table = {"REACHCODE": ["01", "01"], "ToMeas": [100, 60], "FromMeas": [60, 0]}
    lines = shapely.linestrings([[(0, 0), (40, 0)], [(40, 0), (100, 0)]])
    graph = wm.MetricGraph.from_lines(gpd.GeoDataFrame(table, geometry=lines))
    options = {"start": "a", "end": "b", "distance_unit": "measure", "_REACHCODE": ["01"]}
    assert pieces(read(graph, _a=[30], _b=[90], **options)) == [(0, 0, 10, 40), (0, 1, 0, 30)]
    with pytest.raises(wm.InputError, match="covers the measures from 0 to 100"):
        read(graph, _a=[30], _b=[190], **options)


ROUTES = {"_route": ["z", "y", "z"], "_edge": [*"ABC"], "row": "route"}


def test_the_rows_of_a_route_become_one_observation():
    data = read(**ROUTES, _time=[None, 4, 9], _step=[1, 1, 2], response="time", covariates="lanes")
    assert data.table.to_dict("list") == {"route": ["z", "y"], "time": [9, 4], "length": [150, 50]}
    assert data.sites.labels.tolist() == ["z", "y"] and data.from_edges == ["lanes"]
    assert "2 routes from 3 rows" in data.summary() and "left out: step" in data.summary()
    lost = read(**ROUTES | {"_edge": [*"ABQ"]}, drop_far=True)
    assert lost.sites.labels.tolist() == ["y"] and lost.dropped["distant position"] == 1


def test_routes_in_a_second_table():
    routes = pd.DataFrame({"route": [*"zyz"], "edge": [*"ABC"], "kind": ["bus", "car", "bus"]})
    trips = {"_route": [*"yzy"], "_time": [1, 2, 3], "sites": routes, "on": "route"}
    data = read(**trips, row="route", response="time", covariates=["kind", "length"])
    assert data.table.length.tolist() == [50, 150, 50] and data.table.kind.tolist()[1] == "bus"
    with pytest.raises(wm.InputError, match="pieces of a route, name it with row="):
        read(**trips, edge="edge")


@pytest.mark.parametrize(
    ("options", "row", "words"),
    [
        ({"_edge": [*"AB"], "_start": [0, 5], "_end": [1, 5]}, 1, "ends where it starts"),
        ({"_edge": [*"AB"], "_start": [0, 5], "_end": [1, 55]}, 1, "that edge has length 50"),
        ({"_edge": [*"AD"], "edge": "edge"}, 1, "has no length, or failed"),
        ({"_edge": [*"AB"], "end": "to"}, None, "must have 'edge' and 'to'"),
        ({"_edge": [*"AB"], "end": "to", "fraction": 1}, None, "fraction= or end=, but not both"),
        (ROUTES | {"_v": [1, 2, 3], "response": "v"}, 2, "row 0 .* has '1' for the same 'route'"),
        (ROUTES | {"_route": ["z", None, "z"]}, 1, "no id in 'route'"),
        ({"_x": [0], "_y": [0], "_r": [1], "row": "r"}, None, "joins lines, but"),
        ({"_x": [0], "_y": [0], "covariates": "length"}, None, "no column 'length'"),
        ({"_x": [0], "_y": [0], "count": "crashes"}, None, "names a new column"),
        ({"_id": ["A"], "edge": "id", "count": "n"}, None, "counts points, but"),
    ],
)
def test_errors(options, row, words):
    with pytest.raises(wm.InputError, match=words) as caught:
        read(**options)
    assert caught.value.row == row


def test_points_are_counted_on_each_line_and_in_each_period():
    points = {"_x": [10, 70, 41, 130], "_y": [1, 1, 30, 5], "_year": [2021, 2020, 2020, 2020]}
    data = read(**points, count="n", covariates=["lanes", "length"])
    assert data.table.n.tolist() == [2, 1, 1] and data.sites.lengths.tolist() == [100, 50, 50]
    yearly = read(**points, count="n", covariates="year", where="x < 100")
    assert yearly.table.n.tolist() == [1, 1, 0, 1, 0, 0] and len(yearly.sites) == 6
    assert yearly.table.year.tolist() == [2020] * 3 + [2021] * 3
    with pytest.warns(UserWarning, match="1 of the 2 points lie within 0.4 of a junction"):
        read(_x=[40.1, 100], _y=[0, 0], count="n")


def test_points_are_counted_on_pieces_of_the_lines():
    points = {"_x": [0, 10, 70, 41, 130], "_y": [0, 1, 1, 30, 5], "_year": [1, 2, 1, 1, 1]}
    data = read(**points, count="n", covariates="lanes", piece_length=25)
    whole = read(**points, count="n", covariates="lanes")
    assert data.table["length"].max() <= 25 and data.table["length"].sum() == pytest.approx(200)
    assert data.table.n.groupby(level=0).sum().tolist() == whole.table.n.tolist()
    assert data.table.lanes.groupby(level=0).first().tolist() == whole.table.lanes.tolist()
    sites, (_, edge, start, end) = read(**points).sites, pieces_of(data.sites)[:4]
    inside = (edge == sites.edge[:, None]) & (start <= (at := sites.distance[:, None])) & (at < end)
    assert data.table.n.tolist() == inside.sum(axis=0).tolist()
    yearly = read(**points, count="n", covariates="year", piece_length=25)
    assert len(yearly) == 2 * len(data) and yearly.table.n.groupby(yearly.table.year).sum()[2] == 1
    with pytest.raises(wm.InputError, match="piece_length= is for counting points"):
        read(**points, piece_length=25)
    with pytest.raises(ValueError, match="piece_length"):
        read(**points, count="n", piece_length=0)


def test_a_few_points_at_junctions_give_no_warning():
    graph = wm.MetricGraph.from_lines([[(0, 0), end] for end in [(40, 0), (0, 40), (-40, 0)]])
    with warnings.catch_warnings(action="error"):
        points = pd.DataFrame({"x": [0, *range(5, 35)], "y": 0})
        counts = wm.read_measurements(points, graph, count="n")
    assert counts.table["n"].sum() == 31
