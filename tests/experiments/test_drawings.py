"""What the captions of the drawings say."""

import numpy as np
import pytest
from matplotlib.figure import Figure

from experiments.drawings import figure4_variances
from experiments.drawings.carriageways import draw_sensors, keep_right
from experiments.drawings.shapes import graph_of
from wmrepro import plot

# One carriageway runs east and the other, in the same place, runs west.
ROAD = graph_of([[(0, 0), (10, 0)], [(10, 0), (0, 0)]])


def test_the_letters_are_one_graph_with_leaves_junctions_and_cycles():
    graph = figure4_variances.letters()
    assert graph.n_components == 1
    assert set(np.bincount(graph.edges.ravel())) == {1, 3, 4}
    assert graph.n_edges - graph.n_vertices + 1 == 4


def test_the_stationary_boundary_removes_the_rise_at_leaves_but_not_the_fall_at_junctions():
    kirchhoff, stationary = figure4_variances.fields().values()
    graph = kirchhoff.graph
    distances = np.outer(graph.lengths, (0, 1)).ravel()
    ends = graph.locations(np.arange(graph.n_edges).repeat(2), distances)
    degree = np.bincount(graph.edges.ravel())[graph.edges.ravel()]
    # On long edges, the variance at a vertex is 2 / degree times that on a line.
    np.testing.assert_allclose(kirchhoff.variance(ends), 2 / degree, rtol=0.1)
    np.testing.assert_allclose(stationary.variance(ends), np.minimum(2 / degree, 1), rtol=0.1)


def triangles(sites, **options):
    ax = Figure().subplots()
    draw_sensors(sites, None, ax, length=5, **options)
    return ax.collections[-1].get_paths()


def test_sensors_stand_to_the_right_of_their_own_carriageway():
    """The first sensor is outside the window, and must not lend its direction to another."""
    east, west = triangles(ROAD.locations([1, 0, 1], [9.5, 5, 5]), window=(2, 8, -1, 1))
    np.testing.assert_allclose(east.vertices[:3, 1], [0, -1, -1], atol=1e-12)
    np.testing.assert_allclose(west.vertices[:3, 1], [0, 1, 1], atol=1e-12)


@pytest.mark.parametrize("distances", [(5, 5), (5, 5.01), (5.01, 5)])
def test_sensors_at_one_place_of_a_carriageway_fan_out_away_from_each_other(distances):
    paths = triangles(ROAD.locations(0, distances))
    behind, ahead = (paths[index].vertices[:, 0] for index in np.argsort(distances, kind="stable"))
    assert behind.min() < 0 < ahead.max()
    assert (behind.max(), ahead.min()) == pytest.approx((0, 0))


def test_each_carriageway_moves_to_its_own_right():
    ax = Figure().subplots()
    plot.field(ROAD, lambda sites: sites.edge, ax, window=(0, 10, -1, 1), colorbar=False)
    lines = ax.collections[-1]
    keep_right(lines, ax, 0.01)
    heights = np.array(lines.get_segments())[:, 0, 1]
    np.testing.assert_allclose(heights, np.where(lines.get_array() == 0, -0.1, 0.1))
