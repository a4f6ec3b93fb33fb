"""Measurements whose positions are in a second table."""

import pickle
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pytest

import wmrepro as wm

LINES = gpd.GeoDataFrame(
    {"lanes": [2, None]},
    geometry=gpd.GeoSeries.from_wkt(["LINESTRING (0 0, 100 0)", "LINESTRING (100 0, 300 0)"]),
)
GRAPH = wm.MetricGraph.from_lines(LINES)
SITES = "site,x,y,height/a,10,1,5/b,20,2,6/c,130,3,7/unused,,,?"
DATA = "site,day,temp/c,1,1.5/a,1,2.5/c,2,/b,2,4.5/c,3,5.5"

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(data=DATA, sites=SITES, **options):
    """Each slash stands for the end of a line."""
    for name, text in (("data.csv", data), ("sites.csv", sites)):
        Path(name).write_text(text.replace("/", "\n"), encoding="utf-8")
    options = {"on": "site", "response": "temp"} | options
    return wm.read_measurements("data.csv", GRAPH, sites="sites.csv", **options)


def east(data):
    return data.sites.coordinates()[:, 0].round(9).tolist()


def test_each_row_gets_its_site_and_the_columns_of_that():
    data = pickle.loads(pickle.dumps(read(covariates=["Height", "SITE"])))
    assert east(data) == [130, 10, 20, 130] and data.sites.moved.tolist() == [3, 1, 2, 3]
    assert data.table.to_dict("list") == {
        "SITE": list("cabc"),
        "day": [1, 1, 2, 3],
        "temp": [1.5, 2.5, 4.5, 5.5],
        "Height": [7, 5, 6, 7],
        "x": [130, 10, 20, 130],
        "y": [3, 1, 2, 3],
    }
    assert data.rows.tolist() == data.table.index.tolist() == [0, 1, 3, 4]
    assert data.dropped == {"missing response": 1, "missing covariate": 0}
    assert data.where(2) == "line 5 of data.csv" and "3 of the 4 rows of sites" in data.summary()


def test_a_covariate_may_be_missing_at_a_site_or_on_its_edge():
    data = read(sites=SITES.replace("1,5", "1,"), covariates=["height", "lanes"])
    assert east(data) == [20] and data.dropped["missing covariate"] == 3
    assert data.from_edges == ["lanes"] and data.table.lanes.tolist() == [2]


def test_each_table_has_its_own_decimal_mark_and_lines():
    assert east(read(sites="site;x;y/a;10,5;0/b;20,5;0/c;30,5;0")) == [30.5, 10.5, 20.5, 30.5]
    with pytest.raises(wm.InputError, match=r"line 4 of sites\.csv has '<7' in 'height'") as caught:
        read(
            sites=SITES.replace("3,7", "3,<7").replace("a,10", "d,10"),
            where="site != 'a'",
            covariates="height",
        )
    assert caught.value.row == 2


@pytest.mark.parametrize("kind", ["frame", "points", "layer", "sheets", "edges"])
def test_kinds_of_tables(kind):
    data = pd.DataFrame({"site": [2.0, 1.0, 2.0], "temp": [1, 2, 3]})
    sites = pd.DataFrame({"site": ["1", " 2 "], "x": [10, 20], "y": 0})
    points, options = (
        gpd.GeoDataFrame(sites[["site"]], geometry=gpd.points_from_xy([10, 20], [0, 0])),
        {},
    )
    if kind == "points":
        sites = points
    elif kind == "layer":
        for name in ("old", "new"):
            points.set_crs('LOCAL_CS["grid",UNIT["metre",1]]').to_file("all.gpkg", layer=name)
        with pytest.raises(wm.InputError, match="choose one with sites_layer="):
            wm.read_measurements(data, GRAPH, sites="all.gpkg", on="site")
        sites, options = "all.gpkg", {"sites_layer": "new"}
    elif kind == "sheets":
        with pd.ExcelWriter("book.xlsx") as book:
            sites.to_excel(book, sheet_name="sites", index=False)
            data.to_excel(book, sheet_name="data", index=False)
        data = sites = "book.xlsx"
    elif kind == "edges":
        sites = pd.DataFrame({"site": [1, 2], "edge": 0, "distance": [10, 20]})
    found = wm.read_measurements(data, GRAPH, response="temp", sites=sites, on="site", **options)
    assert east(found) == [20, 10, 20]


@pytest.mark.parametrize(
    ("listed", "given"),
    [("01428500", "1428500"), ("7", "007"), ("Mill Pond", "mill  pond"), ("1.10", "1.1")],
)
def test_a_key_that_a_spreadsheet_has_changed(listed, given):
    with pytest.warns(
        UserWarning, match=f"'{given}' in line 3 of data.csv was taken for '{listed}'"
    ):
        data = read(f"site,temp/{listed},1/{given},2", f"site,x,y/b,5,0/{listed},10,0", text="site")
    assert east(data) == [10, 10] and data.table.site.tolist() == [listed] * 2


