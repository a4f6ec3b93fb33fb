"""The unknowns for some spans and the pattern of their matrix, which no parameter changes.

A component's unknowns are those of the engine at the vertices, its state at every cut inside an
edge, and one standard normal remainder for its mean over each interval. Each observed row adds a
Lagrange multiplier.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array, hstack, vstack

from wmrepro._arrays import Floats, Ints
from wmrepro.graph import Locations, MetricGraph
from wmrepro.graph.intervals import Intervals
from wmrepro.graph.locations import concatenate, pieces_of
from wmrepro.graph.marks import middles_of
from wmrepro.markov.chains import chains_of, joints
from wmrepro.markov.stack import Component, Recipe, Stack
from wmrepro.markov.vertices.assembly import Terms
from wmrepro.numerics.pattern import analyse


def by_edge(graph: MetricGraph, component: Component) -> Stack:
    """Return one component, with every edge for a chain."""
    chains = chains_of(graph, np.ones(joints(graph).shape[1], dtype=bool))
    return Stack(graph, Recipe((component,)), chains)


class Unknowns(NamedTuple):
    """One component's `size` unknowns, of which the remainders come last.

    `states` takes them to the states at both ends of each interval. Its entries number the terms
    of the vertices' basis from 1, and a number beyond those stands for a weight of 1.
    """

    alpha: int
    size: int
    states: csr_array

    @classmethod
    def of(cls, stack: Stack, intervals: Intervals) -> "Unknowns":
        (alpha,), terms, count = stack.alphas, stack.network.terms, len(intervals.edge)
        outer, inner = 2 * alpha * stack.graph.n_edges, alpha * (count - stack.graph.n_edges)
        starts = np.searchsorted(terms.state, np.arange(outer))
        starts = np.append(starts, len(terms.state) + np.arange(inner + 1))
        unknown = np.append(terms.unknown, stack.network.size + np.arange(inner))
        size = stack.network.size + inner + count
        every = csr_array((np.arange(1, len(unknown) + 1), unknown, starts), (outer + inner, size))
        edge, side = intervals.edge[:, np.newaxis], np.arange(2)
        cut = 2 * stack.graph.n_edges + np.arange(count)[:, np.newaxis] - edge - 1 + side
        ends = np.where(intervals.sides, 2 * edge + side, cut)
        return cls(alpha, size, every[(alpha * ends[:, :, np.newaxis] + np.arange(alpha)).ravel()])

    def weights(self, stack: Stack) -> Floats:
        """Return the entries of `states` as they are in this stack."""
        return np.append(stack.network.terms.weight, 1.0).take(self.states.data - 1, mode="clip")

    def functionals(self, weights: Floats, slopes: Floats, deviations: Floats) -> csr_array:
        """Return the intervals' means, and then their ends' values, as sums of the unknowns."""
        count, width = slopes.shape
        states = csr_array((weights, self.states.indices, self.states.indptr), self.states.shape)
        rows = np.arange(count + 1)
        means = csr_array((slopes.ravel(), np.arange(slopes.size), width * rows)) @ states
        means += csr_array((deviations, self.size - count + rows[:-1], rows), means.shape)
        return vstack([means, states[:: self.alpha]], format="csr")

    def structure(self) -> csr_array:
        """Return `functionals` with a positive number wherever they may have an entry."""
        count = self.states.shape[0] // (2 * self.alpha)
        ones = np.ones(self.states.nnz), np.ones((count, 2 * self.alpha)), np.ones(count)
        return self.functionals(*ones)


class Layout:
    """For observed `sites` and further `targets`, either of which may be spans or points.

    Attributes
    ----------
    nodes, rows : a site for each piece, and the (sites + targets, pieces) weights of these.
    seen : each piece's weights on the `functionals`.
    numbers : the place in the factor of each component's unknowns in turn, and of the multipliers.
    terms, remainders : for each component, where its intervals' blocks and its remainders go.
    """

    def __init__(self, stack: Stack, sites: Locations, targets: Locations) -> None:
        graph, both = stack.graph, concatenate(sites, targets)
        # The factors that standardise a field are taken at the middle of each piece.
        pieces = pieces_of(both).at_nodes() if stack.scalings else pieces_of(both)
        self.nodes, self.rows, self.n = middles_of(both, pieces), pieces.matrix(), len(sites)
        self.intervals = intervals = Intervals.of(pieces, graph.lengths)
        self.seen = intervals.weights(pieces)
        kinds = {(one.rule, one.alpha): one for one in stack.components}
        found = {key: Unknowns.of(by_edge(graph, one), intervals) for key, one in kinds.items()}
        self.unknowns = [found[one.rule, one.alpha] for one in stack.components]
        self.size = sum(one.size for one in self.unknowns) + self.n

        self._order(hstack([self._links(one) for one in self.unknowns], format="coo"))

    def _order(self, links: coo_array) -> None:
        """Find the pattern, from a block for each component's intervals and a pair for each link.

        All the unknowns of an interval share a further block, which adds only zeros. The variance
        of its mean then needs no entry of the inverse that the pattern lacks.
        """
        count, offsets = len(self.intervals.edge), np.cumsum([0, *(x.size for x in self.unknowns)])
        together = hstack([one.structure()[:count] for one in self.unknowns], format="csr")
        blocks = [one.states.indptr[:: 2 * one.alpha] for one in self.unknowns]
        members = [x.states.indices + at for x, at in zip(self.unknowns, offsets, strict=False)]
        members += [np.column_stack([offsets[-1] + links.row, links.col]).ravel(), together.indices]
        counts = [*map(np.diff, blocks), np.full(links.nnz, 2), np.diff(together.indptr)]
        cliques = np.append(0, np.cumsum(np.concatenate([*counts, np.ones(self.size, np.int64)])))
        every = np.concatenate([*members, np.arange(self.size)])
        self.pattern, numbers, entries = analyse(self.size, cliques, every)
        self.numbers = numbers[-self.size :].astype(np.int64)
        self.multipliers = self.numbers[offsets[-1] :]
        self.remainders = np.concatenate([self.numbers[x - count : x] for x in offsets[1:]])

        self.terms: list[Terms] = []
        for one, starts, sizes in zip(self.unknowns, blocks, counts, strict=False):
            (own, numbers), pairs = np.split(numbers, [one.states.nnz]), sizes @ (sizes + 1) // 2
            state = np.repeat(np.arange(one.states.shape[0]), np.diff(one.states.indptr))
            arrays = starts.astype(np.int64), state.astype(np.uint32), own.copy(), np.empty(0)
            self.terms.append(Terms(*arrays, entries[:pairs].copy()))
            entries = entries[pairs:]
        order = np.argsort(keys := links.row.astype(np.int64) * self.size + links.col)
        self._keys, self._entries = keys[order], entries[1 : 3 * links.nnz : 3][order]

    def entries(self, rows: Ints, unknowns: Ints) -> Ints:
        """Return where the links between these observed rows and these unknowns are stored."""
        keys = rows.astype(np.int64) * self.size + unknowns
        return self._entries[self._keys.searchsorted(keys)].astype(np.int64)

    def _links(self, unknowns: Unknowns) -> csr_array:
        """Mark the unknowns that each observed row may depend on."""
        return self.rows[: self.n] @ self.seen @ unknowns.structure()


def layout_of(stack: Stack, sites: Locations, targets: Locations | None = None) -> Layout:
    """The last few are kept with the targets, or else with the sites."""
    key = id(sites), bool(stack.scalings), *((one.rule, one.alpha) for one in stack.components)
    owner, more = (sites, sites[:0]) if targets is None else (targets, targets)

    def build() -> tuple[Locations, Layout]:
        return sites, Layout(stack, sites, more)

    return owner._recent(("layout", targets is None), key, build, keep=3)[1]
