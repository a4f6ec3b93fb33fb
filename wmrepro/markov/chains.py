"""Merge the edges that meet at vertices of degree 2, which changes nothing (Theorem 1 (vi))."""

from typing import NamedTuple

import numpy as np

from wmrepro._arrays import Bools, Floats, Ints
from wmrepro.graph import MetricGraph
from wmrepro.numerics.arithmetic import FLOAT64


class Chains(NamedTuple):
    """The graph's edges in walking order: chain c has the ranks `starts[c]` to `starts[c + 1]`.

    `rank` is indexed by edge. `flipped` (walked from its second vertex), `edge_lengths` and `chain`
    are indexed by rank, and `ends` (vertices of the graph) and `lengths` by chain. `key` tells
    apart the ways to cut one graph.
    """

    key: bytes
    starts: Ints
    rank: Ints
    flipped: Bools
    edge_lengths: Floats
    chain: Ints
    ends: Ints
    lengths: Floats


def joints(graph: MetricGraph) -> Ints:
    """(2, joints): the two edge ends at each vertex of degree 2. Edge e has 2 e and 2 e + 1."""

    def find() -> Ints:
        vertex = graph.ends.ravel()
        passing = np.flatnonzero(graph.degrees[vertex] == 2)
        return passing[np.argsort(vertex[passing], kind="stable")].reshape(-1, 2).T.copy()

    return graph._cached("joints", find)


def chains_of(graph: MetricGraph, cut: Bools | None = None) -> Chains:
    """Chains also end at the `joints` that `cut` marks. A ring keeps one vertex."""
    if cut is None or not cut.any():
        return graph._cached("chains", lambda: _find(graph, b"", joints(graph)))
    key = np.packbits(cut).tobytes()
    return graph._recent("cut chains", key, lambda: _find(graph, key, joints(graph)[:, ~cut]))


def outer_ends(chains: Chains) -> Ints:
    """(chains, 2): the edge ends, numbered as in `joints`, at which each chain starts and stops."""
    entered = np.empty_like(chains.rank)
    entered[chains.rank] = np.arange(0, 2 * len(entered), 2)
    entered += chains.flipped
    return np.column_stack([entered[chains.starts[:-1]], entered[chains.starts[1:] - 1] ^ 1])


def _find(graph: MetricGraph, key: bytes, joined: Ints) -> Chains:
    vertex = graph.ends.ravel()
    partner = np.full(len(vertex), -1)
    partner[joined] = joined[::-1]
    entered, chain = np.empty((2, graph.n_edges), dtype=np.int64)
    rank = np.full(graph.n_edges, -1)
    FLOAT64.run(_walk, partner, entered, chain, rank)
    starts = np.searchsorted(chain, np.arange(chain[-1] + 2))
    edge_lengths = graph.lengths[entered // 2]
    ends = np.column_stack([vertex[entered[starts[:-1]]], vertex[entered[starts[1:] - 1] ^ 1]])
    lengths = np.add.reduceat(edge_lengths, starts[:-1])
    return Chains(key, starts, rank, entered % 2 == 1, edge_lengths, chain, ends, lengths)


def _walk(partner: Ints, entered: Ints, chain: Ints, rank: Ints) -> None:
    """Walk from every junction and leaf, and then round the rings that are left."""
    walked = chains = 0
    for rings in range(2):
        for first in range(len(partner)):
            if rank[first // 2] < 0 and (rings or partner[first] < 0):
                end = first
                while end >= 0 and rank[end // 2] < 0:
                    rank[end // 2], entered[walked], chain[walked] = walked, end, chains
                    walked += 1
                    end = partner[end ^ 1]
                chains += 1
