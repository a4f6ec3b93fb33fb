"""Faults planted in stand-ins for the library, to show that the laws would catch them.

The library's kernels are compiled and cannot be patched. So each fault is switched on in a slow
route of the same shape, which goes through the same strategy and the same law.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from mpmath import mp

import wmrepro as wm
from verification import assembly, precise
from verification.errata.implementation import INDEX_ORDER
from verification.errata.reading import as_printed
from verification.findings import Finding
from verification.paper.edge import Edge
from verification.properties import laws, library
from verification.properties.catalogue import PROPERTIES, SERIES_TERMS, Property
from verification.reference import Answer, Problem, conditional, solve
from verification.reference.cholesky import Rows
from verification.reference.problem import Site
from verification.reference.solve import working_digits
from wmrepro.spectral import Spectrum
from wmrepro.spectral.galerkin import Waves


def _by_bridges(problem: Problem, *, flipped: bool = False, dropped: bool = False) -> Answer:
    """Corollaries 1 and 2."""

    def covariance(problem: Problem, sites: Sequence[Site]) -> Rows:
        precisions = assembly.edge_precisions(problem)
        if dropped:
            precisions[0] = Edge.of(problem).precision([True, (0, 1) in problem.open_ends()])
        ends = assembly.end_covariance(precisions, assembly.constraint_matrix(problem))
        with as_printed([INDEX_ORDER] * flipped):
            mean = assembly.interpolants(problem, sites)
        return (mean @ ends @ mean.T + assembly.bridges(problem, sites)).tolist()

    return solve(problem, covariance)


def flipped_sign(problem: Problem, planted: bool) -> list[Finding]:
    """The columns of S_e that multiply odd derivatives are negated."""
    return list(laws.matches_reference(problem, partial(_by_bridges, flipped=planted)))


def dropped_end_term(problem: Problem, planted: bool) -> list[Finding]:
    """One end of one edge lacks its term in Proposition 7."""
    return list(laws.matches_reference(problem, partial(_by_bridges, dropped=planted)))


def row_sum(problem: Problem, planted: bool) -> list[Finding]:
    """A kriging variance is its row's sum in the posterior covariance."""

    def route(problem: Problem) -> Answer:
        n = len(problem.sites)
        with mp.workdps(working_digits(problem)):
            sites = [*problem.sites, *problem.targets]
            joint = precise.array(conditional.covariance(problem, sites))
            joint[:n, :n] += precise.eye(n) * mp.mpf(problem.sigma) ** 2
            posterior = precise.condition(joint, precise.eye(len(joint))[:n])[1][n:, n:]
            variance = posterior.sum(axis=1) if planted else posterior.diagonal()
        return library.answer(problem)._replace(variance=variance.astype(float))

    return list(laws.matches_reference(problem, route))


def missed_eigenvalue(problem: Problem, alpha: float, planted: bool) -> list[Finding]:
    """The fifth eigenpair is missing from the spectrum."""
    whole = wm.spectrum(library.graph_of(problem), SERIES_TERMS)
    parts = whole.eigenvalues, whole._values, whole._slopes
    waves = Waves(*(np.delete(part, [4] if planted else [], axis=-1) for part in parts))
    return [laws.series_holds(problem, alpha, Spectrum(whole.graph, waves))]


FAULTS: dict[str, tuple[str, Callable[..., list[Finding]]]] = {
    "flipped_sign": ("reference", flipped_sign),
    "dropped_end_term": ("reference", dropped_end_term),
    "missed_eigenvalue": ("series", missed_eigenvalue),
    "row_sum": ("reference", row_sum),
}


def stand_in(fault: str, *, planted: bool) -> Property:
    """The property that should catch `fault`, on its stand-in."""
    name, law = FAULTS[fault]
    return Property(PROPERTIES[name].cases, partial(law, planted=planted))
