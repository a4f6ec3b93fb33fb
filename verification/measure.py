"""The three kinds of comparison that checks make. Each returns a `Finding`."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import sympy as sp
from mpmath import mp
from sympy.matrices.expressions import MatrixExpr

from verification import matrices, precise, symbolic
from verification.exact import Exact
from verification.findings import Finding

# Checks run in 60 digits, and their small, well-scaled matrices cost fewer than ten.
TOLERANCE = 1e-50


def compare(setting: str, truth: Any, ours: Any, tolerance: float = TOLERANCE) -> Finding:
    """The largest difference of `ours` from `truth`, over the largest entry of `truth`.

    Where `truth` is all zeros the difference is absolute. `setting` names the quantity and the
    case, in a way that can open a sentence.
    """
    truth, ours = precise.array(truth), precise.array(ours)
    if truth.shape != ours.shape:
        raise ValueError(f"{setting}: shapes {truth.shape} and {ours.shape} differ")
    off = np.array(np.abs(ours - truth) / (np.max(np.abs(truth)) or 1), dtype=float)
    if off.max() <= tolerance:
        return Finding("", off.max(), tolerance, setting)
    worst = np.unravel_index(np.argmax(off >= (1 - 1e-9) * off.max()), off.shape)
    entry = f"entry ({', '.join(str(i + 1) for i in worst)}) is " if worst else ""
    wrong, right = _show(ours[worst]), _show(truth[worst])
    example = f"{setting}: {entry}{wrong} as printed, where the value is {right}."
    return Finding("", off.max(), tolerance, setting, counterexample=example)


def _show(value: Any) -> str:
    value = mp.chop(value, 1e-30)
    return (
        f"{complex(value):.6g}".replace("j", "i").removeprefix("0+")
        if mp.im(value)
        else f"{float(value):.6g}"
    )


def prove(setting: str, truth: Any, ours: Any, zero: Iterable[MatrixExpr] = ()) -> Finding:
    """That `ours` equals `truth` for all values of the symbols. A `truth` of 0 fits any shape.

    The error is exactly 0 for a proof. Otherwise it is that of `compare` at one point, or
    infinite where that shows nothing. Products of matrix symbols may be given as `zero`.
    """
    if isinstance(ours, MatrixExpr):
        equal = matrices.vanishes(ours if truth == 0 else ours - truth, zero)
        return Finding("", 0 if equal else math.inf, 0, setting)
    ours = np.array(ours, dtype=object)
    truth = np.full(ours.shape, 0, dtype=object) if np.isscalar(truth) and truth == 0 else truth
    truth = np.array(truth, dtype=object)
    if truth.shape != ours.shape or not ours.size:
        raise ValueError(f"{setting}: shapes {truth.shape} and {ours.shape} differ or are empty")
    gaps = (one - other for one, other in zip(ours.flat, truth.flat, strict=True))
    if all(not gap if isinstance(gap, Exact) else symbolic.vanishes(gap) for gap in gaps):
        return Finding("", 0, 0, setting)
    found = compare(setting, at_point(truth), at_point(ours))
    return replace(found, error=math.inf if found.passes else found.error, tolerance=0)


def at_point(values: Any) -> precise.Array:
    """Expressions or exact functions, at the parameters of the numerical checks."""

    def value(one: Any) -> sp.Expr:
        return symbolic.at_point(one.as_expr() if isinstance(one, Exact) else sp.sympify(one))

    return precise.array(np.frompyfunc(value, 1, 1)(np.array(values, dtype=object)))


def positive(setting: str, value: Any) -> Finding:
    """That `value` is above zero by more than rounding can account for."""
    example = "" if value > TOLERANCE else f"{setting}: {_show(value)} as printed."
    return Finding("", TOLERANCE - float(value), 0, f"{setting}, negated", counterexample=example)
