"""Where a graph came from, and where each row of its file went."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wmrepro._arrays import Bools, Floats, Ints
from wmrepro._frozen import Frozen
from wmrepro.graph.locations import Locations

REPAIRS = {
    "empty_rows": "rows with no geometry, skipped",
    "other_shapes": "points and polygons, skipped",
    "multipart_rows": "multi-part lines, made one edge a part",
    "rows_with_z": "lines whose Z values were ignored",
    "joined_ends": "end points joined to a nearby one",
    "splits": "cuts where a line ends on another",
    "crossings": "cuts where lines cross at a point that both contain",
    "zero_length": "zero-length edges, merged away",
    "two_way": "reverse copies of a two-way edge, merged",
    "duplicates": "repeated lines, merged",
    "isolated_vertices": "vertices with no edge, dropped",
}


class Trace(NamedTuple):
    """Stretches of the source's rows, in order, and the part of the graph that each became.

    A stretch covers the distances from `begin` to `begin + span` along its `row`. Its two ends lie
    at the (k, 2) `fractions` of `edge`, which is -1 where nothing is left of it.
    """

    row: Ints
    begin: Floats
    span: Floats
    edge: Ints
    fractions: Floats


class Source(Frozen):
    """What a reader found and repaired, as the attribute `source` of a graph holds it.

    Attributes:
        name: The name of the file or the object that was read.
        n_rows: Its number of lines or edges, before any were left out by `where`.
        repairs: A dict with the count of each kind of repair, including the counts that are zero.
        lengths: How the lengths were obtained, in words.
        notes: Sentences on anything else that you should know.
        edge_id: The name of the column that identifies the rows, or None.
        ids: The values of that column, or None.
    """

    name: str
    n_rows: int
    lengths: str
    notes: tuple[str, ...]
    edge_id: str | None
    ids: NDArray[Any] | None
    _repairs: dict[str, int]
    _trace: Trace
    _plane_unit: str | None

    def __init__(self, **attributes: Any) -> None:
        self._set(**attributes)

    @property
    def repairs(self) -> dict[str, int]:
        return {name: int(self._repairs.get(name, 0)) for name in REPAIRS}

    def positions(self, sites: Locations) -> tuple[NDArray[Any], Floats]:
        """Express sites in terms of the file's own lines, which repairs may have cut or merged.

        Args:
            sites: The n `Locations` on the graph that was read.

        Returns:
            Two arrays of shape (n,). The first has each site's row in the file, or that row's id if
            the rows have ids. The second has the distance along that row's line.
        """
        row, begin, span, _, fractions = self._trace
        stretch = self._stretches()[0][sites.edge]
        lengths = sites.graph.lengths[sites.edge]
        distance = np.where(fractions[stretch, 0] > 0, lengths - sites.distance, sites.distance)
        along = begin[stretch] + distance * (span[stretch] / lengths)
        # Where two parts of a row follow each other, that distance means the end of the first.
        lowest = np.where(begin > 0, np.nextafter(begin, np.inf), 0.0)
        highest = np.where(np.diff(row, append=-1) == 0, np.roll(begin, -1), np.inf)
        along = along.clip(lowest[stretch], highest[stretch])
        return row[stretch] if self.ids is None else self.ids[row[stretch]], along

    def _stretches(self) -> tuple[Ints, Ints]:
        """Return the stretch that each edge was made from, and the stretches that are copies."""
        edge, fractions = self._trace.edge, self._trace.fractions
        whole = np.flatnonzero((edge >= 0) & (fractions[:, 0] != fractions[:, 1]))
        first = np.unique(edge[whole], return_index=True)[1]
        return whole[first], np.delete(whole, first)

    def _turned(self, edges: Bools) -> "Source":
        """For the graph in which these edges run the other way."""
        trace = self._trace
        fractions = np.where(edges[trace.edge, np.newaxis], 1 - trace.fractions, trace.fractions)
        return Source(**self.__getstate__() | {"_trace": trace._replace(fractions=fractions)})

    def _row_lengths(self) -> Floats:
        return np.bincount(self._trace.row, self._trace.span, self.n_rows).astype(np.float64)

    def _locate(self, rows: Ints, along: Floats) -> tuple[Ints, Floats]:
        """The edge (-1 for none) and the fraction of it at distances along the source's rows."""
        row, begin, span, edge, fractions = self._trace
        # Complex numbers sort by their real part first, which makes this a search on two keys.
        stretch = np.searchsorted(row + 1j * begin, rows + 1j * np.maximum(along, 1e-300)) - 1
        found = (stretch >= 0) & (row[stretch] == rows)
        size = np.where(span[stretch] > 0, span[stretch], 1.0)
        weight = ((along - begin[stretch]) / size).clip(0, 1)
        weight[weight < 1e-12], weight[weight > 1 - 1e-12] = 0.0, 1.0
        low, high = fractions[stretch].T
        return np.where(found, edge[stretch], -1), low + weight * (high - low)

    def __repr__(self) -> str:
        return f"Source({self.name}, {self.n_rows} rows)"
