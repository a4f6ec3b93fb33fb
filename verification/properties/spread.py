"""What kinds of example a property has met."""

from collections.abc import Callable

import numpy as np
from scipy.sparse.csgraph import connected_components

from verification.reference import Problem
from verification.reference.models import ModelProblem


def links(problem: Problem) -> list[frozenset[int]]:
    """The two ends of each edge that is not a loop."""
    return [frozenset(edge) for edge in problem.edges if edge[0] != edge[1]]


def has_long_cycle(problem: Problem) -> bool:
    """Whether a cycle passes through three or more vertices, as none does in a forest."""
    distinct, size = set(links(problem)), max(problem.vertices()) + 1
    adjacent = np.zeros((size, size))
    for one, other in distinct:
        adjacent[one, other] = 1
    return len(distinct) > size - connected_components(adjacent, directed=False)[0]


def alphas(problem: Problem) -> list[int]:
    if isinstance(problem, ModelProblem):
        return [part.alpha for part in problem.parts]
    return [problem.alpha]


def _with_alpha(alpha: int) -> Callable[[Problem], bool]:
    return lambda problem: alpha in alphas(problem)


LONG_CYCLE = "a cycle through 3 or more vertices"
TRAITS: dict[str, Callable[[Problem], bool]] = {
    LONG_CYCLE: has_long_cycle,
    "a loop": lambda problem: len(links(problem)) < len(problem.edges),
    "parallel edges": lambda problem: len(set(links(problem))) < len(links(problem)),
    "6 or more edges": lambda problem: len(problem.edges) >= 6,
    "6 or more sites": lambda problem: len(problem.sites) >= 6,
    "a direct observation": lambda problem: not all(problem.deviations()),
    **{f"alpha = {alpha}": _with_alpha(alpha) for alpha in (1, 2, 3, 4)},
}
