"""Our own checks: the library's matrices and covariances, and our closed forms for alpha = 3."""

import math
from collections.abc import Iterator

import numpy as np
import sympy as sp
from mpmath import mp
from scipy.special import gamma, kv

import wmrepro as wm
from verification import assembly, exact, precise
from verification.checks.examples import is_covariance
from verification.checks.setting import (
    ALL_VALUES,
    ALPHAS,
    KAPPA,
    LENGTH,
    TAU,
    UP_TO_FOUR,
    case,
    circle,
    edge_ends,
    energy_kernel,
    interval,
    network,
    star,
    theta,
    truth,
)
from verification.claims import NUMERIC, SIMULATED, TIMED, Topic
from verification.findings import Finding
from verification.measure import at_point, compare, prove
from verification.paper.edge import Edge
from verification.paper.vertices import stationary_precision, vertex_precision
from verification.properties import laws
from verification.properties.library import field_of, graph_of, locate
from verification.reference import energy
from verification.reference.images import images
from verification.symbolic import gap, kappa, length, t1, t2, tau

topic = Topic()
FRACTIONAL = (0.6, 0.75, 1 - 1e-6, 1 + 1e-6, 1.5, 2 - 1e-9, 2.01, 2.5, 3 - 1e-3, 3 + 1e-6, 3.5)


@topic.check(
    "equation2.images",
    "Equation (2)",
    "For fractional alpha, the library's covariance equals image sums on the interval, the circle, "
    "a star and the graph of Figure 3.",
    NUMERIC,
)
def fractional_images() -> Iterator[Finding]:
    graphs = {"interval": interval, "circle": circle, "star": star, "graph of Figure 3": theta}
    for name, make in graphs.items():
        problem = make(1)
        last = len(problem.edges) - 1
        sites = [(0, 0.0), (0, 2.0**-12), (0, 0.625), (last, 1.25), (last, LENGTH)]
        walks = [[images(problem, s, t, 36 / KAPPA) for t in sites] for s in sites]
        terms = [[np.array(list(one.items()), dtype=float).T for one in row] for row in walks]
        for alpha in FRACTIONAL:
            nu = alpha - 0.5
            variance = gamma(nu) / (gamma(alpha) * math.sqrt(4 * math.pi) * KAPPA ** (2 * nu))

            def total(distances: np.ndarray, weights: np.ndarray, nu: float = nu) -> float:
                x = KAPPA * distances[distances > 0]
                shape = 2 ** (1 - nu) / gamma(nu) * x**nu * kv(nu, x)
                return weights[distances > 0] @ shape + weights[distances == 0].sum()

            true = np.array([[variance / TAU**2 * total(*one) for one in row] for row in terms])
            field = field_of(problem, alpha)
            ours = field.covariance(locate(field.graph, sites))
            error = np.abs(ours - true) / np.sqrt(np.outer(true.diagonal(), true.diagonal()))
            yield Finding("", error.max(), 1e-8, f"Covariance, {case(alpha, name)}")


@topic.check(
    "equation2.series",
    "Section 2.2",
    "The library's covariance is the eigenfunction series of tau^-2 L^-alpha, with cycles too.",
    NUMERIC,
)
def fractional_series() -> Iterator[Finding]:
    problem = network(1)
    spectrum = wm.spectrum(graph_of(problem), 400)
    for alpha in (*FRACTIONAL, *ALPHAS):
        yield laws.series_holds(problem, alpha, spectrum)


@topic.proof(
    "examples.alpha3",
    "Beyond Examples 1 and 2",
    "Our closed forms on the interval and the circle for alpha = 3.",
    ALL_VALUES,
)
def alpha3() -> Iterator[Finding]:
    """The interval is a circle of twice the length, folded in two."""
    a, w = kappa * length / 2, kappa * (gap - length / 2)
    c = a * sp.coth(a)
    top = (3 + 3 * c + 2 * c**2 - a**2 + w**2) * sp.cosh(w) - (3 + 2 * c) * w * sp.sinh(w)
    form = top / (16 * kappa**5 * tau**2 * sp.sinh(a))
    doubled = form.subs(length, 2 * length)
    yield from is_covariance(form, 3, periodic=True)
    yield from is_covariance(doubled + doubled.subs(gap, t1 + t2), 3, periodic=False)


