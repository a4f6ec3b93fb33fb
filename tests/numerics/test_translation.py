"""Compiled functions against the same functions run by Python."""

import copy
import itertools
import math
from typing import NamedTuple

import numpy as np
import pytest

from wmrepro.numerics import compiler
from wmrepro.numerics.compiler import entry, machine
from wmrepro.numerics.compiler.values import TranslationError
from wmrepro.numerics.primitives import scratch, step

WHOLE, REAL = (-7, -2, -1, 1, 3, 8), (-2.5, -0.0, 0.25, 3.0, math.inf, math.nan)
TABLE = (4, 4, -1, 9)


def whole_numbers(a, b):
    bits = a & b, a | b, a ^ b, a >> 1
    return a + b, a - b, a * b, a / b, a // b, -a, a**2, abs(a), max(a, b), min(a, 2), bits


def real_numbers(x, y):
    comparisons = x < y, x <= y, x > y, x >= y, x == y, x != y, not x, 0 < x < y
    sums = x * y - 1, 2 - x * y, x * 3 + y * x
    return sums, x / 4, -x, abs(x), max(x, y), min(x, y), comparisons


def mixed_numbers(a, x):
    total = 0.5
    total += a
    chosen = a if x > 0 else total
    return total, chosen, int(total), float(a), 1 + (a > 0), a > 0 and x > 0, a > 0 or x > 0


def functions(a, _):
    x = abs(a) + 0.5
    return math.sqrt(x), math.exp(x), math.log(x), TABLE[abs(a) // 3], TABLE[-1], len(TABLE)


def loops(a, b):
    total = i = 0
    for i in range(a, b):
        if i == 0:
            continue
        if i > 5:
            break
        total += i
    for k in range(b, a, -2):
        total, k = total + k, 0
    for left, right in ((a, b), (b, 2)):
        total += left * right
    while a < b:
        a, b = a + 3, b - (a < 0)
        if a > 4:
            return -1, a
    return total, i


@step
def _ordered(a, b):
    if a > b:
        return b, a
    return a, 1.0 * b


def calls(a, b):
    low, high = _ordered(a, b)
    return low, high, _ordered(0.5, a)


def compiled(function, example, optimised):
    """Bypass the cache, which may hold optimised code already."""
    program = entry.program(function, example)
    return machine.loaded(machine.object_code(program, optimised), program)


@pytest.mark.parametrize("optimised", [False, True])
@pytest.mark.parametrize(
    ("function", "kinds"),
    [
        (whole_numbers, (WHOLE, WHOLE)),
        (real_numbers, (REAL, REAL)),
        (mixed_numbers, (WHOLE, REAL)),
        (functions, (WHOLE, WHOLE)),
        (loops, (WHOLE, WHOLE)),
        (calls, (WHOLE, WHOLE)),
    ],
)
def test_numbers_behave_as_in_python(function, kinds, optimised):
    cases = list(itertools.product(*kinds))
    run = compiled(function, cases[0], optimised)
    for case in cases:
        found, expected = flat(run(case)), flat(function(*case))
        assert np.array_equal(found, expected, equal_nan=True), case


def flat(value):
    return [x for item in value for x in flat(item)] if isinstance(value, tuple) else [value]


class Record(NamedTuple):
    cube: np.ndarray
    small: np.ndarray
    flags: np.ndarray
    backwards: bool


def arrays(record, out):
    cube, own = record.cube, scratch(out, len(out), 2)
    for i in range(len(cube)):
        plane = cube[len(cube) - 1 - i] if record.backwards else cube[i]
        own[i, 0] += record.small[i]
        for j in range(cube.shape[1]):
            for value in plane[j, 1 : cube.shape[2]]:
                own[i, int(record.flags[j])] += value
        record.flags[i], record.small[i] = not record.flags[i], i
        out[i] = own[i, 0] - own[i, 1]


@pytest.mark.parametrize("optimised", [False, True])
@pytest.mark.parametrize("dtype", [np.uint8, np.int32, np.uint32, np.int64])
def test_arrays_behave_as_in_python(dtype, optimised):
    small = np.array([-1, 5, -100]).astype(dtype)
    record = Record(np.arange(60.0).reshape(3, 4, 5) ** 2, small, np.arange(4) % 3 == 0, True)
    given, expected = copy.deepcopy((record, np.zeros(3))), (record, np.zeros(3))
    assert compiled(arrays, given, optimised)(given) is None
    arrays(*expected)
    for mine, theirs in zip(flat(given), flat(expected), strict=True):
        assert np.array_equal(mine, theirs)


def narrowing(values):
    total = 0
    total += values[0]


def from_the_end(values):
    return values[-1]


def comprehension(values):
    return [x for x in values]  # noqa: C416


def library(values):
    return np.sum(values)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (narrowing, "double cannot take the place of i64"),
        (from_the_end, "an index cannot be negative"),
        (comprehension, r"`\[x for x in values\]` cannot be compiled"),
        (library, "sum.* cannot be called"),
    ],
)
def test_what_cannot_be_compiled_is_refused_with_its_line(function, message):
    with pytest.raises(TranslationError, match=message) as refusal:
        compiler.Kernel(function, (np.ones(2),))
    assert refusal.value.__notes__[0].startswith(f"in {function.__name__}, line ")
