"""W' S^-1 W for a sparse design W of many columns, with no pass over all sites for each column.

It is W' R^-1 W - B' A^-1 B. R is the observations' covariance given the vertices, which ties only
those of one chain. B has the columns' loads on the vertices, and A is the vertices' precision.
"""

from itertools import pairwise

import numpy as np
from scipy.sparse import csc_array, csr_array

from wmrepro._arrays import Floats
from wmrepro._gaussian import Products
from wmrepro.markov.data import Data, rows
from wmrepro.markov.edge.kalman import FRAGILE_NOISE
from wmrepro.markov.edge.sparse_sweep import Carried, Design, sparse_sweep
from wmrepro.markov.routes import routes
from wmrepro.markov.stack import Stack
from wmrepro.markov.system import VertexSystem
from wmrepro.numerics import factor
from wmrepro.numerics.arithmetic import FLOAT64
from wmrepro.numerics.threads import run_all

_BATCH_NUMBERS = 2**22
_DENSE_FROM = 0.03  # The share of entries from which a dense product is quicker than a sparse one.
_THREADED_WORK, _PARTS = 2e7, 2


def sparse_products(
    stack: Stack, data: Data, design: csr_array, tolerance: float
) -> Products | None:
    """Take more digits at the vertices until the diagonal's relative errors sum to `tolerance`.

    The chains are swept in float64 only, so the errors may stay larger. Return None if
    double-double is too little for the vertices. The `data` have no columns, and no direct site.
    """
    swept, unit = None, 1 / stack.scale**2
    for route in routes(stack, data, "the likelihood", tolerance):
        system = VertexSystem(route, stack, data)
        is_last = route.arithmetic is not FLOAT64 and not route.mixed
        if system.matrix_error <= tolerance:
            within, loads = swept = swept or _sweep(system, design)
            loss = system.worst_loss ** (1.5 if data.least_noise < FRAGILE_NOISE else 0.5)
            of_chains = (FLOAT64.epsilon * loss + system.loading_error) * within.diagonal()
            matrix, errors = _through_vertices(system, loads)
            np.subtract(within, matrix, out=matrix)
            matrix *= unit
            found = Products(matrix, unit * (of_chains + errors))
            if is_last or found.error <= tolerance or (errors <= of_chains).all():
                return found
        if is_last:
            break
    return None


def _sweep(system: VertexSystem, design: csr_array) -> tuple[Floats, csc_array]:
    """Return W' R^-1 W and B."""
    stack, data, (n, m) = system.stack, system.data, design.shape
    track, network, size = data.track, stack.network, stack.network.states
    indices = design.indptr.astype(np.int64), design.indices.astype(np.int64)
    by_rows, loads = Design(track.source, *indices, design.data), np.empty((n, 2 * size))

    def run(chains: tuple[int, int]) -> Floats:
        first, stop = chains
        starts, half = track.starts[first : stop + 1], np.zeros((m, m))
        source = track.source[starts[0] : starts[-1]]
        loaded = system.loadings.rows(FLOAT64, source)
        stretch = stack.stretch(
            FLOAT64, track, first, stop, loaded, rows(data.noise, source), data.columns
        )
        history = np.empty((int(np.diff(starts).max(initial=0)), 3 * size + 2))
        slots, columns = np.full(m, -1, dtype=np.int64), np.empty(m, dtype=np.int64)
        carried = Carried(slots, columns, np.empty((size, m)), np.empty(m))
        model = stack.model(FLOAT64)
        FLOAT64.run(sparse_sweep, model, stretch, by_rows, half, loads, history, carried)
        return half

    counts = np.diff(track.starts)
    work = np.cumsum(counts * np.minimum(counts, m))
    parts = _PARTS if work[-1] > _THREADED_WORK else 1
    cuts = [0, *work.searchsorted(work[-1] * np.arange(1, parts) / parts).tolist(), len(counts)]
    half, *others = run_all(run, list(pairwise(cuts)), FLOAT64.compiled)
    for other in others:
        half += other

    chain = np.empty(n, dtype=np.int64)
    chain[track.source] = np.repeat(np.arange(len(counts)), counts)
    states = (2 * size * chain[:, np.newaxis] + np.arange(2 * size)).ravel()
    terms, count = network.terms, 2 * size * len(counts)
    on_ends = csr_array((loads.ravel(), states, 2 * size * np.arange(n + 1)), (n, count))
    basis = csr_array((terms.weight, (terms.state, terms.unknown)), (count, network.size))
    return half + half.T, (basis.T @ (on_ends.T @ design)).tocsc()


def _through_vertices(system: VertexSystem, loads: csc_array) -> tuple[Floats, Floats]:
    """Return B' A^-1 B, and what rounding A and its factor may do to the diagonal."""
    (size, m), pattern = loads.shape, system.stack.network.pattern
    # Rounding a finished factor costs far less than rounding the matrix.
    values = system.arithmetic.floats(system.values)
    inverse_pivots, step = values[pattern.starts[:-1]], max(1, _BATCH_NUMBERS // size)
    matrix, errors = np.empty((m, m)), np.empty(m)
    left = loads.T if step < m or loads.nnz < _DENSE_FROM * size * m else None
    for batch in (slice(first, first + step) for first in range(0, m, step)):
        solved = (loads[:, batch] if step < m else loads).toarray(order="C")
        FLOAT64.run(factor.solve_forward, pattern, values, solved)
        forward = np.abs(solved)
        if left is None:
            white = solved * np.sqrt(inverse_pivots)[:, np.newaxis]
            matrix = white.T @ white
        FLOAT64.run(factor.solve_backward, pattern, values, solved, False)
        if left is not None:
            matrix[:, batch] = left @ solved
        np.abs(solved, out=solved)
        errors[batch] = 2 * FLOAT64.epsilon * np.einsum("ik,ik->k", forward, solved)
        solved *= solved
        errors[batch] += system.arithmetic.epsilon * (system.magnitudes @ solved)
    return matrix, errors
