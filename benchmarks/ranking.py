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
    """The share of held-out crashes in the top 5% of length, for two ways to halve the dates."""
    graph = wm.read_graph(network_file("montreal/streets.gpkg"))
    crashes = wm.read_measurements(network_file("montreal/accidents.gpkg"), graph)
    day = pd.factorize(crashes.table["Date"], sort=True)[0]
    halves = {"alternate dates": day % 2 == 0, "earlier and later dates": day > np.median(day)}
    for split, half in halves.items():
        caught = _caught(crashes.sites, half) + _caught(crashes.sites, ~half)
        shares = {name: count / len(half) for name, count in caught.items()}
        yield {"halves": split} | {
            str(name): f"{share:.1%} ± {math.sqrt(share * (1 - share) / len(half)):.1%}"
            for name, share in shares.items()
        }


def _caught(crashes: wm.Locations, held_out: np.ndarray) -> pd.Series:
    """Rank the edges by the other crashes, and count the held-out ones in each ranking's top."""
    graph, seen = crashes.graph, crashes[~held_out]
    with warnings.catch_warnings(action="ignore", category=wm.FitWarning):
        table = wm.fit("~ ClsRte + matern()", seen, family="cox").expected_counts(size=2)
    scores = {"raw counts for each metre": table["events"] / table["length"]}
    scores |= {f"`{name}`": table[name] for name in ("expected", "rate")}
    later = crashes.edge[held_out]
    return pd.Series({name: _in_the_top(graph, x)[later].sum() for name, x in scores.items()})


def _in_the_top(graph: wm.MetricGraph, score: ArrayLike) -> np.ndarray:
    """Return the part of each edge that lies in the top of the ranking."""
    order = np.argsort(-np.asarray(score), kind="stable")
    lengths, parts = graph.lengths[order], np.empty(graph.n_edges)
    room = _TOP * lengths.sum() - (np.cumsum(lengths) - lengths)
    parts[order] = np.clip(room / lengths, 0, 1)
    return parts
