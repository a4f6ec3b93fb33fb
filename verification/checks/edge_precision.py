"""Proposition 7 and Example 3: the precision of the states at the two ends of an edge."""

from collections.abc import Iterator

import numpy as np
import sympy as sp

from verification import exact, precise
from verification.checks.setting import (
    ANY_EDGE,
    ANY_EDGE_TO_FOUR,
    LENGTH,
    UP_TO_FOUR,
    case,
    interval,
)
from verification.claims import Topic
from verification.findings import Finding
from verification.measure import at_point, compare, prove
from verification.paper import examples
from verification.paper.edge import Edge
from verification.symbolic import in_exponentials, length

topic = Topic("Likelihood")


@topic.proof(
    "proposition7",
    "Proposition 7, equation (18)",
    "The boundaryless edge precision is the stationary one, less half of r(0, 0)^-1 at each end.",
    ANY_EDGE_TO_FOUR,
)
def end_terms() -> Iterator[Finding]:
    for alpha in UP_TO_FOUR:
        edge = Edge.of(interval(alpha))
        true = precise.inverse(edge.joint([0, LENGTH], edge.boundaryless))
        yield compare(f"Precision, {case(alpha, 'interval')}", true, edge.precision())
    for alpha in UP_TO_FOUR:
        edge = Edge.exact(alpha)
        product = edge.precision() @ edge.joint([0, length], edge.boundaryless)
        yield prove(
            f"Product with the covariance, {case(alpha)}", np.eye(2 * alpha, dtype=int), product
        )


def is_edge_precision(form: sp.Matrix, alpha: int) -> Iterator[Finding]:
    setting = f"Precision, {case(alpha, 'interval')}"
    yield compare(setting, Edge.of(interval(alpha)).precision(), at_point(form))
    yield prove(
        setting, Edge.exact(alpha).precision(), exact.array(form.applyfunc(in_exponentials))
    )


@topic.proof(
    "example3.alpha1", "Example 3, equation (19)", "The edge precision for alpha = 1.", ANY_EDGE
)
def alpha1() -> Iterator[Finding]:
    return is_edge_precision(examples.edge_precision_alpha1(), 1)


@topic.proof("example3.alpha2", "Example 3", "The edge precision for alpha = 2.", ANY_EDGE)
def alpha2() -> Iterator[Finding]:
    return is_edge_precision(examples.edge_precision_alpha2(), 2)
