"""How well rankings of Montreal's streets foresee the crashes of other days."""

import math
import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

import wmrepro as wm
from benchmarks.setting import Row, network_file

_TOP = 0.05  # Of the network's length.


def rankings() -> Iterator[Row]:
    """The share of held-out crashes in the top 5% of length, with alternate dates held out."""
    graph = wm.read_graph(network_file("montreal/streets.gpkg"))
    crashes = wm.read_measurements(network_file("montreal/accidents.gpkg"), graph)
    half = pd.factorize(crashes.table["Date"], sort=True)[0] % 2
    caught: dict[str, float] = {}
    for held_out in (0, 1):
        seen, later = crashes.sites[half != held_out], crashes.sites[half == held_out]
        counts = np.bincount(seen.edge, minlength=graph.n_edges)
        scores = {"the count for each metre, with no model": counts / graph.lengths}
        with warnings.catch_warnings(action="ignore", category=wm.FitWarning):
            table = wm.fit("~ ClsRte + matern()", seen, family="cox").expected_counts(size=2)
        scores |= {f"`{name}`": table[name].to_numpy() for name in ("expected", "rate")}
        for name, score in scores.items():
            caught[name] = caught.get(name, 0.0) + _in_the_top(graph, score)[later.edge].sum()
    for name, count in caught.items():
        share = count / len(half)
        error = math.sqrt(share * (1 - share) / len(half))
        yield {"ranking": name, "share": f"{share:.1%}", "standard error": f"{error:.1%}"}


def _in_the_top(graph: wm.MetricGraph, score: ArrayLike) -> np.ndarray:
    """Return the part of each edge that lies in the top of the ranking."""
    order = np.argsort(-np.asarray(score), kind="stable")
    lengths, parts = graph.lengths[order], np.empty(graph.n_edges)
    room = _TOP * lengths.sum() - (np.cumsum(lengths) - lengths)
    parts[order] = np.clip(room / lengths, 0, 1)
    return parts
