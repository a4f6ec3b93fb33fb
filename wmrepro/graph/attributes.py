"""The attributes of a graph's edges."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from wmrepro._arrays import Ints
from wmrepro._errors import InputError
from wmrepro._frozen import Frozen
from wmrepro._tables import as_frame
from wmrepro.graph.metric_graph import MetricGraph

if TYPE_CHECKING:
    import pandas as pd


class _Several(list[Any]):
    """A list in a cell, which also serves as a label. The order of its items does not count there.

    OSMnx gives an edge a list wherever the ways that it joined had different values.
    """

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(str(self))

    def __str__(self) -> str:
        items = sorted({repr(item): item for item in self}.items())
        return str(items[0][1]) if len(items) == 1 else str([item for _, item in items])


def _with_hashable_lists(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the table with a `_Several` for each list, set or array in a cell."""
    frame = frame.copy(deep=False)
    for place in np.flatnonzero([kind == np.dtype(object) for kind in frame.dtypes]):
        cells = frame.iloc[:, place].to_numpy(copy=True)
        rows = [row for row, cell in enumerate(cells) if isinstance(cell, list | set | np.ndarray)]
        for row in rows:
            cell = cells[row]
            cells[row] = _Several(cell.ravel().tolist() if isinstance(cell, np.ndarray) else cell)
        if rows:
            frame.isetitem(place, cells)
    return frame


class Attributes(Frozen):
    """Edge e has the row `rows[e]` of the DataFrame that `source` gives when it is first needed.

    `copies` (2, k) pairs an edge with the row of a copy that was merged into it.
    """

    columns: tuple[str, ...]
    _source: Callable[[], pd.DataFrame]
    _rows: Ints
    _copies: Ints

    def __init__(
        self,
        columns: Any,
        source: Callable[[], pd.DataFrame],
        rows: Ints,
        copies: Ints | None = None,
    ) -> None:
        copies = np.empty((2, 0), dtype=np.int64) if copies is None else copies
        self._set(columns=tuple(columns), _source=source, _rows=rows, _copies=copies)

    @classmethod
    def given(cls, table: Any, n_edges: int) -> Attributes:
        """Take the attributes from a table or a dict of columns, whose rows go by position."""
        frame = as_frame(table).rename(columns=str)
        if len(frame) != n_edges:
            raise ValueError(f"table has {len(frame)} rows, but there are {n_edges} edges")
        return cls(frame.columns, frame.copy().copy, np.arange(n_edges))

    @property
    def whole(self) -> pd.DataFrame:
        """The source's DataFrame, which must not be changed."""
        return self._cached("frame", lambda: _with_hashable_lists(self._source()))

    def at(self, edges: Ints | slice, columns: list[str] | None = None) -> pd.DataFrame:
        """A new DataFrame with a row for each of these edges."""
        chosen = self.whole if columns is None else self.whole[columns]
        return chosen.iloc[self._rows[edges]].reset_index(drop=True)

    def disputed(self, column: str) -> Ints:
        """The edges whose merged copies had another value."""
        edges, rows = self._copies
        values = self.whole[column]
        kept, other = (values.iloc[at].reset_index(drop=True) for at in (self._rows[edges], rows))
        same = (kept == other).fillna(False).to_numpy(dtype=bool) | other.isna().to_numpy()
        if values.dtype == np.float64:
            same |= np.isclose(kept, other, rtol=1e-9, atol=0)
        return np.unique(edges[~same])


def column_of(graph: MetricGraph, name: str, advice: str = "") -> pd.Series:
    """Return one column of `graph.table`, with lists as text, or raise an error that lists all."""
    known = graph._columns
    if graph._attributes is None or name not in known:
        listed = f"its columns are {', '.join(known)}" if known else "it has none at all"
        raise InputError(f"graph.table has no column {name!r}; {listed}", advice, column=name)
    column = graph._attributes.at(slice(None), [name])[name]
    if column.dtype == np.dtype(object) and _Several in map(type, column):
        return column.map(str, na_action="ignore")
    return column
