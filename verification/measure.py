"""The three kinds of comparison that checks make. Each returns a `Finding`."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import sympy as sp
from mpmath import mp

from verification import precise
from verification.findings import Finding
from verification.symbolic import POINT, vanishes

# Checks run in 60 digits, and their small, well-scaled matrices cost fewer than ten.
TOLERANCE = 1e-50


def compare(
    setting: str, truth: Any, ours: Any, printed: Any = None, tolerance: float = TOLERANCE
) -> Finding:
    """The largest difference of `ours`, and of `printed`, from `truth`, over its largest entry.

    Where `truth` is all zeros the difference is absolute. `setting` names the quantity and the
    case, in a way that can open a sentence.
    """
    truth = precise.array(truth)
    scale = np.max(np.abs(truth)) or 1

    def errors(values: Any) -> precise.Array:
        values = precise.array(values)
        if truth.shape != values.shape:
            raise ValueError(f"{setting}: shapes {truth.shape} and {values.shape} differ")
        return np.array(np.abs(values - truth) / scale, dtype=float)

    error = errors(ours).max()
    if printed is None:
        return Finding("", error, tolerance, setting)
    off = errors(printed)
    worst = np.unravel_index(np.argmax(off >= (1 - 1e-9) * off.max()), off.shape)
    entry = f"entry ({', '.join(str(i + 1) for i in worst)}) is " if worst else ""
    wrong, right = (_show(precise.array(x)[worst]) for x in (printed, truth))
    example = f"{setting}: {entry}{wrong} as printed, where the value is {right}."
    return Finding("", error, tolerance, setting, off.max(), example)


def _show(value: Any) -> str:
    value = mp.chop(value, 1e-30)
    return (
        f"{complex(value):.6g}".replace("j", "i").removeprefix("0+")
        if mp.im(value)
        else f"{float(value):.6g}"
    )


def prove(
    setting: str, residuals: Iterable[sp.Expr], printed: Iterable[sp.Expr] | None = None
) -> Finding:
    """That all `residuals` are zero for all values of their symbols.

    The error is exactly 0 for a proof, and otherwise the largest residual at one point.
    """

    def size(expressions: Iterable[sp.Expr]) -> float:
        left = [sp.sympify(one) for one in expressions if not vanishes(one)]
        return max((float(abs(one.subs(POINT).evalf(30))) or math.inf for one in left), default=0)

    return Finding("", size(residuals), 0, setting, None if printed is None else size(printed))


def positive(setting: str, value: Any) -> Finding:
    """That `value` is above zero by more than rounding can account for."""
    return Finding("", TOLERANCE - float(value), 0, f"{setting}, negated")
