"""The alpha = 2 model with a chosen sign on the derivative columns of the bridge's S_e(t).

Theorem 2 writes the field on an edge as S_e(t) x plus a bridge, where x holds the values and
derivatives at the edge's ends. With `sign=1` this module gives the Whittle-Matérn covariance. With
`sign=-1` it gives the matrix whose likelihood the authors' code maximised, which depends on
where the graph has vertices of degree 2. It shares no code with the library's engine.

Lengths here are in units of 1 / kappa, so that (u, u') on the line has the identity covariance.
"""

import math

import numpy as np
from scipy import sparse
from scipy.optimize import minimize_scalar
from scipy.sparse.linalg import splu
from scipy.special import gammainc

from wmrepro import Locations, MetricGraph
from wmrepro._arrays import Floats


def maximise_likelihood(
    sites: Locations, y: Floats, boundary: str, sign: int, near: float
) -> dict[str, float]:
    """The estimates and their NLL, with kappa sought within a factor e of `near`."""
    n = len(y)

    def at(log_kappa: float) -> dict[str, float]:
        kappa = math.exp(log_kappa)
        eigenvalues, vectors = np.linalg.eigh(covariance(sites, kappa, boundary, sign))
        squares = (vectors.T @ y) ** 2

        # With the ratio (sigma tau)^2 given, the best 1 / tau^2 is a mean square.
        def profile(log_ratio: float) -> float:
            variances = eigenvalues + math.exp(log_ratio)
            scale = np.mean(squares / variances)
            return (n * math.log(2 * math.pi * math.e * scale) + np.log(variances).sum()) / 2

        typical = math.log(eigenvalues.mean())
        best = minimize_scalar(
            profile, bounds=(typical - 10, typical + 10), options={"xatol": 1e-8}
        )
        tau = np.mean(squares / (eigenvalues + math.exp(best.x))) ** -0.5
        return {"kappa": kappa, "tau": tau, "sigma": math.exp(best.x / 2) / tau, "NLL": best.fun}

    start = math.log(near)
    found = minimize_scalar(
        lambda log_kappa: at(log_kappa)["NLL"],
        bounds=(start - 1, start + 1),
        options={"xatol": 1e-6},
    )
    return at(found.x) | {"converged": bool(found.success and abs(found.x - start) < 0.99)}


def covariance(sites: Locations, kappa: float, boundary: str, sign: int) -> Floats:
    """The (n, n) covariance at `sites`, for tau = 1."""
    graph, n = sites.graph, len(sites)
    t, length = kappa * sites.distance, kappa * graph.lengths[sites.edge]

    # By the Markov property, kriging u(t) from the end is a Kalman update of its forecast from
    # the start.
    forecast, spread = _transition(t)[:, :1], _innovation(t)[:, :1]
    with_end = spread @ _transition(length - t).mT
    gain = np.linalg.solve(_innovation(length), with_end.mT).mT
    interpolant = np.concatenate([forecast - gain @ _transition(length), gain], axis=2)[:, 0]

    bridge = np.zeros((n, n))
    first, last = np.nonzero((sites.edge[:, None] == sites.edge) & (t[:, None] <= t))
    onward = spread[first] @ _transition(t[last] - t[first])[:, :1].mT
    bridge[first, last] = bridge[last, first] = (onward - gain[first] @ with_end[last].mT).ravel()

    columns = 4 * sites.edge[:, None] + np.arange(4)
    loadings = np.zeros((4 * graph.n_edges, n))
    loadings[columns, np.arange(n)[:, None]] = interpolant * [1, sign, 1, sign]
    system = _end_state_system(graph, kappa, boundary)
    solved = splu(system).solve(np.pad(loadings, [(0, system.shape[0] - len(loadings)), (0, 0)]))
    low_rank = sparse.csr_array(loadings.T) @ solved[: len(loadings)]
    return (bridge + (low_rank + low_rank.T) / 2) / (4 * kappa**3)


def _transition(h: Floats) -> Floats:
    """(k, 2, 2): the mean of (u, u') after a distance h, given its value now."""
    return np.moveaxis(np.exp(-h) * np.array([[1 + h, h], [-h, 1 - h]]), -1, 0)


def _innovation(h: Floats) -> Floats:
    """(k, 2, 2): the covariance that goes with `_transition`."""
    value, decay = gammainc(3, 2 * h), np.exp(-2 * h)
    cross = 2 * h**2 * decay
    return np.moveaxis(np.array([[value, cross], [cross, value + 4 * h * decay]]), -1, 0)


def _end_state_system(graph: MetricGraph, kappa: float, boundary: str) -> sparse.csc_array:
    """A saddle-point matrix whose inverse starts with the covariance of all edges' end states.

    The precision is that of Proposition 7, with the innovation covariances left uninverted.
    """
    m, h = graph.n_edges, kappa * graph.lengths
    vertex = graph.ends.ravel()
    free = (graph.degrees[vertex] == 1) & (boundary == "stationary")
    end_terms = np.repeat(np.tile([0.5, -0.5], m) + 0.5 * free, 2)
    steps = np.concatenate([-_transition(h), np.broadcast_to(np.eye(2), (m, 2, 2))], axis=2)

    # At each vertex the values agree, and the outward derivatives sum to zero.
    identity = sparse.eye_array(4 * m, format="csr")
    order = np.argsort(vertex, kind="stable")
    same = np.flatnonzero(np.diff(vertex[order]) == 0)
    continuity = identity[2 * order[same]] - identity[2 * order[same + 1]]
    outward = sparse.csr_array((np.tile([1.0, -1.0], m), (vertex, np.arange(1, 4 * m, 2))))
    constraints = sparse.vstack([continuity, outward[np.unique(vertex[~free])]])

    step, innovation = (
        sparse.bsr_array((blocks, np.arange(m), np.arange(m + 1)))
        for blocks in (steps, _innovation(h))
    )
    return sparse.block_array(
        [
            [sparse.diags_array(end_terms), step.T, constraints.T],
            [step, -innovation, None],
            [constraints, None, None],
        ],
        format="csc",
    )
