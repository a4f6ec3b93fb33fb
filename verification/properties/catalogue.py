"""Each property: a strategy for its cases, and the law that is measured on each case."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

from hypothesis import strategies as st

import wmrepro as wm
from verification import rewriting
from verification.findings import Finding
from verification.properties import laws
from verification.properties.library import graph_of
from verification.properties.problems import EXTREME, flow_problems, model_problems, problems
from verification.properties.repeats import repeated_problems, routes_agree
from verification.reference import Problem

SERIES_TERMS = 40


class Property(NamedTuple):
    """`cases` draws the arguments of `law`, of which the first is a problem."""

    statement: str
    place: str
    cases: st.SearchStrategy[tuple[Any, ...]]
    law: Callable[..., Iterable[Finding | laws.Skipped]]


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


ANY_ALPHA = st.sampled_from([1, 2, 3, 4]) | st.integers(60, 350).map(lambda step: step / 100)

SEEDS = st.integers(0, 2**32)
# The paper's methods run in float64, which cannot resolve direct observations that lie close beside
# the range. So that they can be compared, most examples here have their sites further apart.
MOSTLY_SPACED = st.sampled_from(
    [problems(), problems(crowded=False), *[problems((1.0, 20.0), crowded=False)] * 4]
).flatmap(lambda strategy: strategy)

PROPERTIES = {
    "reference": Property(
        "The engine, the paper's three likelihoods and its kriging match the mpmath reference, for "
        "alpha 1 to 4 and both boundaries, with and without noise. The engine must always answer. "
        "One of the paper's methods may say instead that float64 is not enough.",
        "Sections 4 to 7, in the library",
        st.tuples(MOSTLY_SPACED),
        laws.methods_match_reference,
    ),
    "extremes": Property(
        "The same holds for crowded sites, and for kappa times length from 1e-9 to 1e4.",
        "Sections 4 to 7, in the library",
        st.tuples(problems() | problems(EXTREME)),
        laws.methods_match_reference,
    ),
    "series": Property(
        "The covariance lies within the spectral series' bound, for alpha from 0.6 to 4.",
        "Section 2.2, in the library",
        st.tuples(problems(), ANY_ALPHA),
        series,
    ),
    "invariance": Property(
        "No result changes on adding a vertex of degree 2, reversing an edge, relabelling, "
        "shuffling the data or changing units.",
        "Theorem 1 (vi), in the library",
        rewritings(),
        laws.unchanged,
    ),
    "definite": Property(
        "Covariances are strictly positive definite.",
        "Proposition 1, in the library",
        st.tuples(problems()),
        laws.definite,
    ),
    "kirchhoff": Property(
        "Covariances obey the vertex conditions.",
        "Theorem 1 (v), in the library",
        st.tuples(problems()),
        laws.kirchhoff_holds,
    ),
    "samples": Property(
        "Prior and posterior draws have the right law.",
        "Section 5.1, in the library",
        st.tuples(problems(), SEEDS),
        laws.samples_follow_law,
    ),
    "models": Property(
        "Sums of fields, standardised fields, a kappa for each edge and a noise for each site "
        "match the mpmath reference in likelihood, kriging, covariance and leaving one out, for "
        "kappa times length from 1e-10 to 1e5.",
        "Beyond the paper, in the library",
        st.tuples(model_problems() | model_problems(EXTREME)),
        laws.models_match_reference,
    ),
    "flows": Property(
        "Directional fields match it too, alone and in sums: with cycles, zero weights, either "
        "mixing, and direct observations on several sides of a confluence.",
        "Beyond the paper, in the library",
        st.tuples(flow_problems() | flow_problems(EXTREME)),
        laws.models_match_reference,
    ),
    "model_samples": Property(
        "Draws of all these wider models have the right law.",
        "Beyond the paper, in the library",
        st.tuples(model_problems() | flow_problems(), SEEDS),
        laws.samples_follow_law,
    ),
    "repeats": Property(
        "For fields by level, with a slope or in time, the stack and the filter in time match the "
        "mpmath reference and each other: with gaps, irregular times, sites that are seen once, "
        "and targets at new sites, levels and times.",
        "Beyond the paper, in the library",
        st.tuples(repeated_problems(panel=False)),
        partial(routes_agree, routes=("stack", "filter")),
    ),
    "panels": Property(
        "On panels that lack at most two rows, so does the rotation.",
        "Beyond the paper, in the library",
        st.tuples(repeated_problems(panel=True)),
        partial(routes_agree, routes=("rotation", "stack", "filter")),
    ),
}
