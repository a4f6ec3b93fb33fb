"""Dense prior covariances from the bridge representation of Corollary 1.

The covariance of two sites is S(s) Cov(end states) S(t)', plus that of the bridge (Proposition 5)
if they lie on one chain.
"""

import math
from typing import NamedTuple

import numpy as np

from wmrepro._arrays import Floats, Ints
from wmrepro.graph import Locations
from wmrepro.markov.chains import Chains
from wmrepro.markov.data import no_data
from wmrepro.markov.edge import kalman
from wmrepro.markov.edge.local import matrix, vector, wide_matrix
from wmrepro.markov.edge.state_space import Model, discretise, state_space_model
from wmrepro.markov.routes import routes
from wmrepro.markov.stack import Stack
from wmrepro.markov.system import VertexSystem
from wmrepro.markov.vertices.assembly import Terms
from wmrepro.numerics import factor
from wmrepro.numerics.arithmetic import FLOAT64
from wmrepro.numerics.primitives import Numbers, number, rough, sqrt

# The estimated error, relative to the standard deviations. A dense likelihood inherits it.
TOLERANCE = 1e-10
_BATCH = 64  # Columns that are solved for together.


class _Positions(NamedTuple):
    """A site lies `before + along` from its chain's start, and `remaining` from its end.

    `before` is the same for a whole edge, so that distances within the edge keep their digits.
    """

    chain: Ints
    before: Floats
    along: Floats
    remaining: Floats


class _Terms(NamedTuple):
    """For each site, S(t), and its covariances given the chain's first state."""

    kappas: Floats  # (n,)
    interpolants: Floats  # (n, 2 alpha)
    with_state: Floats  # (n, alpha) with the state at the site itself
    with_end: Floats  # (n, alpha) with the whitened state at the chain's end


def add_covariance(
    stack: Stack, sites: Locations, other: Locations, weight: float, out: Floats
) -> None:
    """Add `weight` times one component's covariance, in its units, to the (n, k) array `out`."""
    network, data = stack.network, no_data(stack)
    for route in routes(stack, data, "the covariance", TOLERANCE, 2 * len(other)):
        system = VertexSystem(route, stack, data)
        if system.variance_error <= TOLERANCE:
            break
    here, there = _positions(stack.chains, sites), _positions(stack.chains, other)
    rows = _terms(system, here)
    columns = rows if other is sites else _terms(system, there)

    # Rounding a finished factor costs only the square root of the condition.
    solver, values = system.arithmetic, system.values
    if FLOAT64.epsilon * math.sqrt(system.condition) <= TOLERANCE:
        solver, values = FLOAT64, solver.floats(values)
    for first in range(0, len(other), _BATCH):
        batch = slice(first, min(first + _BATCH, len(other)))
        loads = np.zeros((network.size, batch.stop - first))
        FLOAT64.run(
            _load, network.terms, there.chain[batch], columns.interpolants[batch], weight, loads
        )
        solved = solver.numbers(loads)
        solver.run(factor.solve_forward, network.pattern, values, solved)
        solver.run(factor.solve_backward, network.pattern, values, solved, False)
        solved = solver.floats(solved)
        FLOAT64.run(
            _add_interpolated, network.terms, here.chain, rows.interpolants, solved, first, out
        )

    by_chain = np.argsort(there.chain, kind="stable")
    starts = np.searchsorted(there.chain[by_chain], np.arange(len(network.terms.starts)))
    FLOAT64.run(_add_bridges, weight, here, rows, there, columns, starts, by_chain, out)


def _positions(chains: Chains, sites: Locations) -> _Positions:
    def find() -> _Positions:
        before, after = np.empty((2, len(chains.rank)))
        FLOAT64.run(_lengths_around, chains.starts, chains.edge_lengths, before, after)
        rank = chains.rank[sites.edge]
        rest, flipped = chains.edge_lengths[rank] - sites.distance, chains.flipped[rank]
        return _Positions(
            chains.chain[rank],
            before[rank],
            np.where(flipped, rest, sites.distance),
            after[rank] + np.where(flipped, sites.distance, rest),
        )

    return sites._recent("positions", chains.key, find)


def _lengths_around(starts: Ints, lengths: Floats, before: Floats, after: Floats) -> None:
    for chain in range(len(starts) - 1):
        first, last = starts[chain], starts[chain + 1] - 1
        before[first] = after[last] = 0.0
        for k in range(last - first):
            before[first + k + 1] = before[first + k] + lengths[first + k]
            after[last - k - 1] = after[last - k] + lengths[last - k]


