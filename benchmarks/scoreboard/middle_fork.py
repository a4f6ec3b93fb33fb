"""Mean summer temperatures at 45 sites of the Middle Fork river, each left out in turn."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import stats

import wmrepro as wm
from benchmarks import peers
from benchmarks.scoreboard.folds import by_label, refitted
from benchmarks.scoreboard.scoring import RMSE, Clock, Entry, Task, predicted
from benchmarks.setting import network_file

_MEAN = "Summer_mn ~ ELEV_DEM + AREAWTMAP"
FIELDS = "tailup(weights=afvArea) + taildown()"


def _ssn2(table: pd.DataFrame) -> Entry:
    columns = {"pid": "pid", "y": "Summer_mn", "first": "ELEV_DEM", "second": "AREAWTMAP"}
    calls = peers.ssn2_left_out({new: table[old].to_numpy(float) for new, old in columns.items()})
    mean, low, high = (calls[name].values for name in ("mean", "low", "high"))
    seconds = sum(calls["mean"].seconds)
    return predicted("SSN2's vignette model", table["Summer_mn"], mean, (low, high), seconds)


def _regression(table: pd.DataFrame) -> Entry:
    """Least squares has a closed form for the fit without each row, given the rows' leverages."""
    clock, y = Clock(), table["Summer_mn"].to_numpy()
    with clock.running():
        X = np.column_stack([np.ones(len(y)), table[["ELEV_DEM", "AREAWTMAP"]]])
        hat, freedom = X @ np.linalg.pinv(X), len(y) - 1 - X.shape[1]
        residual, rest = y - hat @ y, 1 - hat.diagonal()
        variance = (residual @ residual - residual**2 / rest) / freedom / rest
        mean = y - residual / rest
        interval = stats.t.interval(0.95, freedom, mean, np.sqrt(variance))
    return predicted("linear regression", y, mean, interval, clock.seconds)


def tasks() -> Iterator[Task]:
    peers.require("SSN2")
    graph = wm.read_graph(network_file("middlefork/edges.gpkg"), unit="km")
    data = wm.read_measurements(network_file("middlefork/sites.gpkg"), graph)
    sites, table = data.sites, data.table
    folds, tail_up = by_label(np.arange(len(table))), f"{_MEAN} + tailup(weights=afvArea)"
    yield Task(
        "leave-one-out",
        RMSE,
        sites.edge,
        refitted("tail-up and tail-down fields", f"{_MEAN} + {FIELDS}", sites, table, folds),
        [_ssn2(table), _regression(table)],
        [refitted("the tail-up field alone", tail_up, sites, table, folds)],
    )
