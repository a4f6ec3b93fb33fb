"""Section 8: the link to models on the graph Laplacian, for alpha = 1."""

from collections.abc import Sequence

import sympy as sp

from verification.arithmetic import Matrix, Scalar
from verification.errata.reading import printed
from verification.errata.slips import (
    EXCESS_SIGN,
    LOOP_WEIGHT,
    OFF_DIAGONAL,
    RANK_ONE,
    UNIT_VARIANCE,
)
from verification.paper import formula
from verification.paper.vertices import Edges
from verification.symbolic import h, kappa


@formula("corollary6")
def tau_squared() -> sp.Expr:
    return 2 * kappa if printed(UNIT_VARIANCE) else 1 / (2 * kappa)


@formula("corollary6")
def limit(edges: Edges, lengths: Sequence[sp.Expr]) -> sp.Matrix:
    """Corollary 6."""
    matrix = sp.zeros(len({vertex for edge in edges for vertex in edge}))
    for (start, end), length in zip(edges, lengths, strict=True):
        if start != end:
            for i, j in ((start, end), (end, start)):
                matrix[i, i] += 1 / length
                matrix[i, j] -= 1 / length
        elif printed(LOOP_WEIGHT):
            matrix[start, start] += 1 / length
    return matrix


@formula("section8.degree2")
def c_hat() -> sp.Expr:
    return sp.exp(-kappa * h) / (1 - sp.exp(-2 * kappa * h))


@formula("section8.degree2")
def scaled_entries(degree: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """Those of c-hat times Q-hat: on the diagonal, and between neighbours."""
    kappa_hat_squared = 1 / c_hat() + 2 * sp.exp(-kappa * h) - 2
    return c_hat() * (kappa_hat_squared + degree), -c_hat()


@formula("section8.degree2")
def first_case(q: sp.Matrix, i: int, j: int) -> sp.Expr:
    """What such an entry is said to equal, off the diagonal or at a vertex of degree 2."""
    return q[i, i] if printed(OFF_DIAGONAL) else q[i, j]


@formula("section8.diagonal")
def excess(degree: sp.Expr) -> sp.Expr:
    """What the second case adds to the diagonal of Q. It is the square of v_i."""
    decay = sp.exp(-kappa * h)
    factor = decay - 1 if printed(EXCESS_SIGN) else 1 - decay
    return 1 - degree / 2 + c_hat() * (degree - 2) * factor


@formula("section8.sherman_morrison")
def covariance_difference(v: Scalar, column: Matrix, diagonal: Scalar) -> Matrix:
    """From v_i, the i-th column of Sigma, and its i-th entry."""
    weight = v if printed(RANK_ONE) else v**2
    return column @ column.T * (weight / (1 + v**2 * diagonal))
