"""The crimes of GeoDaNet's example. They have no dates, so each random half predicts the other."""

import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd

import wmrepro as wm
from benchmarks.scoreboard.hot_spots import baselines
from benchmarks.scoreboard.partition import PIECE, Partition, Split, event_tasks
from benchmarks.scoreboard.scoring import Task
from benchmarks.setting import network_file
from wmrepro._arrays import Floats

FORMULA = "crimes ~ matern(alpha=1)"


def tasks() -> Iterator[Task]:
    graph = wm.read_graph(network_file("geodanet/streets.shp"))
    crimes = wm.read_measurements(network_file("geodanet/crimes.shp"), graph).sites
    half, units = np.random.default_rng(0).permutation(len(crimes)) % 2 == 0, Partition(graph)

    def counted(events: wm.Locations) -> Floats:
        """The pieces that the reader cuts are the units, in their order."""
        points = pd.DataFrame(events.coordinates(), columns=["x", "y"])
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # Two at junctions.
            pieces = wm.read_measurements(points, graph, count="crimes", piece_length=PIECE)
        own = np.bincount(units.unit_of(events), minlength=len(units.lengths))
        assert np.array_equal(pieces.table["crimes"], own)
        fit = wm.fit(FORMULA, pieces.sites, pieces.table, family="poisson")
        return fit.predict(pieces.sites, scale="response")[0]

    def as_points(events: wm.Locations) -> Floats:
        return units.expected(wm.fit("~ matern()", events, family="cox"))

    yield from event_tasks(
        "held-out crimes",
        units,
        [Split(crimes[half], crimes[~half]), Split(crimes[~half], crimes[half])],
        (f"`{FORMULA}`, Poisson counts on pieces", counted),
        baselines(units, np.empty((len(units.lengths), 0))),
        {"a Cox process of the points, `~ matern()`": as_points},
    )
