"""Faults planted in the code under test, to show that the properties would catch them.

Those in `wm.paper` replace one of its functions while a property runs. The engine's kernels are
compiled and cannot be patched, so its two faults are planted in stand-ins.
"""

from collections.abc import Callable, Iterable
from contextlib import nullcontext
from functools import partial
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
from mpmath import mp
from scipy import sparse

import wmrepro as wm
from verification import precise
from verification.findings import Finding
from verification.properties import laws, library
from verification.properties.catalogue import PROPERTIES, SERIES_TERMS, Property
from verification.reference import Answer, Problem, conditional
from verification.reference.solve import working_digits
from wmrepro._arrays import Floats
from wmrepro.paper import constraints
from wmrepro.paper.edge import Matern
from wmrepro.spectral import Spectrum
from wmrepro.spectral.galerkin import Waves


def _in_the_paper(owner: Any, name: str, spoil: Callable[[Any], Any]) -> Callable[..., Any]:
    """The law of the property `reference`, with the result of one function spoiled if planted."""
    sound = getattr(owner, name)

    def law(problem: Problem, planted: bool) -> list[Finding | laws.Skipped]:
        faulty = patch.object(owner, name, lambda *arguments: spoil(sound(*arguments)))
        with faulty if planted else nullcontext():
            return list(laws.methods_match_reference(problem))

    return law


def _with_one_wrong_sign(K: sparse.csr_array) -> sparse.csr_array:
    K.data[-1] *= -1
    return K


def _without_last_row(T_u: sparse.csr_array) -> sparse.csr_array:
    return T_u[:-1]


def _without_correlation(bridge: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
    S, r_B = bridge
    return S, r_B * np.eye(r_B.shape[-1])


def flipped_sign(bridge: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
    """S_e as equation (10) gives it in print: the columns of odd derivatives are negated."""
    S, r_B = bridge
    return S * np.tile((-1) ** np.arange(S.shape[-1] // 2), 2), r_B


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


class Fault(NamedTuple):
    """`law` is that of the property `caught_by`, with the further argument `planted`."""

    description: str
    law: Callable[..., Iterable[Finding | laws.Skipped]]
    caught_by: str = "reference"

    def switched(self, *, planted: bool) -> Property:
        return PROPERTIES[self.caught_by]._replace(law=partial(self.law, planted=planted))


FAULTS = {
    "constraint": Fault(
        "one wrong sign in the constraint matrix K",
        _in_the_paper(constraints, "constraint_matrix", _with_one_wrong_sign),
    ),
    "basis": Fault(
        "one missing row of the change of basis T",
        _in_the_paper(constraints, "unconstrained_basis", _without_last_row),
    ),
    "bridge_covariance": Fault(
        "a bridge whose covariance lacks its entries off the diagonal",
        _in_the_paper(Matern, "bridge", _without_correlation),
    ),
    "flipped_sign": Fault(
        "a flipped sign of the derivatives in the bridge",
        _in_the_paper(Matern, "bridge", flipped_sign),
    ),
    "dropped_end_term": Fault(
        "dropped end terms in Proposition 7", _in_the_paper(Matern, "end_term", np.zeros_like)
    ),
    "missed_eigenvalue": Fault("a missed eigenvalue", missed_eigenvalue, "series"),
    "row_sum": Fault("a row sum used for a variance", row_sum),
}
