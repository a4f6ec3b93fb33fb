"""The rows of a table on their way to sites, and why some are dropped."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from wmrepro._arrays import Bools, Ints
from wmrepro.graph import Locations
from wmrepro.io.measurements.positions import Positions
from wmrepro.io.measurements.site_table import SiteTable
from wmrepro.io.tables.table import Table
from wmrepro.io.tables.typed import typed_frame

REASONS = ("missing response", "missing covariate", "distant position", "missing position")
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
    `sites` are those of the rows that are kept.
    """

    sites: Locations

    def __init__(self, table: Table, wanted: Wanted) -> None:
        self.table, self.frame = table, typed_frame(table, **vars(wanted))
        self.reasons = np.full(len(table), _KEPT)
        if wanted.responses:
            self._drop(self.frame[wanted.responses].isna().all(axis=1), "missing response")
        self._drop(self.frame[wanted.covariates].isna().any(axis=1), "missing covariate")

    @property
    def kept(self) -> Ints:
        return np.flatnonzero(self.reasons == _KEPT)

    @property
    def dropped(self) -> dict[str, int]:
        return {reason: int((self.reasons == k).sum()) for k, reason in enumerate(REASONS)}

    def place(self, positions: Positions, responses: Sequence[str] = ()) -> None:
        """Find the sites from the table's own positions."""
        columns = positions.columns(self.table, responses)
        self._drop(positions.lacking(self.table, self.kept, columns), "missing position")
        near, self.sites = positions.locate(self.table, self.kept, columns, responses)
        self._drop(~np.isin(np.arange(len(self.table)), near), "distant position")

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
        placing = positions.columns(listed.table, ())
        listed.require_agreement(used, [*sources.values(), *placing] + [None] * (not placing))
        own = Rows(listed.used(used), wanted.renamed(sources))
        own.place(positions)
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

    def borrow(self, names: list[str]) -> None:
        """Add covariates from the edges on which the rows lie."""
        if names and (attributes := self.sites.graph._attributes):
            columns = attributes.at(self.sites.edge, names).set_axis(self.kept)
            lacking = columns.isna().any(axis=1)
            self._drop(
                lacking.reindex(range(len(self.table)), fill_value=False), "missing covariate"
            )
            self.frame, self.sites = (
                self.frame.loc[columns.index].join(columns),
                self.sites[~lacking.to_numpy()],
            )
            self.table.notes.append(f"taken from the network's edges: {', '.join(names)}")

    def _drop(self, marked: Bools | pd.Series, reason: str) -> None:
        self.reasons[np.asarray(marked, dtype=bool) & (self.reasons == _KEPT)] = REASONS.index(
            reason
        )
        if not len(self.kept):
            counts = (f"{count:,} have a {why}" for why, count in self.dropped.items() if count)
            fault = f"none of the {len(self.table):,} rows of {self.table.name} is usable"
            raise ValueError(f"{fault}: {', '.join(counts)}")
