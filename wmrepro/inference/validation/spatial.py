"""`wm.spatial_folds`: folds that are compact on the network, found by repeated bisection."""

from numbers import Integral

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import depth_first_order, dijkstra

from wmrepro._arrays import Floats, Ints, Seed
from wmrepro.graph.locations import Locations, distinct_sites, first_at_same_point, require_sites
from wmrepro.graph.paths import distance_matrix

_SLACK = 0.1  # A cut may move by this share of a fold, to keep a component or a branch whole.
_TIED = 1e-9  # Distances are equal if they differ by this share of a group's extent.


def spatial_folds(sites: Locations, k: int, rng: Seed = 0) -> Ints:
    """Divide sites into folds that are compact on the network.

    As the `folds` of `Fit.cross_validate`, they score predictions in areas that have no data. The
    folds have about equally many rows, and all the rows at one point share a fold. They depend only
    on distances along the network, and not on the order of the rows.

    Args:
        sites: The n `Locations` to divide.
        k: The number of folds, from 2 to the number of distinct sites.
        rng: A seed or a NumPy generator. It picks where the search for the cuts begins, so two
            seeds may give the same folds.

    Returns:
        An array of shape (n,) with each site's fold, from 0 to k - 1.

    Examples:
        >>> road = wm.MetricGraph([(0, 1)], [10.0])
        >>> wm.spatial_folds(road.locations(0, [1, 2, 3, 7, 8, 9]), 2)
        array([0, 0, 0, 1, 1, 1])
    """
    require_sites(sites)
    distinct, place = distinct_sites(sites)
    first, point = np.unique(first_at_same_point(distinct), return_inverse=True)
    if not isinstance(k, Integral) or not 2 <= k <= len(first):
        count = f"{len(first):,} distinct sites"
        raise ValueError(f"the number of folds must be from 2 to the {count}, not {k!r}")
    bisector = _Bisector(distinct[first], np.bincount(point[place]), rng)
    labels, groups = np.empty(len(first), dtype=np.int64), [(np.arange(len(first)), 0, k, np.inf)]
    while groups:
        members, label, folds, reach = groups.pop()
        if folds == 1:
            labels[members] = label
        else:
            half = folds // 2
            near, far, reach = bisector.cut(members, half, folds, reach)
            groups += [(near, label, half, reach), (far, label + half, folds - half, reach)]
    return labels[point[place]]


class _Bisector:
    """Cuts groups of the `points` in two. Each point stands for so many `rows`."""

    def __init__(self, points: Locations, rows: Ints, rng: Seed) -> None:
        graph, self._rows, self._rng = points.graph, rows, np.random.default_rng(rng)
        self._lengths, self._edge = distance_matrix(graph), points.edge
        self._ends = graph.ends[points.edge]
        self._to_ends = np.c_[points.distance, graph.lengths[points.edge] - points.distance]
        component = graph.components[self._ends[:, 0]]
        largest_first = np.argsort(-np.bincount(component, rows), stable=True)
        self._component = np.argsort(largest_first)[component]

    def cut(self, members: Ints, half: int, folds: int, reach: float) -> tuple[Ints, Ints, float]:
        """Return the members for `half` of their `folds`, the others, and a new `reach`.

        That bounds the distance between two members in one component, and so the searches.
        """
        members = members[np.argsort(self._component[members], stable=True)]
        component, fold = self._component[members], self._rows[members].sum() / folds
        divided = component == component[self._rows[members].cumsum().searchsorted(half * fold)]
        position = np.zeros(len(members))
        members[divided], position[divided], extent = self._swept(members[divided], reach)
        # Each side needs a point for each of its folds.
        cuts = np.arange(half, len(members) - (folds - half) + 1)
        imbalance = np.abs(self._rows[members].cumsum()[cuts - 1] / fold - half)
        # Within the slack, a cut is best between components, and next best between branches.
        merit = np.where(np.diff(component) != 0, 2, np.diff(position) != 0)[cuts - 1]
        cut = cuts[np.argmin(imbalance - merit * (imbalance <= _SLACK))]
        return members[:cut], members[cut:], extent if divided.all() else reach

    def _swept(self, members: Ints, reach: float) -> tuple[Ints, Floats, float]:
        """Sort points of one component from one end of their group to the other.

        Also return their positions, and a bound on their distances. A position is the distance from
        the first end less that from the second. It is the same all over a side branch, whose points
        are therefore taken in the order of a walk through it.
        """
        distances = self._from(self._rng.choice(members), members, reach)[0]
        reach = min(reach, 2.001 * distances.max())
        from_first, parents = self._from(members[distances.argmax()], members, reach)
        from_second = self._from(members[from_first.argmax()], members, reach)[0]
        position = np.rint((from_first - from_second) / (_TIED * float(from_first.max()) or 1.0))
        walk = _walk(parents)[self._ends[members]].max(axis=1)
        order = np.lexsort((from_first, self._edge[members], walk, position))
        return members[order], position[order], reach

    def _from(self, source: int, members: Ints, reach: float) -> tuple[Floats, Ints]:
        """Return the members' distances from a point, and the tree of paths from its edge."""
        ends, to_ends = self._ends[source], self._to_ends[source]
        found, parents = dijkstra(self._lengths, True, ends, True, limit=reach)
        to_vertices = np.minimum(found[0] + to_ends[0], found[1] + to_ends[1])
        around = np.minimum(*(to_vertices[self._ends[members]] + self._to_ends[members]).T)
        direct = np.abs(self._to_ends[members, 0] - to_ends[0])
        direct[self._edge[members] != self._edge[source]] = np.inf
        return np.minimum(around, direct), parents[to_ends.argmin()]


def _walk(parents: Ints) -> Ints:
    """Number the vertices of a tree in the order of a depth-first walk. The others get 0."""
    numbers, children = np.zeros(len(parents), dtype=np.int64), np.flatnonzero(parents >= 0)
    if len(children):
        above = parents[children]
        tree = csr_array((np.ones(len(children)), (above, children)), (len(parents),) * 2)
        order = depth_first_order(tree, above[parents[above] < 0][0], return_predecessors=False)
        numbers[order] = np.arange(len(order))
    return numbers
