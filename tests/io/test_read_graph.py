import gzip
import zipfile

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

import wmrepro as wm

LINES = [[(9.0, 0.0), (9.01, 0.0)], [(9.01, 0.0), (9.03, 0.0)], [(9.03, 0.0), (9.01, 0.0)]]
LENGTHS = 6378137 * np.radians([0.01, 0.02])
GRAPHML = """<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="d" for="edge" attr.name="length" attr.type="double"><default>7</default></key>
<graph edgedefault="undirected"><node id="a"/><node id="b"/><node id="c"/>
<edge id="e" source="c" target="b"><data key="d">2</data></edge>
<edge id="e" source="b" target="a"/>
<edge id="e" source="b" target="c"><data key="d">2</data></edge>
</graph></graphml>"""


@pytest.fixture
def roads():
    return geopandas.GeoDataFrame({"a": [1, 2, 3]}, geometry=shapely.linestrings(LINES), crs=4326)


@pytest.fixture
def read_text(tmp_path):
    def read(text, name="edges.csv", **options):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return wm.read_graph(tmp_path / name, **options)

    return read


@pytest.mark.parametrize("name", ["r.gpkg", "r.shp", "r.geojson", "r.parquet", "r.csv"])
def test_every_format_of_lines(roads, tmp_path, name):
    path = tmp_path / name
    write = {".parquet": roads.to_parquet, ".csv": roads.to_csv}.get(path.suffix, roads.to_file)
    write(path)
    graph = wm.read_graph(str(path), crs="EPSG:4326" if path.suffix == ".csv" else None)
    np.testing.assert_allclose(graph.lengths, LENGTHS, rtol=1e-10)
    assert (graph.unit, graph.geometry.crs, graph.n_vertices) == ("m", "EPSG:4326", 3)
    for fact in (name, "geodesic", "components    1", "1  reverse copies"):
        assert fact in graph.summary()


def test_a_shapefile_in_an_archive_or_without_its_companions(roads, tmp_path):
    path = tmp_path / "r.shp"
    roads.to_file(path)
    with zipfile.ZipFile(tmp_path / "roads.zip", "w") as archive:
        for part in tmp_path.glob("r.*"):
            archive.write(part, part.name)
    assert wm.read_graph(tmp_path / "roads.zip").n_edges == 2
    path.with_suffix(".prj").unlink()
    with pytest.raises(ValueError, match=r"no CRS for r\.shp.* look like degrees.*crs="):
        wm.read_graph(path)
    np.testing.assert_allclose(wm.read_graph(path, crs=4326, unit="km").lengths, LENGTHS / 1000)
    np.testing.assert_allclose(wm.read_graph(path, crs="plane").lengths, [0.01, 0.02])
    path.with_suffix(".shx").unlink()
    with pytest.raises(ValueError, match=r"\.shx file is missing"):
        wm.read_graph(path)


def test_the_only_layer_of_lines_is_found(roads, tmp_path):
    path = tmp_path / "r.gpkg"
    geopandas.GeoSeries.from_xy([9], [0], crs=4326).to_file(path, layer="nodes")
    roads.to_file(path, layer="roads")
    assert wm.read_graph(path).n_edges == 2
    roads[:1].to_file(path, layer="rails")
    assert wm.read_graph(path, layer="Rails").n_edges == 1
    for layer, message in [
        (None, "'rails'.*layer="),
        ("x", "no layer 'x'"),
        ("nodes", "only Point"),
    ]:
        with pytest.raises(ValueError, match=message):
            wm.read_graph(path, layer=layer)


def test_geojson_in_metres_needs_a_crs(read_text):
    text = '{"type": "LineString", "coordinates": [[500000, 5000000], [500300, 5000400]]}'
    with pytest.raises(ValueError, match=r"cannot be the longitude and latitude.*crs="):
        read_text(text, "r.geojson")
    assert read_text(text, "r.geojson", crs=32631).lengths.tolist() == [500]


