"""Results as DataFrames, grids, extrapolation and notebooks."""

from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import shapely

import wmrepro as wm

FIXED = {"kappa": 1.0, "tau": 0.5, "sigma": 0.3}
LINES = [[(0, 0), (1, 0), (1, 0), (1, 2), (4, 6)], [(4, 6), (4, 7)], [(0, 0), (0, -3), (4, -3)]]


def test_a_grid_tiles_the_lines():
    graph = wm.MetricGraph.from_lines(LINES)
    grid = graph.grid(1.0)
    assert list(np.bincount(grid.edge)) == [8, 1, 7] and (grid.lengths == 1).all()
    fit = wm.WhittleMatern.fit(grid, np.sin(grid.distance), fixed=FIXED)
    for spacing in (1.0, 0.7, 100.0):
        table = fit.predictions(new := graph.grid(spacing))
        assert table["length"].max() <= spacing and (table["mean"] == fit.predict(new)[0]).all()
        np.testing.assert_allclose(table.geometry.length, table["length"])
        middles = table.geometry.interpolate(0.5, normalized=True).get_coordinates()
        np.testing.assert_allclose(middles, new.coordinates(), atol=1e-12)
        assert table.geometry.within(
            shapely.multilinestrings([*map(shapely.linestrings, LINES)]).buffer(1e-9)
        ).all()
    assert fit.predictions(graph.locations(0, 1.0)).geometry[0].equals(shapely.Point(1, 0))
    with pytest.raises(ValueError, match="spacing must be"):
        graph.grid(0)


def test_tables_hold_what_the_methods_return(study):
    table = study.table.assign(day=np.arange(90) % 2).set_axis(np.arange(90) + 100)
    fit = wm.fit("y ~ x", study.sites, table, replicate="day", fixed={"kappa": 1.0, "tau": 0.5})
    estimates = fit.estimates(0.8, profile=False)
    assert tuple(estimates.loc["x", "value":"high"]) == fit.coefficients(0.8)["x"]
    assert estimates.loc["sigma", "high"] == fit.parameters(0.8, profile=False)["sigma"].high
    assert estimates.fixed["matern.tau"] and estimates.p_value["x"] == fit.p_values()["x"]
    assert fit.scores("loo").loc["y ~ x", "CRPS"] == fit.cross_validate("loo").scores["CRPS"]

    new, data = study.sites[:3], table[:3]
    found = fit.predictions(new, data, level=0.9, threshold=5)
    assert list(found.index) == [100, 101, 102] * 2 and list(found.replicate) == [0] * 3 + [1] * 3
    expected = {
        "mean": fit.predict(new, data=data)[0],
        "sd_with_noise": fit.predict(new, data=data, noise=True)[1] ** 0.5,
        "high": fit.predict_interval(new, data=data, level=0.9)[1],
        "exceedance": fit.exceedance(new, 5, data=data),
    }
    for name, values in expected.items():
        np.testing.assert_allclose(found[name], values.ravel())
    assert fit.predictions(new[:0], data[:0]).empty


@pytest.mark.parametrize(
    ("terms", "flagged"),
    [
        ("I(x^2) + C(n)", [1]),
        ("days(date) + offset(x)", [2]),
        ("month(date) + as.numeric(code)", [3]),
        ("matern(kappa='~ lanes')", [0]),
    ],
)
@pytest.mark.filterwarnings("ignore::wmrepro.FitWarning")
def test_extrapolation_is_flagged(study, terms, flagged):
    graph = study.graph.with_table({"lanes": [1, 2, 3, 1, 2, 9]})
    table = study.table.assign(n=np.arange(90) % 3, date=["2020-01-05", "2020-03-01"] * 45)
    table = table.assign(code=table.n.astype(str), y=table.y.mask(study.sites.edge == 5))
    table.loc[study.sites.edge == 5, "x"] = 50.0  # Rows with no response measure nothing.
    sites = graph.locations(study.sites.edge, study.sites.distance)
    fixed = FIXED | ({"kappa.lanes": 0.1} if "lanes" in terms else {})
    fit = wm.fit(f"y ~ {terms}", sites, table, fixed=fixed)
    data = {"x": [0, 9, 0, 0], "n": [0] * 4, "code": ["1", "1", "1", "7"]}
    data["date"] = pd.to_datetime(["2020-02-01", "2020-03-01", "2021-02-01", "2020-01-05"])
    found = fit.predictions(graph.locations([5, 0, 0, 0], 1.0), data)
    assert list(np.flatnonzero(found.extrapolates)) == flagged


def test_events_are_measured_on_every_edge_with_an_exposure(study):
    graph = study.graph.with_table({"lanes": [1, 2, 3, 1, 2, 9]})
    events, fixed = graph.grid(1.0)[:27], {"kappa": 1.0, "tau": 2.0}
    fit = wm.fit("~ lanes", events, family="cox", exposure=[1, 1, 1, 1, 1, 0], fixed=fixed)
    assert list(fit.predictions(events[:2], {"lanes": [3, 4]}).extrapolates) == [False, True]


def test_a_notebook_shows_text_as_text():
    name = "<img src=x>&"
    graph = wm.MetricGraph.from_lines(LINES).with_table({name: [1.0, 2.0, 4.0]})
    sites = graph.grid(0.5)
    fit = wm.fit(f"y ~ `{name}`", sites, {"y": np.sin(sites.distance)}, fixed=FIXED)
    for shown, tags in ((graph, {"svg", "table"}), (fit, {"table"})):
        tree = ElementTree.fromstring(shown._repr_html_())
        assert tags <= {element.tag for element in tree.iter()} and name in "".join(tree.itertext())
