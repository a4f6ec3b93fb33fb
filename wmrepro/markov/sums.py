"""The means and variances of many weighted sums, or integrals, of a field given its data.

A sum's parts on different chains are independent given the chains' ends. One pass gives each part's
variance given these, and its slope in them. The vertices' factor then adds the ends' own share.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from wmrepro._arrays import Floats, Ints, Moments
from wmrepro._gaussian import Summands
from wmrepro.graph import Locations
from wmrepro.markov.data import Data, rows
from wmrepro.markov.edge.summing import Running, Scratch, Task, add_up
from wmrepro.markov.smoothing import Request, Smoother
from wmrepro.markov.stack import Stack
from wmrepro.markov.system import VertexSystem
from wmrepro.numerics.arithmetic import Arithmetic
from wmrepro.numerics.forms import inverse_forms
from wmrepro.numerics.threads import run_all

# The estimated relative error of a variance, and that of a mean over its standard deviation.
TOLERANCE = 1e-6


class _Parts(NamedTuple):
    """Each part lies on one `chain` and in one `group`. The rest is as in `summing.Task`."""

    targets: Locations
    part_of: Ints
    weights: Floats
    chain: Ints
    group: Ints


class Sums:
    """Variances are in the engine's units, and means in those of the data."""

    def __init__(self, smoother: Smoother, stack: Stack, data: Data, summands: Summands) -> None:
        self._smoother, self._stack, self._data, self._summands = smoother, stack, data, summands
        self._parts = _parts(stack, summands)
        self._request = Request(self._parts.targets)
        self._track = smoother.track(self._request)

    def moments(self, with_variances: bool) -> Moments:
        """Return the (groups, k) means, and the (groups,) variances or else zeros."""
        run = partial(self._run, with_variances)
        return self._smoother.accurately(run, len(self._parts.targets), TOLERANCE)[:2]

    def _run(
        self, variances: bool, arithmetic: Arithmetic, system: VertexSystem, spread: VertexSystem
    ) -> tuple[Floats, Floats, float]:
        """Take the mean from `system` and the covariances from `spread`; also give the error."""
        parts, count = self._parts, self._summands.n_groups
        sums, error = self._along_chains(variances, arithmetic, system)
        size = len(parts.group)
        together = csr_array((np.ones(size), (parts.group, np.arange(size))), (count, size))
        means, variance = together @ arithmetic.floats(sums.means), np.zeros(count)
        if variances:
            variance, sizes = self._from_ends(arithmetic.floats(sums.slopes), spread)
            variance += together @ arithmetic.floats(sums.variances)
            rounding = spread.arithmetic.epsilon * sizes
            rounding += arithmetic.epsilon * (together @ sums.sizes)
            with np.errstate(divide="ignore", invalid="ignore"):
                error += (rounding / np.maximum(variance, 0.0)).max(initial=0, where=rounding != 0)
        return means, variance, error if np.isfinite(means).all() else math.inf

    def _along_chains(
        self, with_variances: bool, arithmetic: Arithmetic, system: VertexSystem
    ) -> tuple[Running, float]:
        """Return the parts given the chains' ends, and the error of their loadings."""
        stack, data, parts, track = self._stack, self._data, self._parts, self._track
        size, width, count = stack.network.states, data.columns.shape[1], len(parts.chain)
        end_states = self._smoother.ends(self._request, arithmetic, system)
        targeted = data.loadings(self._summands.sites, system.route.loadings)
        sums = Running(
            np.bincount(parts.part_of[parts.part_of >= 0], minlength=count),
            arithmetic.zeros(count, width),
            arithmetic.zeros(count),
            np.zeros(count),
            arithmetic.zeros(count, 2 * size),
            arithmetic.zeros(size, count),
        )

        def run(piece: tuple[int, int]) -> None:
            first, stop = piece
            starts = track.starts[first : stop + 1]
            source, longest = track.source[starts[0] : starts[-1]], int(np.diff(starts).max()) + 1
            seen = np.empty((len(source), width))
            if len(data.columns):
                data.columns.take(source, axis=0, mode="clip", out=seen)
            loaded = self._smoother.loadings(arithmetic, source, system.loadings, targeted)
            stretch = stack.stretch(
                arithmetic, track, first, stop, loaded, rows(data.noise, source), seen
            )
            spread, ends = self._summands.lengths is not None, end_states[first:stop]
            task = Task(track.source, parts.part_of, parts.weights, spread, with_variances, ends)
            scratch = Scratch(
                arithmetic.empty(longest, 3 * size + 1),
                arithmetic.empty(longest, width),
                np.empty(longest, dtype=np.int64),
                np.empty(longest, dtype=np.int64),
                arithmetic.empty(size, width),
            )
            arithmetic.run(add_up, stack.model(arithmetic), stretch, task, sums, scratch)

        run_all(run, track.pieces, arithmetic.compiled)
        return sums, max(targeted.error, system.loading_error)

    def _from_ends(self, slopes: Floats, system: VertexSystem) -> tuple[Floats, Floats]:
        """Return `inverse_forms` for each group's slopes in the unknowns at the vertices."""
        network, parts, width = self._stack.network, self._parts, slopes.shape[1]
        terms, states = network.terms, width * len(network.all_chains)
        state = (width * parts.chain[:, np.newaxis] + np.arange(width)).ravel()
        shape = self._summands.n_groups, states
        loads = csr_array((slopes.ravel(), (parts.group.repeat(width), state)), shape)
        loads @= csr_array((terms.weight, (terms.state, terms.unknown)), (states, network.size))
        if system.pinning:
            loads = system.pinning.changed_forms(loads)
        return inverse_forms(system.arithmetic, network.pattern, system.values, loads)


def _parts(stack: Stack, summands: Summands) -> _Parts:
    """A piece becomes a target at the end that its chain reaches first."""
    chains, graph, (sites, group, weights, count, lengths) = stack.chains, stack.graph, summands
    rank = chains.rank[sites.edge]
    keys, part_of = np.unique(chains.chain[rank] * count + group, return_inverse=True)
    chain, group = np.divmod(keys, count)
    if lengths is None:
        return _Parts(sites, part_of, weights, chain, group)
    entry = sites.distance + np.where(chains.flipped[rank], lengths, -lengths) / 2
    # On a chain that has pieces, an edge without any gets a target that is in no sum.
    is_bare = np.isin(chains.chain[chains.rank], chain, kind="table")
    is_bare[sites.edge] = False
    bare = np.flatnonzero(is_bare)
    edge = np.append(sites.edge, bare)
    entry = np.append(entry, graph.lengths[bare] * chains.flipped[chains.rank[bare]])
    targets = Locations(graph, edge, entry.clip(0.0, graph.lengths[edge]))
    return _Parts(
        targets, np.append(part_of, np.full(len(bare), -1)), weights / lengths, chain, group
    )
