"""Hypothesis strategies for small problems, which seek out the awkward cases."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

from hypothesis import strategies as st
from mpmath import mp

from verification.properties.graphs import graphs
from verification.reference import Problem, matern
from verification.reference.cholesky import factor
from verification.reference.flow import Flow
from verification.reference.models import ByEdge, ModelProblem, Part, exact_covariance, solve_model
from verification.reference.problem import Site

ORDINARY = (0.05, 20.0)
EXTREME = (1e-9, 1e4)
# The most edges and sites. The reference for the wider models is slower, so theirs are fewer.
SIZE, WIDER_SIZE = (20, 30), (10, 10)
# Of the parts of a wider model. Each choice has kernels of its own to compile.
ALPHAS = ((2, 1), (2,), (1,), (3,), (4,))
FLOW_ALPHAS = ((1, 1), *ALPHAS)

P = TypeVar("P", bound=Problem)


def log_uniform(low: float, high: float) -> st.SearchStrategy[float]:
    return st.integers(0, 1000).map(lambda step: low * (high / low) ** (step / 1000))


@st.composite
def places(draw: st.DrawFn, lengths: tuple[float, ...], count: int, crowded: bool) -> list[Site]:
    """Sites inside edges, at vertices, beside vertices, beside one another and repeated.

    Each is a multiple of 2^-30 of its edge's length if they are `crowded`, and else of 1/8.
    """
    whole, pieces, steps = 2**30, 1024 if crowded else 8, list[tuple[int, int]]()
    for _ in range(count):
        kind = draw(st.sampled_from(["inside", "inside", "inside", "vertex", "other"]))
        edge = draw(st.integers(0, len(lengths) - 1))
        if kind == "inside":
            steps.append((edge, draw(st.integers(1, pieces - 1)) * (whole // pieces)))
            continue
        at = whole * draw(st.integers(0, 1))
        if kind == "other" and steps:
            edge, at = draw(st.sampled_from(steps))
        offset = 2 ** draw(st.integers(0, 24)) if crowded and draw(st.booleans()) else 0
        steps.append((edge, at + offset if at + offset <= whole else at - offset))
    return [(edge, lengths[edge] * (at / whole)) for edge, at in steps]


@st.composite
def problems(
    draw: st.DrawFn,
    span: tuple[float, float] = ORDINARY,
    size: tuple[int, int] = SIZE,
    *,
    crowded: bool = True,
    short_digits: bool = False,
) -> Problem:
    """A field with kappa x length in `span`, and data drawn from it.

    With `short_digits` the lengths have ten bits, so that a site's distance can be measured
    from the other end, or in another unit, without rounding.
    """
    edges, alpha = draw(graphs(size[0])), draw(st.integers(1, 4))
    kappa = draw(log_uniform(1e-2, 1e2))
    if draw(st.booleans()):
        low = draw(log_uniform(span[0], span[1] / 4))
        span = (low, 4 * low)
    lengths = tuple(draw(log_uniform(*span)) / kappa for _ in edges)
    if short_digits:
        lengths = tuple(math.ldexp(round(m * 1024), e - 10) for m, e in map(math.frexp, lengths))
    deviation = draw(log_uniform(1e-2, 1e2))
    problem = Problem(
        edges,
        lengths,
        alpha,
        kappa,
        tau=math.sqrt(matern.scale(alpha, kappa, 1.0)) / deviation,
        boundary=draw(st.sampled_from(["kirchhoff", "stationary"])),
        sigma=deviation * draw(log_uniform(1e-4, 10)) if draw(st.booleans()) else 0.0,
    )
    n = draw(st.integers(1, size[1]))
    everything = draw(places(lengths, n + draw(st.integers(1, 3)), crowded))
    sites = everything[:n]
    if problem.sigma == 0:
        sites = list({problem.point(site): site for site in sites}.values())
    problem = replace(problem, sites=tuple(sites), targets=tuple(everything[n:]))
    return with_data(problem, [draw(st.integers(-300, 300)) / 100 for _ in sites])


@st.composite
def model_problems(
    draw: st.DrawFn,
    span: tuple[float, float] = ORDINARY,
    sums: Sequence[tuple[int, ...]] = ALPHAS,
) -> ModelProblem:
    """The graph and the sites of a problem, with any of the wider models and data drawn from it."""
    base = draw(problems(span, WIDER_SIZE))
    deviation = math.sqrt(matern.scale(base.alpha, base.kappa, base.tau))

    def by_edge(centre: float, spread: float) -> ByEdge:
        """Constant, or with two values so that some edges share theirs, or all different."""
        values = log_uniform(centre / spread, centre * spread)
        if not (kind := draw(st.integers(0, 2))):
            return draw(values)
        values = st.sampled_from([draw(values), draw(values)]) if kind == 1 else values
        return tuple(draw(values) for _ in base.edges)

    def sd(odds: int) -> ByEdge | None:
        return by_edge(deviation, 5) if draw(st.integers(0, odds)) == odds else None

    parts = []
    for alpha in draw(st.sampled_from(sums)):
        tau = math.sqrt(matern.scale(alpha, base.kappa, deviation * draw(log_uniform(0.03, 30))))
        boundary = draw(st.sampled_from(["kirchhoff", "stationary"]))
        parts.append(Part(alpha, by_edge(base.kappa, 10), tau, boundary, sd(1)))
    levels = st.just(base.sigma) | log_uniform(1e-6 * deviation, 1e3 * deviation)
    noise = [draw(levels) if mixed else base.sigma for mixed in [draw(st.booleans())] * len(base.y)]
    problem = ModelProblem(**vars(base), parts=parts, sd=sd(3), noise=noise)
    return with_data(problem, [draw(st.integers(-300, 300)) / 100 for _ in base.y])


@st.composite
def flow_problems(draw: st.DrawFn, span: tuple[float, float] = ORDINARY) -> ModelProblem:
    """A wider model in which the first part follows a flow, and the others may.

    Sites and targets crowd round the vertex of the largest degree, where such a field jumps.
    """
    base = draw(model_problems(span, FLOW_ALPHAS))
    parts = list(base.parts)
    for c, part in enumerate(parts):
        if c == 0 or draw(st.booleans()):
            weights = tuple(draw(st.integers(0, 4)) for _ in base.edges)
            rule = Flow(weights, draw(st.sampled_from(["variance", "mean"])), draw(st.booleans()))
            kappa = base.by_edge(part.kappa)[0]
            if rule.gain(base, kappa) > 0.999:
                rule = rule._replace(mixing="mean")
            parts[c] = part._replace(kappa=kappa, rule=rule)
    ends = [(e, side * base.lengths[e]) for e, side in max(base.vertices().values(), key=len)]
    problem = replace(base, parts=parts, targets=(*base.targets, *ends[:3]))
    for end in draw(st.lists(st.sampled_from(ends), max_size=3)):
        more = replace(problem, sites=(*problem.sites, end), noise=(*problem.noise, 0.0))
        direct = [more.point(s) for s, sd in zip(more.sites, more.noise, strict=True) if not sd]
        if len(set(direct)) == len(direct) and _is_new(problem, end):
            problem = more
    return with_data(problem, [draw(st.integers(-300, 300)) / 100 for _ in problem.sites])


def _is_new(problem: ModelProblem, site: Site) -> bool:
    """Whether the observations leave the field undetermined there."""
    asking = replace(problem, y=[0.0] * len(problem.sites), targets=[site])
    return bool(solve_model(asking).variance[0] > 0)


def with_data(problem: P, innovations: list[float]) -> P:
    """Set y to the observations that have these standardised innovations."""
    with exact_covariance(problem, problem.sites) as covariance:
        y = tuple(float(mp.fdot(zip(row, innovations, strict=False))) for row in factor(covariance))
    return replace(problem, y=y)
