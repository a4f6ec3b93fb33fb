"""Merge the edges that meet at vertices of degree 2, which changes nothing (Theorem 1 (vi))."""

from typing import NamedTuple

import numpy as np

from wmrepro._arrays import Bools, Floats, Ints
from wmrepro.graph import MetricGraph
from wmrepro.numerics.arithmetic import FLOAT64


class Chains(NamedTuple):
    """The graph's edges in walking order: chain c has the ranks `starts[c]` to `starts[c + 1]`.

    `rank` is indexed by edge. `flipped` (walked from its second vertex), `edge_lengths` and `chain`
    are indexed by rank, and `ends` (vertices of the graph) and `lengths` by chain.
    """

    merged: bool
    starts: Ints
    rank: Ints
    flipped: Bools
    edge_lengths: Floats
    chain: Ints
    ends: Ints
    lengths: Floats


def chains_of(graph: MetricGraph, merged: bool = True) -> Chains:
    """With `merged=False` each edge is a chain of its own. A ring keeps one vertex."""
    return graph._cached(("chains", merged), lambda: _find(graph, merged))


def _find(graph: MetricGraph, merged: bool) -> Chains:
    vertex = graph.ends.ravel()  # Edge e has the ends 2 e and 2 e + 1.
    partner = np.full(len(vertex), -1)
    if merged:
        passing = np.flatnonzero(graph.degrees[vertex] == 2)
        one, other = passing[np.argsort(vertex[passing], kind="stable")].reshape(-1, 2).T
        partner[one], partner[other] = other, one
    entered, chain = np.empty((2, graph.n_edges), dtype=np.int64)
    rank = np.full(graph.n_edges, -1)
    FLOAT64.run(_walk, partner, entered, chain, rank)
    starts = np.searchsorted(chain, np.arange(chain[-1] + 2))
    edge_lengths = graph.lengths[entered // 2]
    ends = np.column_stack([vertex[entered[starts[:-1]]], vertex[entered[starts[1:] - 1] ^ 1]])
    lengths = np.add.reduceat(edge_lengths, starts[:-1])
    return Chains(merged, starts, rank, entered % 2 == 1, edge_lengths, chain, ends, lengths)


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
