"""Rankings of the edges by their rate, and of any junctions or counted pieces of the edges."""

from __future__ import annotations

import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import wmrepro as wm
from wmrepro.cli.output.tables import placed, write_both

_KINDS = "expected", "junction", "piece"
COUNT_FILES = tuple(f"{kind}_counts.{suffix}" for kind in _KINDS for suffix in ("csv", "gpkg"))
_PRINTED = 10
_READABLE = {"m": (1000, "km"), "ft": (5280, "mi"), "us-ft": (5280, "mi")}


class Ranking:
    """The tables of the edges and any junctions, with the most expected events first.

    `text` ranks the edges by their rate, since the expected number is largest on the longest.
    Edges and junctions whose prior variance is inflated come last there. `counts` and
    `junction_counts` are the tables of `Fit.expected_counts`. If the fit's spans are pieces of
    the edges, `pieces` is their table, and `text` ranks them instead.
    """

    def __init__(
        self, fit: wm.Fit, level: float, first_edge: int | None, pieces: pd.DataFrame | None
    ) -> None:
        self._graph, self._first_edge, self.junction_counts = fit.graph, first_edge, None
        self._pieces: pd.DataFrame | None = None
        with warnings.catch_warnings(action="ignore", category=wm.FitWarning):  # As in the summary.
            self.counts = fit.expected_counts(level)
            if fit.junctions is not None:
                self.junction_counts = fit.expected_counts(level, of="junctions")
            by_piece = None if pieces is None else self._rank_pieces(fit, pieces, level)
        interval = f"Low and high give an approximate {100 * level:g}%\ninterval for the expected"
        self.text = f"The edges with the highest rates. {interval} count:\n{self._rank_edges()}"
        if self.junction_counts is not None:
            top = self._rank_junctions(self.junction_counts)
            heading = f"The junctions with the most events to expect. {interval} count:"
            self.text = f"{heading}\n{top}\n\n{self.text}"
        if by_piece:
            self.text = (
                f"The pieces with the highest rates. {interval} count:\n{by_piece}\n"
                "Prefer this ranking to the ranking of whole edges in expected_counts.csv and\n"
                "map.html. Those underestimate an edge whose events lie mostly on one piece."
            )

    def write(self, folder: Path) -> None:
        lines = points = None
        if (drawn := self._graph.geometry) is not None:
            import shapely

            owners = np.repeat(np.arange(self._graph.n_edges), np.diff(drawn.offsets))
            lines = shapely.linestrings(drawn.points, indices=owners)[self._edges]
            if self.junction_counts is not None:
                points = shapely.points(self._junctions[["x", "y"]].to_numpy())
        write_both(self._table, lines, self._graph, folder / "expected_counts")
        if self.junction_counts is not None:
            write_both(self._junctions, points, self._graph, folder / "junction_counts")
        if self._pieces is not None:
            write_both(self._pieces, self._piece_lines, self._graph, folder / "piece_counts")

    def _rank_edges(self) -> str:
        graph, counts = self._graph, self.counts.reset_index()
        unreliable = counts["edge"].isin(counts.attrs["extrapolates"])
        counts = counts.sort_values("expected", ascending=False, kind="stable")
        ranks = _ranks(counts["rate"].mask(unreliable))
        counts = counts.assign(rate_rank=ranks, extrapolates=unreliable)
        self._edges = edges = counts["edge"].to_numpy()
        middles, order = counts.assign(distance=graph.lengths[edges] / 2), np.arange(len(edges)) + 1
        attributes = graph.table.iloc[edges]
        self._table = placed({"rank": order}, middles, attributes, graph, self._first_edge)
        return self._top_rates(self._table, counts.columns)

    def _rank_pieces(self, fit: wm.Fit, data: pd.DataFrame, level: float) -> str:
        """`distance` is that of a piece's middle along its edge."""
        response = wm.Formula(fit.formula or "", fit.family).responses[0]
        found = fit.predictions(fit.sites, data, level=level, replicate=fit.replicate_column)
        found = found.assign(events=data[response].to_numpy(), rate=found["mean"] / found["length"])
        found["rate_rank"] = _ranks(found["rate"].mask(found["extrapolates"]))
        found = found.rename(columns={"mean": "expected"}).sort_values("rate_rank")
        shown = ["distance", "length", "events", "expected", "low", "high", "rate"]
        results = found[["edge", *shown, "rate_rank", "extrapolates"]]
        inputs = data.drop(columns=response).iloc[found.index]
        periods = inputs.columns.difference([*self._graph.table.columns, "length"])
        self._pieces = placed({}, results, inputs, self._graph, self._first_edge)
        self._piece_lines = found.get("geometry")
        return self._top_rates(self._pieces, self._pieces.columns.intersection([*periods, *shown]))

    def _top_rates(self, table: pd.DataFrame, columns: pd.Index) -> str:
        factor, unit = _READABLE.get(self._graph.unit or "", (1, self._graph.unit or "unit"))
        others = columns.drop(["edge", "rate_rank", "extrapolates"], errors="ignore")
        top = table.nsmallest(_PRINTED, "rate_rank")[["rate_rank", "edge", *others]]
        top = top.dropna(axis=1, how="all")  # Counts on routes give no edge its own events.
        top = top.assign(rate=top["rate"] * factor).rename(columns={"rate": f"rate per {unit}"})
        return top.to_string(index=False, float_format="{:.4g}".format)

    def _rank_junctions(self, counts: pd.DataFrame) -> str:
        """`edges` lists each junction's arms as the table of the edges names them."""
        graph, table = self._graph, counts.reset_index()
        unreliable = table["vertex"].isin(counts.attrs["extrapolates"])
        names = self._table["edge"].iloc[np.unique(self._edges, return_index=True)[1]].astype(str)
        arms = names.repeat(2).groupby(graph.edges.ravel()).agg(" ".join)
        table = table.assign(edges=table["vertex"].map(arms), extrapolates=unreliable)
        table.insert(0, "rank", _ranks(table["expected"].mask(unreliable)))
        self._junctions = table = table.sort_values("rank", ignore_index=True)
        top = table.head(_PRINTED).drop(columns="extrapolates")
        exact = dict.fromkeys(("x", "y"), "{:.7g}".format)
        return top.to_string(index=False, float_format="{:.4g}".format, formatters=exact)


def _ranks(values: pd.Series) -> pd.Series:
    """Rank from the largest down, with missing values last."""
    return values.rank(method="first", ascending=False, na_option="bottom").astype(np.int64)
