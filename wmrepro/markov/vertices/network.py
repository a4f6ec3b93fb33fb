"""The unknowns at the vertices: a sparse basis of the states that obey the Kirchhoff conditions.

A vertex of degree d has one unknown for each even derivative, which all its edges share. For each
odd derivative it has z_1 ... z_(d-1), and its i-th outward derivative is z_i - z_(i-1) with
z_0 = z_d = 0, so these sum to zero. A leaf with the stationary boundary continues to infinity:
its z_1 is free, and it gets back the end term that Proposition 7 removed.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wmrepro._arrays import Bools, Ints
from wmrepro.graph import MetricGraph
from wmrepro.markov.chains import Chains, chains_of
from wmrepro.markov.track import Track, lay_out
from wmrepro.markov.vertices.assembly import Terms, transfer
from wmrepro.numerics.arithmetic import Arithmetic
from wmrepro.numerics.pattern import Pattern, analyse
from wmrepro.numerics.primitives import Numbers


class Network(NamedTuple):
    """Everything about a graph that the engine needs and that no parameter changes."""

    alpha: int
    chains: Chains
    empty_track: Track
    pattern: Pattern
    state_terms: Terms  # End states (chains, 2 alpha) and unknowns.
    term_starts: Ints  # Where each chain's state terms begin.
    block_terms: Terms  # Blocks (chains, 2 alpha, 2 alpha) and the matrix's lower triangle.
    open_ends: Ints  # 2 chain + side, for the leaves with the stationary boundary.
    value_unknown: Ints  # For each vertex of the graph; -1 inside a chain.
    unpinned: Bools  # False for each unknown.
    all_chains: Bools  # True for each chain.
    work: float  # Multiply-adds for one sweep without data and one factorisation.

    @property
    def size(self) -> int:
        return len(self.unpinned)

    def to_unknowns(self, arithmetic: Arithmetic, loads: Numbers) -> Numbers:
        """Loads on the end states, (chains, 2 alpha, k), as loads on the unknowns, (size, k)."""
        width = loads.shape[2]
        result = arithmetic.zeros(self.size, width)
        arithmetic.run(transfer, self.state_terms, loads.reshape(-1, width), result, True)
        return result

    def to_end_states(self, arithmetic: Arithmetic, *unknowns: Numbers) -> Numbers:
        """The (chains, 2 alpha, k) end states that a sum of (size, k) unknowns stands for."""
        width = unknowns[0].shape[1]
        states = arithmetic.zeros(len(self.chains.lengths), 2 * self.alpha, width)
        for summand in unknowns:
            arithmetic.run(transfer, self.state_terms, summand, states.reshape(-1, width), False)
        return states


def network_of(graph: MetricGraph, alpha: int, stationary: bool, merged: bool = True) -> Network:
    return graph._cached(
        ("network", alpha, stationary, merged), lambda: _build(graph, alpha, stationary, merged)
    )


def _build(graph: MetricGraph, alpha: int, stationary: bool, merged: bool) -> Network:
    chains = chains_of(graph, merged)
    vertex = chains.ends.ravel()
    degrees = np.bincount(vertex, minlength=graph.n_vertices)
    is_open = (degrees == 1) & stationary
    free_slopes = degrees - 1 + is_open
    counts = np.where(degrees > 0, (alpha + 1) // 2 + alpha // 2 * free_slopes, 0)
    first = np.cumsum(counts) - counts
    size = int(counts.sum())

    unknown, sign, component = _slots(alpha, vertex, first, free_slopes)
    local = 2 * alpha * np.arange(len(unknown))[:, np.newaxis] + component
    used = unknown >= 0
    # Of each pair of slots take one order, or both if they hold the same unknown.
    chain, a, b = np.nonzero((unknown[:, :, None] >= unknown[:, None, :]) & used[:, None, :])
    pattern, renumbered, entries = analyse(size, unknown[chain, a], unknown[chain, b])
    block_terms = Terms(
        (2 * alpha * local[chain, a] + component[b]).astype(np.uint32),
        entries,
        sign[chain, a] * sign[chain, b],
    )
    state_terms = Terms(
        local[used].astype(np.uint32), renumbered[unknown[used]].astype(np.uint32), sign[used]
    )
    value_unknown = np.full(graph.n_vertices, -1)
    value_unknown[vertex] = renumbered[first[vertex]]
    heights = np.diff(pattern.starts).astype(np.float64)
    return Network(
        alpha,
        chains,
        lay_out(chains, None),
        pattern,
        state_terms,
        np.concatenate([[0], np.cumsum(used.sum(axis=1))]),
        block_terms,
        np.flatnonzero(is_open[vertex]),
        value_unknown,
        np.zeros(size, dtype=bool),
        np.ones(len(chains.lengths), dtype=bool),
        float(heights @ heights) / 2 + len(chains.lengths) * point_work(alpha),
    )


def point_work(alpha: int) -> float:
    """Roughly the multiply-adds that a sweep spends on one point."""
    return 100.0 + 20.0 * alpha**3


def _slots(
    alpha: int, vertex: Ints, first: Ints, free_slopes: Ints
) -> tuple[Ints, NDArray[np.int8], Ints]:
    """Each chain's end states as sums of slots.

    Returns the (chains, slots) unknown, -1 for none, and sign, and each slot's state component.
    """
    by_vertex = np.argsort(vertex, kind="stable")
    place = np.empty(len(vertex), dtype=np.int64)  # Among the chain ends at the same vertex.
    place[by_vertex] = np.arange(len(vertex)) - np.searchsorted(
        vertex[by_vertex], vertex[by_vertex]
    )
    outward = np.where(np.arange(len(vertex)) % 2 == 0, 1, -1)
    free = free_slopes[vertex]
    slots = []
    for order in range(alpha):
        if order % 2 == 0:
            slots.append((first[vertex] + order // 2, np.ones_like(outward), order))
        else:
            z = first[vertex] + (alpha + 1) // 2 + order // 2 * free + place
            slots.append((np.where(place < free, z, -1), outward, order))
            slots.append((np.where(place > 0, z - 1, -1), -outward, order))
    unknowns, signs, orders = zip(*slots, strict=True)
    shape = (len(vertex) // 2, -1)
    return (
        np.column_stack(unknowns).reshape(shape),
        np.column_stack(signs).reshape(shape).astype(np.int8),
        np.concatenate([orders, np.add(orders, alpha)]),
    )
