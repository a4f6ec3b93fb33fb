import pickle

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

import wmrepro as wm

GRAPH = wm.MetricGraph([[0, 1], [1, 2]], [100.0, 200.0], unit="m")
ROAD = geopandas.GeoSeries([shapely.LineString([(5e5, 5e6), (5.01e5, 5e6)])], crs=32631)
POINTS = geopandas.GeoSeries.from_xy([500100, 500700], [5000003, 4999996], crs=32631)
LON, LAT = POINTS.to_crs(4326).get_coordinates().to_numpy().T
X, Y = POINTS.get_coordinates().to_numpy().T


@pytest.fixture
def road():
    return wm.MetricGraph.from_lines(ROAD)


@pytest.fixture
def read(tmp_path):
    def read_text(content, graph=GRAPH, **options):
        (tmp_path / "t.csv").write_text(content, encoding="utf-8")
        return wm.read_measurements(tmp_path / "t.csv", graph, **options)

    return read_text


def test_missing_values_are_dropped_and_counted_and_repeats_stay(read):
    text = "edge,distance,Y,Z\n0,5,1,7\n,,NA,7\n\n0,5,2,8\n1,6,3,\n1,9,-,\n1,7,4,9\n"
    data = pickle.loads(pickle.dumps(read(text, response="y", covariates=["z"])))
    assert data.table.columns.tolist() == ["edge", "distance", "y", "z"]
    assert (data.table.y.tolist(), data.sites.distance.tolist()) == ([1, 2, 4], [5, 5, 7])
    assert data.rows.tolist() == data.table.index.tolist() == [0, 2, 5]
    assert data.dropped == {"missing response": 2, "missing covariate": 1}
    assert data.where(1) == "line 5 of t.csv"
    for fact in ("3 of 6 rows", "missing response: 2", "distinct sites: 2"):
        assert fact in data.summary()
    with pytest.raises(ValueError, match="none of the 1 rows"):
        read("edge,distance,y\n0,5,\n", response="y")


def test_replicates_keep_a_row_with_any_value(read):
    data = read("edge,distance,a,b\n0,1,,2\n0,2,,\n0,3,3,4\n", response=["a", "b"])
    np.testing.assert_equal(data.table[["a", "b"]].to_numpy(), [[np.nan, 2], [3, 4]])


def test_a_stray_word_does_not_turn_numbers_into_categories(read):
    text = "edge,distance,road,share,code\n0,1,1,5%,007\n0,2,2,7%,008\n0,3,A3,9%,009\n"
    with pytest.raises(ValueError, match=r"line 4 .* 'A3' in 'road'.*text="):
        read(text, covariates="road")
    with pytest.raises(ValueError, match=r"line 2 .* '5%' in 'share'"):
        read(text, covariates="share")
    data = read(text, covariates="road", text="road")
    assert data.table.loc[0].tolist() == [0, 1, "1", "5%", "007"]
    assert "'share' was read as text" in data.summary()


def test_a_dataframe_keeps_its_types_and_is_left_alone():
    frame = pd.DataFrame(
        {
            "edge": [0, 1, 1],
            "distance": ["5", "6", "7"],
            "y": pd.array([1, 2, 3], "Int64"),
            "lanes": pd.array([2, None, 4], "Int64"),
            "road": pd.Categorical([1, 2, 1]),
            "lit": [True, False, False],
        }
    )
    before, used = frame.copy(), ["lanes", "road", "lit"]
    data = wm.read_measurements(frame, GRAPH, response="y", covariates=used)
    pd.testing.assert_frame_equal(data.table[used], before.loc[[0, 2], used])
    pd.testing.assert_frame_equal(frame, before)
    assert data.sites.distance.tolist() == [5, 7]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("0,1,-9999,a\n", "stands for a missing value"),
        ("0,1,1,urban\n0,2,2,Urban\n", "different values of 'kind'"),
        ("1,0.5,1,a\n" * 5, "fractions"),
    ],
)
def test_likely_slips_get_a_warning(read, rows, message):
    with pytest.warns(UserWarning, match=message):
        data = read("edge,distance,y,kind\n" + rows, response="y", covariates="kind")
    assert message in data.summary()


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({"X": X, "Y": Y}, {}),
        ({"Easting (m)": X, "Northing (m)": Y}, {}),
        ({"Latitude": LAT, "Longitude": LON}, {}),
        ({"lon": LON, "lat": LAT, "x": [0, 0], "y": [1, 2]}, {"response": "y"}),
        ({"x": LON, "y": LAT}, {"crs": "EPSG:4326"}),
        ({"a": Y, "b": X}, {"x": "b", "y": "a"}),
        ({"WKT": POINTS.to_wkt()}, {}),
    ],
)
def test_coordinates(read, road, columns, options):
    frame = pd.DataFrame(columns)
    for data in read(frame.to_csv(), road, **options), wm.read_measurements(frame, road, **options):
        np.testing.assert_allclose(data.sites.distance, [100, 700], atol=1e-6)
        np.testing.assert_allclose(data.sites.moved, [3, 4], atol=1e-6)
        assert "at most 4 m" in data.summary()


