import subprocess
import sys
from importlib import resources

import numpy as np
import pytest

import wmrepro as wm


def test_the_network(traffic):
    graph = traffic.graph
    assert (graph.n_vertices, graph.n_edges, graph.unit) == (691, 848, "km")
    assert graph.lengths.sum() == pytest.approx(470.7545, abs=5e-5)


def test_the_measurements(traffic):
    assert traffic.speeds.shape == (26, 325)
    assert traffic.speeds.mean() == pytest.approx(50.8487, abs=5e-5)
    assert "OpenStreetMap" in traffic.credit
    assert not traffic.synthetic


def test_speeds_are_in_the_order_of_the_sites(traffic):
    """Neighbours on one road are alike, as they would not be in a wrong order."""
    sites, speeds = traffic.sites, traffic.speeds.mean(axis=0)
    order = np.lexsort((sites.distance, sites.edge))
    steps = np.diff(speeds[order])[np.diff(sites.edge[order]) == 0]
    assert np.mean(steps**2) / 2 < speeds.var() / 2


def test_folds_are_in_the_order_of_the_sites(traffic):
    shipped = resources.files("wmrepro.datasets").joinpath("traffic_folds.txt").read_text().split()
    sensors = sorted(zip(traffic.sites.edge, traffic.sites.distance, traffic.folds, strict=True))
    assert [str(fold) for *_, fold in sensors] == shipped


def test_the_synthetic_data_have_the_shape_of_the_real_ones():
    data = wm.datasets.synthetic_traffic()
    assert data.synthetic
    assert data.speeds.shape == (26, 325)
    assert data.sites.coordinates().shape == (325, 2)
    assert np.bincount(data.folds).tolist() == [0, 65, 65, 65, 65, 65]
    assert data.graph.n_components == 1
    assert {1, 2} < set(data.graph.degrees)
    assert data.graph.n_edges > data.graph.n_vertices


def test_the_synthetic_data_depend_on_the_seed_alone():
    first, again, other = map(wm.datasets.synthetic_traffic, (1, 1, 2))
    assert np.array_equal(first.speeds, again.speeds)
    assert np.array_equal(first.graph.lengths, again.graph.lengths)
    assert not np.array_equal(first.speeds, other.speeds)


def test_the_package_loads_its_data_sets_only_on_demand():
    script = (
        "import sys, wmrepro as wm; assert 'wmrepro.datasets' not in sys.modules; "
        "wm.datasets.traffic; assert not {'pooch', 'pyogrio', 'pandas'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
