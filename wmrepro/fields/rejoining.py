"""The gains with which mixing="even" keeps the variance of a line where a river's arms rejoin.

One sweep with the flow carries the covariances of the vertices' states, in units of 1 / kappa. The
state is w_i = (1 + d/dt)^(alpha - 1 - i) u, so that the field's value comes last, and no entry of

    the transition over a length t,  exp(-t) t^(i - j) / (i - j)!,  or of
    the covariance on a line,        C(i + j, i) / 2^(i + j + 1),

is negative. Two inflows can be correlated only within one braid, which here means a part of the
network that no single edge's removal divides. So the sweep keeps covariances between vertices only
within each braid, and only for its front: the vertices whose outflows are still to be used.
"""

import functools
import heapq
import math
from typing import Any, NamedTuple

import numpy as np

from wmrepro._arrays import Bools, Floats, Ints, require_memory
from wmrepro.numerics.arithmetic import FLOAT64
from wmrepro.numerics.primitives import step


class Sweep(NamedTuple):
    """Step k visits `vertex[k]`, which has the inflows `starts[k]` to `starts[k + 1]`.

    An inflow has a `length` and a `factor`, comes from the step `origin`, and may lie `within` a
    braid. The front of step k's braid has `width[k]` places, of which the step takes `place[k]`.
    The covariances between these places are stored by rows from `corner[k]` on.
    """

    vertex: Ints
    starts: Ints
    origin: Ints
    length: Floats
    factor: Floats
    within: Bools
    place: Ints
    width: Ints
    corner: Ints

    @property
    def rejoins(self) -> bool:
        """Whether any two inflows of a vertex carry something from the same place."""
        return bool(self.gains(0.0, 1).min() < 1 - 1e-9)

    def gains(self, kappa: float, alpha: int) -> Floats:
        """Return the number by which each vertex multiplies its mixture."""
        size, pairs = len(self.vertex), int((self.corner + self.width**2).max())
        require_memory(pairs * alpha**2, 'mixing="even" on these braids', "use standardised=True")
        gains, excess = np.ones(size), np.zeros((size, alpha, alpha))
        fronts, mixed = np.zeros((alpha, alpha, pairs)), np.empty((alpha, alpha, self.width.max()))
        passed = np.empty((len(self.length), alpha))
        FLOAT64.run(_pass_on, self, kappa, passed)
        FLOAT64.run(_sweep, self, passed, _line_covariance(alpha), excess, fronts, mixed, gains)
        return gains


def plan_sweep(size: int, ends: Ints, lengths: Floats, factors: Floats) -> Sweep | None:
    """Plan for edges with these (tail, head) vertices, which must not form a directed cycle.

    There is nothing to do, and so no plan, if the edges that carry anything form a forest.
    """
    from scipy.sparse.csgraph import connected_components

    wet = factors > 0
    ends, lengths, factors = ends[wet], lengths[wet], factors[wet]
    count, component = connected_components(_links(size, ends), directed=False)
    if len(ends) == size - count:
        return None
    roots = np.unique(component, return_index=True)[1]
    vertex = _with_the_flow(ends, _levels(size, ends, roots))
    braid = _braids(size, ends, roots)[vertex]
    steps = np.argsort(vertex)[ends]
    order = np.argsort(steps[:, 1], kind="stable")
    origin, goal = steps[order].T.copy()
    within = braid[origin] == braid[goal]
    last_use = np.arange(size)
    np.maximum.at(last_use, origin[within], goal[within])
    place, widths = _places(braid, last_use)
    corners = np.cumsum(widths**2) - widths**2
    inflows = np.searchsorted(goal, np.arange(size + 1)), origin, lengths[order], factors[order]
    return Sweep(vertex, *inflows, within, place, widths[braid], corners[braid])


def _links(size: int, ends: Ints) -> Any:
    from scipy.sparse import csr_array

    return csr_array((np.ones(len(ends)), ends.T), shape=(size, size))


def _braids(size: int, ends: Ints, roots: Ints) -> Ints:
    """Label each vertex with its braid, given one root in each component.

    Point the edges of a depth-first tree away from its root, and all others towards it. The braids
    are then the strongly connected parts.
    """
    from scipy.sparse.csgraph import connected_components, depth_first_order

    joined = _links(size, np.vstack([ends, np.column_stack([roots[:-1], roots[1:]])]))
    order, parent = depth_first_order(joined, roots[0], directed=False)
    early, late = order[np.sort(np.argsort(order)[ends], axis=1)].T
    in_tree = np.flatnonzero(parent[late] == early)
    in_tree = in_tree[np.unique(late[in_tree], return_index=True)[1]]  # One of any parallel edges.
    arrows = np.column_stack([late, early])
    arrows[in_tree] = arrows[in_tree, ::-1]
    return connected_components(_links(size, arrows), connection="strong")[1]


def _levels(size: int, ends: Ints, roots: Ints) -> Floats:
    """Find levels that rise by 1 along each edge, in the sense of least squares.

    Linked arms get like levels, so a sweep that follows them advances abreast, on a narrow front.
    """
    from scipy.sparse.csgraph import laplacian
    from scipy.sparse.linalg import spsolve

    links = _links(size, ends)
    matrix = laplacian(links + links.T) + _links(size, np.column_stack([roots, roots]))
    return spsolve(matrix.tocsc(), links.sum(axis=0) - links.sum(axis=1))


