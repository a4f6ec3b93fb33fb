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
    """The rows that `wm.read_measurements` kept, in their order, with their sites.

    Attributes:
        table: A pandas DataFrame with all the columns but the geometry, indexed by `rows`. For
            spans, it has their `length` too.
        sites: The `Locations` or `Spans` of the rows.
        rows: Each kept row's position among all the rows that were read, counted from 0.
        n_rows: The number of rows that were read.
        dropped: A dict that counts the dropped rows by reason. It always has "missing response" and
            "missing covariate". With `where` it has "false condition". With `drop_far` it has
            "distant position", and "missing position" if any row had none.
        notes: Sentences on how the positions were read, and on anything else that you should know.
        from_edges: The covariates that the table lacked, and that were taken from the edges'
            attributes.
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
        """Say where a kept row stands in its file.

        Args:
            index: The row's position among the kept rows, counted from 0.

        Returns:
            Text such as "line 7 of sites.csv".
        """
        return self._names(int(self.rows[index]))

    def labels(self, column: str) -> pd.Categorical:
        """Return a column as categories, in which 6, 6.0 and "6" are one label.

        Args:
            column: The name of a column of `table`.

        Returns:
            A pandas Categorical, with one entry for each kept row.
        """
        return categorical(self.table[column])

    def summary(self, noun: str = "Measurements") -> Message:
        """Describe which rows were kept, which were dropped, and how far the positions moved.

        Args:
            noun: The words with which the text begins, such as "Prediction points".

        Returns:
            Text to print, as a `wm.Message`.
        """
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
