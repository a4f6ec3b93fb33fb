"""A sparse basis of the states that obey the Kirchhoff conditions.

A vertex of degree d has one unknown for each even state, which all its edges share. For each odd
state it has z_1 ... z_(d-1), and its i-th outward one is z_i - z_(i-1) with z_0 = z_d = 0, so these
sum to zero. A leaf with the stationary boundary continues to infinity: its z_1 is free, and it gets
the energy of that half-line.
"""

import math
from dataclasses import dataclass

import numpy as np

from wmrepro._arrays import Floats, Ints
from wmrepro.graph import MetricGraph
from wmrepro.markov.chains import Chains
from wmrepro.markov.edge.state_space import EndTerm
from wmrepro.markov.vertices.rule import Basis


@dataclass(frozen=True)
class Kirchhoff:
    """A `Rule`."""

    stationary: bool
    breaks = jumps = None

    def prior(
        self, alpha: int, graph: MetricGraph, chains: Chains, rates: Floats | None
    ) -> tuple[int, float]:
        """det L^alpha = (det L)^alpha, up to terms for the chains' units and for open leaves."""
        logs = 0.0 if rates is None else np.log(rates)
        constant = 2 * float(np.sum(logs))
        if self.stationary:
            leaves = (graph.degrees[chains.ends] == 1).sum(axis=1)
            constant += float(np.sum(leaves * (logs + math.log(2))))
        return alpha, alpha * (alpha - 1) / 2 * constant

    def basis(self, graph: MetricGraph, chains: Chains, alpha: int) -> Basis:
        vertex = chains.ends.ravel()
        ends = np.arange(len(vertex))
        degrees = np.bincount(vertex, minlength=graph.n_vertices)
        is_open = (degrees == 1) & self.stationary
        free_slopes = degrees - 1 + is_open
        counts = np.where(degrees > 0, (alpha + 1) // 2 + alpha // 2 * free_slopes, 0)
        first, free = (np.cumsum(counts) - counts)[vertex], free_slopes[vertex]

        place = np.zeros(len(vertex), dtype=np.int64)  # Among the chain ends at the same vertex.
        if alpha > 1:
            by_vertex = np.argsort(vertex, kind="stable")
            place[by_vertex] = ends - (np.cumsum(degrees) - degrees)[vertex[by_vertex]]
        outward = np.where(ends % 2 == 0, 1.0, -1.0)
        ahead, behind = np.flatnonzero(place < free), np.flatnonzero(place > 0)
        terms: list[tuple[Ints, int, Ints, Floats]] = []
        for order in range(alpha):
            if order % 2 == 0:
                terms.append((ends, order, first + order // 2, np.ones(len(ends))))
            else:
                z = first + (alpha + 1) // 2 + order // 2 * free + place
                terms.append((ahead, order, z[ahead], outward[ahead]))
                terms.append((behind, order, z[behind] - 1, -outward[behind]))
        where, orders, unknowns, weights = zip(*terms, strict=True)
        half_line = np.where(ends % 2 == 0, EndTerm.STATIONARY, EndTerm.NONE)
        return Basis(
            int(counts.sum()),
            np.concatenate(where),
            np.repeat(orders, [len(some) for some in where]),
            np.concatenate(unknowns),
            np.concatenate(weights),
            np.where(is_open[vertex], half_line, EndTerm.SYMMETRIC).astype(np.uint8),
        )
