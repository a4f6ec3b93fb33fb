"""Files whose order, dates, ids or directions a driver would alter, and agencies' own formats."""

import bz2
import io
import json
import lzma
import sqlite3
import tarfile
import zipfile
from contextlib import closing
from pathlib import Path

import geopandas as gpd
import networkx as nx
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import shapely

import wmrepro as wm

ROAD = wm.MetricGraph.from_lines([[(10, 50), (10.1, 50)]], crs=4326)
BIG = 2**62 + 1


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(name, content):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return name


def line(k):
    return [[10 + k / 100, 50], [10 + (k + 1) / 100, 50]]


def feature(k, properties, **more):
    geometry = {"type": "LineString", "coordinates": line(k)}
    return {"type": "Feature", "properties": properties, "geometry": geometry, **more}


def collection(features):
    """With this name, GDAL holds the whole file in memory, sorted by id."""
    document = {"type": "FeatureCollection", "name": "features", "features": features}
    return json.dumps(document, ensure_ascii=False)


def layer(**columns):
    count = len(next(iter(columns.values())))
    return gpd.GeoDataFrame(
        columns, geometry=[shapely.LineString(line(k)) for k in range(count)], crs=4326
    )


@pytest.mark.filterwarnings("ignore:in net.geojson")
@pytest.mark.parametrize("ids", [[30, 10, 20], [2, 0, 1], [7, None, 3], [5, 5, 1]])
@pytest.mark.parametrize("among_properties", [False, True])
def test_geojson_keeps_its_order(ids, among_properties):
    features = [
        feature(k, {"k": k, "id": one}) if among_properties else feature(k, {"k": k}, id=one)
        for k, one in enumerate(ids)
    ]
    graph = wm.read_graph(written("net.geojson", collection(features)), edge_id="id")
    assert graph.table.k.tolist() == [0, 1, 2] and set(graph.table) <= {"k", "id", "fid"}
    assert graph.geometry.tips[:, 0, 0].tolist() == [10, 10.01, 10.02]
    assert graph.source.ids.tolist() == ["" if one is None else str(one) for one in ids]


def test_esri_json_keeps_its_order():
    document = {
        "geometryType": "esriGeometryPolyline",
        "spatialReference": {"wkid": 4326},
        "fields": [{"name": "OBJECTID", "type": "esriFieldTypeOID"}],
        "features": [
            {"attributes": {"OBJECTID": one}, "geometry": {"paths": [line(k)]}}
            for k, one in enumerate([3, 1, 2])
        ],
    }
    graph = wm.read_graph(written("net.json", json.dumps(document)))
    assert graph.table.to_dict("list") == {"OBJECTID": [3, 1, 2]}
    assert graph.geometry.tips[:, 0, 0].tolist() == [10, 10.01, 10.02]


@pytest.mark.parametrize("name", ["net.geojson", "net.geojsonl"])
def test_geojson_dates_stay_text(name):
    dates = {"short": "03/06/21", "bad": "2021-02-30", "zoned": "2021-06-03T23:30:00-07:00"}
    features = [feature(k, dates) for k in range(2)]
    text = "\n".join(map(json.dumps, features)) if name.endswith("l") else collection(features)
    assert wm.read_graph(written(name, text)).table[list(dates)].iloc[1].to_dict() == dates


@pytest.mark.filterwarnings("ignore:in net.gpkg")
def test_times_with_two_offsets_keep_their_clock():
    times = ["2021-01-01T10:00:00+01:00", "2021-07-01T10:00:00+02:00"]
    utc = pd.to_datetime(times, utc=True)
    layer(time=utc, utc=utc).to_file("net.gpkg", SPATIAL_INDEX="NO")
    with closing(sqlite3.connect("net.gpkg")) as database, database:
        database.executemany(
            "update net set time = ? where fid = ?", zip(times, (1, 2), strict=True)
        )
    table = wm.read_graph("net.gpkg").table
    assert table.time.tolist() == times and table.utc.dt.hour.tolist() == [9, 8]
    points = pd.DataFrame({"lon": 10.05, "lat": 50, "time": list(map(pd.Timestamp, times))})
    read = wm.read_measurements(points, ROAD, covariates="time").table.time
    assert read.tolist() == [time.replace("T", " ") for time in times]


