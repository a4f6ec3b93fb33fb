"""The rows of a table on their way to sites, and why some are dropped."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from wmrepro._arrays import Bools, Ints
from wmrepro._labels import distinct
from wmrepro.graph import Locations, MetricGraph, Spans
from wmrepro.graph.locations import pieces_of
from wmrepro.graph.nearby import first_of_each
from wmrepro.io.measurements.network_rows import copied, spans_of, stretches_of
from wmrepro.io.measurements.positions import Positions
from wmrepro.io.measurements.routes import Routes
from wmrepro.io.measurements.site_table import SiteTable
from wmrepro.io.tables.table import Table
from wmrepro.io.tables.typed import typed_frame

LEFT_OUT, REPEATED = "line that the network left out", "repeated line"
_MISSING = "missing response", "missing covariate"
REASONS = (*_MISSING, "distant position", "missing position", LEFT_OUT, REPEATED)
_KEPT = -1


@dataclass(frozen=True)
class Wanted:
    """The columns that a caller named, by their use. See `read_measurements`."""

    responses: list[str]
    covariates: list[str]
    text: list[str]
    categories: list[str]

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(self.responses + self.covariates + self.text + self.categories))

    def only(self, names: Sequence[str]) -> "Wanted":
        return Wanted(*([name for name in some if name in names] for some in vars(self).values()))

    def renamed(self, names: dict[str, str]) -> "Wanted":
        return Wanted(*([names[name] for name in some] for some in vars(self).values()))


class Rows:
    """The rows of a table, with their typed columns in `frame`.

    `reasons` holds each row's place in `REASONS`, or -1 while it is kept. Once they are placed,
    `sites` are those of the rows that are kept. The source had further rows, if some were `joined`
    into routes, or are `unread` because the network left them out.
    """

    sites: Locations
    joined = unread = 0

    def __init__(self, table: Table, wanted: Wanted) -> None:
        self.table, self.frame = table, typed_frame(table, **vars(wanted))
        self.reasons, self._wanted = np.full(len(table), _KEPT), wanted
        if wanted.responses:
            self._drop(self.frame[wanted.responses].isna().all(axis=1), "missing response")
        self._drop(self.frame[wanted.covariates].isna().any(axis=1), "missing covariate")

    @property
    def kept(self) -> Ints:
        return np.flatnonzero(self.reasons == _KEPT)

    @property
    def dropped(self) -> dict[str, int]:
        counts = {reason: int((self.reasons == k).sum()) for k, reason in enumerate(REASONS)}
        return counts | {LEFT_OUT: counts[LEFT_OUT] + self.unread}

    def place(
        self, positions: Positions, responses: Sequence[str] = (), routes: Routes | None = None
    ) -> None:
        """Find the sites from the table's own positions, or from the pieces of its `routes`."""
        if routes is not None:
            return self._place_routes(positions, responses, routes)
        columns = positions.columns(self.table, responses)
        if positions.is_network(self.table, columns):
            return self.place_on_own_lines(positions.graph)
        self._drop(positions.lacking(self.table, self.kept, columns), "missing position")
        near, self.sites = positions.locate(self.table, self.kept, columns, responses)
        self._drop(~np.isin(np.arange(len(self.table)), near), "distant position")

    def place_on_own_lines(self, graph: MetricGraph) -> None:
        """Give each row of the network's own file all the edges that were made from it."""
        owner, edge, start, end = stretches_of(graph, self.table.in_source(self.kept))
        self._drop(~np.isin(np.arange(len(self.table)), self.kept[owner]), LEFT_OUT)
        self.sites = spans = spans_of(graph, owner, edge, start, end)
        self.table.notes.append("each row is one of the network's own lines")
        if self._wanted.responses:
            values = self.frame.loc[rows := self.kept, self._wanted.names]
            self.keep(~copied(self.table, rows, spans, values), REPEATED)

    def keep(self, chosen: Bools, reason: str) -> None:
        """Drop all but some of the rows that have been placed."""
        self._drop(np.isin(np.arange(len(self.table)), self.kept[~chosen]), reason)
        self.sites = self.sites[chosen]

    def _place_routes(self, positions: Positions, responses: Sequence[str], routes: Routes) -> None:
        """A route that loses one of its pieces is dropped as a whole."""
        members, row = routes.members(self.table, self.kept)
        pieces = Rows(routes.pieces.take(members), Wanted([], [], [], []))
        pieces.place(positions, responses)
        for number in np.unique(pieces.reasons[pieces.reasons != _KEPT]):
            lost = np.isin(np.arange(len(self.table)), row[pieces.reasons == number])
            self._drop(lost, REASONS[number])
        whole = self.reasons[row := row[pieces.kept]] == _KEPT
        self.sites = routes.joined(self.table, row[whole], pieces.sites[whole])

    def place_at(self, listed: SiteTable, site: Ints, positions: Positions, wanted: Wanted) -> None:
        """Find the sites, and the `wanted` columns, in the row `site` of a table of sites."""
        if len(unknown := self.kept[site[self.kept] < 0]):
            if not positions.drop_far or len(unknown) == len(self.kept):
                raise listed.unknown(self.table, unknown, may_drop=len(unknown) < len(self.kept))
            first = self.table.where(unknown[0])
            self.table.notes.append(f"the first row with no known site is {first}")
            self._drop(site < 0, "missing position")
        rows = self.kept
        used, place = np.unique(site[rows], return_inverse=True)
        sources = {name: listed.source_of(name, self.table) or name for name in wanted.names}
        placing: list[str | None] = []
        if listed.routes is None:
            placing = [*positions.columns(listed.table, ())] or [None]
        listed.require_agreement(used, [*sources.values(), *placing])
        own = Rows(listed.used(used), wanted.renamed(sources))
        own.place(positions, (), listed.routes)
        self.reasons[rows] = own.reasons[place]
        self.sites = own.sites[np.searchsorted(own.kept, place[own.reasons[place] == _KEPT])]

        columns = own.frame.iloc[place].set_axis(rows)
        named = {name: columns[column] for name, column in sources.items()}
        keys = {ours: columns[theirs] for ours, theirs in listed.keys.items()}
        frame = self.frame.loc[rows].assign(**keys)
        frame = frame.rename(columns={self.table.find([name]): name for name in named})
        rest = columns.drop(columns=[*sources.values(), *listed.keys.values()])
        self.frame = listed.joined(frame.assign(**named), rest, listed.table.notes)
        count = f"{len(used):,} of the {len(listed.table):,} rows of {listed.table.name}"
        note = f"{' and '.join(map(repr, listed.keys))} leads to {count}"
        self.table.notes += [note, *listed.table.notes]

    def borrow(self, names: list[str]) -> list[str]:
        """Add covariates from the edges on which the rows lie, and return their names.

        Spans get their own `length`. They get no column that changes along some span, since a fit
        takes that from the edges, piece by piece.
        """
        sites = self.sites
        if isinstance(sites, Spans):
            self._add_lengths(sites, "length" in names)
            names = [name for name in names if name != "length"]
        for name in (name for name in names if name not in sites.graph._columns):
            self.table.column(name)
        if names and (attributes := sites.graph._attributes):
            row, edge = pieces_of(sites)[:2]
            columns, first = attributes.at(edge, names), np.flatnonzero(first_of_each(row))
            lacking = np.bincount(row, columns.isna().any(axis=1)) > 0
            if len(first) < len(row):
                codes = (distinct(column)[0] for _, column in columns.items())
                columns = columns.loc[:, [(x == x[first][row]).all() for x in codes]]
            self.frame = self.frame.loc[self.kept].join(columns.iloc[first].set_axis(self.kept))
            self.keep(~lacking, "missing covariate")
            self.table.notes.append(f"taken from the network's edges: {', '.join(names)}")
        return names

    def _add_lengths(self, spans: Spans, is_lacked: bool) -> None:
        """Add the column `length`, unless the table has one. That is checked if it will be used."""
        if is_lacked or "length" not in self.frame:
            self.frame = self.frame.assign(length=pd.Series(spans.lengths, self.kept))
        elif "length" in self._wanted.names and self.frame["length"].dtype.kind in "iuf":
            ratio = np.median(self.frame.loc[self.kept, "length"] / spans.lengths)
            if not 0.9 < ratio < 1.1:
                unit = f", in {spans.graph.unit}" * bool(spans.graph.unit)
                self.table.warn(
                    f"'length' is the column of {self.table.name}, which is typically {ratio:.3g} "
                    f"times the length on the network{unit}; totals use the network's lengths"
                )

    def _drop(self, marked: Bools | pd.Series, reason: str) -> None:
        self.reasons[np.asarray(marked, dtype=bool) & (self.reasons == _KEPT)] = REASONS.index(
            reason
        )
        if not len(self.kept):
            counts = (f"{count:,} have a {why}" for why, count in self.dropped.items() if count)
            fault = f"none of the {len(self.table):,} rows of {self.table.name} is usable"
            raise ValueError(f"{fault}: {', '.join(counts)}")
