"""A graph from a table whose rows name their two vertices."""

import re
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wmrepro._arrays import Bools, Floats, Ints
from wmrepro._errors import InputError, Message, Option
from wmrepro._optional import optional
from wmrepro.graph.geometry import Geometry, expand
from wmrepro.graph.metric_graph import MetricGraph
from wmrepro.io.networks import columns
from wmrepro.io.networks.draft import Draft
from wmrepro.io.networks.options import Options, how_measured, unit_of_stated
from wmrepro.io.tables.table import Table

_WHOLE = re.compile(r"0|[1-9][0-9]{0,18}")


def from_links(
    table: Table,
    pairs: NDArray[np.str_],
    length: str | None,
    options: Options,
    *,
    places: dict[str, Any] | None = None,
    directed: Bools | None = None,
    stored_unit: str | None = None,
    isolated: int = 0,
) -> MetricGraph:
    """`pairs` (m, 2) are ids as text, and `places` the coordinates that are known of vertices.

    Lengths are in the column `length`, or else those of the lines, or else 1. Edges are
    directed, unless `directed` says otherwise.
    """
    codes, names = pd.factorize(pairs.ravel())
    vertex_ids, position = _sorted_ids(np.asarray(names, dtype=str))
    ends, rows = position[codes].reshape(-1, 2), np.arange(len(pairs))
    notes, repairs = list(table.notes), Counter(isolated_vertices=isolated)
    known = np.full((len(vertex_ids), 2), np.nan)
    if places:
        known[position] = [places.get(name, (np.nan, np.nan)) for name in names]

    geometry, drawn, unplaced = _draw(table, ends, known, options, notes, repairs)
    if geometry is None and options.crs is not None:
        notes.append(Message(Option("crs"), " has no effect, because there are no coordinates"))
    plane = options.plane_unit(table.crs)
    if length is not None:
        lengths = columns.stated_lengths(table, length, rows)
        stored, method = columns.unit_in_name(length) or stored_unit, f"from {length!r}"
        if stored is None and geometry is not None:
            sure = drawn if drawn.any() else np.ones(len(rows), dtype=bool)
            stored = unit_of_stated(lengths[sure], geometry.lengths[sure], geometry.crs, plane)
    elif geometry is None:
        lengths, stored, method = np.ones(len(rows)), None, "1 for every edge, as none are given"
    elif unplaced.any():
        row = int(np.argmax(unplaced[ends].any(axis=1)))
        fault = "has no length, no line and an end without coordinates; "
        advice = "give every edge one of these, and name the lengths with "
        raise table.fault(row, None, fault, advice, Option("length"))
    else:
        lengths, method = geometry.lengths, how_measured(geometry)
        stored = plane if geometry.crs is None else "m"
    if geometry is not None and unplaced.any():
        notes.append(
            f"{unplaced.sum():,} of {len(unplaced):,} vertices have no coordinates, not even from "
            "an edge's line, so points cannot be snapped and no map can be drawn"
        )
    factor, unit = options.settle_unit(stored)
    return Draft(
        table=table,
        ends=ends,
        lengths=lengths * factor,
        row=rows,
        begin=np.zeros(len(rows)),
        span=lengths * factor,
        drawn=drawn,
        geometry=geometry,
        unit=unit,
        how_measured=method,
        vertex_ids=vertex_ids,
        directed=np.ones(len(rows), dtype=bool) if directed is None else directed,
        keep_geometry=not unplaced.any(),
        repairs=repairs,
        notes=notes,
    ).finish(options)


def _sorted_ids(names: NDArray[np.str_]) -> tuple[NDArray[Any], Ints]:
    """Ids are whole numbers if all are written as such, and text otherwise."""
    whole = all(_WHOLE.fullmatch(name) and int(name) < 2**63 for name in names.tolist())
    return np.unique(names.astype(np.int64) if whole else names, return_inverse=True)


def _draw(
    table: Table,
    ends: Ints,
    places: Floats,
    options: Options,
    notes: list[str],
    repairs: Counter[str],
) -> tuple[Geometry | None, Bools, Bools]:
    """A line for every edge, which edges brought their own, and the vertices with no place."""
    own, counts = _own_lines(table, repairs)
    drawn = counts > 0
    if drawn.any():
        last = np.cumsum(counts[drawn])
        tips = own[np.column_stack([last - counts[drawn], last - 1])]
        flip = _runs_backwards(ends[drawn], tips, places)
        line, rank = expand(counts[drawn])
        own = own[np.where(flip[line], last[line] - 1 - rank, np.arange(len(own)))]
        from_lines = np.full_like(places, np.nan)
        from_lines[ends[drawn]] = np.where(flip[:, None, None], tips[:, ::-1], tips)
        places = np.where(np.isfinite(places), places, from_lines)
    unplaced = ~np.isfinite(places.sum(axis=1))
    if unplaced.all():
        return None, drawn, unplaced
    # A stand-in position keeps the other lines comparable; such a geometry is never kept.
    places = np.where(unplaced[:, None], places[np.argmin(unplaced)], places)
    counts = np.where(drawn, counts, 2)
    points = np.empty((counts.sum(), 2))
    points[np.repeat(drawn, counts)] = own
    points[np.repeat(~drawn, counts)] = places[ends[~drawn].ravel()]
    crs = options.settle_crs(points, table.crs, table.name, notes, from_file=table.from_file)
    return Geometry(points, np.append(0, np.cumsum(counts)), crs), drawn, unplaced


def _own_lines(table: Table, repairs: Counter[str]) -> tuple[Floats, Ints]:
    """All points of the rows' lines, and how many each row has."""
    if table.shapes is None:
        return np.empty((0, 2)), np.zeros(len(table), dtype=np.int64)
    shapely = optional("shapely")
    shapes, kinds = table.shapes.copy(), shapely.GeometryType
    several = shapely.get_type_id(shapes) == kinds.MULTILINESTRING
    shapes[several] = shapely.line_merge(shapes[several])
    points, row = shapely.get_coordinates(shapes, return_index=True)
    counts = np.bincount(row, minlength=len(table))
    bad = (counts > 0) & ~np.isin(shapely.get_type_id(shapes), (kinds.LINESTRING, kinds.LINEARRING))
    bad[row[~np.isfinite(points).all(axis=1)]] = True
    if bad.any():
        fault = "is not one unbroken line with finite coordinates; correct it"
        raise InputError("the geometry of ", table.fault(int(np.argmax(bad)), None, fault))
    repairs["rows_with_z"] = int(shapely.has_z(shapes).sum())
    return points, counts


def _runs_backwards(ends: Ints, tips: Floats, places: Floats) -> Bools:
    """Whether each line starts at its second vertex, as happens in undirected graphs."""
    at = places[ends]
    along, against = (
        np.nansum(np.hypot(*np.moveaxis(way - at, 2, 0)), axis=1) for way in (tips, tips[:, ::-1])
    )
    # Without coordinates, a vertex is at the point that most of its lines share.
    point = np.unique(tips @ [1, 1j], return_inverse=True)[1].reshape(-1, 2)
    keys = ends[:, :, None] * (point.max() + 1) + point[:, None, :]
    _, which, counts = np.unique(keys, return_inverse=True, return_counts=True)
    votes = counts[which].reshape(-1, 2, 2)
    by_vote = votes[:, 0, 1] + votes[:, 1, 0] > votes[:, 0, 0] + votes[:, 1, 1]
    placed = np.isfinite(at).all(axis=(1, 2))
    return np.where(placed, against < along, by_vote)
