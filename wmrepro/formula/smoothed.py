"""The argument of s() as a factor of a formula, and the straight line that it adds to the mean."""

import numpy as np
import pandas as pd

from wmrepro._arrays import Floats
from wmrepro.formula.expressions import Expression, Learned
from wmrepro.formula.values import Operand, days, is_dated, is_numeric, numbers

_SPANNED = 1e-7  # The share of a line's length that other covariates may leave of it.


class Smoothed(Expression):
    """Its value is a number, and for a date the count of days. Its `name` is that of the smooth.

    `written` is the name of the argument itself.
    """

    def __init__(self, argument: Expression, name: str, is_cyclic: bool) -> None:
        vars(self).update(vars(argument))
        self.name, self.written, self.is_cyclic = name, argument.name, is_cyclic

    def evaluate(self, table: pd.DataFrame, learned: Learned) -> Operand:
        value = super().evaluate(table, learned)
        if isinstance(value, dict) or np.ndim(value) > 1:
            raise ValueError(f"{self.name} needs one number for each site")
        is_date = not is_numeric(value) and np.ndim(value) and is_dated(np.asarray(value)[:1])
        return days(value) if is_date else numbers(value)

    def spline_arguments(self, table: pd.DataFrame, learned: Learned) -> list[Operand]:
        return [] if self.is_column or self.is_cyclic else [self.evaluate(table, learned)]


def adds_a_line(X: Floats, x: Floats) -> bool:
    """Say whether x is independent of a constant and the columns of X."""
    columns = np.column_stack([X, x])
    if not np.isfinite(columns).all():  # The checks of the covariates name such a value.
        return True
    columns = columns - columns.mean(axis=0)
    columns /= np.where((norms := np.linalg.norm(columns, axis=0)) > 0, norms, 1.0)
    others, line = columns[:, :-1], columns[:, -1]
    return bool(np.linalg.norm(line - others @ np.linalg.lstsq(others, line)[0]) > _SPANNED)
