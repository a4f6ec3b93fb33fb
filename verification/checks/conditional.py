"""Section 4.2: the conditional representation."""

from collections.abc import Iterator
from math import ceil

import numpy as np
import sympy as sp

from verification import precise
from verification.checks.setting import (
    ALPHAS,
    LENGTH,
    TIMES,
    case,
    edge_ends,
    interval,
    network,
    theta,
    truth,
)
from verification.claims import PRECISE, SYMBOLIC, Erratum, Topic
from verification.findings import Finding
from verification.measure import compare, positive, prove
from verification.paper.closed_forms import state_covariance
from verification.paper.edge import Edge
from verification.paper.vertices import constraint_matrix
from verification.precise import Array
from verification.reference import conditional
from verification.symbolic import length, t1, t2

topic = Topic()


def adjusted(edge: Edge, times: tuple[float, ...]) -> Array:
    """The boundaryless covariance another way: the stationary one, with new end terms."""
    size = edge.alpha * len(times)
    precision = precise.inverse(edge.joint([*times, 0, LENGTH]))
    precision[size:, size:] -= precise.block_diagonal([precise.inverse(edge.r(0, 0)) / 2] * 2)
    return precise.inverse(precision)[:size, :size]


@topic.check(
    "proposition6",
    "Proposition 6, equation (14); Definition 2",
    "The boundaryless covariance is a covariance function, the one that Proposition 7 describes.",
    PRECISE,
    Erratum(
        r"\begin{bmatrix} \mathbf r(t_2, 0) \\ \mathbf r(t_2, \ell) \end{bmatrix}",
        r"\begin{bmatrix} \mathbf r(0, t_2) \\ \mathbf r(\ell, t_2) \end{bmatrix}",
        "This is the last factor. The two forms give different results from alpha = 2 on, under "
        "either index order in equation (10). The proof of Theorem 6 has the corrected factor.",
    ),
)
def boundaryless_covariance() -> Iterator[Finding]:
    for alpha in ALPHAS:
        for flag, order in ((False, ""), (True, ", with equation (10) as printed")):
            edge = Edge(interval(alpha), printed=flag)
            ours, printed = (edge.boundaryless(TIMES, printed_factor=p) for p in (False, True))
            setting = f"Covariance of the states at 0.5 and 1.25, {case(alpha, 'interval')}{order}"
            yield compare(setting, adjusted(edge, TIMES), ours, printed)
        yield positive(f"Least eigenvalue, {case(alpha)}", precise.least_eigenvalue(ours))


@topic.check(
    "remark3",
    "Remark 3",
    "The entries of equation (14), corrected, are the derivatives of its first entry.",
    SYMBOLIC,
)
def entries_are_derivatives() -> Iterator[Finding]:
    """The middle matrix is constant, so it is enough that each outer block has this property."""
    for alpha in ALPHAS:
        blocks = [
            state_covariance(alpha, t2 - t1).T,
            state_covariance(alpha, t1),
            state_covariance(alpha, length - t1).T,
        ]
        residuals = [entry for b in blocks for entry in b[:-1, :].diff(t1) - b[1:, :]]
        residuals += list(sp.Matrix(blocks[0][:, :-1].diff(t2) - blocks[0][:, 1:]))
        yield prove(case(alpha), residuals)


@topic.check(
    "section4.conditions",
    "Section 4.2, the set K_alpha",
    "The vertex conditions concern the derivatives that the field has, those below order alpha.",
    PRECISE,
    Erratum(
        r"\text{orders } 2k \text{ and } 2k + 1, "
        r"\quad k = 0, \dots, \lceil \alpha - 1/2 \rceil - 1",
        r"\text{orders } 2k \text{ and } 2k + 1 \text{ up to } \alpha - 1",
        "The printed range reaches order $2 \\alpha - 1$. The sets written out below Theorem 4, "
        "Theorem 1 (v) and equation (34) all have the corrected range.",
    ),
)
def condition_range() -> Iterator[Finding]:
    for alpha in ALPHAS:
        problem = theta(alpha)
        per_order = [len(constraint_matrix(theta(1))), len(problem.vertices())]
        printed = sum(per_order) * ceil(alpha - 0.5)
        ours = sum(per_order[order % 2] for order in range(alpha))
        setting = f"Number of vertex conditions, {case(alpha, 'graph of Figure 3')}"
        yield compare(
            setting, exact_relations(truth(problem, edge_ends(problem), alpha)), ours, printed
        )


def exact_relations(covariance: Array) -> int:
    """How many independent linear relations a vector with this well-scaled covariance obeys."""
    return len(covariance) - int(np.linalg.matrix_rank(covariance.astype(float), hermitian=True))


@topic.check(
    "theorem4",
    "Theorem 4, equation (15)",
    "Independent boundaryless processes, given the vertex conditions, form the field.",
    PRECISE,
)
def conditional_representation() -> Iterator[Finding]:
    for alpha in (*ALPHAS, 4):
        problem = network(alpha)
        sites = [*problem.sites, *problem.targets, (0, 0.0), (3, 0.75)]
        ours = conditional.covariance(problem, sites)
        yield compare(f"Covariance, {case(alpha)}", truth(problem, sites), ours)