@topic.check(
    "theorem4.closed_form",
    "Theorem 4, our proof",
    "The closed form of the boundary form N gives the difference between the end precisions of "
    "Definitions 3 and 2.",
    scope="in SymPy for alpha 1 to 4; in 100 digits against the Green's function for alpha 1 to 7",
)
def closed_boundary_form() -> Iterator[Finding]:
    for alpha in UP_TO_FOUR:
        ours = exact.array(energy.closed_boundary_form(alpha))
        yield prove(
            f"N from the half-line's energy, {case(alpha)}", energy.boundary_form(alpha), ours
        )
    for alpha in range(1, 8):
        problem = interval(alpha)
        with mp.workdps(100):
            true = precise.inverse(energy_kernel(problem, edge_ends(problem)))
            form = np.kron(np.diag([1, -1]), at_point(energy.closed_boundary_form(alpha)))
            ours = Edge.of(problem).precision() + form
        yield compare(f"Precision under Definition 3, {case(alpha)}", true, ours)


@topic.check(
    "proposition7.library",
    "Proposition 7",
    "The library's edge precision is that of equation (18).",
    NUMERIC,
)
def library_precision() -> Iterator[Finding]:
    for alpha in UP_TO_FOUR:
        problem = interval(alpha)
        ours = field_of(problem).edge_precision(LENGTH)
        yield compare(f"Precision, {case(alpha)}", Edge.of(problem).precision(), ours, 1e-9)


@topic.check(
    "corollary3.library",
    "Corollaries 2 and 3",
    "The library's vertex precision and constraint matrix are those of the paper.",
    NUMERIC,
)
def library_matrices() -> Iterator[Finding]:
    for boundary, form in (("kirchhoff", vertex_precision), ("stationary", stationary_precision)):
        problem = network(1, boundary)
        ours = field_of(problem).vertex_precision().toarray()
        yield compare(f"Precision, {boundary}", assembly.on_vertices(problem, form), ours, 1e-12)
    for alpha in ALPHAS:
        problem = network(alpha)
        k = precise.array(field_of(problem).constraint_matrix().toarray())
        ours = assembly.end_covariance(assembly.edge_precisions(problem), k)
        true = truth(problem, edge_ends(problem), alpha)
        yield compare(f"End states under K, {case(alpha)}", true, ours, 1e-12)


topic.elsewhere(
    "timing.agreement",
    "Figure 2",
    "The paper's three methods and the engine give one log-likelihood on the traffic graph.",
    NUMERIC,
    "timing",
)
topic.elsewhere(
    "timing.linear", "Figure 2", "The cost of the engine grows no faster than n.", TIMED, "timing"
)

for id, statement in {
    "as_published": "All 42 printed cells are recovered with the four departures switched on.",
    "derivative_sign": "They are not recovered without the derivative sign.",
    "row_sum": "They are not recovered without the row sum.",
    "parallel_edges": "They are not recovered without the rule for parallel edges.",
    "resistance_weights": "They are not recovered without the resistance weights.",
}.items():
    topic.elsewhere(f"table1.{id}", "Table 1", statement, NUMERIC, "table1")

topic.elsewhere(
    "open_questions.recovery",
    "Beyond the paper, in the library",
    "A kappa and a standard deviation that depend on an edge's attribute are recovered.",
    SIMULATED,
    "studies",
)
topic.elsewhere(
    "open_questions.alpha",
    "Beyond the paper, in the library",
    "A fractional alpha is recovered when a short sum of Markov fields stands for its field.",
    SIMULATED,
    "studies",
)
topic.elsewhere(
    "beyond.smooth_intensity",
    "Section 10, on log-Gaussian Cox processes",
    "A field with alpha = 2 recovers a smooth intensity better than one with alpha = 1.",
    SIMULATED,
    "studies",
)
topic.elsewhere(
    "beyond.best_over_splits",
    "Section 9, beyond its one split",
    "With alpha = 2 and no boundary correction, the field has the best mean scores over splits.",
    SIMULATED,
    "studies",
)
