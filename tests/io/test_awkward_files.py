"""Networks in archives, workbooks and local grids, and files that a driver reads with losses."""

import gzip
import json
import shutil
import zipfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import wmrepro as wm

LINES = [shapely.LineString([(5e5 + 100 * k, 5e6), (5e5 + 100 * k + 100, 5e6)]) for k in range(4)]
FEET = (
    'ENGCRS["Site",EDATUM["Site"],CS[Cartesian,2],AXIS["x",east],AXIS["y",north],'
    'LENGTHUNIT["foot",0.3048]]'
)


@pytest.fixture(autouse=True)
def layer(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return gpd.GeoDataFrame({"name": list("abcd")}, geometry=LINES, crs=32633)


def written(name, text):
    Path(name).write_text(text)
    return name


def test_folders_archives_and_odd_paths(layer):
    for folder in ("roads/inner", "river.ssn", "what!;#?"):
        Path(folder).mkdir(parents=True)
    layer.to_file("roads/inner/roads.shp")
    layer.set_geometry(layer.centroid).to_file("roads/stops.shp")
    Path("roads/README.txt").write_text("About these roads")
    shutil.make_archive("folder", "zip", ".", "roads")
    with zipfile.ZipFile("folder.zip", "a") as archive:
        archive.writestr("__MACOSX/roads/._roads.shp", "junk")
    layer.to_file("river.ssn/edges.gpkg")
    for name, count in (("sites", 3), ("pred", 2)):
        layer.set_geometry(layer.centroid)[:count].to_file(f"river.ssn/{name}.gpkg")
    shutil.make_archive("river.ssn", "zip", ".", "river.ssn")
    Path("net.geojson.gz").write_bytes(gzip.compress(layer.to_json().encode()))
    for part in Path("roads/inner").iterdir():
        shutil.copy(part, f"what!;#?/a!b;c{part.suffix}")

    names = ("roads", "folder.zip", "river.ssn", "river.ssn.zip", "net.geojson.gz")
    for name in (*names, "what!;#?/a!b;c.shp", "what!;#?"):
        graph = wm.read_graph(name)
        assert list(graph.lengths) == [100] * 4 and graph.source.name.startswith(Path(name).name)
    assert len(wm.read_measurements("folder.zip", graph)) == 4
    assert len(wm.read_measurements("river.ssn.zip", graph)) == 3
    assert len(wm.read_measurements("river.ssn", graph, layer="pred")) == 2
    layer.to_file("roads/rails.shp")
    with pytest.raises(ValueError, match=r"'rails' .* choose one with layer="):
        wm.read_graph("roads")
    with pytest.raises(ValueError, match="cannot be unpacked"):
        wm.read_graph(written("broken.zip", "PK"))


@pytest.mark.parametrize(("key", "options"), [("edge_id", {}), ("fid", {"edge_id": "fid"})])
def test_a_primary_key_names_the_edges(layer, key, options):
    layer.assign(**{key: [1, 2, 5, 9]}).to_file("keyed.gpkg", layer_options={"FID": key})
    table = pd.DataFrame({"edge": [1, 2, 9], "distance": 50})
    sites = wm.read_measurements(table, wm.read_graph("keyed.gpkg", **options)).sites
    assert list(sites.edge) == [0, 1, 3]


def test_what_the_geojson_driver_skips_is_counted(layer):
    document = json.loads(layer.set_axis([7, 8, 9, 10]).to_json())
    for feature in document["features"]:
        feature["id"] = int(feature["id"])
    del document["features"][1]["type"]
    parts = [document["features"][3]["geometry"]["coordinates"], [["a", 0], [1, 1]]]
    document["features"][3]["geometry"] = {"type": "MultiLineString", "coordinates": parts}
    with pytest.warns(UserWarning, match="features of net.geojson"):
        graph = wm.read_graph(written("net.geojson", json.dumps(document)), edge_id="id")
    assert graph.source.repairs["empty_rows"] == 1 and "malformed part" in graph.summary()
    assert list(graph.source.ids) == ["7", "", "9", "10"]


@pytest.mark.parametrize("scope", ['for="all"', 'for="edge"', ""])
def test_graphml_defaults_nested_and_second_graphs(scope):
    name = written(
        "net.graphml",
        f"""<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
        <key id="l" {scope} attr.name="length" attr.type="double"><default>250</default></key>
        <graph id="one" edgedefault="undirected"><node id="a"/>
          <node id="b"><graph><node id="c"/><edge source="b" target="c"/></graph></node>
          <edge source="a" target="b"><data key="l">7</data></edge></graph>
        <graph id="two" edgedefault="undirected"><edge source="p" target="q"/></graph></graphml>""",
    )
    with pytest.warns(UserWarning, match="edges in the others: 1"):
        assert list(wm.read_graph(name).lengths) == [250, 7]
    assert wm.read_graph(name, layer="two").edges.tolist() == [["p", "q"]]


def test_outlets():
    rows = "reach,next_down,length\n11,13,2\n12,13,1\n13,{0},4\n21,23,1\n23,{0},3\n"
    assert wm.read_graph(written("empty.csv", rows.format(""))).n_components == 2
    for code in (0, -9999):
        with pytest.warns(UserWarning, match=f"give outlet={code}"):
            assert wm.read_graph(written("coded.csv", rows.format(code))).n_components == 1
        assert wm.read_graph("coded.csv", outlet=code).n_components == 2
    plain = written("plain.csv", rows.format("").replace("reach,next_down", "from,to"))
    with pytest.raises(ValueError, match=r'line 4 .* give outlet=""'):
        wm.read_graph(plain)
    assert wm.read_graph(plain, outlet="").n_components == 2


@pytest.mark.parametrize("top", ["", "# id u v length\n", "id u v length\n", "3 3\n"])
@pytest.mark.parametrize("kind", [int, str])
def test_an_edge_list_with_no_header(top, kind):
    name = written("roads.cedge", top + "0 1 2 1.5\n1 2 3 2.5\n2 3 1 4\n")
    graph = wm.read_graph(name, ends=(kind(1), kind(2)), length=kind(3), edge_id=kind(0))
    assert graph.edges.tolist() == [[1, 2], [2, 3], [3, 1]] and list(graph.lengths) == [1.5, 2.5, 4]
    assert list(graph.source.ids) == ["0", "1", "2"]
    with pytest.raises(ValueError, match="counted from 0"):
        wm.read_graph(name, ends=(2, 3), length=4)


def test_digits_can_still_be_names():
    name = written("pandas.csv", "0,1,2\n5,6,1.5\n")
    assert wm.read_graph(name, ends=("0", "1"), length="2").n_edges == 1
    assert wm.read_graph(name, ends=(0, 1), length=2).n_edges == 2


def test_an_unknown_suffix_and_a_workbook():
    table = pd.DataFrame({"u": [0, 1], "v": [1, 2], "length": [1.234, 2.0]})
    table.to_csv("list.cedge", sep=" ", index=False)
    table.to_excel("list.xlsx", index=False)
    for name in ("list.cedge", "list.xlsx"):
        assert list(wm.read_graph(name).lengths) == [1.234, 2]


def test_lines_that_cross_at_a_shared_point():
    across, up = [(0, 1), (1, 1), (1, 1), (1.5, 1), (2, 1)], [(1, 0), (1, 1), (1, 2)]
    lines = [across, up, [(0, 1), (1, 0)], across[::-1], [(1.7, 0), (1.7, 2)]]
    apart, joined = (wm.MetricGraph.from_lines(lines, crossings=flag) for flag in (False, True))
    assert "share without joining there: 1," in apart.summary() and apart.n_edges == 4
    assert (joined.n_vertices, joined.n_edges, joined.n_components) == (7, 6, 2)
    assert "without joining" not in joined.summary()
    sites = wm.read_measurements(pd.DataFrame({"edge": [0, 1, 3], "distance": 1.5}), joined).sites
    np.testing.assert_allclose(sites.coordinates(), [(1.5, 1), (1, 1.5), (0.5, 1)])


def test_a_local_grid_in_feet():
    lines = [shapely.LineString([(0, 0), (1000, 0)]), shapely.LineString([(1003, 0), (1003, 50)])]
    gpd.GeoSeries(lines, crs=FEET).to_file("site.gpkg")
    graph = wm.read_graph("site.gpkg", unit="m")
    assert graph.lengths[0] == pytest.approx(304.8) and wm.read_graph("site.gpkg").unit == "ft"
    assert wm.read_graph("site.gpkg", unit="m", tolerance=1).n_components == 1
    for point, crs in (
        ((500, 10), None),
        ((152.4, 3.048), FEET.replace('"foot",0.3048', '"metre",1')),
    ):
        sites = graph.snap([point], crs=crs, max_distance=4)
        assert (sites.distance[0], sites.moved[0]) == pytest.approx((152.4, 3.048))


@pytest.mark.parametrize("latitude", [0, -17])
def test_web_mercator_across_the_date_line(latitude):
    degrees = gpd.GeoSeries(
        [shapely.LineString([(179.95, latitude), (-179.95, latitude)])], crs=4326
    )
    graph = wm.MetricGraph.from_lines(degrees.to_crs(3857))
    assert graph.lengths == pytest.approx(wm.MetricGraph.from_lines(degrees).lengths)
    points = [(179.975, latitude), (-179.975, latitude)]
    sites = graph.snap(points, crs=4326, max_distance=0.01)
    np.testing.assert_allclose(sites.distance / graph.lengths, [0.25, 0.75], atol=1e-6)
    np.testing.assert_allclose(sites.coordinates(4326), points, atol=1e-7)
    with pytest.raises(ValueError, match="leaves the map"):
        wm.MetricGraph.from_lines(degrees.to_crs(8857))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('WKT\n"CIRCULARSTRING (0 0,1 1,2 0)"\n', "line 2 of e.csv has a curve"),
        ("u,v,length\n1,2,long\n", "correct it, or remove the row"),
        ("x1,y1,x2,y2\n0,0,east,1\n", "correct it, or remove the row"),
    ],
)
def test_advice_that_works(text, message):
    with pytest.raises(ValueError, match=message):
        wm.read_graph(written("e.csv", text), crs="plane")
