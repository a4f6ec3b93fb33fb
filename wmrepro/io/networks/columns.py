"""The columns of a network's table that hold lengths and ids."""

from typing import Any

from numpy.typing import NDArray

from wmrepro._arrays import Floats, Ints
from wmrepro.graph import units
from wmrepro.io.tables.names import split_suffix
from wmrepro.io.tables.table import Table

EDGE_NAMES = ("edge", "edgeid")


def unit_in_name(column: str) -> str | None:
    """The unit that a name such as "length_km" or "Length (ft)" ends with."""
    return units.symbol(split_suffix(column)[1])


def stated_lengths(table: Table, column: str, needed: Ints) -> Floats:
    """The column's numbers, checked in the `needed` rows."""
    lengths = table.numbers(column, required=needed, what="length")
    if (negative := needed[lengths[needed] < 0]).size:
        raise ValueError(
            f"{table.where(int(negative[0]))} has the length {lengths[negative[0]]:g} in "
            f"{column!r}; give it one that is not negative, or remove the row"
        )
    return lengths


def edge_ids(table: Table, name: str | None) -> tuple[str | None, NDArray[Any] | None]:
    """The column by which other tables refer to the rows, and its values as text."""
    column = table.find(EDGE_NAMES) if name is None else table.column(name)
    return (None, None) if column is None else (column, table.labels(column))
