import io

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import wmrepro as wm

GRAPH = wm.MetricGraph.from_lines([[(0, 0), (100, 0)], [(100, 0), (100, 50), (0, 50)]], unit="m")


@pytest.fixture
def ax():
    return Figure().subplots()


def colour_at(ax, point):
    canvas = FigureCanvasAgg(ax.figure)
    canvas.draw()
    x, y = ax.transData.transform(point)
    pixels = np.asarray(canvas.buffer_rgba())
    return pixels[len(pixels) - 1 - int(y), int(x), :3] / 255


def test_edges_are_drawn_and_nothing_links_them(ax):
    graph = wm.MetricGraph.from_lines([[(0, 0), (100, 0)], [(0, 50), (100, 50)]], unit="m")
    assert wm.plot.graph(graph, ax, color="red", lw=4, vertices=True) is ax
    assert colour_at(ax, (50, 50)).tolist() == [1, 0, 0]
    assert colour_at(ax, (50, 25)).tolist() == [1, 1, 1]
    assert len(ax.collections[-1].get_offsets()) == 4
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("x (m)", "y (m)")


@pytest.mark.parametrize("y", [0.0, 0.013, 0.027])
def test_points_along_a_straight_edge_do_not_show(y):
    pictures = []
    for count in (2, 90):
        line = np.column_stack([np.linspace(0, 10, count), np.full(count, y)])
        ax = Figure().subplots()
        wm.plot.graph(wm.MetricGraph.from_lines([line], unit="m"), ax, window=(-1, 11, -1, 1), lw=3)
        canvas = FigureCanvasAgg(ax.figure)
        canvas.draw()
        pictures.append(np.asarray(canvas.buffer_rgba(), dtype=int))
    assert np.abs(pictures[0] - pictures[1]).max() <= 1


def test_an_edge_that_leaves_the_window_is_broken_there(ax):
    graph = wm.MetricGraph.from_lines([[(0, 0), (0, 9), (5, 9), (5, 0)]], unit="m")
    wm.plot.graph(graph, ax, window=(-1, 6, -1, 4), color="red", lw=20)
    assert colour_at(ax, (0, 3.9)).tolist() == colour_at(ax, (5, 3.9)).tolist() == [1, 0, 0]
    assert colour_at(ax, (2.5, 3.9)).tolist() == [1, 1, 1]


def test_a_long_edge_has_no_gap(ax):
    line = np.column_stack([np.arange(15_000.0), np.arange(15_000) % 2])
    wm.plot.graph(wm.MetricGraph.from_lines([line], unit="m"), ax)
    steps = np.concatenate([np.diff(p.vertices[:, 0]) for p in ax.collections[-1].get_paths()])
    assert np.nansum(steps) == 14_999


@pytest.mark.parametrize(
    ("crs", "line", "label"),
    [
        (4326, [(10.02, 60), (10, 60), (10, 60.02)], "Longitude (°)"),
        (2227, [(6.001e6, 2e6), (6e6, 2e6), (6e6, 2.003e6)], "Easting (US survey foot)"),
    ],
)
def test_a_metre_is_as_long_east_as_north(ax, crs, line, label):
    graph = wm.MetricGraph.from_lines([line[:2], line[1:]], crs=crs)
    wm.plot.graph(graph, ax)
    ax.apply_aspect()
    east, north = np.hypot(*np.diff(ax.transData.transform(line), axis=0).T) / graph.lengths
    assert east == pytest.approx(north, rel=0.005)
    assert ax.get_xlabel() == label


def test_the_date_line_does_not_tear_a_network(ax):
    wm.plot.graph(wm.MetricGraph.from_lines([[(179.9, -17), (-179.9, -17)]], crs=4326), ax)
    assert 179.8 < ax.get_xlim()[0] < ax.get_xlim()[1] < 180.2


