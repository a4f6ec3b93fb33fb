"""The unknowns at the vertices, for all components together, and their matrix's pattern."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from wmrepro._arrays import Bools, Floats, Ints
from wmrepro.graph import MetricGraph
from wmrepro.markov.chains import Chains
from wmrepro.markov.track import Track, lay_out
from wmrepro.markov.vertices.assembly import Terms, transfer
from wmrepro.markov.vertices.rule import Basis, Rule
from wmrepro.numerics.arithmetic import Arithmetic
from wmrepro.numerics.pattern import Pattern, analyse
from wmrepro.numerics.primitives import Numbers

_LARGE = 2e6  # Chains times squared states, from which a network takes hundreds of megabytes.


class Network(NamedTuple):
    """Everything about a graph that the engine needs and that no parameter changes."""

    states: int  # The sum of the alphas, d.
    empty_track: Track
    pattern: Pattern
    terms: Terms
    end_terms: NDArray[np.uint8]  # (chains, 2, components)
    unpinned: Bools  # False for each unknown.
    all_chains: Bools  # True for each chain.
    work: float  # Multiply-adds for one sweep without data and one factorisation.

    @property
    def size(self) -> int:
        return len(self.unpinned)

    def amplified(self, gains: Floats) -> "Network":
        """The same unknowns and pattern, with the (chains, 2, d) end states times these `gains`."""
        weight = self.terms.weight * gains.take(self.terms.state)
        return self._replace(terms=self.terms._replace(weight=weight))

    def to_unknowns(self, arithmetic: Arithmetic, loads: Numbers) -> Numbers:
        """Loads on the end states, (chains, 2 d, k), as loads on the unknowns, (size, k)."""
        width = loads.shape[2]
        result = arithmetic.zeros(self.size, width)
        arithmetic.run(transfer, self.terms, loads.reshape(-1, width), result, True)
        return result

    def to_end_states(self, arithmetic: Arithmetic, *unknowns: Numbers) -> Numbers:
        """The (chains, 2 d, k) end states that a sum of (size, k) unknowns stands for."""
        width = unknowns[0].shape[1]
        states = arithmetic.zeros(len(self.all_chains), 2 * self.states, width)
        for summand in unknowns if width else ():
            arithmetic.run(transfer, self.terms, summand, states.reshape(-1, width), False)
        return states


def network_of(
    graph: MetricGraph,
    chains: Chains,
    rules: tuple[Rule, ...],
    alphas: tuple[int, ...],
    closed: bool = False,
) -> Network:
    """For components with these rules and alphas.

    If `closed`, the values at all ends of a vertex have the same unknowns, some with weight zero.
    """
    key = (chains.key, rules, alphas, closed)
    kind, keep = (
        ("large networks", 2) if len(chains.ends) * sum(alphas) ** 2 > _LARGE else ("networks", 32)
    )
    return graph._recent(kind, key, lambda: _build(graph, chains, *key[1:]), keep)


def point_work(states: int) -> float:
    """Roughly the multiply-adds that a sweep spends on one point."""
    return 100.0 + 20.0 * states**3


def _build(
    graph: MetricGraph,
    chains: Chains,
    rules: tuple[Rule, ...],
    alphas: tuple[int, ...],
    closed: bool,
) -> Network:
    states, count = sum(alphas), len(chains.lengths)
    parts, end_terms, size, offset = [], [], 0, 0
    for rule, alpha in zip(rules, alphas, strict=True):
        basis = rule.basis(graph, chains, alpha)
        if closed:
            basis = _closed(basis, chains.ends.ravel())
        parts.append(
            (basis.end * states + offset + basis.order, size + basis.unknown, basis.weight)
        )
        end_terms.append(basis.end_terms.reshape(count, 2))
        size, offset = size + basis.size, offset + alpha
    state, unknown, weight = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(state, kind="stable")
    state, unknown, weight = state[order], unknown[order], weight[order]

    starts = np.searchsorted(state, 2 * states * np.arange(count + 1))
    pattern, renumbered, entries = analyse(size, starts, unknown)
    heights = np.diff(pattern.starts).astype(np.float64)
    return Network(
        states,
        lay_out(chains, None),
        pattern,
        Terms(starts, state.astype(np.uint32), renumbered, weight, entries),
        np.stack(end_terms, axis=2),
        np.zeros(size, dtype=bool),
        np.ones(count, dtype=bool),
        float(heights @ heights) / 2 + count * point_work(states),
    )


def _closed(basis: Basis, vertex: Ints) -> Basis:
    """`vertex` is that of each chain end."""
    value = basis.order == 0
    end, unknown, rest = basis.end[value], basis.unknown[value], ~value
    by_vertex = csr_array(
        (np.ones(len(end)), (vertex[end], unknown)), (vertex.max() + 1, basis.size)
    )
    ends, unknowns = by_vertex[vertex].nonzero()
    keys = np.sort(ends.astype(np.int64) * basis.size + unknowns)
    weights = np.zeros(len(keys))
    weights[np.searchsorted(keys, end * basis.size + unknown)] = basis.weight[value]
    return basis._replace(
        end=np.append(keys // basis.size, basis.end[rest]),
        order=np.append(np.zeros_like(keys), basis.order[rest]),
        unknown=np.append(keys % basis.size, basis.unknown[rest]),
        weight=np.append(weights, basis.weight[rest]),
    )