def _terms(system: VertexSystem, positions: _Positions) -> _Terms:
    stack, n = system.stack, len(positions.chain)
    (alpha,), kappas = stack.alphas, stack.kappas[positions.chain % len(stack.kappas), 0]
    terms = _Terms(kappas, np.empty((n, 2 * alpha)), np.empty((n, alpha)), np.empty((n, alpha)))
    # Only the covariance of a chain's last state can make these need more than float64.
    precise = FLOAT64.epsilon * system.worst_loss > TOLERANCE
    arithmetic = system.arithmetic if precise else FLOAT64
    model = state_space_model(stack.alphas, False, arithmetic)
    arithmetic.run(_fill_terms, model, positions, terms, arithmetic.empty(2))
    if stack.components[0].edge_kappas is not None:  # From each chain's units; see `stretch`.
        ratios = kappas[:, np.newaxis] / stack.reference_kappas
        terms.interpolants[:] /= ratios ** np.tile(np.arange(alpha), 2)
        terms.with_state[:] *= ratios ** (1 - 2 * alpha)
        terms.with_end[:] *= ratios ** (0.5 - alpha)
    return terms


def _fill_terms(model: Model, positions: _Positions, terms: _Terms, lengths: Numbers) -> None:
    layout, alpha = model.layout, len(vector(model))
    transition, precisions, direct = vector(model), vector(model), vector(model)
    covariance, sensitivity, innovation = matrix(model), matrix(model), matrix(model)
    whitener, shared, link = matrix(model), matrix(model), wide_matrix(model)
    for site in range(len(positions.chain)):
        kalman.restart(model, covariance, sensitivity)
        lengths[0] = number(lengths, positions.before[site] + positions.along[site])
        lengths[1] = number(lengths, positions.remaining[site])
        for leg in range(2):
            discretise(model, 0, lengths[leg] * terms.kappas[site], transition, innovation)
            kalman.advance_covariance(layout, transition, innovation, covariance)
            kalman.advance_matrix(layout, transition, sensitivity)
            if leg == 0:
                for i in range(alpha):
                    direct[i], shared[i, 0] = sensitivity[0, i], covariance[i, 0]
                    terms.with_state[site, i] = rough(covariance[i, 0])
        kalman.advance_column(layout, transition, shared, 0)
        kalman.whiten(covariance, whitener, precisions)
        kalman.whiten_link(model, whitener, sensitivity, link)
        for i in range(alpha):
            white = number(lengths, 0.0)
            for j in range(alpha):
                white += whitener[i, j] * shared[j, 0]
            transition[i] = white * precisions[i]
            terms.with_end[site, i] = rough(white * sqrt(precisions[i]))
        for a in range(2 * alpha):
            total = direct[a] if a < alpha else number(lengths, 0.0)
            for i in range(alpha):
                total += transition[i] * link[i, a]
            terms.interpolants[site, a] = rough(total)


def _load(terms: Terms, chain: Ints, interpolants: Floats, weight: float, loads: Floats) -> None:
    """Write each site's interpolant, in terms of the unknowns, into a column of its own."""
    for site in range(len(chain)):
        for t in range(terms.starts[chain[site]], terms.starts[chain[site] + 1]):
            component = terms.state[t] - chain[site] * interpolants.shape[1]
            loads[terms.unknown[t], site] += (
                weight * terms.weight[t] * interpolants[site, component]
            )


def _add_interpolated(
    terms: Terms,
    chain: Ints,
    interpolants: Floats,
    solved: Floats,
    first: int,
    out: Floats,
) -> None:
    for site in range(len(chain)):
        row = out[site, first : first + solved.shape[1]]
        for t in range(terms.starts[chain[site]], terms.starts[chain[site] + 1]):
            component = terms.state[t] - chain[site] * interpolants.shape[1]
            weight, unknown = terms.weight[t] * interpolants[site, component], terms.unknown[t]
            for column in range(len(row)):
                row[column] += weight * solved[unknown, column]


def _add_bridges(
    weight: float,
    here: _Positions,
    rows: _Terms,
    there: _Positions,
    columns: _Terms,
    starts: Ints,
    by_chain: Ints,
    out: Floats,
) -> None:
    alpha = rows.with_state.shape[1]
    for i in range(len(here.chain)):
        for j in by_chain[starts[here.chain[i]] : starts[here.chain[i] + 1]]:
            x = (there.before[j] - here.before[i]) + (there.along[j] - here.along[i])
            x *= rows.kappas[i]
            transition, total = math.exp(-abs(x)), 0.0
            for k in range(alpha):
                earlier = rows.with_state[i, k] if x >= 0.0 else columns.with_state[j, k]
                total += transition * earlier - rows.with_end[i, k] * columns.with_end[j, k]
                transition *= abs(x) / (k + 1)
            out[i, j] += weight * total