def test_data_in_a_window_set_the_colours(ax):
    sites = GRAPH.locations([0, 0, 0, 1], [10, 20, 30, 50])
    wm.plot.data(sites, [1, np.nan, 3, 99], ax, window=(0, 40, -10, 10), size=200)
    dots = ax.collections[-1]
    assert (dots.get_clim(), ax.axis()) == ((1, 3), (0, 40, -10, 10))
    np.testing.assert_allclose(colour_at(ax, (30, 0)), dots.cmap(1.0)[:3], atol=0.01)
    np.testing.assert_allclose(colour_at(ax, (20, 0)), 0.75, atol=0.01)


def test_each_piece_of_a_field_has_the_value_at_its_middle(ax):
    calls = []

    def height(sites):
        calls.append(sites)
        return sites.coordinates() @ [1, 1000]

    wm.plot.field(GRAPH, height, ax, window=(90, 110, -5, 15), resolution=20)
    pieces = np.array(ax.collections[-1].get_segments())
    np.testing.assert_allclose(ax.collections[-1].get_array(), pieces.mean(axis=1) @ [1, 1000])
    sizes = np.hypot(*(pieces[:, 1] - pieces[:, 0]).T)
    assert (len(calls), sizes.sum()) == (1, pytest.approx(25))
    assert sizes.max() <= 1 + 1e-12


def test_a_field_takes_limits_and_an_overlay(ax):
    wm.plot.field(GRAPH, lambda sites: sites.distance, ax, vmin=-5, colorbar=False)
    assert ax.collections[-1].get_clim() == (-5, pytest.approx(150, abs=0.1))
    wm.plot.data(GRAPH.locations(0, 5.0), ax=ax, network=False)
    assert (len(ax.collections), len(ax.figure.axes)) == (2, 1)


def test_user_text_stays_text(ax):
    text = r"$\nonsense_$ 5% <b>"
    wm.plot.data(GRAPH.locations(0, 5.0), [1.0], ax, title=text, label=text)
    wm.plot.outline((0, 10, 0, 10), ax, text)
    ax.figure.savefig(io.BytesIO(), format="png")
    assert ax.get_title() == ax.figure.axes[1].get_ylabel() == ax.texts[0].get_text() == text


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda ax: wm.plot.graph(wm.MetricGraph([[0, 1]], [1.0]), ax), "no coordinates"),
        (lambda ax: wm.plot.graph(GRAPH, ax, window=(0, 0, 10, 10)), "xmin, xmax, ymin, ymax"),
        (lambda ax: wm.plot.graph(GRAPH, ax, window=(20, 30, 20, 30)), "holds no edge"),
        (lambda ax: wm.plot.data(GRAPH.locations(0, 1.0), [1, 2], ax), r"shape \(1,\)"),
        (lambda ax: wm.plot.field(GRAPH, lambda s: (s.edge, s.edge), ax), "result of values_at"),
    ],
)
def test_bad_requests(ax, draw, message):
    with pytest.raises(ValueError, match=message):
        draw(ax)


def test_a_resolution_beyond_memory_is_refused():
    graph = wm.MetricGraph.from_lines([[(0, 0), (3, 4)]])
    with pytest.raises(ValueError, match="lower resolution="):
        wm.plot.field(graph, lambda sites: sites.distance, resolution=1e12)


def test_arrows_point_along_the_flow_and_widths_grow_with_the_weights(ax):
    wm.plot.graph(GRAPH.reversed([True, False]), ax, arrows=True, weights=[0.0, 9.0])
    arrows, lines = ax.collections
    assert dict(zip(map(tuple, arrows.XY.round()), arrows.U, strict=True)) == {
        (50, 0): -1,
        (75, 50): -1,
    }
    thin, *wide = lines.get_linewidths()
    assert 0 < 5 * thin == pytest.approx(min(wide))
    wm.plot.field(GRAPH, lambda sites: sites.distance, ax, arrows=True, weights="upstream_length")
    assert ax.collections[-2].U.tolist() == [1, -1] and ax.collections[-1].get_array().size > 99
