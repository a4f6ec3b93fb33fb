import pytest
from hypothesis import Phase, find, given, settings

from verification.properties.catalogue import PROPERTIES, SEEDED
from verification.properties.faults import FAULTS, stand_in
from verification.properties.library import answer, other_likelihoods
from verification.properties.problems import EXTREME, problems
from verification.reference import Problem, solve


def check(tested, profile):
    @settings(profile)
    @given(tested.cases)
    def holds(case):
        assert [finding for finding in tested.law(*case) if not finding.passes] == []

    holds()


@pytest.mark.parametrize("name", PROPERTIES)
def test_the_library_has_the_property(name, profile):
    check(PROPERTIES[name], profile)


@pytest.mark.parametrize("fault", FAULTS)
def test_a_planted_fault_is_caught(fault):
    few = settings(SEEDED, max_examples=15, phases=[Phase.generate])
    check(stand_in(fault, planted=False), few)
    with pytest.raises(AssertionError, match="Finding"):
        check(stand_in(fault, planted=True), few)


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
        min(gaps(p), default=1) < 1e-3 and "dense" in other_likelihoods(p)
    ),
    "an open end at alpha 3": lambda p: p.alpha == 3 and p.open_ends(),
    "a tiny edge": lambda p: p.kappa * min(p.lengths) < 1e-8,
    "a huge edge": lambda p: p.kappa * max(p.lengths) > 1e3,
}


@pytest.mark.parametrize("name", AWKWARD)
def test_the_strategy_reaches_the_awkward_case(name):
    search = settings(SEEDED, max_examples=1000, phases=[Phase.generate])
    assert AWKWARD[name](find(problems(EXTREME), AWKWARD[name], settings=search))
