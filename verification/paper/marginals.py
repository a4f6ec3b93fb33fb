"""Appendix D: changing a Gaussian vector's marginal law, and the ends of a boundaryless process."""

from typing import NamedTuple

import numpy as np

from verification.errata.reading import printed
from verification.errata.slips import JOINED_INDICES, MIDDLE_BLOCK
from verification.errata.theory import MIRRORED_ENDS, TWO_DEFINITIONS
from verification.paper import formula
from verification.precise import Array, inverse


class Blocks(NamedTuple):
    """Of a symmetric matrix."""

    aa: Array
    ab: Array
    bb: Array

    @classmethod
    def of(cls, matrix: Array, first: int) -> "Blocks":
        return cls(matrix[:first, :first], matrix[:first, first:], matrix[first:, first:])

    def whole(self) -> Array:
        return np.block([[self.aa, self.ab], [self.ab.T, self.bb]])


@formula("lemma6")
def new_covariance(sigma: Blocks, h: Array) -> Blocks:
    """Equation (36), and with the inverse of S for H, equation (39)."""
    slope = sigma.ab @ inverse(sigma.bb)
    return Blocks(sigma.aa - slope @ sigma.ab.T + slope @ h @ slope.T, slope @ h, h)


@formula("lemma6")
def new_precisions(sigma: Blocks, q: Blocks, h_inverse: Array, p: Array) -> list[Blocks]:
    """Both forms of equation (37). For a singular H, give its pseudo-inverse and projection."""
    terms = q.bb - inverse(sigma.bb), q.ab.T @ inverse(q.aa) @ q.ab
    return [Blocks(q.aa, q.ab @ p, h_inverse + p @ term @ p) for term in terms]


@formula("corollaries7_8")
def covariance_with_term(sigma: Blocks, c: Array) -> Blocks:
    """Corollary 7."""
    h = inverse(inverse(sigma.bb) + c)
    corner = sigma.aa - sigma.ab @ inverse(sigma.bb + inverse(c)) @ sigma.ab.T
    return Blocks(corner, sigma.ab @ inverse(sigma.bb) @ h, h)


@formula("corollaries7_8")
def precision_with_block(q: Blocks, s: Array) -> Blocks:
    """Equation (38)."""
    return Blocks(q.aa, q.ab, s + q.ab.T @ inverse(q.aa) @ q.ab)


@formula("theorem6.ends")
def far_end(start: Array) -> Array:
    """Condition (ii) of Theorem 6: the state's covariance at the far end, from that at 0."""
    flip = np.diag((-1) ** np.arange(len(start)))
    return start if printed(MIRRORED_ENDS) else flip @ start @ flip


@formula("theorem6.proof")
def joined_block(q1: Blocks, q2: Blocks, c1: Blocks, c2: Blocks) -> Array:
    """The middle block of Q*, where a piece has the end precision Q + C."""
    return q1.bb + q2.aa + (c1.aa + c2.bb if printed(JOINED_INDICES) else c1.bb + c2.aa)


@formula("theorem6.proof")
def stationary_block(r00: Array, q1: Blocks, q2: Blocks) -> Array:
    """The middle block of the stationary precision at three times."""
    across = q2.ab.T if printed(MIDDLE_BLOCK) else q2.ab
    first = q1.ab.T @ inverse(q1.aa) @ q1.ab
    return inverse(r00) + first + across @ inverse(q2.bb) @ across.T


@formula("equation40")
def with_end_terms(q: Array, r00: Array) -> Array:
    """Equation (40), with the C at which the proof arrives."""
    return q + np.kron(np.diag([1, 0, 1]), -inverse(r00) / 2)


@formula("proposition17")
def energy_precision(q_tilde: Array, n: Array) -> Array:
    """Proposition 17: the end precision under Definition 3, from that under Definition 2."""
    return q_tilde if printed(TWO_DEFINITIONS) else q_tilde + np.kron(np.diag([1, -1]), n)
