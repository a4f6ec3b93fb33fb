"""Section 3: equivalence of measures, estimation, and kriging under wrong parameters."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import sympy as sp

from verification import precise
from verification.checks.setting import ALPHAS, KAPPA, TAU, case, network, truth
from verification.claims import FINITE_N, PRECISE, SIMULATED, Topic
from verification.findings import Finding
from verification.measure import compare, positive, prove
from verification.paper.estimation import asymptotic_variance, limit_constant
from verification.reference import conditional
from verification.symbolic import at_point, tau

topic = Topic("Estimation")
ONE_GRAPH = "a finite sequence of n, on one small graph"

topic.elsewhere(
    "proposition2.kappa",
    "Proposition 2",
    "Fields that differ only in kappa are equivalent: their divergence stays bounded in n.",
    SIMULATED,
    "studies",
    ONE_GRAPH,
)
for name in ("tau", "alpha"):
    topic.elsewhere(
        f"proposition2.{name}",
        "Proposition 2",
        f"Fields that differ in {name} are orthogonal: their divergence grows with n.",
        SIMULATED,
        "studies",
        ONE_GRAPH,
    )
topic.elsewhere(
    "proposition3.consistency",
    "Proposition 3 (i)",
    "The maximum-likelihood estimate of tau converges as the sites fill the graph.",
    SIMULATED,
    "studies",
    ONE_GRAPH,
)
topic.elsewhere(
    "proposition3.normality",
    "Proposition 3 (ii)",
    "sqrt(n) times the error in tau^2 tends to a normal law with variance 2 tau^4.",
    SIMULATED,
    "studies",
    ONE_GRAPH,
)
topic.elsewhere(
    "proposition3.kappa",
    "Sections 1.1 and 3.1",
    "The estimate of kappa does not converge.",
    SIMULATED,
    "studies",
    ONE_GRAPH,
)


@topic.check(
    "proposition3.monotone",
    "Proposition 3, proof, equation (5)",
    "The covariance matrix falls as kappa grows, and with it the estimate of tau for fixed kappa.",
    PRECISE,
)
def monotone_in_kappa() -> Iterator[Finding]:
    for alpha in ALPHAS:
        low = network(alpha)
        high = conditional.covariance(replace(low, kappa=1.25 * KAPPA), low.sites)
        least = precise.least_eigenvalue(truth(low, low.sites) - precise.array(high))
        yield positive(f"Least eigenvalue of the difference, {case(alpha)}", least)


@topic.proof(
    "proposition3.variance",
    "Proposition 3, proof, equation (6)",
    "The error splits into the two terms shown; the estimate of tau^2 is n over the quadratic "
    "form, and the delta method gives the variance 2 tau^4.",
    "the algebra alone, for all n and tau",
)
def proof_algebra() -> Iterator[Finding]:
    n, wrong, right, variance = sp.symbols("n wrong right variance", positive=True)
    z = sp.Symbol("z", real=True)
    root = sp.Symbol("root_n", positive=True)
    split = (wrong - right) / root + root * (right / root**2 - variance)
    score = sp.diff(n * sp.log(tau) - tau**2 * right / 2, tau)
    spread = sp.integrate((z**2 - 1) ** 2 * sp.exp(-(z**2) / 2), (z, -sp.oo, sp.oo))
    delta = sp.diff(1 / variance, variance) ** 2 * variance**2 * spread / sp.sqrt(2 * sp.pi)
    residuals = [
        root * (wrong / root**2 - variance) - split,
        score.subs(right, n / tau**2),
        delta.subs(variance, tau**-2) - asymptotic_variance(),
    ]
    yield prove("Three identities", 0, residuals)


topic.elsewhere(
    "proposition4.optimality",
    "Proposition 4, equation (7)",
    "With the right alpha, kriging under a wrong kappa and tau becomes optimal for all targets.",
    FINITE_N,
    "studies",
    ONE_GRAPH,
)
topic.elsewhere(
    "proposition4.alpha",
    "Proposition 4",
    "With a wrong alpha it does not.",
    FINITE_N,
    "studies",
    ONE_GRAPH,
)
topic.elsewhere(
    "proposition4.limit",
    "Proposition 4, equation (8)",
    "Under a wrong kappa and tau, the presumed error over the true error tends to a constant c.",
    FINITE_N,
    "studies",
    ONE_GRAPH,
)


@topic.check(
    "proposition4.constant",
    "Proposition 4, the constant c",
    "Where only tau is wrong, the ratio in equation (8) is c for every n.",
)
def error_ratio() -> Iterator[Finding]:
    for alpha in (2, 1, 3):
        true = network(alpha)
        sites = [*true.sites, *true.targets]
        covariance = truth(true, sites)
        presumed = precise.array(conditional.covariance(replace(true, tau=2 * TAU), sites))
        gain = precise.condition(covariance, precise.eye(len(sites))[:-1])[0]
        error = np.append(gain[-1], -1)
        ratio = (error @ presumed @ error) / (error @ covariance @ error)
        setting = f"Ratio of errors with tau doubled, {case(alpha, 'test network')}"
        yield compare(setting, ratio, at_point(limit_constant(2 * tau, alpha)))
