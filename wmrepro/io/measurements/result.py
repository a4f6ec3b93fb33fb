"""What `read_measurements` returns."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from wmrepro._arrays import Ints, read_only
from wmrepro._errors import Message
from wmrepro._labels import categorical
from wmrepro.graph import Locations, Spans, units
from wmrepro.graph.locations import first_at_same_point
from wmrepro.graph.snapping import map_unit
from wmrepro.io.measurements.rows import Rows
from wmrepro.io.tables.table import RowNames


@dataclass(frozen=True, eq=False, repr=False)
class Measurements:
    """The rows that were kept, in their order.

    Attributes
    ----------
    table : a pandas DataFrame with all columns but the geometry, indexed by `rows`.
    sites : where each row lies on the graph. For `Spans`, the table has their `length` too.
    rows : (n,) each row's position, from 0, among the `n_rows` that were read.
    dropped : how many rows had a "missing response", and how many a "missing covariate". With
        `drop_far`, also how many had a "distant position", and a "missing position" if any did.
        With `where`, how many had a "false condition".
    notes : how the positions were read, and whatever else the user should know.
    from_edges : the covariates that the table lacked, and that were taken from `graph.table`.
    """

    table: pd.DataFrame
    sites: Locations
    rows: Ints
    n_rows: int
    dropped: dict[str, int]
    notes: tuple[str, ...]
    from_edges: list[str]
    _names: RowNames
    _counted: "Measurements | None" = None  # The points, if these are their counts.

    def __len__(self) -> int:
        return len(self.rows)

    def where(self, index: int) -> str:
        """Name the kept row `index` as its user would look for it: "line 7 of sites.csv"."""
        return self._names(int(self.rows[index]))

    def labels(self, column: str) -> pd.Categorical:
        """Return a column of `table` as categories, in which 6, 6.0 and "6" are one label."""
        return categorical(self.table[column])

    def summary(self, noun: str = "Measurements") -> Message:
        """Describe what was kept, dropped and moved, in a text that begins with `noun`."""
        kept = len(self) if self._counted is None else len(np.unique(self.rows))
        joined = self.n_rows - sum(self.dropped.values()) > kept
        share = f"{kept:,} {'routes from' if joined else 'of'} {self.n_rows:,} rows"
        lines = [f"{noun} from {self._names.source}: {share}"]
        lines += [f"  dropped for a {why}: {n:,}" for why, n in self.dropped.items() if n]
        distinct = len(np.unique(first_at_same_point(self.sites)))
        lines.append(
            f"  distinct {'sites' if self.sites.pieces is None else 'spans'}: {distinct:,}"
        )
        if isinstance(spans := self.sites, Spans):
            sizes = (
                units.quantity(x, spans.graph.unit) for x in np.quantile(spans.lengths, [0, 1, 0.5])
            )
            lines.append("  their lengths: {} to {}, median {}".format(*sizes))
        if (moved := self.sites.moved) is not None:
            unit = map_unit(self.sites.graph)[1]
            median, most = (units.quantity(d, unit) for d in np.quantile(moved, [0.5, 1]).round(9))
            furthest = self.where(int(np.argmax(moved)))
            lines.append(f"  moved onto the network: median {median}, at most {most} ({furthest})")
        points = () if self._counted is None else (self._counted.summary("Points"), "\n\n")
        notes = (Message("\nNote: ", note) for note in self.notes)
        return Message(*points, "\n".join(lines), *notes)

    def __repr__(self) -> str:
        return f"Measurements({len(self)} of {self.n_rows} rows of {self._names.source})"


def measurements_of(
    rows: Rows, borrowed: list[str], has_condition: bool = False, drops_far: bool = False
) -> Measurements:
    borrowed = rows.borrow(borrowed)
    table, kept = rows.table, rows.kept
    n_rows, numbers = len(table.whole or table) + rows.unread, table.in_source(kept)
    dropped = (
        {"false condition": n_rows - len(table) - rows.unread - rows.joined}
        if has_condition
        else {}
    )
    always = ("missing response", "missing covariate", *["distant position"] * drops_far)
    dropped |= {why: count for why, count in rows.dropped.items() if count or why in always}
    namer = table.namer if isinstance(table.namer, RowNames) else RowNames(table.name)
    frame, notes = rows.frame.loc[kept].set_axis(numbers), tuple(dict.fromkeys(table.notes))
    return Measurements(
        frame, rows.sites, read_only(numbers), n_rows, dropped, notes, borrowed, namer
    )
