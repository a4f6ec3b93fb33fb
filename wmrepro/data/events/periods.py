"""The periods of a set of events, such as months. The whole network was observed in each."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from wmrepro._arrays import Ints, first_equal
from wmrepro._errors import InputError, Row
from wmrepro._labels import Levels, labelled, spelled
from wmrepro.formula.design import TermInput
from wmrepro.formula.expressions import Expression
from wmrepro.formula.parsing import ParsedFormula, explained
from wmrepro.formula.tables import complete
from wmrepro.formula.values import Unusable, as_categories, is_dated, is_numeric
from wmrepro.graph.marks import numbered
from wmrepro.terms.base import Term
from wmrepro.terms.marks import Slope, Time
from wmrepro.terms.reading import naming
from wmrepro.terms.repetition import RepeatedTerm

_UNITS = "year|season|quarter|month|week|weekday|day|yday|date|hour|time|period"
_OF_TIME = re.compile(rf"(?<![a-z])({_UNITS})(?![a-z])", re.IGNORECASE)


class Key(NamedTuple):
    """A column of the events' table, or a rounding of it, with its values and their numbers."""

    expression: Expression
    values: pd.Series
    codes: Ints

    @property
    def name(self) -> str:
        return self.expression.name


class Periods:
    """The distinct combinations of the replicates and of the `keys`, in their sorted order.

    A column is a key if a term has it for its levels or its time. So is a covariate that the
    formula takes as labels or rounds, or that is plainly a time. Any other covariate must have one
    value in each period. Events without replicates or such columns have one period.

    Attributes
    ----------
    number, first : the period of each event, and an event of each period.
    keys : those that tell periods apart where the others and the replicates do not.
    doubtful : the keys that only the mean asks for, and that do not look like times.
    values : for each period, the events' columns.
    labels : for each period, its "replicate" and its keys.
    times : for each period, the times of the terms, by name.
    replicate : for each period, the number of its replicate.
    """

    def __init__(
        self,
        table: pd.DataFrame,
        replicate: ArrayLike | None,
        parsed: ParsedFormula,
        terms: Sequence[Term],
    ) -> None:
        n, self._formula = len(table), parsed.text
        self._columns, self._table = list(table), complete(table, np.arange(n))
        labels, copy = None, np.zeros(n, dtype=np.int64)
        if replicate is not None:
            labels, copy = labelled(replicate, n, "replicate")
        repeated = [term for term in terms if isinstance(term, RepeatedTerm)]
        times = dict(self._times(repeated))
        slopes = [m.expression for term in repeated for m in term.marks if isinstance(m, Slope)]
        of_terms = self._keys_of([one for one in parsed.inputs if one not in slopes])
        parts = [*parsed.factors.values(), *parsed.offsets.values(), *slopes]
        if inner := parsed.junction:
            parts += [*inner.factors.values(), *inner.offsets.values()]
        others = self._keys_of(parts)
        declared = {name for part in parts for name in part.labels}
        of_mean = [
            key
            for key in others
            if key.name in declared or not key.expression.is_column or is_a_time(key)
        ]
        self.keys = _needed([*of_terms, *of_mean], copy)
        self.number = numbered([copy, *(key.codes for key in self.keys)], n)
        named = {key.name for key in of_terms}
        self.doubtful = [key for key in self.keys if key.name not in named and not is_a_time(key)]
        order = np.lexsort([*(_codes(self._table[name]) for name in table), self.number])
        self.first = first = order[np.unique(self.number[order], return_index=True)[1]]
        self.values, self.replicate = table.iloc[first].reset_index(drop=True), copy[first]
        self.labels = pd.DataFrame(index=self.values.index)
        if labels is not None:
            self.labels["replicate"] = labels[self.replicate]
        for key in self.keys:
            self.labels[key.name] = key.values.iloc[first].reset_index(drop=True)
        self.times = {name: values.iloc[first] for name, values in times.items()}
        for key in (*others, *self.keys):
            self._require_one_value(key)

    def __len__(self) -> int:
        return len(self.first)

    @property
    def peers(self) -> Ints:
        """For each event, the first in its period. This does not depend on the periods' labels."""
        return first_equal(self.number)

    def described(self, period: int) -> str:
        """Return words such as "the period with month 3"."""
        values = (f"{name} {spelled(self.labels[name].iloc[period])}" for name in self.labels)
        return f"the period with {' and '.join(values)}"

    def _times(self, terms: Sequence[RepeatedTerm]) -> Iterator[tuple[str, pd.Series]]:
        """Check the terms' times while an error can still name an event, and yield them."""
        for term in terms:
            if term.time and set((time := term.time.expression).columns) <= set(self._columns):
                with naming(term.text):
                    values = self._evaluated(time, self._table)
                    Time(time).bind(TermInput(np.arange(len(values)), values))
                yield time.name, values

    def _keys_of(self, parts: Sequence[Expression]) -> list[Key]:
        found = {one.name: one for part in parts for one in part.views_of(self._columns)}
        values = (self._evaluated(one, self._table) for one in found.values())
        return [Key(one, x, _codes(x)) for one, x in zip(found.values(), values, strict=True)]

    def _evaluated(self, expression: Expression, table: pd.DataFrame) -> pd.Series:
        with explained(self._formula), np.errstate(all="ignore"):
            try:
                values = as_categories(expression.evaluate(table, {})).values
            except Unusable as error:
                where, column = Row(error.row or 0), expression.columns[0]
                raise InputError(
                    f"in {expression.name} ", where, f", {error}", column=column
                ) from None
        if np.shape(values) != (len(table),):
            raise ValueError(f"{expression.name} must have one value for each site")
        values = pd.Series(values)
        is_whole = not expression.is_column and values.dtype == float and (values % 1 == 0).all()
        return values.astype(np.int64) if is_whole else values

    def _require_one_value(self, key: Key) -> None:
        """The formula will see only the `first` events, and must find the same values there."""
        name, usual = key.name, self.first[self.number]
        if not key.expression.is_column:
            again = self._evaluated(key.expression, self._table.iloc[self.first])
            if not np.array_equal(again, key.values.iloc[self.first]):
                advice = "compute it as a column of the events' table"
                raise InputError(f"{name} depends on the other rows; {advice}", column=name)
        if not (bad := np.flatnonzero(key.codes != key.codes[usual])).size:
            return
        if len(self) == 1:
            raise InputError(
                f"graph.table has no column {name!r}. The covariates of events must be known on "
                "every edge, or for every period. If its values are periods, in each of which the "
                f"whole network was observed, write C({name}), (1 | {name}) or by={name}",
                column=name,
            )
        rows = usual[bad[0]], bad[0]
        one, other = (spelled(key.values.iloc[row]) for row in rows)
        raise InputError(
            f"{name} is {other} ",
            Row(rows[1]),
            f" and {one} ",
            Row(rows[0]),
            f", both in {self.described(self.number[bad[0]])}. The covariates of events must be "
            "known on every edge, or have one value for each period, such as its mean",
            column=name,
        )


def is_a_time(key: Key) -> bool:
    """Say whether a key has the name of a unit of time, or holds dates."""
    return bool(_OF_TIME.search(key.name)) or is_dated(key.values)


def _codes(values: pd.Series) -> Ints:
    if is_numeric(values):
        return np.unique(values.to_numpy(), return_inverse=True)[1]
    return Levels.of(values).find(values)


def _needed(keys: list[Key], replicate: Ints) -> list[Key]:
    """Drop each key that follows from the replicate and the other keys, beginning with the last."""

    def count(some: list[Key]) -> int:
        return int(numbered([replicate, *(key.codes for key in some)], len(replicate)).max())

    whole = count(keys)
    for place in reversed(range(len(keys))):
        if count(fewer := keys[:place] + keys[place + 1 :]) == whole:
            keys = fewer
    return keys
