"""The rule of a flow: what leaves a vertex starts in a mixture of the states that enter it.

The unknowns are the last state of each chain, along the flow, and the state at each source. A chain
has the energy of its innovations. Where it is walked against the flow, that is the energy of the
innovations the other way, with a stationary start added and a stationary end taken off.
"""

import math

import numpy as np

from wmrepro._arrays import Bools, Floats
from wmrepro.graph import MetricGraph
from wmrepro.graph.flow import on_cycles
from wmrepro.markov.chains import Chains, joints
from wmrepro.markov.edge.state_space import EndTerm
from wmrepro.markov.vertices.feedback import Feedback
from wmrepro.markov.vertices.rule import Basis


class Flow:
    """A `Rule` for one graph. Edge e enters the mixture at its head with `factors[e]`."""

    def __init__(self, graph: MetricGraph, weights: Floats, mixing: str, reverse: bool) -> None:
        head = graph.ends[:, 0 if reverse else 1]
        weights = np.ldexp(weights, -math.frexp(weights.max())[1])  # So that no sum overflows.
        weights = np.where(np.bincount(head, weights)[head] > 0, weights, 1.0)
        shares = weights / np.bincount(head, weights)[head]
        self.factors = np.sqrt(shares) if mixing == "variance" else shares
        self.reverse, self._key = reverse, (reverse, self.factors.tobytes())

        one, other = joints(graph)
        opposed = one % 2 == other % 2
        self.breaks = opposed if opposed.any() else None
        self.jumps: Bools | None = None
        if (mixed := np.bincount(head, shares > 0)[head] > (shares > 0)).any():
            self.jumps = np.zeros((graph.n_edges, 2), dtype=bool)
            self.jumps[:, 0 if reverse else 1] = mixed
        self._sources = graph.n_vertices - len(np.unique(head))
        cyclic = np.flatnonzero(on_cycles(graph))
        ends = graph.ends[cyclic, :: -1 if reverse else 1]
        self.feedback = Feedback(cyclic, ends, graph.lengths[cyclic], self.factors[cyclic])

    def prior(
        self, alpha: int, graph: MetricGraph, chains: Chains, rates: Floats | None
    ) -> tuple[int, float]:
        """Without cycles each chain's density integrates to 1, which leaves the sources' law."""
        return (1, 0.0) if len(self.feedback.edges) else (0, self._sources * alpha**2 * math.log(2))

    def basis(self, graph: MetricGraph, chains: Chains, alpha: int) -> Basis:
        from scipy.sparse import csr_array

        chain, vertex = np.arange(count := len(chains.lengths)), chains.ends.ravel()
        against = chains.flipped[chains.starts[:-1]] != self.reverse
        tail, head = 2 * chain + against, 2 * chain + ~against
        last = np.argsort(chains.rank)[np.where(against, chains.starts[:-1], chains.starts[1:] - 1)]
        from_source = np.flatnonzero(~np.isin(vertex[tail], vertex[head]))
        sources, first = np.unique(vertex[tail[from_source]], return_index=True)

        size = count + len(sources)
        factors = np.append(self.factors[last], np.ones(len(sources)))
        entering = (np.append(vertex[head], sources), np.arange(size))
        mixtures = csr_array((factors, entering), shape=(graph.n_vertices, size))
        mixtures.eliminate_zeros()
        starts = mixtures[vertex[tail]].tocoo()
        end, state = np.append(head, tail[starts.row]), np.append(chain, starts.col)
        weight, order = np.append(np.ones(count), starts.data), np.arange(alpha)[:, np.newaxis]

        stationary = np.repeat(against, 2)
        stationary[tail[from_source[first]]] ^= True
        return Basis(
            alpha * size,
            np.tile(end, alpha),
            np.repeat(order, len(end)),
            (alpha * state + order).ravel(),
            np.where(against[end // 2] & (order % 2 == 1), -weight, weight).ravel(),
            np.where(stationary, EndTerm.STATIONARY, EndTerm.NONE).astype(np.uint8),
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Flow) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)
