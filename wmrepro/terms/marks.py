"""The columns behind by=, slope= and time=, and the numbers with which they mark the sites."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from wmrepro._arrays import Floats
from wmrepro._errors import InputError, Row
from wmrepro._labels import Levels, spelled
from wmrepro.formula.design import TermInput
from wmrepro.formula.expressions import Expression
from wmrepro.formula.values import (
    Operand,
    Unusable,
    days,
    numbers,
    spells_durations,
    spells_numbers,
)

_MONTH = re.compile(r"[0-9]{4}-[0-9]{2}")


class Mark:
    """One argument of a term. It learns from the rows of the fit, and then marks any others.

    `name` is that of the mark, which terms with the same argument share.
    """

    keyword: str

    def __init__(self, expression: Expression) -> None:
        self.expression, self.name = expression, f"{self.keyword}={expression.name}"
        if not expression.columns:
            raise ValueError(f"{self.name} names no column")

    def bind(self, given: TermInput) -> None:
        """Check the values in the rows of the fit, and learn from them."""
        raise NotImplementedError

    def values(self, given: TermInput) -> Floats:
        """Return a number for each of the given rows."""
        try:
            found = np.asarray(self._numbers(given.values), dtype=np.float64)
        except Unusable as error:
            row, column = Row(given.rows[error.row or 0]), self.expression.columns[0]
            raise InputError(f"in {self.name} ", row, f", {error}", column=column) from None
        if (bad := np.flatnonzero(~np.isfinite(found))).size:
            raise self.fault(f"is {found[bad[0]]} ", Row(given.rows[bad[0]]))
        return found

    def fault(self, *parts: str | Row) -> InputError:
        return InputError(f"{self.name} ", *parts, column=self.expression.columns[0])

    def _numbers(self, values: Operand) -> Operand:
        return numbers(values)


class Level(Mark):
    """The fit's `levels` are numbered from 0, and new ones follow them."""

    keyword = "by"

    def bind(self, given: TermInput) -> None:
        self.levels = Levels.of(given.values)
        if len(self.levels.names) == 1:
            raise self.fault(f"has only one level, {self.levels.listing()}; leave it out")

    def _numbers(self, values: Operand) -> Operand:
        return self.levels.numbers(values)


class Slope(Mark):
    """`mean` and `typical`, the root mean square, are those of the fit's rows."""

    keyword = "slope"

    def bind(self, given: TermInput) -> None:
        values = self.values(given)
        if values.min() == values.max():
            raise self.fault(
                f"is {values[0]:g} in every row, so it only rescales the field; leave it out"
            )
        self.mean, self.typical = float(values.mean()), float(np.sqrt(np.mean(values**2)))


class Time(Mark):
    """Numbers count as they are, and dates in days. A month such as 2021-06 is its first day.

    `times` are the fit's distinct ones, in order.
    """

    keyword = "time"

    def bind(self, given: TermInput) -> None:
        first = pd.Series(given.values).iloc[:1]
        self.is_dated = not (spells_numbers(first) or spells_durations(first))
        self.times = np.unique(self.values(given))
        if len(self.times) == 1:
            raise self.fault(
                f"is {spelled(first.iloc[0])} in every row, but a correlation in time needs at "
                "least two distinct times"
            )

    def doubts(self) -> Iterator[str]:
        """Yield a sentence if the times are numbers that spell dates, whose gaps then mislead."""
        first, last = self.times[[0, -1]]
        whole = not self.is_dated and not (self.times % 1).any()
        if not whole or len(self.times) <= 2:
            return
        for year_and_month in (self.times, self.times // 100):  # As in 202106, or in 20210630.
            years, months = np.divmod(year_and_month, 100)
            if years[0] >= 1900 and years[-1] <= 2100 and 1 <= months.min() <= months.max() <= 12:
                yield (
                    f"{self.name} runs from {first:.0f} to {last:.0f}, and counts as plain "
                    "numbers. If these are dates, the gaps between months or years are wrong, so "
                    "write them as in 2021-06-30."
                )

    def _numbers(self, values: Operand) -> Operand:
        if not self.is_dated:
            return numbers(values)
        places, distinct = pd.factorize(pd.Series(values))
        if any(_MONTH.fullmatch(str(one)) for one in distinct):
            dates = [f"{one}-01" if _MONTH.fullmatch(str(one)) else one for one in distinct]
            values = pd.Series(dates).iloc[places]
        return days(values)