@pytest.mark.parametrize("packed", [False, True])
def test_graphml_keeps_the_files_order_and_direction(read_text, packed):
    content = gzip.compress(GRAPHML.encode()) if packed else GRAPHML
    graph = read_text(content, "g.graphml" + ".gz" * packed)
    assert graph.edges.tolist() == [["c", "b"], ["b", "a"], ["b", "c"]]
    assert (graph.lengths.tolist(), graph.geometry) == ([2, 7, 2], None)
    with pytest.raises(ValueError, match="no coordinates"):
        graph.snap([(0, 0)])


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("u,v,length\n10,2,1.5\n2,3,4\n", {}),
        ("Name;To Node;From Node;LENGTH\nx;2;10;1,5\ny;3;2;4\n", {}),
        ("source target weight\n10  2.0 1.5\n2 3 4\n3 2 4.001\n", {}),
        ("a,b,c\n10,2,1.5\n2,3,4\n", {"ends": ("a", "b"), "length": "c"}),
        ("from,to,Length (km)\n10,2,0.0015\n2,3,0.004\n", {"unit": "m"}),
        ("u,v,x1,y1,x2,y2\n10,2,0,0,1.5,0\n2,3,1.5,0,1.5,4\n", {"crs": "plane"}),
    ],
)
def test_edge_lists(read_text, text, options):
    graph = read_text(text, **options)
    assert (graph.edges.tolist(), graph.lengths.tolist()) == ([[10, 2], [2, 3]], [1.5, 4])


def test_id_columns_of_a_layer_can_decide_what_joins(roads, tmp_path):
    roads[:2].assign(a=[1, 3], b=[2, 4], length=5.0).to_file(tmp_path / "r.gpkg")
    graph = wm.read_graph(tmp_path / "r.gpkg", ends=("a", "b"))
    assert graph.edges.tolist() == [[1, 2], [3, 4]]
    np.testing.assert_allclose(graph.lengths, LENGTHS, rtol=1e-10)


def test_an_edge_list_in_parquet(tmp_path):
    frame = pd.DataFrame({"u": [2**60], "v": [2**60 + 1], "length_km": [2.0]})
    frame.set_index(["u", "v"]).to_parquet(tmp_path / "e.parquet")
    graph = wm.read_graph(tmp_path / "e.parquet")
    assert (graph.edges.tolist(), graph.unit) == ([[2**60, 2**60 + 1]], "km")


@pytest.mark.parametrize("pair", [("07", "7"), ("Bonn", "BONN")])
def test_ids_that_look_alike_stay_apart_with_a_warning(read_text, pair):
    with pytest.warns(UserWarning, match="different vertices"):
        graph = read_text("u,v,length\n{},{},1\n".format(*pair))
    assert graph.edges.tolist() == [list(pair)]


def test_ids_with_grouped_thousands_stay_text_with_a_warning(read_text):
    with pytest.warns(UserWarning, match="'1,001' in edges.csv are read as text"):
        assert read_text('u,v,length\n"1,001",7,2\n').edges.tolist() == [["1,001", "7"]]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("e.csv", "u,v,length\n1,2,3\n\n2,3,-1\n", "line 4 of e.csv has the length -1"),
        ("e.csv", "u,v,length\n1,2,NaN\n", "line 2 of e.csv has no length"),
        ("e.csv", "u,v,length\n1,NA,3\n", "line 2 of e.csv has no id in 'v'"),
        ("e.csv", "u,v,length\n1,1.23457E+11,3\n", "a spreadsheet has rounded"),
        ("e.csv", "u,v,length\n1,2,0\n", "no edge of positive length"),
        ("e.csv", "u,v,size\n1,2,3\n", "length=.*'size'"),
        ("e.csv", "1,2,3\n2,3,4\n", "no header"),
        ("e.csv", "a,b,length\n1,2,3\n", "ends="),
        ("e.csv", "wkt\nLINESTRING (0 0\n", "line 2 of e.csv .* not WKT"),
        ("e.xlsx", "", "cannot be read as a workbook"),
        ("e.gpkg", "nonsense", "e.gpkg cannot be read"),
        ("e.parquet", "nonsense", "e.parquet cannot be read"),
        ("e.graphml", GRAPHML[:200], "e.graphml cannot be read"),
        ("e.graphml.gz", "nonsense", "e.graphml.gz cannot be read"),
        ("e.geojson", '{"type": "FeatureCollection", "features": []}', "has no rows"),
    ],
)
def test_bad_files(read_text, name, text, message):
    with pytest.raises(ValueError, match=message):
        read_text(text, name)


def test_a_missing_file(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"roads\.gpkg"):
        wm.read_graph(tmp_path / "roads.gpkg")
