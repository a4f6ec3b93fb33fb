"""A graph from lines on a map, which meet where their ends do."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from wmrepro._arrays import Floats, Ints
from wmrepro._errors import InputError
from wmrepro._optional import optional
from wmrepro._tables import as_pandas
from wmrepro.graph import units
from wmrepro.graph.geometry import Geometry
from wmrepro.graph.junctions import cut_at_crossings, cut_lines, join_ends
from wmrepro.graph.metric_graph import MetricGraph
from wmrepro.graph.nearby import first_of_each, rounding, touching
from wmrepro.io.networks import columns
from wmrepro.io.networks.draft import Draft
from wmrepro.io.networks.options import Options, how_measured, unit_of_stated
from wmrepro.io.tables.table import Table


def from_lines(lines: Any, options: Options) -> MetricGraph:
    return from_table(_as_table(as_pandas(lines)), options)


def from_table(table: Table, options: Options) -> MetricGraph:
    """The graph of `table.shapes`."""
    repairs, notes = Counter[str](), list(table.notes)
    points, offsets, row = line_parts(table, repairs, notes)
    crs = options.settle_crs(points, table.crs, table.name, notes, from_file=table.from_file)
    geometry = Geometry(points, offsets, crs)
    if options.crossings:
        geometry, parent = cut_at_crossings(geometry)
        repairs["crossings"], row = len(parent) - len(row), row[parent]
    plane = options.plane_unit(table.crs)
    stored = ruler = plane if crs is None else "m"
    span, method = geometry.lengths, how_measured(geometry)
    if options.length is not None:
        column = table.column(options.length)
        stated = columns.stated_lengths(table, column, row)
        drawn = np.bincount(row, span, len(stated)).astype(np.float64)
        stored = columns.unit_in_name(column) or unit_of_stated(stated, drawn, crs, plane)
        share = np.divide(span, drawn[row], out=np.zeros_like(span), where=drawn[row] > 0)
        span, method = stated[row] * share, f"from the column {column!r}"
    factor, unit = options.settle_unit(stored)
    span = span * factor
    begin = _distance_before(row, span)

    tolerance = options.tolerance
    if ruler is not None:
        tolerance *= units.metres(units.symbol(unit) or ruler) / units.metres(ruler)
    reach = max(tolerance, touching(geometry)) if options.split else tolerance
    joined, ends, repairs["joined_ends"] = join_ends(geometry, reach)
    # A line that only spans the gap between two joined ends would be left as a tiny loop.
    gap = geometry.distances(geometry.tips[:, 0], geometry.tips[:, 1])
    slack = 2 * (reach + rounding(geometry))
    empty = (ends[:, 0] == ends[:, 1]) & (geometry.lengths <= gap + slack)
    if repairs["joined_ends"] and tolerance > 0:
        moves = geometry.distances(geometry.tips.reshape(-1, 2), joined.tips.reshape(-1, 2))
        furthest = units.quantity(moves.max() * options.tolerance / tolerance, unit)
        notes.append(f"joining moved no end point further than {furthest}")
    if options.split:
        joined, ends, parent, fractions = cut_lines(joined, ends, reach)
        repairs["splits"] = len(parent) - len(row)
        row, empty = row[parent], empty[parent]
        begin = begin[parent] + fractions[:, 0] * span[parent]
        span = (fractions[:, 1] - fractions[:, 0]) * span[parent]
    empty |= joined.lengths <= rounding(joined)
    lengths = joined.lengths * factor if options.length is None else span

    return Draft(
        table=table,
        ends=ends,
        lengths=np.where(empty, 0.0, lengths),
        row=row,
        begin=begin,
        span=span,
        drawn=np.ones(len(row), dtype=bool),
        directed=np.ones(len(row), dtype=bool),
        geometry=joined,
        unit=unit,
        how_measured=method,
        tolerance=reach,
        repairs=repairs,
        notes=notes,
    ).finish(options)


def _as_table(lines: Any) -> Table:
    shapely = optional("shapely")
    if isinstance(lines, pd.DataFrame):
        table = Table.from_frame(lines, "the lines")
        if table.shapes is None:
            raise ValueError("the DataFrame has no geometry; give a GeoDataFrame or shapely lines")
        return table
    if isinstance(lines, str) or not (isinstance(lines, shapely.Geometry) or np.iterable(lines)):
        raise TypeError(f"lines must be shapely lines, not {lines!r}; read_graph reads files")
    items = [lines] if isinstance(lines, shapely.Geometry) else list(lines)
    shapes = np.empty(len(items), dtype=object)
    for row, item in enumerate(items):
        try:
            known = item is None or isinstance(item, shapely.Geometry)
            shapes[row] = item if known else shapely.LineString(item)
        except (TypeError, ValueError, shapely.errors.GEOSException):
            fault = f"row {row} is neither a shapely line nor two or more points: {str(item)[:60]}"
            raise InputError(fault, row=row) from None
    frame = pd.DataFrame(index=range(len(items)))
    return Table(frame, "the lines", shapes=shapes, crs=getattr(lines, "crs", None))


def line_parts(table: Table, repairs: Counter[str], notes: list[str]) -> tuple[Floats, Ints, Ints]:
    """The points and offsets of all simple lines, and the row of each line."""
    shapely = optional("shapely")
    kinds = shapely.GeometryType
    blank = shapely.is_missing(table.shapes) | shapely.is_empty(table.shapes)
    row = np.flatnonzero(~blank)
    parts = table.shapes[row]
    while (shapely.get_type_id(parts) >= kinds.MULTIPOINT).any():
        parts, parent = shapely.get_parts(parts, return_index=True)
        filled = ~shapely.is_empty(parts)
        parts, row = parts[filled], row[parent][filled]
    is_line = np.isin(shapely.get_type_id(parts), (kinds.LINESTRING, kinds.LINEARRING))
    if not is_line.any():
        found = f"only {parts[0].geom_type} shapes" if len(parts) else "no geometry"
        raise ValueError(f"there are no lines in {table.name}, {found}; a network is made of lines")
    if blank.any():
        notes.append(f"the first row with no geometry is {table.where(int(np.argmax(blank)))}")
    if not is_line.all():
        first = int(np.argmin(is_line))
        kind, place = parts[first].geom_type, table.where(int(row[first]))
        notes.append(f"the first shape that is not a line is a {kind}, in {place}")
    parts, row = parts[is_line], row[is_line]
    repairs.update(
        empty_rows=int(blank.sum()),
        other_shapes=int((~is_line).sum()),
        multipart_rows=int((np.bincount(row) > 1).sum()),
        rows_with_z=len(np.unique(row[shapely.has_z(parts)])),
    )
    points, part = shapely.get_coordinates(parts, return_index=True)
    if not (finite := np.isfinite(points).all(axis=1)).all():
        fault = "has a missing or infinite coordinate; correct or remove the row"
        raise table.fault(row[part[np.argmin(finite)]], None, fault)
    return points, np.append(0, np.cumsum(np.bincount(part))), row


def _distance_before(row: Ints, span: Floats) -> Floats:
    """For each part, the length of the earlier parts of its row."""
    begin = np.zeros(len(row))
    for part in np.flatnonzero(~first_of_each(row)):
        begin[part] = begin[part - 1] + span[part - 1]
    return begin
