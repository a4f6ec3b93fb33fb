"""The cases on which the formulas are tested, and their true covariances.

The numbers are exact in binary, and neither kappa nor tau is 1, so a lost factor shows.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from verification.precise import Array, array, condition, eye
from verification.reference import Problem
from verification.reference.green import Green, Value, natural_conditions
from verification.reference.problem import Site

KAPPA, TAU, LENGTH = 1.5, 0.75, 2.0
ALPHAS = (1, 2, 3)
UP_TO_FOUR = (*ALPHAS, 4)
BOUNDARIES = ("kirchhoff", "stationary")
TIMES = (0.5, 1.25)

ALL_VALUES = "all kappa, tau, lengths and positions"
ON_EDGE = f"alpha 1 to 3; {ALL_VALUES}"
ON_GRAPH = f"any graph; {ON_EDGE}"
ANY_EDGE = "all kappa, tau and lengths"
ANY_EDGE_TO_FOUR = f"alpha 1 to 4; {ANY_EDGE}"
ANY_DEGREE = f"any graph, with vertices of any degree; {ANY_EDGE_TO_FOUR}"
ANY_SIZE = "matrices of any size"


def case(alpha: float, graph: str = "") -> str:
    return f"alpha = {alpha}" + (f" on the {graph}" if graph else "")


def interval(alpha: int, boundary: str = "kirchhoff", length: float = LENGTH) -> Problem:
    return Problem(((0, 1),), (length,), alpha, KAPPA, TAU, boundary)


def circle(alpha: int) -> Problem:
    return Problem(((0, 0),), (LENGTH,), alpha, KAPPA, TAU)


def star(alpha: int) -> Problem:
    return Problem(((0, 1), (2, 0), (0, 3)), (1.0, 1.5, 2.0), alpha, KAPPA, TAU)


def theta(alpha: int) -> Problem:
    """The graph of Figure 3."""
    return Problem(((0, 1),) * 3, (1.0, 1.5, 2.0), alpha, KAPPA, TAU)


def network(alpha: int, boundary: str = "kirchhoff", sigma: float = 0.25) -> Problem:
    """The test network: a loop, two parallel edges and a leaf, with four observations."""
    return Problem(
        edges=((0, 0), (0, 1), (1, 0), (1, 2)),
        lengths=(1.75, 1.25, 2.0, 0.75),
        alpha=alpha,
        kappa=KAPPA,
        tau=TAU,
        boundary=boundary,
        sigma=sigma,
        sites=((0, 0.5), (1, 0.25), (1, 1.0), (3, 0.5)),
        y=(0.5, -0.25, 0.125, 0.75),
        targets=((2, 0.75),),
    )


def values(sites: Sequence[Site], orders: int = 1) -> list[Value]:
    """The first `orders` derivatives, from order 0, at each site."""
    return [(edge, distance, order) for edge, distance in sites for order in range(orders)]


def edge_ends(problem: Problem) -> list[Site]:
    return [(edge, side * length) for edge, length in enumerate(problem.lengths) for side in (0, 1)]


def vertex_sites(problem: Problem) -> list[Site]:
    ends = (ends[0] for ends in problem.vertices().values())
    return [(edge, side * problem.lengths[edge]) for edge, side in ends]


@cache
def _green(problem: Problem) -> Green:
    return Green(problem)


@cache
def _truth(problem: Problem, sites: tuple[Site, ...], orders: int) -> Array:
    return array(_green(problem).covariance(values(sites, orders)))


def truth(problem: Problem, sites: Sequence[Site], orders: int = 1) -> Array:
    """The covariance of `values(sites, orders)`, from the equation that defines the field."""
    return _truth(problem, tuple(sites), orders).copy()


def energy_kernel(problem: Problem, sites: Sequence[Site]) -> Array:
    """The covariance of the states at `sites` for independent edge processes of Definition 3."""
    green = Green(problem, natural_conditions(problem))
    return array(green.covariance(values(sites, problem.alpha)))


def given_ends(problem: Problem, edge: int, times: Sequence[float]) -> tuple[Array, Array]:
    """The true map from an edge's end states to the mean at `times`, and the covariance left."""
    sites = [(edge, t) for t in (0, problem.lengths[edge], *times)]
    return given_first_two(truth(problem, sites, problem.alpha), problem.alpha)


def given_first_two(joint: Array, alpha: int) -> tuple[Array, Array]:
    """The same from the covariance of states, of which the first two are the ends."""
    gain, rest = condition(joint, eye(len(joint))[: 2 * alpha])
    inside = slice(2 * alpha, None, alpha)
    return gain[inside], rest[inside, inside]


def exact_relations(covariance: Array) -> int:
    """How many independent linear relations a vector with this well-scaled covariance obeys."""
    return len(covariance) - int(np.linalg.matrix_rank(covariance.astype(float), hermitian=True))
