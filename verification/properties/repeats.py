"""Repeated measurements: a strategy for them, and the law that all their routes must obey."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np
from hypothesis import strategies as st

from verification.findings import Finding
from verification.properties.graphs import graphs
from verification.properties.library import graph_of, locate, part_field
from verification.properties.problems import log_uniform, places
from verification.reference import Answer, Problem, matern
from verification.reference.flow import Flow
from verification.reference.models import Part
from verification.reference.repeated import Repeat, RepeatedProblem, solve_repeated, with_data
from wmrepro.fields.base import Field
from wmrepro.graph.marks import MarkedSites
from wmrepro.repeated import parts
from wmrepro.repeated.field import RepeatedField

# In the measures of `Answer.errors`.
TOLERANCES = {"log_likelihood": 1e-8, "mean": 1e-6, "variance": 1e-6, "target_covariance": 1e-6}
_STATES = 7  # With this many or more, every stack is served by the same kernels.


@st.composite
def repeated_problems(draw: st.DrawFn, panel: bool) -> RepeatedProblem:
    """One or two fields and perhaps a series, at irregular times, with the rows in any order.

    A `panel` lacks at most two rows, and has one noise for each site. Any other problem has many
    gaps, a site that is seen once, slopes, and a noise for each row.
    """
    edges, alpha = draw(graphs(8)), draw(st.integers(1, 4))
    lengths = tuple(draw(log_uniform(0.5, 5.0)) for _ in edges)
    base, direct = Problem(edges, lengths, alpha, 1.0, 1.0), alpha < 3 and draw(st.booleans())

    def field(alpha: int) -> Part:
        kappa = draw(log_uniform(0.5, 2.0))
        tau = math.sqrt(matern.scale(alpha, kappa, draw(log_uniform(0.3, 3.0))))
        flow = Flow(tuple(draw(st.integers(1, 4)) for _ in edges), "mean", draw(st.booleans()))
        rule = draw(
            st.sampled_from(["kirchhoff", "stationary", flow if alpha == 1 else "kirchhoff"])
        )
        return Part(alpha, kappa, tau, rule, draw(st.sampled_from([None, None, 0.8])))

    def in_time() -> Repeat:
        return Repeat(time_kappa=draw(log_uniform(0.1, 3.0)), time_alpha=draw(st.integers(1, 2)))

    fields, repeats = [field(alpha)], [in_time() if draw(st.booleans()) else Repeat(by=True)]
    if alpha < 3 and draw(st.integers(0, 2)):
        commuting = Repeat(by=not repeats[0].by)
        others = [Repeat(), Repeat(slope=True), Repeat(by=True, slope=True), in_time()]
        fields.append(field(1))
        repeats.append(commuting if panel else draw(st.sampled_from(others)))
    if not panel and draw(st.booleans()):
        repeats[0] = repeats[0]._replace(slope=True)

    gaps = [draw(log_uniform(0.3, 3.0)) for _ in range(math.ceil(_STATES / alpha) + 1)]
    *times, unseen = np.cumsum(gaps).tolist()
    *points, elsewhere = draw(places(lengths, 5, crowded=False))
    points = list({base.point(site): site for site in points}.values())
    rows = [(site, time) for site in points for time in times]
    first, rest = rows[: len(times)], draw(st.permutations(rows[len(times) :]))
    if panel:
        rest = rest[draw(st.integers(0, 2)) :]
    else:
        once = [row for row in rest if row[0] == points[-1]][:1]
        rest = once + [row for row in rest if row[0] != points[-1] and draw(st.integers(0, 2))]
    rows = draw(st.permutations(first + rest))
    between = (times[0] + times[1]) / 2
    targets = [(site, t) for site in (points[-1], elsewhere) for t in (times[1], between, unseen)]

    levels = st.just(0.0) if direct else log_uniform(0.03, 3.0)
    by_site = {site: draw(levels) for site in points}
    slopes = st.sampled_from([-2.0, -0.7, 0.4, 1.0, 3.0] + [0.0] * (not direct))
    base = replace(base, sites=tuple(x for x, _ in rows), targets=tuple(x for x, _ in targets))
    problem = RepeatedProblem(
        **vars(base),
        parts=tuple(fields),
        noise=tuple(by_site[site] if panel else draw(levels) for site, _ in rows),
        repeats=tuple(repeats),
        series=(draw(log_uniform(0.3, 3.0)), in_time()) if not draw(st.integers(0, 2)) else None,
        times=tuple(time for _, time in [*rows, *targets]),
        slopes=(*(draw(slopes) for _ in rows), *[1.5] * len(targets)),
    )
    return with_data(problem, [draw(st.integers(-300, 300)) / 100 for _ in rows])


def by_route(problem: RepeatedProblem, route: str) -> Answer:
    """The library's answer by one route. The stack and the rotation take a series as regressors."""
    graph, n = graph_of(problem), len(problem.sites)
    fields = [part_field(graph, part) for part in problem.parts]
    terms = list(zip(fields, problem.repeats, strict=True))
    if problem.series:
        terms.append((parts.ConstantField(graph, problem.series[0]), problem.series[1]))
    routes = [route] if route == "filter" else [route, "series"]
    field = RepeatedField((_repeated(*term) for term in terms), routes)
    levels = np.unique(problem.times, return_inverse=True)[1].astype(np.float64)
    marks = {"time": np.array(problem.times), "level": levels, "slope": np.array(problem.slopes)}
    rows = MarkedSites(locate(graph, [*problem.sites, *problem.targets]), marks)
    data = rows[:n], np.array([problem.y]).T, np.array(problem.noise)
    mean, variance = field.conditioned(*data).predict(rows[n:])
    log_likelihood = field.evidence(*data).log_likelihood(n)
    return Answer(log_likelihood, mean[:, 0], variance, field.covariance(rows[n:]))


def routes_agree(problem: RepeatedProblem, routes: Sequence[str]) -> Iterator[Finding]:
    """Each route equals the reference, and each of the others on the reference's scales."""
    exact, answers = solve_repeated(problem), {route: by_route(problem, route) for route in routes}
    pairs = [(f"the {route}", answer) for route, answer in answers.items()]
    for (one, ours), (other, theirs) in combinations(answers.items(), 2):
        each = zip(*(map(np.asarray, x) for x in (exact, ours, theirs)), strict=True)
        moved = Answer._make(x + (a - b) for x, a, b in each)
        pairs.append((f"the {one} against the {other}", moved))
    alphas = " + ".join(str(part.alpha) for part in problem.parts)
    setting = f"alpha = {alphas}, {'noisy' if all(problem.noise) else 'direct'}"
    for what, answer in pairs:
        for name, error in answer.errors(exact).items():
            quantity = name.replace("_", " ").capitalize()
            yield Finding("", error, TOLERANCES[name], f"{quantity}, {what}, {setting}")


def _repeated(field: Field, repeat: Repeat) -> parts.Part:
    by, slope = ("level",) if repeat.by else (), "slope" if repeat.slope else None
    time = "time" if repeat.time_kappa else None
    return parts.Part(field, by, slope, time, repeat.time_kappa or 0.0, repeat.time_alpha)
