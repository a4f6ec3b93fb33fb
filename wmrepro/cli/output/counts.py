"""The edges of a Cox fit, ranked by their rate and by their expected number of events."""

from __future__ import annotations

import warnings
from pathlib import Path

import numpy as np

import wmrepro as wm
from wmrepro.cli.output.tables import placed, write_both

COUNT_FILES = ("expected_counts.csv", "expected_counts.gpkg")
_PRINTED = 10
_READABLE = {"m": (1000, "km"), "ft": (5280, "mi"), "us-ft": (5280, "mi")}


class Ranking:
    """The table of the edges, with the most expected events first, and the `text` of a ranking.

    The text goes by the rate, since the expected number is largest on the longest edges. Edges
    whose prior variance is inflated come last in that ranking.
    """

    def __init__(self, fit: wm.Fit, level: float, first_edge: int | None) -> None:
        graph = fit.graph
        with warnings.catch_warnings(action="ignore", category=wm.FitWarning):  # As in the summary.
            self.counts = fit.expected_counts(level)
        counts = self.counts.reset_index()
        unreliable = counts["edge"].isin(counts.attrs["extrapolates"])
        counts = counts.sort_values("expected", ascending=False, kind="stable")
        ranks = (
            counts["rate"]
            .mask(unreliable)
            .rank(method="first", ascending=False, na_option="bottom")
        )
        counts = counts.assign(rate_rank=ranks.astype(np.int64), extrapolates=unreliable)
        self._graph, self._edges = graph, (edges := counts["edge"].to_numpy())
        middles, order = counts.assign(distance=counts["length"] / 2), np.arange(1, len(edges) + 1)
        self._table = placed({"rank": order}, middles, graph.table.iloc[edges], graph, first_edge)
        factor, unit = _READABLE.get(graph.unit or "", (1, graph.unit or "unit"))
        top = self._table.nsmallest(_PRINTED, "rate_rank")
        top = top[
            ["rate_rank", "edge", *counts.columns.drop(["edge", "rate_rank", "extrapolates"])]
        ]
        top = top.assign(rate=top["rate"] * factor).rename(columns={"rate": f"rate per {unit}"})
        self.text = (
            f"The edges with the highest rates. Low and high give an approximate "
            f"{100 * level:g}%\ninterval for the expected count:\n"
            + top.to_string(index=False, float_format="{:.4g}".format)
        )

    def write(self, folder: Path) -> None:
        lines = None
        if (drawn := self._graph.geometry) is not None:
            import shapely

            owners = np.repeat(np.arange(self._graph.n_edges), np.diff(drawn.offsets))
            lines = shapely.linestrings(drawn.points, indices=owners)[self._edges]
        write_both(self._table, lines, self._graph, folder / "expected_counts")
