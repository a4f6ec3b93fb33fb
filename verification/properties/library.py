"""A `Problem`, put to the library through its public names."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

import wmrepro as wm
from verification.reference import Answer, Problem
from verification.reference.models import ModelProblem, Part
from verification.reference.problem import Site
from wmrepro.fields.base import Field

# Anything that answers a problem: the library, the reference, or a stand-in with a fault.
Route = Callable[[Problem], Answer]

PAPER_METHODS = ("conditional", "bridge", "dense", "kriging")


def graph_of(problem: Problem) -> wm.MetricGraph:
    return wm.MetricGraph(problem.edges, problem.lengths)


def locate(graph: wm.MetricGraph, sites: Sequence[Site]) -> wm.Locations:
    return graph.locations([edge for edge, _ in sites], [distance for _, distance in sites])


def field_of(problem: Problem, alpha: float | None = None) -> wm.WhittleMatern:
    """The problem's field, or that with another `alpha`."""
    return wm.WhittleMatern(
        graph_of(problem), problem.kappa, problem.tau, alpha or problem.alpha, problem.boundary
    )


def part_field(graph: wm.MetricGraph, part: Part) -> Field:
    alpha, kappa, tau, rule, sd = part
    if isinstance(rule, str):
        field: Field = wm.WhittleMatern(graph, kappa, tau, alpha, rule)
    else:
        field = wm.Directional(graph, np.min(kappa), tau, alpha, **rule._asdict())
    return field if sd is None else field.standardised(sd)


def model_of(problem: Problem) -> tuple[Field, Any]:
    """The field and the sigma of a problem of either kind."""
    if not isinstance(problem, ModelProblem):
        return field_of(problem), problem.sigma
    graph = graph_of(problem)
    fields = [part_field(graph, part) for part in problem.parts]
    total = sum(fields[1:], fields[0])
    return total if problem.sd is None else total.standardised(problem.sd), problem.noise


def answer(problem: Problem) -> Answer:
    """With the default settings."""
    field, sigma = model_of(problem)
    sites, targets = (locate(field.graph, places) for places in (problem.sites, problem.targets))
    mean, variance = field.condition(sites, problem.y, sigma).predict(targets)
    log_likelihood = field.log_likelihood(sites, problem.y, sigma)
    return Answer(log_likelihood, mean, variance, field.covariance(targets))


def by_the_paper(problem: Problem, method: str) -> dict[str, Any] | None:
    """The parts of an `Answer` that one of `PAPER_METHODS` gives.

    It is None where the method warns or refuses, because float64 is not enough.
    """
    field = field_of(problem)
    given = field, locate(field.graph, problem.sites), problem.y, problem.sigma
    with warnings.catch_warnings(action="error", category=wm.AccuracyWarning):
        try:
            if method != "kriging":
                return {"log_likelihood": wm.paper.log_likelihood(*given, method)}
            mean, variance = wm.paper.krige(*given, locate(field.graph, problem.targets))
        except (wm.AccuracyError, wm.AccuracyWarning):
            return None
    return {"mean": mean, "variance": variance}
