"""Workbooks, codes for no data, and positions that are missing, distant or contradictory."""

import datetime

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pytest

import wmrepro as wm
from wmrepro._codes import no_data_code

GRAPH = wm.MetricGraph.from_lines([[(0, 0), (100, 0)], [(100, 0), (100, 60)]])
TABLE = pd.DataFrame({"x": [10.0, 30, 100], "y": [0.0, 0, 45], "temp": [1.234, 2.5, 3.0]})


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return book, lambda: (book.save(path), path)[1]


def test_a_sheet_as_people_lay_it_out(tmp_path):
    day = datetime.date(2021, 6, 1)
    rows = [
        ["Survey of 2021"],
        [],
        [" X ", "Y", "Temp (C)", "site", "day"],
        [10, 0, 1.234, "007", day],
        [30, 0, "2,5", None, day],
        [],
        [100, 45, "n/a", "009", day],
        [100, 50, "#DIV/0!", "010", day],
    ]
    book, save = workbook(tmp_path / "t.xlsx", notes=[["About"]], data=[[None, *r] for r in rows])
    book["data"].merge_cells("E4:E5")
    data = wm.read_measurements(save(), GRAPH, response="temp")
    assert list(data.table.temp) == [1.234, 2.5] and list(data.sites.distance) == [10, 30]
    assert list(data.table.site) == ["007"] * 2 and list(data.table.day) == ["2021-06-01"] * 2
    assert data.dropped["missing response"] == 2 and data.where(1) == "row 5 of t.xlsx, sheet data"
    book["data"].append([None, "Total", None, 3.734])
    with pytest.raises(ValueError, match=r"row 9 .* sum up"):
        wm.read_measurements(save(), GRAPH, response="temp")


def test_text_in_a_sheet_may_have_thousands(tmp_path):
    save = workbook(tmp_path / "t.xlsx", data=[["x", "y", "n"], [1.5, 0, "8.211"], [2, 0, 1.234]])[
        1
    ]
    with pytest.raises(ValueError, match="decimals or thousands"):
        wm.read_measurements(save(), GRAPH, response="n")
    assert list(wm.read_measurements(save(), GRAPH, response="n", decimal=",").table.n) == [
        8211,
        1.234,
    ]


def test_the_choice_of_sheet(tmp_path):
    sheets = {name: [["x", "y"], [x, 0]] for name, x in (("June", 10), ("July", 20))}
    book, save = workbook(tmp_path / "t.xlsx", **sheets, empty=[])
    with pytest.raises(ValueError, match="'June', 'July'; choose one with layer="):
        wm.read_measurements(save(), GRAPH)
    assert wm.read_measurements(save(), GRAPH, layer="july").sites.distance == 20
    for layer, message in (("May", "no sheet 'May'"), ("empty", "is empty")):
        with pytest.raises(ValueError, match=message):
            wm.read_measurements(save(), GRAPH, layer=layer)
    book["July"].sheet_state = "hidden"
    assert wm.read_measurements(save(), GRAPH).sites.distance == 10


@pytest.mark.parametrize(
    "code", [-9998, -9999.9, -999, -99, 9999, 99999, -32768, 65535, -3.4028235e38, 9.96921e36]
)
@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_codes_for_no_data(code, dtype):
    table = TABLE.assign(elev=np.array([120, code, 870], dtype))
    with pytest.warns(UserWarning, match="row 1 .* stands for a missing value"):
        wm.read_measurements(table, GRAPH, covariates="elev")


@pytest.mark.parametrize("values", [[120, 999, 870], [-1, 0, 1], [-9, -4, 12], [0, 255], [80, 99]])
def test_ordinary_values_are_no_codes(values):
    assert no_data_code(values) is None


@pytest.mark.parametrize("as_layer", [True, False])
def test_fractions_from_the_wrong_end(as_layer):
    table = TABLE.assign(rid=[0, 0, 1], right=[0.1, 0.3, 0.75], ratio=[0.9, 0.7, 0.25])
    if as_layer:
        table = gpd.GeoDataFrame(table.iloc[:, 2:], geometry=gpd.points_from_xy(table.x, table.y))
    with pytest.warns(UserWarning, match="3 of 3 rows, by up to 80 .* from the other end"):
        wm.read_measurements(table, GRAPH, edge="rid", fraction="ratio")
    assert (
        "elsewhere"
        not in wm.read_measurements(table, GRAPH, edge="rid", fraction="right").summary()
    )


def test_one_value_an_edge(tmp_path):
    (path := tmp_path / "reaches.csv").write_text("edge,temp\n1,9.5\n0,8\n")
    with pytest.raises(ValueError, match=r"give fraction=0\.5"):
        wm.read_measurements(path, GRAPH)
    sites = wm.read_measurements(path, GRAPH, fraction=0.5).sites
    assert (list(sites.edge), list(sites.distance)) == ([1, 0], [30, 50])


def test_far_points_can_be_dropped():
    table = TABLE.assign(y=[0, 9, 45])
    with pytest.raises(ValueError, match="drop_far=True"):
        wm.read_measurements(table, GRAPH, max_distance=5)
    data = wm.read_measurements(table, GRAPH, max_distance=5, drop_far=True)
    assert list(data.rows) == [0, 2] and list(data.table.temp) == [1.234, 3]
    assert list(data.sites.distance) == [10, 45] and data.dropped["distant position"] == 1
    with pytest.raises(ValueError, match="3 points in all"):
        wm.read_measurements(table + 500, GRAPH, max_distance=5, drop_far=True)


@pytest.mark.parametrize("name", ["t.csv", "t.parquet", "t.gpkg"])
def test_too_many_rows_are_refused_before_they_are_read(tmp_path, monkeypatch, name):
    path = tmp_path / name
    path.write_text("A title\n" + TABLE.to_csv(index=False) + "\n\n")
    if name != "t.csv":
        path.unlink()
        layer = gpd.GeoDataFrame(TABLE, geometry=gpd.points_from_xy(TABLE.x, TABLE.y), crs=32633)
        (layer.to_file if name == "t.gpkg" else TABLE.to_parquet)(path)
    assert len(wm.read_measurements(path, GRAPH, crs="plane", max_rows=3)) == 3
    monkeypatch.setattr("wmrepro.io.tables.table.Table.__init__", None)
    with pytest.raises(ValueError, match="has 3 rows, and the limit is 2"):
        wm.read_measurements(path, GRAPH, max_rows=2)
