import importlib
import json
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import Phase, given, settings

from verification.findings import Finding
from verification.properties import tabulation
from verification.properties.catalogue import PROPERTIES
from verification.properties.faults import FAULTS
from verification.properties.laws import Skipped
from verification.properties.library import answer, by_the_paper
from verification.properties.problems import EXTREME, problems
from verification.properties.seeding import seeded
from verification.properties.spread import LONG_CYCLE, TRAITS, has_long_cycle
from verification.properties.survey import Survey, survey
from verification.reference import Problem, solve
from verification.reference.models import ModelProblem
from verification.registry import by_id

# Every example that has ever failed a property.
FOUND = json.loads((Path(__file__).parent / "properties/found.json").read_text())


def failures(name, *case):
    found = [one for one in PROPERTIES[name].law(*case) if not isinstance(one, Skipped)]
    assert found
    return [one for one in found if not one.passes]


@pytest.mark.parametrize("name", PROPERTIES)
def test_the_library_has_the_property(name, profile):
    @settings(profile)
    @given(PROPERTIES[name].cases)
    def holds(case):
        assert failures(name, *case) == []

    holds()


@pytest.mark.parametrize("case", FOUND, ids=lambda case: case["fault"])
def test_an_example_that_once_failed(case):
    problem = (ModelProblem if "fields" in case else Problem).from_case(case)
    problem = replace(problem, **{key: [*map(tuple, case[key])] for key in ("sites", "targets")})
    assert failures(case["property"], problem, *case.get("arguments", ())) == []


@pytest.mark.parametrize("fault", FAULTS)
def test_a_planted_fault_is_caught(fault):
    assert [one for one in by_id()[f"faults.{fault}"].run() if not one.passes] == []


def drawn(strategy, count, seed=0):
    examples = []

    @settings(seeded(seed, count), phases=[Phase.generate])
    @given(strategy)
    def record(example):
        examples.append(example)

    record()
    return examples


def test_the_examples_depend_on_the_seed_and_not_on_the_loaded_source(
    tmp_path_factory, monkeypatch
):
    """Hypothesis's own generator would draw some of the new module's constants."""
    small = problems(size=(8, 2))
    before = drawn(small, 10)
    folder = tmp_path_factory.mktemp("source")
    (folder / "limits.py").write_text(f"LIMITS = {list(range(101, 1000, 7))}")
    monkeypatch.syspath_prepend(folder)
    importlib.import_module("limits")
    assert drawn(small, 10) == before != drawn(small, 10, seed=1)
    del sys.modules["limits"]


@pytest.mark.parametrize(
    ("edges", "expected"),
    [
        ([(0, 1), (1, 2), (2, 0)], True),
        ([(0, 1), (2, 3), (3, 4), (4, 5), (2, 5)], True),
        ([(0, 0), (0, 1), (1, 0), (1, 2), (4, 5)], False),
    ],
)
def test_a_long_cycle_is_neither_a_loop_nor_a_pair_of_parallel_edges(edges, expected):
    assert has_long_cycle(Problem(edges, [1.0] * len(edges), 1, 1.0, 1.0)) == expected


def test_a_survey_keeps_each_failing_example_and_counts_what_it_skips(tmp_path):
    def law(problem):
        if problem.alpha == 4:
            raise ZeroDivisionError("a crash")
        return [Finding("", problem.alpha, 2), *[Skipped("dense")] * (problem.alpha == 1)]

    cases = problems(size=(8, 2)).map(lambda problem: (problem,))
    survey(PROPERTIES["reference"]._replace(cases=cases, law=law), 30, 0).write(tmp_path / "s.json")
    result = Survey.read(tmp_path / "s.json")
    alphas = [eval(one.counterexample)[0].alpha for one in result.failures]
    assert [alphas.count(a) for a in (3, 4)] == [result.traits[f"alpha = {a}"] for a in (3, 4)]
    assert set(alphas) == {3, 4} and result.worst[0].error == 2
    assert result.skipped == {"dense": result.traits["alpha = 1"]} == {"dense": result.incomplete}


@pytest.mark.parametrize(
    ("traits", "incomplete", "failing"),
    [
        ({}, 20, []),
        ({}, 21, ["properties.compared"]),
        ({LONG_CYCLE: 33}, 0, ["properties.spread"]),
        ({"alpha = 4": 0}, 0, ["properties.spread"]),
    ],
)
def test_a_poor_spread_or_many_skips_fail(traits, incomplete, failing):
    one = Survey(100, incomplete=incomplete, traits=dict.fromkeys(TRAITS, 34) | traits)
    found = tabulation.findings({"reference": one})
    assert [finding.claim for finding in found if not finding.passes] == failing


def test_a_kriging_variance_far_from_a_cluster_of_direct_sites():
    """The filter loses 23 digits in the cluster, and the smoother magnifies that."""
    sites = [(0, along) for along in (5 * 2**-30, 0.0, 5 - 5 * 2**-25, 5 / 1024, 5 / 512)]
    problem = Problem([(0, 1)], [5.0], 3, 1e-3, 3e8, sites=sites, y=[0.0] * 5, targets=[(0, 4.97)])
    assert answer(problem).errors(solve(problem))["variance"] < 1e-7


def gaps(problem):
    pairs = [(s, t) for s in problem.sites for t in problem.sites if s[0] == t[0] and s < t]
    return [(t[1] - s[1]) / problem.lengths[s[0]] for s, t in pairs]


AWKWARD = {
    "a loop": lambda p: any(a == b for a, b in p.edges),
    "parallel edges": lambda p: any(p.edges.count((b, a)) for a, b in p.edges if a != b),
    "a direct site at a vertex": lambda p: p.sigma == 0 and any(d == 0 for _, d in p.sites),
    "a repeated site": lambda p: len(set(p.sites)) < len(p.sites),
    "a close pair of direct sites": lambda p: p.sigma == 0 and min(gaps(p), default=1) < 1e-6,
    "a dense likelihood of close sites": lambda p: (
        min(gaps(p), default=1) < 1e-3 and by_the_paper(p, "dense")
    ),
    "a vertex of degree 6": lambda p: max(map(len, p.vertices().values())) >= 6,
    "a large problem": lambda p: len(p.edges) >= 16 and len(p.sites) >= 20,
    "an open end at alpha 3": lambda p: p.alpha == 3 and p.open_ends(),
    "a tiny edge": lambda p: p.kappa * min(p.lengths) < 1e-8,
    "a huge edge": lambda p: p.kappa * max(p.lengths) > 1e3,
}


def test_the_strategy_reaches_the_awkward_cases():
    examples = drawn(problems(EXTREME), 60)
    assert [name for name, has in AWKWARD.items() if not any(map(has, examples))] == []
