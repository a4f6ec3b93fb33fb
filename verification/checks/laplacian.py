"""Section 8: the link to models on the graph Laplacian, for alpha = 1.

Apart from Corollary 6 as printed, everything takes tau^2 = 1 / (2 kappa).
"""

from collections.abc import Iterator

import numpy as np
import sympy as sp
from mpmath import mp, mpf

from verification import precise
from verification.checks.setting import KAPPA, truth, vertex_sites
from verification.claims import NUMERIC, PRECISE, SYMBOLIC, Erratum, Topic
from verification.findings import Finding
from verification.measure import compare, prove
from verification.paper.closed_forms import edge_precision
from verification.reference import Problem
from verification.symbolic import POINT, at_point, degree, h, kappa, length, tau

topic = Topic()

DECAY = sp.exp(-kappa * h)
C_HAT = DECAY / (1 - DECAY**2)
KAPPA_HAT_SQUARED = 1 / C_HAT + 2 * DECAY - 2
EXCESS, PRINTED_EXCESS = (
    1 - degree / 2 + C_HAT * (degree - 2) * sign * (1 - DECAY) for sign in (1, -1)
)


def edge_matrix(size: sp.Expr, tau_squared: sp.Expr = 1 / (2 * kappa)) -> sp.Matrix:
    """What one edge adds to the vertex precision."""
    return edge_precision(1).subs(length, size) / tau**2 * tau_squared


@topic.check(
    "corollary6",
    "Corollary 6",
    "As kappa tends to 0, 2 kappa Q tends to the graph Laplacian with weights 1 / length.",
    SYMBOLIC,
    Erratum(
        r"\tau^2 = 2\kappa",
        r"\tau^2 = 1 / (2\kappa)",
        "The proof of Corollary 3 uses the corrected value, and the rest of Section 8 needs it "
        "too. The matrix meant is that of equation (22).",
    ),
)
def limit() -> Iterator[Finding]:
    laplacian = sp.Matrix([[1, -1], [-1, 1]]) / length
    limits = [
        (2 * kappa * edge_matrix(length, choice)).applyfunc(lambda x: sp.limit(x, kappa, 0))
        for choice in (1 / (2 * kappa), 2 * kappa)
    ]
    yield compare("The limit on the interval", *at_point(laplacian, *limits))
    yield prove("Each edge's term", *(one - laplacian for one in limits))


@topic.check(
    "corollary6.loops",
    "Corollary 6",
    "The diagonal of that limit, at a vertex with a loop.",
    SYMBOLIC,
    Erratum(
        r"\sum_{e \in \mathcal E_{v_i}} 1 / \ell_e",
        r"\sum_{e \in \mathcal E_{v_i},\ e \text{ not a loop}} 1 / \ell_e",
        "A loop's term in equation (22) adds nothing to the limit.",
    ),
)
def limit_of_loop() -> Iterator[Finding]:
    exact = sp.limit(2 * kappa * sum(edge_matrix(length)), kappa, 0)
    yield compare("The limit on the circle", *at_point(exact, sp.S.Zero, 1 / length))
    yield prove("A loop's term", [exact], [exact - 1 / length])


@topic.check(
    "section8.degree2",
    "Section 8",
    "With edges of length h, the scaled Laplacian precision equals Q off the diagonal and at "
    "vertices of degree 2.",
    SYMBOLIC,
)
def degree_two() -> Iterator[Finding]:
    own, other = edge_matrix(h)[0, :]
    yield prove("Both entries", [C_HAT * (KAPPA_HAT_SQUARED + 2) - 2 * own, -C_HAT - other])


@topic.check(
    "section8.diagonal",
    "Section 8",
    "At a vertex of another degree d the two differ by the term shown, which vanishes with h.",
    SYMBOLIC,
    Erratum(
        r"1 - \tfrac d2 + \hat c\,(d - 2)(e^{-\kappa h} - 1)",
        r"1 - \tfrac d2 + \hat c\,(d - 2)(1 - e^{-\kappa h}) = "
        r"-\tfrac{d - 2}{2} \tanh\tfrac{\kappa h}{2}",
        "As $h \\to 0$ the printed term tends to $2 - d$, and the corrected one to 0.",
    ),
)
def other_degrees() -> Iterator[Finding]:
    exact = C_HAT * (KAPPA_HAT_SQUARED + degree) - degree * edge_matrix(h)[0, 0]
    yield compare("The term for d = 3 and h = 0.25", *at_point(exact, EXCESS, PRINTED_EXCESS))
    yield prove("The term", [EXCESS - exact], [PRINTED_EXCESS - exact])
    ours, printed = (sp.limit(sp.cancel(form), h, 0) for form in (EXCESS, PRINTED_EXCESS))
    yield prove("Its limit", [ours], [printed])
    remarks = [EXCESS + (degree - 2) * sp.tanh(kappa * h / 2) / 2, printed - (2 - degree)]
    yield prove("The short form, and the printed limit", remarks)


@topic.check(
    "section8.sherman_morrison",
    "Section 8",
    "With one vertex of another degree, the two covariances differ by a matrix of rank one.",
    PRECISE,
    Erratum(
        r"\boldsymbol\Sigma - \hat{\boldsymbol\Sigma} = \frac{v_i}{1 + v_i^2 \Sigma_{ii}} "
        r"\boldsymbol\Sigma_i \boldsymbol\Sigma_i^\top",
        r"\boldsymbol\Sigma - \hat{\boldsymbol\Sigma} = \frac{v_i^2}{1 + v_i^2 \Sigma_{ii}} "
        r"\boldsymbol\Sigma_i \boldsymbol\Sigma_i^\top",
        "Here $v_i^2$ is the corrected term above. It is negative for $d > 2$, so $v_i$ is not "
        "real. The text supposes one vertex of degree 3 among vertices of degree 2, but degrees "
        "have an even sum; the check uses degree 4, on a figure of eight.",
    ),
)
def sherman_morrison() -> Iterator[Finding]:
    step, edges = 0.25, ((0, 1), (1, 2), (2, 0), (0, 3), (3, 4), (4, 0))
    problem = Problem(edges, (step,) * len(edges), 1, KAPPA, 1 / mp.sqrt(2 * KAPPA))
    adjacency = np.zeros((5, 5))
    adjacency[tuple(np.transpose(edges))] = 1
    adjacency += adjacency.T
    c_hat, shift, excess = (
        mpf(form.subs({**POINT, degree: 4}).evalf(60))
        for form in (C_HAT, KAPPA_HAT_SQUARED, EXCESS)
    )
    q_hat = precise.eye(5) * shift + np.diag(adjacency.sum(axis=0)) - adjacency
    sigma = truth(problem, vertex_sites(problem))
    exact = sigma - precise.inverse(q_hat) / c_hat
    rank_one = np.outer(sigma[0], sigma[0]) / (1 + excess * sigma[0, 0])
    setting = "Difference of the covariances on two triangles with h = 0.25"
    yield compare(setting, exact, rank_one * excess, rank_one * mp.sqrt(excess))


topic.elsewhere(
    "section8.convergence",
    "Section 8",
    "The covariance of the Laplacian model tends to that of the field as h tends to 0.",
    NUMERIC,
    "studies",
)
