from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import wmrepro as wm


@pytest.fixture(scope="session")
def study():
    """A noisy smooth field with a trend, on a graph with a cycle, a loop and two components."""
    graph = wm.MetricGraph(
        [[0, 1], [1, 2], [2, 0], [2, 3], [3, 3], [4, 5]], [6.0, 9.0, 4.0, 8.0, 5.0, 8.0]
    )
    rng = np.random.default_rng(1)
    edge = rng.integers(6, size=90)
    sites = graph.locations(edge, rng.random(90) * graph.lengths[edge])
    table = pd.DataFrame({"x": rng.normal(size=90), "kind": rng.choice(["a", "b", "c"], 90)})
    X = np.column_stack([np.ones(90), table.x, table.kind == "b", table.kind == "c"])
    field = wm.WhittleMatern(graph, kappa=1.0, tau=0.5)
    replicates = X @ [5, 1, 0.5, -1] + field.sample(sites, 3, rng) + rng.normal(0, 0.3, (3, 90))
    table["y"] = replicates[0]
    return SimpleNamespace(
        graph=graph, sites=sites, table=table, X=X, y=replicates[0], replicates=replicates
    )
