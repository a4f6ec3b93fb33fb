"""Section 8: the link to models on the graph Laplacian, for alpha = 1.

All of it takes the tau of Corollary 6.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import sympy as sp
from mpmath import mp

from verification import matrices, precise
from verification.checks.models import M, symbol
from verification.checks.setting import ANY_SIZE, KAPPA, truth, vertex_sites
from verification.claims import NUMERIC, Topic
from verification.findings import Finding
from verification.measure import at_point, compare, prove
from verification.paper import laplacian as paper
from verification.paper.vertices import Edges, vertex_precision
from verification.reference import Problem
from verification.symbolic import degree, h, kappa, length, tau

topic = Topic("Boundary and Laplacian")


def precision(edges: Edges, lengths: Sequence[sp.Expr]) -> sp.Matrix:
    return vertex_precision(edges, lengths).subs(tau**2, paper.tau_squared())


def unit_variance_tau() -> float:
    return at_point(sp.sqrt(paper.tau_squared())).item()


def scaled_precision(problem: Problem) -> precise.Array:
    """c-hat times Q-hat, on a graph whose edges all have the same length h."""
    degrees = (sp.Integer(len(ends)) for ends in problem.vertices().values())
    scaled = sp.diag(*(paper.scaled_entries(d)[0] for d in degrees))
    for i, j in problem.edges:
        scaled[i, j] = scaled[j, i] = paper.scaled_entries(degree)[1]
    return at_point(scaled.subs(h, sp.Rational(problem.lengths[0])))


@topic.proof(
    "corollary6",
    "Corollary 6",
    "As kappa tends to 0, 2 kappa Q tends to the graph Laplacian with weights 1 / length.",
    "any graph, as a sum over its edges and loops; all lengths",
)
def limit() -> Iterator[Finding]:
    for name, edges in (("interval", [(0, 1)]), ("circle", [(0, 0)])):
        true = (2 * kappa * precision(edges, [length])).applyfunc(lambda x: sp.limit(x, kappa, 0))
        yield prove(f"The limit on the {name}", true, paper.limit(edges, [length]))


@topic.proof(
    "section8.degree2",
    "Section 8",
    "With edges of length h, the scaled Laplacian precision equals Q off the diagonal and at "
    "vertices of degree 2.",
    "all kappa and h",
)
def degree_two() -> Iterator[Finding]:
    q, (own, other) = precision([(0, 1), (1, 2)], [h, h]), paper.scaled_entries(sp.Integer(2))
    yield prove("The entry between two neighbours, for h = 0.25", other, paper.first_case(q, 1, 0))
    yield prove("The diagonal entry", own, paper.first_case(q, 1, 1))


def true_excess() -> sp.Expr:
    """The scaled diagonal entry less that of Q, at a vertex of any degree."""
    return paper.scaled_entries(degree)[0] - degree * precision([(0, 1)], [h])[0, 0]


@topic.proof(
    "section8.diagonal",
    "Section 8",
    "At a vertex of another degree d the two differ by the term shown.",
    "any degree; all kappa and h",
)
def other_degrees() -> Iterator[Finding]:
    yield prove("The term for d = 3 and h = 0.25", true_excess(), paper.excess(degree))


@topic.proof(
    "section8.sherman_morrison",
    "Section 8",
    "With one vertex of another degree, the two covariances differ by a matrix of rank one.",
    f"{ANY_SIZE}; on a graph, for degree 4, since one vertex alone cannot have degree 3",
)
def sherman_morrison() -> Iterator[Finding]:
    edges = ((0, 1), (1, 2), (2, 0), (0, 3), (3, 4), (4, 0))
    problem = Problem(edges, (0.25,) * len(edges), 1, KAPPA, unit_variance_tau())
    sigma, v = (
        truth(problem, vertex_sites(problem)),
        mp.sqrt(at_point(paper.excess(sp.Integer(4))).item()),
    )
    setting = "Difference of the covariances on two triangles that share a vertex, h = 0.25"
    ours = paper.covariance_difference(v, sigma[:, [0]], sigma[0, 0])
    yield compare(setting, sigma - precise.inverse(scaled_precision(problem)), ours)

    q, unit, v = matrices.symmetric("Q", M), symbol("e", M, 1), sp.Symbol("v")
    whole = matrices.inverse(q)
    ours = paper.covariance_difference(v, whole @ unit, matrices.scalar(unit.T @ whole @ unit))
    yield prove(
        "Product with the precision", sp.Identity(M), (q + v**2 * unit @ unit.T) @ (whole - ours)
    )


@topic.check(
    "section8.convergence",
    "Section 8",
    "As h tends to 0, so does v_i, and the Laplacian model's covariance tends to the field's.",
    NUMERIC,
    "v_i in SymPy; the covariances in a study, on one graph",
)
def convergence() -> Iterator[Finding]:
    both = [sp.limit(sp.cancel(one), h, 0) for one in (true_excess(), paper.excess(degree))]
    yield prove("The limit of the diagonal's difference, and of the term shown for it", 0, both)


@topic.check(
    "section8.unsubdivided",
    "Section 8, last paragraph",
    "Without subdividing the edges, the Laplacian model can differ considerably from the field.",
    scope="one example, with the matched parameters; we take a tenth of a variance as considerable",
)
def unsubdivided() -> Iterator[Finding]:
    problem = Problem(((0, 1), (0, 2), (0, 3)), (1.0,) * 3, 1, KAPPA, unit_variance_tau())
    true = truth(problem, vertex_sites(problem)).diagonal()
    off = np.max(np.abs(precise.inverse(scaled_precision(problem)).diagonal() / true - 1))
    setting = (
        "A tenth less the largest relative difference of a variance, on a star of three edges of "
        f"length 1, which is {float(off):.0%}"
    )
    yield Finding("", 0.1 - off, 0, setting)