@pytest.mark.parametrize("name", ["p.gpkg", "p.shp", "p.geojson", "p.parquet", None])
def test_point_layers_in_another_crs(tmp_path, road, name):
    shapes = [POINTS[0], None, POINTS[1]]
    columns = {"Level": [1.5, None, 2.5], "kind": ["a", "b", "c"]}
    source = geopandas.GeoDataFrame(columns, [9, 9, 4], geometry=shapes, crs=32631).to_crs(4326)
    if name is not None:
        source = source.reset_index(drop=True)
        (source.to_parquet if name == "p.parquet" else source.to_file)(tmp_path / name)
        source = tmp_path / name
    data = wm.read_measurements(source, road, response="level", covariates="kind")
    assert data.table.to_dict("list") == {"level": [1.5, 2.5], "kind": ["a", "c"]}
    np.testing.assert_allclose(data.sites.distance, [100, 700], atol=1e-6)
    with pytest.raises(ValueError, match=r"row 1 \(from 0\) of .* has no point"):
        wm.read_measurements(source, road)


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"lon": LAT, "lat": LON}, {}, "line 2 .* longitude and latitude seem to be swapped"),
        ({"lon": [LON[0], LAT[1]], "lat": [LAT[0], LON[1]]}, {}, "line 3 .* swapped"),
        ({"lon": [LON[0], 0], "lat": [LAT[0], 0]}, {}, r"line 3 of t.csv, at \(0, 0\), is .* from"),
        ({"lon": X, "lat": Y}, {}, "seem to be in EPSG:32631"),
        ({"x": LON, "y": LAT}, {}, "seem to be in EPSG:4326"),
        ({"x": X, "y": Y}, {"max_distance": 3.5}, "line 3 .* 4 m from the network"),
        ({"x": X, "y": [Y[0], None]}, {}, "line 3 .* no value in 'y'"),
        ({"x": X, "y": Y}, {"response": "y"}, "must name the positions"),
        ({"x": X, "y": Y}, {"x": "x"}, "give both"),
    ],
)
def test_bad_coordinates(read, road, columns, options, message):
    with pytest.raises(ValueError, match=message):
        read(pd.DataFrame(columns).to_csv(), road, **options)


def test_coordinates_need_a_network_that_has_them(read):
    with pytest.raises(ValueError, match="the network has none"):
        read("x,y\n1,2\n")


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("edge,distance\n0,25\n1,200.01\n", {}),
        ("edge,fraction\n0,0.25\n1,1\n", {}),
        ("edge,distance_km\n0,0.025\n1,0.2\n", {}),
        ("edge,distance\n0,0.025\n1,0.2\n", {"distance_unit": "km"}),
        ("e,t\n1,0.25\n2,1\n", {"edge": "e", "fraction": "t", "first_edge": 1}),
    ],
)
def test_edge_and_distance(read, text, options):
    sites = read(text, **options).sites
    assert (sites.edge.tolist(), sites.distance.tolist()) == ([0, 1], [25, 200])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("edge,distance\n1,5\n2,5\n", "line 3 .* edge 2.* from 0 to 1.*first_edge=1"),
        ("edge,distance\n0.5,5\n", "line 2 .* edge 0.5"),
        ("edge,distance\n0,101\n", "line 2 .* that edge has length 100 m"),
        ("edge,distance\n0,-1\n", "line 2 .* -1 in 'distance'"),
        ("edge,fraction\n0,1.5\n", "from 0 to 1"),
    ],
)
def test_bad_edge_and_distance(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("edge_id", [None, "name"])
def test_edges_are_the_rows_of_the_file_whatever_the_repairs_did(seed, edge_id):
    rows = [
        None,
        "LINESTRING (0 0, 40 0, 100 0)",
        "LINESTRING (100 0, 100 0)",
        "LINESTRING (100 0, 0 0)",
        "MULTILINESTRING ((30 0, 30 10), (70 20, 70 0))",
        "LINESTRING (0 0, -30 0, -30 40, 0 0)",
        "LINESTRING (0 0, -30 40, -30 0, 0 0)",
    ]
    rng = np.random.default_rng(seed)
    shapes = shapely.from_wkt(rows)[rng.permutation(7)]
    names = np.array(list("abcdefg"))
    frame = geopandas.GeoDataFrame({"name": names}, geometry=shapes)
    graph = wm.MetricGraph.from_lines(frame, split=True, edge_id=edge_id)
    assert graph.n_edges == 6
    empty = shapely.is_missing(shapes)
    row = rng.choice(np.flatnonzero(~empty), 200)
    along = rng.choice([0, 1, *rng.random(20)], 200) * shapely.length(shapes[row])
    labels = names if edge_id else np.arange(7)

    def locate(edge, distance):
        return wm.read_measurements(pd.DataFrame({"edge": edge, "distance": distance}), graph).sites

    sites = locate(labels[row], along)
    expected = shapely.get_coordinates(shapely.line_interpolate_point(shapes[row], along))
    np.testing.assert_allclose(sites.coordinates(), expected, atol=1e-10)
    everywhere = graph.locations(
        np.repeat(np.arange(6), 3), np.outer(graph.lengths, [0, 0.3, 1]).ravel()
    )
    again = locate(*graph.source.positions(everywhere))
    np.testing.assert_allclose(again.coordinates(), everywhere.coordinates(), atol=1e-10)
    with pytest.raises(ValueError, match=r"row 0 .* is not in the network"):
        locate(labels[empty], 0.0)


def test_an_edge_column_in_the_network_names_its_rows(read, tmp_path):
    (tmp_path / "e.csv").write_text("edge,u,v,length\n2,a,b,10\n1,b,c,20\n5,c,d,1\n5,d,e,1\n")
    graph = wm.read_graph(tmp_path / "e.csv")
    assert read("edge,distance\n1,15\n2.0,5\n", graph).sites.edge.tolist() == [1, 0]
    for name, message in (0, "no row of e.csv"), (5, "several rows of e.csv"):
        with pytest.raises(ValueError, match=f"line 2 .* {message}"):
            read(f"edge,distance\n{name},0\n", graph)
