"""Section 7: the stationary boundary."""

from collections.abc import Iterator

import sympy as sp

from verification import assembly, exact, precise
from verification.checks.setting import ALPHAS, case, interval, network, truth, vertex_sites
from verification.checks.vertices import conditioned_ends, edge_energy
from verification.claims import Topic
from verification.findings import Finding
from verification.measure import compare, prove
from verification.paper import vertices as paper
from verification.paper.edge import matern_derivatives
from verification.reference import energy, kernels
from verification.symbolic import derivatives, h, kappa, length, operator, tau

topic = Topic("Boundary and Laplacian")

ANY_INTERVAL = "all kappa, tau and lengths; the derivative is taken outwards"


@topic.proof(
    "section7.robin",
    "Section 7",
    "For alpha = 1, kappa u + u' = 0 makes the interval stationary.",
    ANY_INTERVAL,
)
def robin() -> Iterator[Finding]:
    """The lag from the source grows outwards at both ends."""
    r = matern_derivatives(1)[0]
    jump = 2 * r.diff(h).subs(h, 0) + tau**-2
    yield prove("Equation, jump and ends", 0, [operator(r, h, 1), jump, paper.robin(r, r.diff(h))])


@topic.check(
    "section7.end_term",
    "Section 7",
    "Keeping the end term of equation (18) at a leaf, with no condition there, acts as if the "
    "edge went on for ever.",
)
def end_term() -> Iterator[Finding]:
    for alpha in ALPHAS:
        for name, make in (("test network", network), ("interval", interval)):
            problem = make(alpha, "stationary")
            ours = assembly.at_vertices(problem, conditioned_ends(problem))
            yield compare(
                f"Vertices, {case(alpha, name)}", truth(problem, vertex_sites(problem)), ours
            )


@topic.proof(
    "section7.precision",
    "Section 7",
    "The vertex precision for alpha = 1 with the stationary boundary.",
    "any graph, where each leaf adds the least energy of a half-line; all kappa, tau and lengths",
)
def vertex_precision() -> Iterator[Finding]:
    problem = network(1, "stationary")
    true = precise.inverse(truth(problem, vertex_sites(problem)))
    ours = assembly.on_vertices(problem, paper.stationary_precision)
    yield compare("Precision on the test network", true, ours)
    beyond = exact.as_matrix(energy.on_half_line(energy.operator_weights(1)))
    ours = paper.stationary_precision([(0, 1)], [length])
    yield prove("An edge with two leaves", edge_energy() + sp.diag(beyond, beyond), ours)


@topic.proof(
    "section7.noise",
    "Section 7",
    "For alpha = 2, white noise inside and a random Robin condition make the interval stationary.",
    ANY_INTERVAL,
)
def boundary_noise() -> Iterator[Finding]:
    """The stationary covariance must be the kernel of tau^2 |L u|^2 + (kappa u + u')^2 / noise."""
    weights, noise = sp.Matrix([paper.robin(1, 0), paper.robin(0, 1)]), paper.robin_variance()
    variance = weights.dot(exact.as_matrix(kernels.free_states(2, [0])) * weights)
    yield prove("Variance of kappa u + u' in the stationary process", variance, noise)
    r = matern_derivatives(2)[0]
    load, slope = derivatives(tau**2 * operator(r, h, 1), h, 2)
    robin = paper.robin(r, r.diff(h)) / noise
    yield prove("The natural boundary conditions", [load, -slope], [robin, kappa * robin])


topic.uncheckable(
    "figure4.tau",
    "Section 7, Figure 4",
    "The figure's marginal variances use kappa = 4 and tau = 1 / (4 kappa^3).",
    "The source has no image. Far from vertices the variance is 1 / (4 kappa^3 tau^2), which is "
    "4 kappa^3 for that tau, and 1 if tau^2 is meant.",
)
