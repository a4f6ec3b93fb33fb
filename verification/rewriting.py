"""Other descriptions of the same problem, under which no result may change."""

from collections.abc import Sequence
from dataclasses import replace

from verification.reference import Problem
from verification.reference.problem import Site


def subdivide(problem: Problem, cut: Site) -> Problem:
    """Add a vertex of degree 2 inside an edge. It gets the next id, and the far piece goes last."""
    edge, at = cut
    (start, end), middle = problem.edges[edge], max(problem.vertices()) + 1
    edges, lengths = [*problem.edges, (middle, end)], [*problem.lengths, problem.lengths[edge] - at]
    edges[edge], lengths[edge] = (start, middle), at

    def move(sites: Sequence[Site]) -> tuple[Site, ...]:
        return tuple((len(edges) - 1, d - at) if e == edge and d > at else (e, d) for e, d in sites)

    return replace(
        problem,
        edges=tuple(edges),
        lengths=tuple(lengths),
        sites=move(problem.sites),
        targets=move(problem.targets),
    )


def extend(problem: Problem) -> Problem:
    """The extended graph, whose last vertices are the sites and then the targets.

    These must be distinct, and inside their edges.
    """
    for i in range(len(problem.sites) + len(problem.targets)):
        problem = subdivide(problem, [*problem.sites, *problem.targets][i])
    return problem


def reverse(problem: Problem, edge: int) -> Problem:
    """Run one edge the other way."""

    def move(sites: Sequence[Site]) -> tuple[Site, ...]:
        return tuple((e, problem.lengths[e] - d if e == edge else d) for e, d in sites)

    edges = tuple((b, a) if i == edge else (a, b) for i, (a, b) in enumerate(problem.edges))
    return replace(problem, edges=edges, sites=move(problem.sites), targets=move(problem.targets))


def relabel(problem: Problem, ids: Sequence[int], order: Sequence[int]) -> Problem:
    """Give vertex v the id `ids[v]`, and list the edges in `order`."""
    return replace(
        problem,
        edges=tuple((ids[problem.edges[e][0]], ids[problem.edges[e][1]]) for e in order),
        lengths=tuple(problem.lengths[e] for e in order),
        sites=tuple((order.index(e), d) for e, d in problem.sites),
        targets=tuple((order.index(e), d) for e, d in problem.targets),
    )


def shuffle(problem: Problem, order: Sequence[int]) -> Problem:
    """List the observations in `order`."""
    sites, y = tuple(problem.sites[i] for i in order), tuple(problem.y[i] for i in order)
    return replace(problem, sites=sites, y=y)


def rescale(problem: Problem, factor: float) -> Problem:
    """Measure lengths in a unit that is `factor` times smaller."""
    return replace(
        problem,
        lengths=tuple(factor * length for length in problem.lengths),
        kappa=problem.kappa / factor,
        tau=problem.tau * factor ** (problem.alpha - 0.5),
        sites=tuple((e, factor * d) for e, d in problem.sites),
        targets=tuple((e, factor * d) for e, d in problem.targets),
    )
