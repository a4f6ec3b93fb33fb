"""The edges of a Cox fit, ranked by their expected number of events."""

from __future__ import annotations

from pathlib import Path

import numpy as np

import wmrepro as wm
from wmrepro.cli.output.tables import placed, write_both

COUNT_FILES = ("expected_counts.csv", "expected_counts.gpkg")
_PRINTED = 10


class Ranking:
    """The table of the edges, with the most expected events first, and the `text` of its top."""

    def __init__(self, fit: wm.Fit, level: float, first_edge: int | None) -> None:
        counts = fit.expected_counts(level).reset_index()
        counts = counts.sort_values("expected", ascending=False, kind="stable")
        self._graph, self._edges = graph, edges = fit.graph, counts["edge"].to_numpy()
        middles, ranks = counts.assign(distance=counts["length"] / 2), np.arange(1, len(edges) + 1)
        self._table = placed({"rank": ranks}, middles, graph.table.iloc[edges], graph, first_edge)
        top = self._table.head(_PRINTED)[["rank", "edge", *counts.columns.drop("edge")]]
        self.text = (
            f"The edges with the most expected events, with approximate {100 * level:g}% "
            f"intervals:\n{top.to_string(index=False, float_format='{:.4g}'.format)}"
        )

    def write(self, folder: Path) -> None:
        lines = None
        if (drawn := self._graph.geometry) is not None:
            import shapely

            owners = np.repeat(np.arange(self._graph.n_edges), np.diff(drawn.offsets))
            lines = shapely.linestrings(drawn.points, indices=owners)[self._edges]
        write_both(self._table, lines, self._graph, folder / "expected_counts")