@pytest.mark.parametrize("name", ["net.gpkg", "net.geojson", "net.fgb"])
def test_an_encoding_does_not_garble_utf8(name):
    layer(name=["Mühle"]).to_file(name)
    assert wm.read_graph(name, encoding="cp1252").table.name.tolist() == ["Mühle"]


def test_an_encoding_serves_geojson_that_breaks_the_rule():
    features = [feature(k, {"name": "Mühle"}, id=5 - k) for k in range(2)]
    name = written("net.geojson", collection(features).encode("cp1252"))
    assert wm.read_graph(name, encoding="cp1252").table.name.tolist() == ["Mühle"] * 2


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson", "parquet", "graphml"])
def test_long_ids_beside_a_null(suffix):
    name, ids = f"net.{suffix}", [BIG, None, BIG + 1]
    if suffix == "parquet":  # Without the notes on types that pandas would add.
        pq.write_table(
            pa.table({"u": [0, 1, 2], "v": [1, 2, 3], "length": [1] * 3, "way": ids}), name
        )
    elif suffix == "graphml":
        edges = [(k, k + 1, {"way": one} if one else {}) for k, one in enumerate(ids)]
        nx.write_graphml(nx.DiGraph(edges), name)
    else:
        layer(way=pd.array(ids, "Int64")).to_file(name)
    graph = wm.read_graph(name, edge_id="way")
    assert graph.source.ids.tolist() == [str(BIG), "", str(BIG + 1)]
    assert graph.table.way.dropna().tolist() == [BIG, BIG + 1]


def graphml(body, default="directed", crs=""):
    return written(
        "net.graphml",
        f"""<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
        <key id="c" for="graph" attr.name="crs" attr.type="string"/>
        <key id="p" for="node" attr.name="pos" attr.type="string"/>
        <graph edgedefault="{default}">{crs and f'<data key="c">{crs}</data>'}{body}</graph>
        </graphml>""",
    )


@pytest.mark.parametrize(
    ("default", "second", "undirected"),
    [
        ("directed", '<edge source="b" target="c" directed="0"/>', [False, True]),
        ("directed", '<edge source="b" target="c" directed="false"/>', [False, True]),
        ("undirected", '<edge source="b" target="c" directed="1"/>', [True, False]),
        (
            "directed",
            '<node id="n"><graph edgedefault="undirected"><edge source="b" target="c"/>'
            "</graph></node>",
            [False, True],
        ),
    ],
)
def test_graphml_with_both_kinds_of_edges(default, second, undirected):
    graph = wm.read_graph(graphml(f'<edge source="a" target="b"/>{second}', default))
    assert graph._undirected.tolist() == undirected
    assert "Flow: none on 1 of 2 edges" in graph.summary(flow=True)


def test_only_directed_opposites_are_copies():
    pair = '<edge source="a" target="b" {0}/><edge source="b" target="a" {0}/>'
    assert wm.read_graph(graphml(pair.format('directed="0"'))).n_edges == 2
    assert wm.read_graph(graphml(pair.format('directed="1"'), "undirected")).n_edges == 1


@pytest.mark.filterwarnings("error")
def test_an_old_or_unusable_crs():
    body = """<node id="a"><data key="p">10.5,50.5</data></node><edge source="a" target="b"/>
        <node id="b"><data key="p">10.5,50.501</data></node>"""
    olds = "{'init': 'epsg:4326'}", "+init=epsg:4326", "{'proj': 'longlat', 'datum': 'WGS84'}"
    for crs in olds:
        assert wm.read_graph(graphml(body, crs=crs)).lengths == pytest.approx([111.24], abs=0.01)
    with pytest.raises(ValueError, match="not a known CRS; give crs="):
        wm.read_graph(graphml(body, crs="mine"))
    graph = wm.read_graph("net.graphml", crs=4326)
    assert graph.geometry.crs == "EPSG:4326" and "unusable CRS mine" in graph.summary()


def test_a_malformed_projection_file():
    layer(k=[0]).to_file("net.shp")
    written("net.prj", 'PROJCS["cut short"')
    with pytest.raises(ValueError, match=r"CRS is malformed .* \.prj file\), and give crs="):
        wm.read_graph("net.shp")
    Path("net.prj").unlink()
    assert wm.read_graph("net.shp", crs=4326).n_edges == 1


