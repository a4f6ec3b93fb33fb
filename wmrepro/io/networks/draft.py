"""A network on its way from a file to a `MetricGraph`."""

from collections import Counter
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wmrepro._arrays import Floats, Ints
from wmrepro._errors import InputError, Message, Option, warn
from wmrepro.graph.attributes import Attributes
from wmrepro.graph.junctions import groups
from wmrepro.graph.metric_graph import MetricGraph
from wmrepro.graph.source import Source, Trace
from wmrepro.io.networks.columns import EDGE_NAMES, doubt_of_coastlines
from wmrepro.io.networks.duplicates import Candidates, find_originals
from wmrepro.io.networks.options import Options
from wmrepro.io.tables.names import SHAPE_NAMES, find
from wmrepro.io.tables.table import RowNames, Table
from wmrepro.io.tables.typed import typed_frame


@dataclass
class Draft(Candidates):
    """Candidate edges, in the order of the source's rows. Some may be empty or repeated.

    Candidate `i` covers the distances from `begin[i]` to `begin[i] + span[i]` along `row[i]`.
    `ends` index `vertex_ids`; without ids, the vertices that remain are numbered from 0.
    """

    table: Table
    ends: Ints
    row: Ints
    begin: Floats
    span: Floats
    unit: str | None
    how_measured: str
    vertex_ids: NDArray[Any] | None = None
    keep_geometry: bool = True
    repairs: Counter[str] = field(default_factory=Counter)

    def finish(self, options: Options) -> MetricGraph:
        """Merge empty and repeated edges away, and make the graph."""
        table, name, merge = self.table, options.edge_id, options.merge
        edge_id = table.find(EDGE_NAMES) if name is None else table.column(name)
        ids = None if edge_id is None else _ids(table, edge_id)
        empty = self.lengths == 0
        if empty.all():
            advice = Message("; lower ", Option("tolerance")) if self.tolerance else ""
            raise InputError(f"no edge of positive length is left of {table.name}", advice)
        vertex = groups(int(self.ends.max()) + 1, self.ends[empty])
        ends = vertex[self.ends]
        own = np.arange(len(ends))
        original, backwards = own, np.zeros(len(ends), dtype=bool)
        if merge != "none":
            original, backwards = find_originals(self, ends, repeats_too=merge == "all")
        kept = np.flatnonzero((original == own) & ~empty)
        lengths = self.lengths.copy()
        np.minimum.at(lengths, original, self.lengths)

        used, position = np.unique(ends[kept], return_inverse=True)
        position = position.reshape(-1, 2)
        geometry = self.geometry if self.keep_geometry else None
        graph = MetricGraph(
            position if self.vertex_ids is None else self.vertex_ids[used][position],
            lengths[kept],
            geometry=None if geometry is None else geometry.take(kept),
            unit=self.unit,
        )

        edge = np.searchsorted(kept, original)
        fractions = np.column_stack([backwards, ~backwards]).astype(np.float64)
        some_end = np.full(len(vertex), -2)
        some_end[ends[kept].ravel()] = np.arange(2 * len(kept))
        edge[empty], side = np.divmod(some_end[ends[empty, 0]], 2)
        fractions[empty] = side[:, None]
        self.repairs.update(
            zero_length=int(empty.sum()),
            two_way=int(backwards.sum()),
            duplicates=int(((original != own) & ~backwards).sum()),
        )
        if (doubt := doubt_of_coastlines(table, options.where)) is not None:
            self.notes.append(doubt)
            warn(doubt, UserWarning)
        source = Source(
            name=table.name,
            n_rows=len(table.whole or table),
            lengths=self.how_measured,
            notes=tuple(self.notes),
            edge_id=edge_id,
            ids=ids,
            _plane_unit=options.plane_unit(table.crs),
            _repairs=dict(self.repairs),
            _trace=Trace(table.in_source(self.row), self.begin, self.span, edge, fractions),
        )
        merged = np.flatnonzero((original != own) & ~empty)
        table, copies = _without_shapes(table), np.array([edge[merged], self.row[merged]])
        typed = partial(typed_frame, table)
        attributes = Attributes(table.frame.columns, typed, self.row[kept], copies)
        undirected = ~self.directed[kept]
        undirected[edge[backwards]] = True
        graph._set(source=source, _attributes=attributes, _undirected=undirected)
        return graph


def _ids(table: Table, column: str) -> NDArray[np.str_]:
    """Return the id of each row of the file. One that was left out yields its id to a kept one."""
    ids = (table.whole or table).labels(column)
    if table.origin is not None:
        kept = ids[table.origin]
        ids[np.isin(ids, kept)], ids[table.origin] = "", kept
    return ids


def _without_shapes(table: Table) -> Table:
    """What is kept for `graph.table`. Giving the columns their types waits until that is used."""
    names = list(table.frame.columns)
    drawn = [] if table.shapes is None else find(names, SHAPE_NAMES)
    frame = table.frame.loc[:, [name not in drawn for name in names]].copy()
    namer = table.namer if isinstance(table.namer, RowNames) else None
    return replace(table, frame=frame, shapes=None, namer=namer, notes=[], whole=None)