def test_keys_that_look_alike_stay_apart():
    sites = "site,x,y/07,10,0/007,20,0"
    with pytest.warns(UserWarning, match="'07' and '007' in sites.csv are read as different"):
        assert east(read("site,temp/007,1/07,2", sites)) == [20, 10]
        with pytest.raises(wm.InputError, match=r"site '7', which sites\.csv lacks"):
            read("site,temp/7,1", sites)
    with pytest.raises(wm.InputError, match=r"line 3 of data\.csv .* spreadsheet has rounded"):
        read("site,temp/a,1/4.03E+14,2", drop_far=True)


def test_unknown_and_missing_sites():
    data = "site,temp/a,1/cc,2/,3/b,4/gone,"
    with pytest.raises(
        wm.InputError, match=r"line 3 .* 'cc', .* like 'c' .*: 2; .*drop_far"
    ) as caught:
        read(data)
    assert (caught.value.row, caught.value.column) == (1, "site")
    with pytest.raises(wm.InputError, match=r"line 4 of data\.csv has no site in 'site'"):
        read(data.replace("cc", "c"))
    kept = read(data + "/unused,5/far,6/far,7", SITES + "/far,0,900,1", drop_far=True)
    assert east(kept) == [10, 20] and list(kept.dropped.values()) == [1, 0, 2, 3]
    with pytest.raises(wm.InputError, match="no row has a known site, so check on="):
        read("site,temp/z,1", drop_far=True)


def test_two_encodings_and_a_key_in_capitals():
    Path("data.csv").write_text("SITE,temp,by\nMühle,1,Zoë", encoding="utf-8")
    Path("sites.csv").write_text("Site,x,y\nMühle,10,0", encoding="cp1252")
    data = wm.read_measurements("data.csv", GRAPH, sites="sites.csv", on="site", encoding="cp1252")
    assert data.table[["site", "by"]].to_numpy().tolist() == [["Mühle", "Zoë"]]


def test_repeated_sites():
    assert east(read(sites=SITES + "/a,10.0,1,5/unused,1,1,1")) == [130, 10, 20, 130]
    with pytest.raises(wm.InputError, match=r"line 6 .* site 'a' of line 2 .* another 'x'"):
        read(sites=SITES + "/a,11,1,5")
    data = read(sites=SITES + "/a,10,1,9")
    assert "height" not in data.table and "left out: height" in data.summary()
    for options in ({"covariates": "height"}, {"where": "height != '9'"}):
        with pytest.raises(wm.InputError, match="another 'height'"):
            read(sites=SITES + "/a,10,1,9", **options)


def test_keys_with_several_columns_or_two_names():
    sites = "agency,station,x,y/p,1,10,0/q,1,20,0"
    on = {"agency": "agency", "site": "station"}
    assert east(read("agency,site,temp/q,1,5/p,1,6", sites, on=on)) == [20, 10]
    assert east(read("agency,station,temp/q,1,5", sites, on=["agency", "station"])) == [20]


def test_columns_that_both_tables_have():
    data, sites = "site,y,depth,kind/b,1,3,u/a,2,4,v", "site,x,y,Depth,kind/a,10,0,8,v/b,20,0,9,u"
    found = read(data, sites, response="y", covariates="depth")
    assert east(found) == [20, 10] and "that of sites.csv is 'Depth_site'" in found.summary()
    assert list(found.table) == ["site", "y", "depth", "kind", "x", "y_site", "Depth_site"]
    found = read(data, sites, response="y", covariates=["depth", "depth_site"])
    assert found.table[["depth", "depth_site"]].to_numpy().tolist() == [[3, 9], [4, 8]]


def test_a_condition_on_both_tables():
    data = read(DATA + "/gone,1,1", SITES.replace("?", "1"), where="height > 5 and day > 1")
    assert data.rows.tolist() == [3, 4] and data.dropped["false condition"] == 3


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"on": None}, "give on= the column"),
        ({"on": "station"}, "header must have 'station' and 'temp'"),
        ({"on": "day"}, "no column 'day'.* the columns of sites.csv"),
        ({"covariates": "width"}, "columns of data.csv .* columns of sites.csv"),
    ],
)
def test_wrong_names(options, words):
    with pytest.raises(wm.InputError, match=words):
        read(**options)


def test_a_table_with_no_positions_suggests_a_second():
    read()
    for source in ("data.csv", pd.read_csv("data.csv")):
        with pytest.raises(wm.InputError, match="in a second table, give sites= and on="):
            wm.read_measurements(source, GRAPH)


def test_the_delaware(real):
    graph = wm.read_graph(real("delaware/reaches.gpkg"))
    paths = real("delaware/temperatures.csv"), real("delaware/sites.csv")
    data = wm.read_measurements(paths[0], graph, response="temp", sites=paths[1], on="site")
    merged = pd.read_csv(paths[0]).merge(pd.read_csv(paths[1]), how="left")
    distinct = merged.drop_duplicates("site")
    sites = graph.snap(distinct[["longitude", "latitude"]], crs=4326)
    assert len(data) == 71_757 and data.table.latitude.tolist() == pytest.approx(merged.latitude)
    assert data.sites.distance[distinct.index] == pytest.approx(sites.distance)
