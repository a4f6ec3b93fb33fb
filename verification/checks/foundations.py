"""Sections 1 and 2: the Matérn covariance, the spectrum, and the first properties of the field."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import sympy as sp
from mpmath import mp, mpf

import wmrepro as wm
from verification import precise, rewriting, symbolic
from verification.checks.setting import (
    ALPHAS,
    KAPPA,
    TAU,
    case,
    circle,
    network,
    truth,
)
from verification.claims import NUMERIC, PRECISE, Topic
from verification.findings import Finding
from verification.measure import compare, positive
from verification.paper.edge import matern
from verification.properties import laws
from verification.properties.library import field_of, graph_of
from verification.reference import conditional
from verification.reference.images import circle_series, images

topic = Topic("The field")


@topic.check(
    "equation1",
    "Equations (1) and (2)",
    "The Matérn covariance, with its constant, belongs to equation (2) on the line.",
    PRECISE,
)
def matern_constant() -> Iterator[Finding]:
    """Wrapped around a circle, it must equal the circle's eigenfunction series."""
    perimeter, lag = 16.0, 4.0
    walks = images(replace(circle(1), lengths=(perimeter,)), (0, lag), (0, 0.0), 130 / KAPPA)
    for alpha in (sp.Rational(3, 4), sp.Integer(1), sp.Rational(7, 3)):
        arguments = (symbolic.kappa, symbolic.tau, symbolic.h)
        term = sp.lambdify(arguments, matern(alpha), "mpmath")
        total = mp.fsum(
            int(w) * term(mpf(KAPPA), mpf(TAU), mpf(float(d))) for d, w in walks.items()
        )
        series = circle_series(mpf(alpha.p) / alpha.q, KAPPA, perimeter, lag) / TAU**2
        yield compare(f"Image sum against series, {case(alpha)}", series, total)


@topic.check(
    "equation3",
    "Equation (3)",
    "The i-th eigenvalue grows as i^2: its square root is pi i / (total length), to within as "
    "many steps as there are edges.",
    NUMERIC,
)
def weyl_law() -> Iterator[Finding]:
    graph = graph_of(network(1))
    steps = np.sqrt(wm.spectrum(graph, 200).eigenvalues) * graph.lengths.sum() / math.pi
    error = np.abs(steps - np.arange(1, 201)).max()
    yield Finding("", error, graph.n_edges, "Steps from the law, over 200 eigenvalues")


topic.uncheckable(
    "theorem1.paths",
    "Theorem 1 (i), (iv); Section 1.1",
    "Sample paths are Hölder continuous, and weakly differentiable for alpha > 3/2; the two "
    "notions of derivative agree.",
    "These concern almost all sample paths, which no finite computation sees.",
)


@topic.check(
    "theorem1.derivatives",
    "Theorem 1 (i) to (iii)",
    "The covariance is continuous, and derivatives below order alpha exist in mean square, with "
    "the derivatives of the covariance as their covariances.",
    PRECISE,
)
def mean_square_derivatives() -> Iterator[Finding]:
    """Difference quotients of Corollary 2's covariance against derivatives of Green's function."""
    step, sites = 2.0**-45, [(1, 0.25), (3, 0.5)]
    for alpha in ALPHAS:
        problem = network(alpha)
        nearby = [(edge, t + j * step) for edge, t in sites for j in range(alpha)]
        orders = range(alpha)
        quotient = [[(-1) ** (i + j) * math.comb(i, j) / step**i for j in orders] for i in orders]
        quotients = precise.block_diagonal([precise.array(quotient)] * len(sites))
        with mp.workdps(2 * mp.dps):
            ours = quotients @ precise.array(conditional.covariance(problem, nearby)) @ quotients.T
        setting = f"Difference quotients with a step of 2^-45, {case(alpha)}"
        yield compare(setting, truth(problem, sites, alpha), ours, tolerance=100 * step)


@topic.check(
    "theorem1.kirchhoff",
    "Theorem 1 (v)",
    "At each vertex, even derivatives are continuous and odd outward derivatives sum to zero.",
    NUMERIC,
)
def vertex_conditions() -> Iterator[Finding]:
    for alpha in (2, 3, 4):
        yield from laws.kirchhoff_holds(network(alpha))


@topic.check(
    "theorem1.degree2",
    "Theorem 1 (vi)",
    "Adding or removing a vertex of degree 2 leaves the covariance as it is.",
    PRECISE,
)
def degree_two() -> Iterator[Finding]:
    for alpha in ALPHAS:
        whole = network(alpha)
        cut = rewriting.subdivide(whole, (1, 0.5))
        yield compare(
            f"Covariance, {case(alpha)}", truth(whole, whole.sites), truth(cut, cut.sites)
        )


@topic.check(
    "proposition1",
    "Proposition 1",
    "The covariance matrix at distinct sites is positive definite, however close they lie.",
    PRECISE,
)
def strictly_positive() -> Iterator[Finding]:
    sites = [(0, 0.0), (1, 1.25), (3, 0.75), (1, 2.0**-20), (2, 1.0), (2, 1.0 + 2.0**-20)]
    for alpha in ALPHAS:
        least = precise.least_eigenvalue(truth(network(alpha), sites))
        yield positive(f"Least eigenvalue, {case(alpha)}", least)


@topic.check(
    "remark1",
    "Remark 1, equation (4)",
    "The double integral of the covariance against f is the squared norm of L^(-alpha/2) f / tau.",
    NUMERIC,
)
def double_integral() -> Iterator[Finding]:
    """Gauss quadrature. The integrand has four continuous derivatives at alpha = 3."""
    field = field_of(network(3))
    graph, (nodes, weights) = field.graph, np.polynomial.legendre.leggauss(150)
    edge = np.repeat(np.arange(graph.n_edges), len(nodes))
    sites = graph.locations(edge, np.outer(graph.lengths, nodes + 1).ravel() / 2)
    f = (edge - sites.distance**2) * np.outer(graph.lengths, weights / 2).ravel()
    spectrum = wm.spectrum(graph, 120)
    terms = (f @ spectrum.eigenfunctions(sites)) ** 2 / (KAPPA**2 + spectrum.eigenvalues) ** 3
    ours = f @ field.covariance(sites) @ f
    yield compare(f"Integral, {case(3)}", terms.sum() / TAU**2, ours, tolerance=1e-9)
