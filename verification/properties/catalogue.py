"""Each property: a strategy for its cases, and the law that is measured on each case."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

import wmrepro as wm
from verification import rewriting
from verification.findings import Finding, severity
from verification.properties import laws
from verification.properties.library import graph_of
from verification.properties.problems import EXTREME, flow_problems, model_problems, problems
from verification.reference import Problem

SERIES_TERMS = 40
SEEDED = settings(
    derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)


class Property(NamedTuple):
    """`cases` draws the arguments of `law`."""

    cases: st.SearchStrategy[tuple[Any, ...]]
    law: Callable[..., Iterable[Finding]]

    def worst(self, examples: int) -> Finding:
        """The finding that comes nearest to failing, or fails most, over seeded examples."""
        findings: list[Finding] = []

        @settings(SEEDED, max_examples=examples, phases=[Phase.generate])
        @given(self.cases)
        def record(case: tuple[Any, ...]) -> None:
            findings[:] = [max([*findings, *self.law(*case)], key=severity)]

        record()
        return findings[0]


@st.composite
def rewritings(draw: st.DrawFn) -> tuple[Problem, dict[str, Problem]]:
    problem = draw(problems(short_digits=True))
    edges = range(len(problem.edges))
    edge = draw(st.sampled_from(edges))
    inside = [site for site in problem.sites if problem.point(site) == site]
    cut = draw(st.sampled_from([(edge, problem.lengths[edge] * 3 / 8), *inside]))
    ids = draw(st.permutations(range(max(problem.vertices()) + 3)))
    return problem, {
        "a vertex of degree 2 added": rewriting.subdivide(problem, cut),
        "an edge reversed": rewriting.reverse(problem, edge),
        "relabelled": rewriting.relabel(problem, ids, draw(st.permutations(edges))),
        "shuffled": rewriting.shuffle(problem, draw(st.permutations(range(len(problem.y))))),
        "in another unit": rewriting.rescale(problem, draw(st.sampled_from([1000, 3 / 1024]))),
    }


def series(problem: Problem, alpha: float) -> list[Finding]:
    return [laws.series_holds(problem, alpha, wm.spectrum(graph_of(problem), SERIES_TERMS))]


ANY_ALPHA = st.sampled_from([1, 2, 3]) | st.integers(60, 350).map(lambda step: step / 100)

PROPERTIES = {
    "reference": Property(st.tuples(problems()), laws.methods_match_reference),
    "extremes": Property(st.tuples(problems(EXTREME)), laws.methods_match_reference),
    "series": Property(st.tuples(problems(), ANY_ALPHA), series),
    "invariance": Property(rewritings(), laws.unchanged),
    "definite": Property(st.tuples(problems()), laws.definite),
    "kirchhoff": Property(st.tuples(problems()), laws.kirchhoff_holds),
    "samples": Property(st.tuples(problems(), st.integers(0, 2**32)), laws.samples_follow_law),
    "models": Property(
        st.tuples(model_problems() | model_problems(EXTREME)), laws.models_match_reference
    ),
    "flows": Property(
        st.tuples(flow_problems() | flow_problems(EXTREME)), laws.models_match_reference
    ),
    "model_samples": Property(
        st.tuples(model_problems() | flow_problems(), st.integers(0, 2**32)),
        laws.samples_follow_law,
    ),
}
