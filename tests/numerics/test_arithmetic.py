"""Each compiled precision against gmpy2's correctly rounded numbers."""

from fractions import Fraction

import gmpy2
import numpy as np
import pytest

from wmrepro.markov.edge.state_space import state_space_model
from wmrepro.numerics.arithmetic import DOUBLE_DOUBLE, QUAD_DOUBLE
from wmrepro.numerics.primitives import exp, sqrt


def operations(left, right, table, results):
    for i in range(len(left)):
        a, b = left[i], right[i]
        results[0, i], results[1, i] = a + b, a - b
        results[2, i], results[3, i] = a * b, a / b
        results[4, i], results[5, i] = sqrt(a), exp(-a, table)


def exact(numbers):
    return np.array([sum(map(gmpy2.mpfr, limbs)) for limbs in numbers.tolist()])


@pytest.mark.parametrize("arithmetic", [DOUBLE_DOUBLE, QUAD_DOUBLE], ids=lambda a: a.name)
def test_operations_keep_their_digits_also_when_terms_cancel(arithmetic):
    rng = np.random.default_rng(1)
    count = 2000
    left = [Fraction(int(p), int(q)) for p, q in rng.integers(10**14, 10**15, (count, 2))]
    nearness = [Fraction(1, 3 ** int(k)) for k in rng.integers(-9, 130, count).clip(0)]
    right = [
        a * (1 + gap) * (-1) ** i for i, (a, gap) in enumerate(zip(left, nearness, strict=True))
    ]
    left, right = arithmetic.constants(left), arithmetic.constants(right)
    results = arithmetic.empty(6, count)
    table = state_space_model((1,), False, arithmetic).inverse_factorials
    arithmetic.run(operations, left, right, table, results)

    with gmpy2.context(precision=600):
        a, b = exact(left), exact(right)
        roots, decays = (np.array([f(x) for x in a]) for f in (gmpy2.sqrt, lambda x: gmpy2.exp(-x)))
        expected = [a + b, a - b, a * b, a / b, roots, decays]
        sizes = [a + abs(b), a + abs(b), abs(a * b), abs(a / b), roots, 1]
        for result, value, size in zip(results, expected, sizes, strict=True):
            assert max(abs(exact(result) - value) / size) <= arithmetic.epsilon
            leading = abs(arithmetic.floats(result) - exact(result))
            assert np.all(leading <= 1e-15 * abs(exact(result)))
