"""The shortest ways between vertices that are close together."""

import numpy as np

from wmrepro._arrays import Floats, Ints
from wmrepro.graph.geometry import expand
from wmrepro.graph.nearby import first_of_each


class ShortWays:
    """The shortest ways from each vertex to all within its `radius`, which is negative for none.

    SciPy's Dijkstra would fill a dense row for each vertex. Arc 2e runs along edge e, and arc
    2e + 1 against it, so an arc leads from `ends.ravel()[arc]` to `ends.ravel()[arc ^ 1]`.
    """

    def __init__(self, ends: Ints, lengths: Floats, radius: Floats) -> None:
        self._tails, self._n = (tails := ends.ravel()), (n := len(radius))
        leaving, degrees = np.argsort(tails, kind="stable"), np.bincount(tails, minlength=n)
        first = np.cumsum(degrees) - degrees
        key = np.flatnonzero(radius >= 0) * (n + 1)
        length, last, fresh = np.zeros(len(key)), np.full(len(key), -1), np.arange(len(key))
        while len(fresh):
            source, vertex = np.divmod(key[fresh], n)
            way, rank = expand(degrees[vertex])
            arc, source, known = leaving[first[vertex[way]] + rank], source[way], len(key)
            longer = length[fresh[way]] + lengths[arc // 2]
            near = longer <= radius[source]
            key = np.append(key, (source * n + tails[arc ^ 1])[near])
            length, last = np.append(length, longer[near]), np.append(last, arc[near])
            order = np.lexsort((length, key))
            best = order[first_of_each(key[order])]
            key, length, last = key[best], length[best], last[best]
            fresh = np.flatnonzero(best >= known)
        self._key, self._length, self._last = np.append(key, n * n), np.append(length, 0), last

    def lengths(self, source: Ints, target: Ints) -> Floats:
        """Return the length of each way, which is infinite beyond the radius."""
        found = np.searchsorted(self._key, key := source * self._n + target)
        return np.where(self._key[found] == key, self._length[found], np.inf)

    def edges(self, source: Ints, target: Ints) -> tuple[Ints, Ints]:
        """Return the edges of these ways in the order of travel, and the way that each is in."""
        way, edges, ways = np.arange(len(source)), [source[:0]], [source[:0]]
        while (open_ := source[way] != target).any():
            way, target = way[open_], target[open_]
            arc = self._last[np.searchsorted(self._key, source[way] * self._n + target)]
            edges, ways, target = [arc // 2, *edges], [way, *ways], self._tails[arc]
        return np.concatenate(edges), np.concatenate(ways)