def _with_the_flow(ends: Ints, levels: Floats) -> Ints:
    """Order the vertices by their levels, but each after all that flow into it."""
    links = _links(len(levels), ends)
    starts, heads, level = links.indptr.tolist(), links.indices.tolist(), levels.tolist()
    waiting = np.bincount(links.indices, minlength=len(level)).tolist()
    ready, order = sorted((level[v], v) for v, count in enumerate(waiting) if not count), []
    while ready:
        order.append(tail := heapq.heappop(ready)[1])
        for head in heads[starts[tail] : starts[tail + 1]]:
            waiting[head] -= 1
            if not waiting[head]:
                heapq.heappush(ready, (level[head], head))
    return np.array(order)


def _places(braids: Ints, last_use: Ints) -> tuple[Ints, Ints]:
    """Give each step a place in its braid's front until its `last_use`. Also count the places."""
    places = np.zeros(len(braids), dtype=np.int64)
    fronts: dict[int, list[tuple[int, int]]] = {}  # Heaps of (last use, place).
    for k in np.flatnonzero(np.bincount(braids)[braids] > 1).tolist():
        front = fronts.setdefault(braids[k], [])
        places[k] = place = heapq.heappop(front)[1] if front and front[0][0] <= k else len(front)
        heapq.heappush(front, (int(last_use[k]), place))
    widths = np.zeros(braids.max() + 1, dtype=np.int64)
    np.maximum.at(widths, braids, places + 1)
    return places, widths


@functools.cache
def _line_covariance(alpha: int) -> Floats:
    orders = range(alpha)
    return np.array([[math.comb(i + j, i) / 2 ** (i + j + 1) for j in orders] for i in orders])


def _pass_on(sweep: Sweep, kappa: float, passed: Floats) -> None:
    """Fill the first column of each inflow's transition, times its factor."""
    for e in range(len(passed)):
        length = min(kappa * sweep.length[e], 1e4)  # Nothing gets further than that.
        term = sweep.factor[e] * math.exp(-length)
        for i in range(passed.shape[1]):
            passed[e, i] = term
            term *= length / (i + 1)


def _sweep(
    sweep: Sweep,
    passed: Floats,
    line: Floats,
    excess: Floats,
    fronts: Floats,
    mixed: Floats,
    gains: Floats,
) -> None:
    """Fill `gains`, and the `excess` of each step's own covariance over that on a `line`."""
    last = len(line) - 1
    for k in range(len(gains)):
        _mix_front(sweep, k, passed, fronts, mixed)
        _mix_excess(sweep, k, passed, line, mixed, excess)
        is_confluence = sweep.starts[k + 1] - sweep.starts[k] > 1
        ratio = excess[k, last, last] / line[last, last] if is_confluence else 0.0
        gains[sweep.vertex[k]] = gain = 1 / math.sqrt(1 + ratio)
        width, corner, place = sweep.width[k], sweep.corner[k], sweep.place[k]
        row, column = corner + place * width, corner + place
        for i in range(len(line)):
            for j in range(len(line)):
                for other in range(width):
                    fronts[i, j, row + other] = covariance = gain * mixed[i, j, other]
                    fronts[j, i, column + other * width] = covariance
        for i in range(len(line)):
            for j in range(len(line)):
                excess[k, i, j] = (excess[k, i, j] - ratio * line[i, j]) / (1 + ratio)
                fronts[i, j, row + place] = line[i, j] + excess[k, i, j]


@step
def _mix_front(sweep: Sweep, k: int, passed: Floats, fronts: Floats, mixed: Floats) -> None:
    """Fill `mixed` with the covariances of step k's mixture with each place of its front."""
    width = sweep.width[k]
    for i in range(len(mixed)):
        for j in range(len(mixed)):
            for other in range(width):
                mixed[i, j, other] = 0.0
            for e in range(sweep.starts[k], sweep.starts[k + 1]):
                if sweep.within[e]:
                    row = sweep.corner[k] + sweep.place[sweep.origin[e]] * width
                    for n in range(i + 1):
                        share = passed[e, i - n]
                        for other in range(width):
                            mixed[i, j, other] += share * fronts[n, j, row + other]


@step
def _mix_excess(
    sweep: Sweep, k: int, passed: Floats, line: Floats, mixed: Floats, excess: Floats
) -> None:
    """Sum the excess of step k's mixture, before its gain.

    An inflow's innovation makes up for just what its transition takes from the covariance on a
    line. That leaves the excess of its origin, and its covariance with the other inflows.
    """
    for e in range(sweep.starts[k], sweep.starts[k + 1]):
        origin, within = sweep.origin[e], sweep.within[e]
        for i in range(len(line)):
            for j in range(len(line)):
                total = mixed[i, j, sweep.place[origin]] if within else 0.0
                for n in range(i + 1):
                    total += passed[e, i - n] * (-line[n, j] if within else excess[origin, n, j])
                for n in range(j, len(line)):
                    excess[k, i, n] += total * passed[e, n - j]
