"""The series in a fit's table, and the rows from which their gaps take each column."""

from typing import Any

import numpy as np
import pandas as pd

from wmrepro._arrays import Floats, Ints, first_equal
from wmrepro._errors import InputError
from wmrepro._labels import Levels, hashable, spelled
from wmrepro.graph.locations import Locations, first_at_same_point, require_on
from wmrepro.graph.marks import numbered
from wmrepro.results.periods import columns_of_terms, follows, marks_in, table_of
from wmrepro.results.state import FittedState
from wmrepro.terms.marks import Level, Time


class SeriesTable:
    """The rows of a fit that have a time. A series is those with one point and the same `labels`.

    Attributes
    ----------
    rows, table, sites, times : their numbers in the fit's table, and what they hold.
    time, replicate : the names of those columns. The second is None without replicates.
    labels : the columns that name the series: a site's own, and levels that share its times.
    series : the number of each row's series. `first` has the first row of each.
    """

    def __init__(self, state: FittedState, mark: Time) -> None:
        data, self.replicate, self.time = state.data, None, mark.expression.columns[0]
        table = table_of(state)
        times, table = marks_in(state, mark, table), table[columns_of_terms(state)]
        if data.arguments.replicate is not None:
            self.replicate = data.arguments.replicate_column or "replicate"
            table = table.assign(
                **{self.replicate: table.get(self.replicate, data.arguments.replicate)}
            )
        self.rows = np.flatnonzero(~np.isnan(times))
        self.table, self.times = table.iloc[self.rows].reset_index(drop=True), times[self.rows]
        self.sites, self._of_edges = data.sites[self.rows], data.from_edges
        self._points = first_at_same_point(self.sites)
        self._moments = numbered([self.times], len(self.rows))
        self.labels = self._labels(state)
        codes = [self._codes(name) for name in self.labels]
        numbers = numbered([self._points, *codes], len(self.rows))
        self.first, self.series = np.unique(first_equal(numbers), return_inverse=True)

    def chosen(self, site: Any) -> Ints:
        """Return the numbers of the series at some `Locations`, or with some labels."""
        if site is None:
            return np.arange(len(self.first))
        if isinstance(site, Locations):
            require_on(self.sites.graph, site, "site")
            count, both = len(self.first), self.sites[self.first]._followed_by(site)
            known, wanted = np.split(first_at_same_point(both), [count])
            if (others := np.flatnonzero(wanted >= count)).size:
                raise ValueError(f"site {others[0]} is none of the fit's; use predictions() there")
            return np.flatnonzero(np.isin(known, wanted))
        if not self.labels:
            raise ValueError("no column of the formula names the sites, so give site as Locations")
        labels, wanted = self.table[name := self.labels[0]].iloc[self.first], np.atleast_1d(site)
        levels = Levels.of(labels)
        if (unknown := np.flatnonzero((found := levels.find(wanted)) < 0)).size:
            fault = f"the fit has no {name} {spelled(wanted[unknown[0]])!r}, only "
            raise InputError(fault, levels.listing(), column=name)
        return np.flatnonzero(np.isin(levels.find(labels), found))

    def column(self, name: str, own: Ints, series: Ints, times: Floats) -> pd.Series:
        """Return a column for some series and times, which is missing where it is unknown.

        `own` has the row with that series and time, or -1. Without one, a column that follows both
        the sites and the times is known only where the two agree.
        """
        column, codes = self.table[name], np.append(self._codes(name), -1)
        of_site, of_time = np.full((2, len(own)), -1)
        present = np.flatnonzero(codes >= 0)
        if name in (*self.labels, *self._of_edges) or follows(column, self.series, self._moments):
            of_site = lookup(self.series[present], present, series)
        if follows(column, self._moments, self._points):
            of_time = lookup(self.times[present], present, times)
        differ = (of_site >= 0) & (of_time >= 0) & (codes[of_site] != codes[of_time])
        rows = np.where(codes[own] >= 0, own, np.where(differ, -1, np.maximum(of_site, of_time)))
        if (rows < 0).any() and column.dtype.kind in "iu":
            column = column.astype("Int64")
        return column.reindex(rows).reset_index(drop=True)

    def _labels(self, state: FittedState) -> list[str]:
        """A site's own label has each level at one point, and is no label of single rows."""
        assert state.data.design
        n, points = len(self.rows), len(np.unique(self._points))
        by = [x for x in state.data.marking.marks.values() if isinstance(x, Level)]
        levels = [name for x in by for name in x.expression.columns] + [self.replicate]
        visits, own, shared = numbered([self._points, self._moments], n), [], []
        for name in self.table:
            is_label = name in (*state.data.design.parsed.labels, *levels)
            if name == self.time or not (is_label or self.table[name].dtype.kind == "O"):
                continue
            count = len(np.unique(codes := self._codes(name)))
            if count > max(points, n / 2):
                continue
            if numbered([codes, self._points], n).max() + 1 == count:
                own.append(name)
            elif numbered([visits, codes], n).max() > visits.max() or (
                name in levels and not follows(self.table[name], self._moments, self._points)
            ):
                shared.append(name)
        return own + shared

    def _codes(self, name: str) -> Ints:
        return np.asarray(pd.factorize(hashable(self.table[name]))[0])


def lookup(keys: Floats | Ints, rows: Ints, wanted: Floats | Ints) -> Ints:
    """Return for each wanted key the first of the `rows` that has it, or -1."""
    distinct, first = np.unique(keys, return_index=True)
    return np.append(rows[first], -1)[pd.Index(distinct).get_indexer(wanted)]
