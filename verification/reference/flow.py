"""The covariance of a directional field, from the linear equations of its vertex states.

Lengths are in 1 / kappa. Along an edge the state is the transition times its first state, plus an
innovation that is independent of all else. Both come from the Matérn covariance on the line.
"""

import math
from collections.abc import Sequence
from functools import cache
from graphlib import TopologicalSorter
from typing import Any, NamedTuple

import numpy as np
from mpmath import mp, mpf

from verification.reference import matern
from verification.reference.problem import Problem, Site


class Flow(NamedTuple):
    weights: Sequence[float]
    mixing: str = "variance"
    reverse: bool = False

    def arrows(self, problem: Problem) -> list[tuple[int, int]]:
        """Each edge's tail and head."""
        return [(b, a) if self.reverse else (a, b) for a, b in problem.edges]

    def factors(self, problem: Problem) -> list[float]:
        """Of each edge, in the mixture at its head, before any gain. They are floats, as in the
        library.
        """
        heads, shares = [head for _, head in self.arrows(problem)], []
        for weight, head in zip(self.weights, heads, strict=True):
            all_in = [w for w, other in zip(self.weights, heads, strict=True) if other == head]
            shares.append(weight / sum(all_in) if any(all_in) else 1 / len(all_in))
        return shares if self.mixing == "mean" else [math.sqrt(share) for share in shares]

    def gain(self, problem: Problem, kappa: float) -> float:
        """The spectral radius of what the edges pass on. The field exists if it is below 1."""
        passed = np.zeros((max(problem.vertices()) + 1,) * 2)
        edges = zip(self.arrows(problem), self.factors(problem), problem.lengths, strict=True)
        for (tail, head), factor, length in edges:
            passed[head, tail] += factor * math.exp(-kappa * length)
        return float(np.abs(np.linalg.eigvals(passed)).max())

    def jumps(self, problem: Problem, site: Site) -> bool:
        """Whether a site ends an inflow that is not all of its vertex's mixture."""
        edge, distance = site
        if distance != (0 if self.reverse else problem.lengths[edge]):
            return False
        arrows, factors = self.arrows(problem), self.factors(problem)
        return any(
            factors[e] for e, (_, h) in enumerate(arrows) if h == arrows[edge][1] and e != edge
        )


def covariance(problem: Problem, flow: Flow, sites: Sequence[Site]) -> Any:
    """With the alpha, kappa and tau of `problem`."""
    line, even = matern.derivatives(problem.alpha, mpf(0), 1)[0], flow.mixing == "even"
    factors = _evened(problem, flow, line) if even else flow.factors(problem)
    result = _mixed(problem, flow, factors, sites)
    if even and problem.alpha > 4:
        scaling = mp.diag([mp.sqrt(line / result[i, i]) for i in range(len(sites))])
        result = scaling * result * scaling
    return result * matern.scale(problem.alpha, problem.kappa, problem.tau)


def _evened(problem: Problem, flow: Flow, line: mpf) -> list[Any]:
    """Scale the factors at each confluence, from the sources down, to give it the variance `line`.

    Each variance comes from solving the equations of the whole network anew.
    """
    arrows, factors = flow.arrows(problem), flow.factors(problem)
    above = {vertex: [a for a, b in arrows if b == vertex] for vertex in problem.vertices()}
    for vertex in TopologicalSorter(above).static_order():
        inflows = [e for e, (_, head) in enumerate(arrows) if head == vertex and factors[e]]
        outflows = [e for e, (tail, _) in enumerate(arrows) if tail == vertex]
        if len(inflows) > 1 and outflows:
            start = outflows[0], problem.lengths[outflows[0]] if flow.reverse else 0.0
            gain = mp.sqrt(line / _mixed(problem, flow, factors, [start])[0, 0])
            for e in inflows:
                factors[e] *= gain
    return factors


def _mixed(problem: Problem, flow: Flow, factors: Sequence[Any], sites: Sequence[Site]) -> Any:
    """The covariance in the units of kappa = tau = 1, when the edges mix with these `factors`."""
    alpha, kappa, arrows = problem.alpha, mpf(problem.kappa), flow.arrows(problem)
    lengths = [kappa * length for length in problem.lengths]

    @cache
    def lagged(lag: mpf) -> Any:
        r = matern.derivatives(alpha, lag, 2 * alpha - 1)
        return mp.matrix([[(-1) ** j * r[i + j] for j in range(alpha)] for i in range(alpha)])

    @cache
    def transition(lag: mpf) -> Any:
        return lagged(lag) * lagged(mpf(0)) ** -1

    @cache
    def innovations(t: mpf, s: mpf) -> Any:
        """Between those from an edge's start up to t and up to s."""
        return lagged(t - s) - transition(t) * lagged(s).T

    def block(vertex: int) -> slice:
        return slice(alpha * vertex, alpha * (vertex + 1))

    system = mp.eye(alpha * (max(problem.vertices()) + 1))
    for (tail, head), factor, length in zip(arrows, factors, lengths, strict=True):
        system[block(head), block(tail)] -= factor * transition(length)
    response = system**-1
    sources = problem.vertices().keys() - {head for _, head in arrows}

    # A site's value is its own innovation, from the start of its edge, plus weights times these
    # independent inputs: each edge's whole innovation, and each source's stationary state.
    inputs = [innovations(length, length) for length in lengths] + [lagged(mpf(0))] * len(sources)
    places, weights, weighted = [], [], []
    for edge, distance in sites:
        along = lengths[edge] - kappa * distance if flow.reverse else kappa * distance
        row = transition(along)[0, :] * response[block(arrows[edge][0]), :]
        parts = [
            factor * row[0, block(head)] for (_, head), factor in zip(arrows, factors, strict=True)
        ]
        parts += [row[0, block(vertex)] for vertex in sources]
        places.append((edge, along))
        weights.append([x for part in parts for x in part])
        weighted.append([x for part, one in zip(parts, inputs, strict=True) for x in part * one])

    def own_with_inputs(i: int, j: int) -> mpf:
        """The covariance of site i's own innovation with what site j has from the inputs."""
        edge, along = places[i]
        return mp.fdot(innovations(along, lengths[edge])[0, :], weights[j][block(edge)])

    result = mp.zeros(len(sites))
    for i, (edge, t) in enumerate(places):
        for j, (other, s) in enumerate(places[: i + 1]):
            value = mp.fdot(weighted[i], weights[j]) + own_with_inputs(i, j) + own_with_inputs(j, i)
            result[i, j] = result[j, i] = value + (innovations(t, s)[0, 0] if edge == other else 0)
    return result
