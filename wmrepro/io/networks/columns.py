"""The columns of a network's table that hold lengths, ids and kinds of lines."""

from wmrepro._arrays import Floats, Ints
from wmrepro._errors import Message, Option
from wmrepro.graph import units
from wmrepro.io.tables.names import find, split_suffix
from wmrepro.io.tables.table import Table

EDGE_NAMES = ("edge", "edgeid")
_COASTLINES = {"ftype": ("Coastline", "566"), "fcode": ("56600",)}  # as NHD marks them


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


def doubt_of_coastlines(table: Table, where: str | None) -> Message | None:
    """Return a doubt if there are coastlines among the flowlines, and say how to drop them."""
    listed = list(table.frame.columns)
    for name, codes in _COASTLINES.items():
        if len(columns := find(listed, [name])) != 1:
            continue
        cells = table.cells(column := columns[0])
        if found := [cell for cell in cells if cell.capitalize() in codes]:
            condition = f"{column if column.isidentifier() else f'`{column}`'} != "
            condition += found[0] if found[0].isdigit() else repr(found[0])
            advice = Option("where", condition if where is None else f"({where}) and {condition}")
            doubt = f"{len(found):,} lines of {table.name} are coastlines, which join the mouths "
            return Message(
                doubt, "of separate rivers; read the file with ", advice, " to part them"
            )
    return None
