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
