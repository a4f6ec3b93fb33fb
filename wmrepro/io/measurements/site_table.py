"""A second table, with a row for each site, that the measurements refer to by a key."""

import difflib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from wmrepro._arrays import Ints
from wmrepro._errors import InputError, Message, Option
from wmrepro.io.measurements.routes import Routes
from wmrepro.io.tables import names
from wmrepro.io.tables.keys import first_matches, respelled
from wmrepro.io.tables.table import Table
from wmrepro.io.tables.typed import typed_column

Key = str | Sequence[str] | Mapping[str, str]
SUFFIX = "_site"  # Ends the name of a column of the sites if the measurements have that name too.


def key_names(on: Key | None) -> dict[str, str]:
    """Return the key's columns among the measurements, each with its name among the sites."""
    listed = [on] if isinstance(on, str) else on if isinstance(on, list | tuple) else []
    pairs = list(on.items()) if isinstance(on, Mapping) else [(name, name) for name in listed]
    if not pairs or not all(isinstance(name, str) for pair in pairs for name in pair):
        advice = " the column that names the site in both tables, such as ", Option("on", "site")
        raise InputError("with ", Option("sites"), ", give ", Option("on"), *advice, option="on")
    return dict(pairs)


@dataclass
class SiteTable:
    """`table` has the sites, and `keys` maps the measurements' key columns to its own.

    Where the sites are `routes`, it is their table.
    """

    table: Table
    keys: dict[str, str]
    routes: Routes | None = None

    @classmethod
    def of(cls, table: Table, measurements: Table, keys: dict[str, str]) -> "SiteTable":
        """Check the keys, and give those of `measurements` the caller's spelling."""
        spelling = {measurements.column(ours): ours for ours in keys}
        measurements.frame = measurements.frame.rename(columns=spelling)
        columns = {ours: table.column(theirs) for ours, theirs in keys.items()}
        for ours, column in columns.items():
            measurements.refuse_rounded(ours)
            table.refuse_rounded(column)
            if not (table.labels(column) != "").any():
                raise InputError(f"the column {column!r} of {table.name} is empty", column=column)
            table.warn_of_lookalikes(filter(None, table.labels(column).tolist()), "sites")
        return cls(table, columns)

    def rows_of(self, measurements: Table) -> Ints:
        """Return the first row of `table` with each measurement's key, or else -1."""
        known = [self.table.labels(column) for column in self.keys.values()]
        pairs = zip(self.keys, known, strict=True)
        given = [respelled(measurements, column, ids, self.table.name) for column, ids in pairs]
        return first_matches(given, known)

    def source_of(self, name: str, measurements: Table) -> str | None:
        """Return the column of the sites that a name stands for, or None if it is not theirs."""
        if (own := measurements.find([name])) is not None:
            return self.keys.get(own)
        bare = name.removesuffix(SUFFIX)
        clashes = bare != name and measurements.find([bare]) is not None
        return self.table.find([name, bare] if clashes else [name])

    def column(self, measurements: Table, site: Ints, name: str) -> pd.Series:
        """Return a column of either table, with a value for each measurement at its `site`."""
        column = self.source_of(name, measurements)
        if column is None or column in self.keys.values():
            self.require_column(name, measurements)
            return typed_column(measurements, name)
        self.require_agreement(site, [column])
        return typed_column(self.table, column).reindex(site).reset_index(drop=True)

    def require_column(self, name: str, measurements: Table) -> None:
        if measurements.find([name]) is None and self.source_of(name, measurements) is None:
            listings = f"{measurements.listing()}, and {self.table.listing()}"
            raise InputError(f"there is no column {name!r}; {listings}", column=name)

    def used(self, rows: Ints) -> Table:
        """Return these rows, without the columns in which the repeats of a site disagree."""
        table = self.table.take(rows)
        single = table.frame.columns.drop_duplicates(keep=False)
        disputed = [name for name in single if self._dispute(rows, name) is not None]
        if disputed:
            table.notes.append(
                f"columns of {table.name} that differ between the rows of one site, and were left "
                f"out: {', '.join(disputed)}"
            )
        return replace(table, frame=table.frame.drop(columns=disputed))

    def require_agreement(self, rows: Ints, columns: Sequence[str | None]) -> None:
        """Refuse any of these sites whose repeats differ in a column, or for None in shape."""
        for column in columns:
            if (pair := self._dispute(rows, column)) is not None:
                what = "point or line" if column is None else repr(column)
                fault = f"repeats the site {_shown(self.table, list(self.keys.values()), pair[1])}"
                other = f" of {self.table.where(pair[0])} with another {what}"
                advice = "; remove one, or if further columns tell them apart, add those to "
                pieces = Message("; if they are pieces of a route, name it with ", Option("row"))
                raise self.table.fault(pair[1], column, fault, other, advice, Option("on"), pieces)

    def unknown(self, measurements: Table, rows: Ints, may_drop: bool) -> InputError:
        """Return the error about the measurements in these `rows`, whose sites are not listed."""
        row, columns = int(rows[0]), list(self.keys)
        ids = pd.DataFrame({column: measurements.labels(column)[rows] for column in columns})
        more = f" (rows like it: {len(rows):,}; different keys: {len(ids.drop_duplicates()):,})"
        advice = Message("; correct such rows, or drop them with ", Option("drop_far", True))
        if not may_drop:
            advice = Message("; no row has a known site, so check ", Option("on"))
        advice = Message(more * (len(rows) > 1), advice)
        if empty := [column for column in columns if not ids[column][0]]:
            return measurements.bad_cell(row, empty[0], "no site", advice)
        known = list(filter(None, self.table.labels(self.keys[columns[0]]).tolist()))
        close = difflib.get_close_matches(ids[columns[0]][0], known[:10_000], 1) or known[:1]
        fault = f"has the site {_shown(measurements, columns, row)}, which {self.table.name} lacks"
        example = f"; its sites are written like {close[0]!r}" * (len(columns) == 1)
        return measurements.fault(row, columns[0], fault, example, advice)

    def joined(self, frame: pd.DataFrame, own: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
        """Add the sites' columns `own` to the measurements' `frame`, whose rows they follow."""
        frame = frame.copy()
        for name, values in own.items():
            if not (clash := [one for one in frame if names.key(one) == names.key(name)]):
                frame[name] = values
            elif not frame[clash[0]].astype(object).equals(values.astype(object)):
                renamed = name + SUFFIX
                while renamed in frame or renamed in own:
                    renamed += SUFFIX
                frame[renamed] = values
                notes.append(f"both tables have {name!r}; that of {self.table.name} is {renamed!r}")
        return frame

    def _dispute(self, rows: Ints, column: str | None) -> tuple[int, int] | None:
        """Return one of `rows`, and a later row of its site that has another value in `column`."""
        later, first = self._repeats
        wanted = np.isin(first, rows)
        if not wanted.any():
            return None
        later, first = later[wanted], first[wanted]
        if column is None:
            values = self.table.shapes
        else:
            values = pd.factorize(typed_column(self.table, column).astype(str))[0]
        differs = np.flatnonzero(values[later] != values[first])
        return (int(first[differs[0]]), int(later[differs[0]])) if len(differs) else None

    @cached_property
    def _repeats(self) -> tuple[Ints, Ints]:
        """The rows that repeat a site, and the first row of that site."""
        ids = [self.table.labels(column) for column in self.keys.values()]
        first = first_matches(ids, ids)
        later = np.flatnonzero((first >= 0) & (first != np.arange(len(first))))
        return later, first[later]


def _shown(table: Table, columns: list[str], row: int) -> str:
    return ", ".join(repr(table.cells(column)[row]) for column in columns)
