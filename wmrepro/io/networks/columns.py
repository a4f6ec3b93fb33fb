"""The columns of a network's table that hold lengths and ids."""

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
        advice = "; give it one that is not negative, or remove the row"
        raise table.bad_cell(negative[0], column, f"the length {lengths[negative[0]]:g}", advice)
    return lengths
