"""Sums, flows, standardised fields, a kappa for each edge and a noise for each site.

A part's covariance is a Green's function or a flow's, and the rest follows the definitions.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from mpmath import mp, mpf

from verification.reference import conditional, flow, matern
from verification.reference.cholesky import Rows
from verification.reference.flow import Flow
from verification.reference.green import Green
from verification.reference.problem import Answer, Problem, Site
from verification.reference.solve import solve, working_digits

ByEdge = float | Sequence[float]


class Part(NamedTuple):
    """A Whittle-Matérn field, or a directional one with a `Flow`. An `sd` standardises it."""

    alpha: int
    kappa: ByEdge
    tau: float
    rule: str | Flow = "kirchhoff"
    sd: ByEdge | None = None


@dataclass(frozen=True)
class ModelProblem(Problem):
    """The field is the sum of `parts`, standardised if there is an `sd`, and `noise` has a standard
    deviation for each site. These take the place of the single field and sigma of a `Problem`.
    """

    parts: Sequence[Part] = ()
    sd: ByEdge | None = None
    noise: Sequence[float] = ()

    @classmethod
    def from_case(cls, case: Mapping[str, Any]) -> "ModelProblem":
        parts = []
        for one in case["fields"]:
            rule = one.get("boundary") or Flow(*(one[name] for name in Flow._fields))
            parts.append(Part(one["alpha"], one["kappa"], one["tau"], rule, one.get("sd")))
        noise = np.broadcast_to(case["sigma"], len(case["sites"])).tolist()
        data = {name: case[name] for name in ("edges", "lengths", "sites", "y", "targets")}
        return cls(**data, alpha=1, kappa=1.0, tau=1.0, parts=parts, sd=case.get("sd"), noise=noise)

    def deviations(self) -> Sequence[float]:
        return self.noise

    def point(self, site: Site) -> tuple[int, float]:
        """An edge's end at which a flow jumps is a point of its own."""
        flows = [part.rule for part in self.parts if isinstance(part.rule, Flow)]
        return site if any(one.jumps(self, site) for one in flows) else super().point(site)

    def by_edge(self, value: ByEdge) -> list[float]:
        return np.broadcast_to(value, len(self.edges)).tolist()

    def digits(self) -> int:
        """Enough for the hardest part, at its least kappa and with the least noise."""
        least, hardest = min(filter(None, self.noise), default=0.0), 0
        for alpha, kappa, tau, _, sd in self.parts:
            kappa = min(self.by_edge(kappa))
            if (sd := self.sd or sd) is not None:
                tau = float(mp.sqrt(matern.scale(alpha, kappa, max(self.by_edge(sd)))))
            alone = replace(self, alpha=alpha, kappa=kappa, tau=tau, sigma=least)
            hardest = max(hardest, working_digits(alone))
        return hardest + 20


def covariance(problem: Any, sites: Sequence[Site]) -> Rows:
    """For a `ModelProblem`."""
    total = mp.zeros(len(sites))
    for alpha, kappa, tau, rule, sd in problem.parts:
        alone = replace(problem, alpha=alpha, tau=tau)
        if isinstance(rule, Flow):
            part = flow.covariance(replace(alone, kappa=kappa), rule, sites)
        else:
            green = Green(replace(alone, boundary=rule), kappas=problem.by_edge(kappa))
            part = mp.matrix(green.covariance([(edge, distance, 0) for edge, distance in sites]))
        total += _standardised(problem, sites, part, sd)
    return _standardised(problem, sites, total, problem.sd).tolist()


def solve_model(problem: ModelProblem) -> Answer:
    return solve(problem, covariance, problem.digits())


@contextmanager
def exact_covariance(problem: Problem, sites: Sequence[Site]) -> Iterator[Rows]:
    """Of a problem of either kind, in the digits that it needs. The first sites are observed."""
    route, digits = conditional.covariance, working_digits(problem)
    if isinstance(problem, ModelProblem):
        route, digits = covariance, problem.digits()
    with mp.workdps(digits):
        joint = route(problem, sites)
        for i, deviation in enumerate(problem.deviations()[: len(problem.sites)]):
            joint[i][i] += mpf(deviation) ** 2
        yield joint


def _standardised(
    problem: ModelProblem, sites: Sequence[Site], matrix: Any, sd: ByEdge | None
) -> Any:
    if sd is None:
        return matrix
    wanted = problem.by_edge(sd)
    factors = mp.diag([mpf(wanted[e]) / mp.sqrt(matrix[i, i]) for i, (e, _) in enumerate(sites)])
    return factors * matrix * factors
