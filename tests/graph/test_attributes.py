import networkx as nx
import numpy as np
import pandas as pd
import pytest

import wmrepro as wm

LABELS = ["a", "b", "['a', 'b']", "a", "['a', 'b']"]
FIXED = {"kappa": 0.3, "tau": 1.0, "sigma": 0.5}


def street(kinds):
    network = nx.MultiDiGraph()
    for k, kind in enumerate(kinds):
        network.add_edge(k, k + 1, length=10.0, highway=kind)
    return wm.MetricGraph.from_networkx(network)


@pytest.mark.parametrize("several", [list, set, np.array])
@pytest.mark.parametrize("formula", ["y ~ highway", "y ~ random(highway)"])
def test_a_list_in_a_cell_is_a_label_whatever_its_order(several, formula, tmp_path):
    graph = street(["a", "b", several(["a", "b"]), several(["a"]), several(["b", "a"])])
    y = np.sin(np.arange(25)) + np.repeat([0, 3, 6, 0, 6], 5)
    listed, plain = (
        wm.fit(formula, one.grid(2.0), {"y": y}, fixed=FIXED) for one in (graph, street(LABELS))
    )
    assert listed.log_likelihood == pytest.approx(plain.log_likelihood, rel=1e-12)
    listed.save(tmp_path / "fit.wmfit")
    for fit in (listed, wm.load(tmp_path / "fit.wmfit")):
        pd.testing.assert_frame_equal(fit.predictions_along(5.0), plain.predictions_along(5.0))
        found, expected = (one.average("highway") for one in (fit, plain))
        assert list(found.index) == list(expected.index)
        np.testing.assert_allclose(found, expected)


def test_the_table_keeps_its_lists():
    cell = street(["a", ["b", "a"]]).table.highway[1]
    assert isinstance(cell, list) and cell == ["b", "a"]
