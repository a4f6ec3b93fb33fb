import random

import pytest

from verification.checks.mutations import EQUIVALENT, all_mutants, rows_of
from verification.claims import PRECISE, Claim
from verification.measure import compare
from verification.mutation import Kind, Outcome, mutants
from verification.paper import FORMULAS

MUTANTS = all_mutants()
SAMPLE = random.Random(230410372).sample(MUTANTS, 60)


@pytest.mark.parametrize("mutant", SAMPLE, ids=lambda one: f"{one.function.__name__}-{one.kind}")
def test_a_sampled_mutant_fails_a_row(mutant):
    assert (mutant.outcome(rows_of(mutant)) is Outcome.SURVIVES) == (str(mutant) in EQUIVALENT)


def test_every_formula_has_mutants_and_every_exception_is_one():
    assert {mutant.function for mutant in MUTANTS} == set(FORMULAS)
    assert set(EQUIVALENT) <= set(map(str, MUTANTS))


def toy(x):
    return x[0] - 3 * x[1]


def outcomes(x):
    claim = Claim("toy", "", "", PRECISE, check=lambda: [compare("", x[0] - 3 * x[1], toy(x))])
    return {(mutant.kind, mutant.line): mutant.outcome([claim]) for mutant in mutants(toy)}


def test_a_weak_check_lets_mutants_pass_and_the_formula_is_restored():
    assert outcomes([5, 2]) == {
        (Kind.SIGN, "return x[0] + 3 * x[1]"): Outcome.FAILS,
        (Kind.INDEX, "return x[1] - 3 * x[1]"): Outcome.FAILS,
        (Kind.INDEX, "return x[0] - 3 * x[2]"): Outcome.UNDEFINED,
        (Kind.FACTOR, "return x[0] - 3"): Outcome.FAILS,
        (Kind.FACTOR, "return x[0] - 6 * x[1]"): Outcome.FAILS,
    }
    assert list(outcomes([5, 0]).values()).count(Outcome.SURVIVES) == 2
    assert toy([5, 2]) == -1
