"""Real road and river networks, in the folder that WMREPRO_NETWORKS names."""

import geopandas
import numpy as np
import pytest
import shapely

import wmrepro as wm

US_FOOT = 1200 / 3937


def test_piedmont_is_one_network_in_both_formats(real):
    directed = wm.read_graph(real("piedmont/piedmont.graphml"))
    path = real("piedmont/piedmont.gpkg")
    measured, stated = wm.read_graph(path), wm.read_graph(path, length="length")
    assert (directed.source.n_rows, directed.source.repairs["two_way"]) == (945, 450)
    for graph in (directed, measured, stated):
        assert (graph.n_vertices, graph.n_edges, graph.n_components, graph.unit) == (
            351,
            495,
            1,
            "m",
        )

    nodes = geopandas.read_file(path, layer="nodes")
    osmid = np.empty(351, dtype=np.int64)
    osmid[stated.snap(nodes, max_distance=0).vertex] = nodes.osmid

    def listed(pairs, lengths):
        rows = np.column_stack([np.sort(pairs, axis=1), lengths])
        return rows[np.lexsort(rows.T[::-1])]

    np.testing.assert_allclose(
        listed(directed.edges, directed.lengths),
        listed(osmid[stated.ends], stated.lengths),
        0,
        1e-9,
    )
    # OSMnx measures on a sphere, which differs from the ellipsoid by up to 0.25% at this latitude.
    np.testing.assert_allclose(measured.lengths, stated.lengths, rtol=0.0025)
    assert "geodesic" in measured.summary()
    assert "17 of 351 vertices have no coordinates" in directed.summary()


def test_the_geodanet_points_snap_to_their_streets(real):
    paths = real("geodanet/streets.shp"), real("geodanet/crimes.shp")
    graph, (streets, crimes) = wm.read_graph(paths[0]), map(geopandas.read_file, paths)
    assert (graph.n_vertices, graph.n_edges, graph.unit) == (220, 293, "m")
    sites = wm.read_measurements(paths[1], graph).sites
    lines, points = np.asarray(streets.geometry), np.asarray(crimes.geometry)
    nearest = shapely.distance(points[:, None], lines).min(axis=1)
    assert len(sites) == 287
    np.testing.assert_allclose(sites.moved, nearest * US_FOOT, atol=1e-8)
    assert shapely.distance(shapely.points(sites.coordinates()), lines[sites.edge]).max() < 1e-8


def test_wuhan_is_one_network_in_both_formats(real):
    drawn, listed = (wm.read_graph(real(f"wuhan/{n}")) for n in ("original.parquet", "edges.csv"))
    for graph in (drawn, listed):
        assert (graph.n_vertices, graph.n_edges) == (82_891, 92_667)
        assert "in the same direction: 25" in " ".join(graph.source.notes)
    np.testing.assert_allclose(drawn.lengths, listed.lengths, rtol=0, atol=1e-6)
    assert len(np.unique(drawn.ends * drawn.n_vertices + listed.ends)) == drawn.n_vertices


@pytest.mark.parametrize(("name", "count"), [("sites", 45), ("pred1km", 175)])
def test_middlefork_points_land_where_their_own_columns_say(real, name, count):
    graph = wm.read_graph(real("middlefork/edges.gpkg"), edge_id="rid")
    assert (graph.n_edges, graph.n_components) == (163, 2)
    data = wm.read_measurements(real(f"middlefork/{name}.gpkg"), graph, covariates="elev_dem")
    # The lines run downstream, and the column "ratio" counts from their lower end.
    table = data.table.assign(fraction=1 - data.table.ratio)
    by_edge = wm.read_measurements(table, graph).sites
    assert len(data) == count
    np.testing.assert_allclose(by_edge.coordinates(), data.sites.coordinates(), rtol=0, atol=1e-6)


@pytest.mark.parametrize(
    ("crs", "unit", "error"), [(None, "km", 1e-4), (None, "ft", 1e-4), (4326, "mi", 1e-2)]
)
def test_order_crs_and_unit_change_no_prediction(real, crs, unit, error):
    """The error is in predictive standard deviations; the Albers projection is true to 1e-2."""
    edges, sites, new = (
        geopandas.read_file(real(f"middlefork/{name}.gpkg"))
        for name in ("edges", "sites", "pred1km")
    )

    def predict(edges, sites, unit):
        graph = wm.MetricGraph.from_lines(edges, unit=unit)
        data = wm.read_measurements(sites, graph, response="Summer_mn")
        fit = wm.WhittleMatern.fit(data.sites, data.table.Summer_mn, X=np.ones((len(data), 1)))
        mean, variance = fit.predict(graph.snap(new), X=np.ones((len(new), 1)))
        return np.array([mean, np.sqrt(variance)])

    expected = predict(edges, sites, "m")
    edges, sites = (frame.sample(frac=1, random_state=0) for frame in (edges, sites))
    found = predict(edges.to_crs(crs) if crs else edges, sites.to_crs(32611), unit)
    assert (np.abs(found - expected) / expected[1]).max() < error


@pytest.mark.parametrize(
    ("lines", "points", "crs", "unit", "metres", "error"),
    [
        ("geodanet/streets.shp", "geodanet/crimes.shp", None, "ft", 0.3048, 1e-9),
        ("geodanet/streets.shp", "geodanet/crimes.shp", 4326, "km", 1000, 1e-3),
        ("geodanet/streets.shp", "geodanet/crimes.shp", 3857, "m", 1, 1e-3),
        ("middlefork/edges.gpkg", "middlefork/pred1km.gpkg", None, "km", 1000, 1e-9),
        ("middlefork/edges.gpkg", "middlefork/pred1km.gpkg", 4326, "mi", 1609.344, 1e-2),
    ],
)
def test_order_crs_and_unit_change_only_by_projection_error(
    real, lines, points, crs, unit, metres, error
):
    """State Plane is true to 1e-4 and the continental Albers projection to 1e-2."""
    frame, points = geopandas.read_file(real(lines)), geopandas.read_file(real(points))
    shuffled = frame.sample(frac=1, random_state=0)
    graph = wm.MetricGraph.from_lines(frame)
    other = wm.MetricGraph.from_lines(shuffled.to_crs(crs) if crs else shuffled, unit=unit)
    np.testing.assert_allclose(other.lengths * metres, graph.lengths[shuffled.index], rtol=error)
    assert other.n_vertices == graph.n_vertices
    assert len(np.unique(other.ends * 10**6 + graph.ends[shuffled.index])) == graph.n_vertices
    apart = graph.snap(points).coordinates() - other.snap(points).coordinates(frame.crs)
    assert np.abs(apart).max() < 100 * error