@pytest.mark.parametrize("comments", [2, 500])
def test_an_rdb_file(comments):
    head = "agency_cd\tsite_no\tdec_lat_va\tdec_long_va\talt_va\n5s\t15s\t16s\t16s\t8n\n"
    rows = "USGS\t0001\t50\t10.01\t 510.00\n", "USGS\t0002\t50\t10.02\t 495.50\n"
    text = '# a "site", listed\n' * comments + head + rows[0] + "#\n" + head + rows[1]
    data = wm.read_measurements(written("sites.rdb", text), ROAD, response="alt_va")
    assert data.table.alt_va.tolist() == [510, 495.5]
    assert data.table.site_no.tolist() == ["0001", "0002"]
    assert data.where(0) == f"line {comments + 3} of sites.rdb"


def test_merged_cells_of_an_ods_file():
    def row(*cells, more=""):
        return f"<table:table-row {more}>{''.join(cells)}</table:table-row>"

    def cell(text, more=""):
        start = f'<table:table-cell office:value-type="string" {more}>'
        return f"{start}<text:p>{text}</text:p></table:table-cell>"

    spans, covered = 'table:number-rows-spanned="2"', "<table:covered-table-cell/>"
    zeros = cell(0, 'table:number-columns-repeated="2"')
    rows = [
        row("<table:table-cell/>", more='table:number-rows-repeated="3"'),
        row(*map(cell, ("edge", "fraction", "group"))),
        *(row(zeros, cell("a", spans)), row(zeros, covered), row(zeros), row(zeros, cell("b"))),
    ]
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    with zipfile.ZipFile("book.ods", "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest/>")
        book.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet><table:table "
            f'table:name="S">{"".join(rows)}</table:table></office:spreadsheet></office:body>'
            "</office:document-content>",
        )
    groups = wm.read_measurements("book.ods", ROAD).table.group
    assert groups.fillna("").tolist() == ["a", "a", "", "b"]


def test_a_folder_with_stray_files_and_a_zip_with_backslashes():
    Path("river.ssn").mkdir()
    (lines := layer(k=[0, 1])).to_file("river.ssn/edges.gpkg")
    for name, count in (("sites", 2), ("pred", 1)):
        points = shapely.get_point(lines.geometry.array, 0)
        lines.set_geometry(points, crs=4326)[:count].to_file(f"river.ssn/{name}.gpkg")
    written("river.ssn/settings.json", '{"model": 1}')
    with zipfile.ZipFile("river.zip", "w") as archive:
        for path in Path("river.ssn").iterdir():
            archive.writestr(f"river.ssn\\{path.name}", path.read_bytes())
    for name in ("river.ssn", "river.zip"):
        assert len(wm.read_measurements(name, wm.read_graph(name))) == 2
    Path("river.ssn").rename("river")
    assert wm.read_graph("river").n_edges == 2
    written("river/roads.gpkg", "damaged")
    assert wm.read_graph("river", layer="edges").n_edges == 2
    for chosen in (None, "roads"):
        with pytest.raises(ValueError, match="layer roads cannot be read"):
            wm.read_graph("river", layer=chosen)


@pytest.mark.parametrize(("suffix", "pack"), [("bz2", bz2.compress), ("xz", lzma.compress)])
def test_other_compressions(suffix, pack):
    files = {"e.csv": "u,v,length\n1,2,3\n", "e.geojson": collection([feature(0, {})])}
    for name, text in files.items():
        assert wm.read_graph(written(f"{name}.{suffix}", pack(text.encode()))).n_edges == 1
    with pytest.raises(ValueError, match=r"is a damaged \w+ file"):
        wm.read_graph(written(f"e.csv.{suffix}", pack(files["e.csv"].encode())[:-9]))


def test_formats_that_are_not_read_are_named():
    with tarfile.open("roads.tar.gz", "w:gz") as archive:
        archive.addfile(tarfile.TarInfo("roads.csv"), io.BytesIO())
    for name, words in (
        ("roads.tar.gz", "is a tar archive"),
        (written("town.net.xml", '<net version="1.9"><edge id="a"/></net>'), "is a SUMO network"),
        (written("other.xml", "<svg/>"), "is XML that starts with <svg>"),
    ):
        with pytest.raises(ValueError, match=f"{name} {words}"):
            wm.read_graph(name)
