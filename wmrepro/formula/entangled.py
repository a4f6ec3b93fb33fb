"""Finding a factor whose value in one row depends on the other rows."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wmrepro._labels import distinct
from wmrepro.formula.expressions import Expression, Learned
from wmrepro.formula.parsing import explained
from wmrepro.formula.values import Operand, Operands, as_categories, is_numeric, numbers

_PROBES = 12


def first_entangled(
    factors: dict[str, Expression], learned: Learned, table: pd.DataFrame, values: Operands
) -> str | None:
    """Find the first factor, such as x.rank(), that gives some row another value on its own."""
    for name, factor in factors.items():
        if not factor.plain:
            together = entries(values[name])
            for row in _probes(table, factor, together):
                try:
                    with explained(name), np.errstate(all="ignore"):
                        one = table.iloc[[row]].reset_index(drop=True)
                        alone = entries(factor.evaluate(one, learned))
                except ValueError:
                    return name
                if not _same(alone, together[[row]]):
                    return name
    return None


def entries(value: Operand) -> NDArray:
    """Return a factor's value as an array with one row a site."""
    if isinstance(value, dict):
        return np.column_stack(list(value.values()))
    value = as_categories(getattr(value, "__wrapped__", value)).values
    if is_numeric(value):
        return np.atleast_1d(np.asarray(numbers(value)))
    places, names = distinct(value)
    return np.array([*names, ""])[places]


def _probes(table: pd.DataFrame, factor: Expression, values: NDArray) -> list[int]:
    """Choose rows that are spread out, and those with the extremes, which clipping would touch."""
    rows = np.linspace(0, len(table) - 1, _PROBES).astype(int).tolist()
    for column in (*(table[name].to_numpy() for name in factor.columns), values):
        if column.dtype.kind in "iuf" and column.ndim == 1:
            rows += [int(column.argmin()), int(column.argmax())]
    return sorted(set(rows))


def _same(one: NDArray, other: NDArray) -> bool:
    if one.shape != other.shape or one.dtype.kind != other.dtype.kind:
        return False
    if one.dtype.kind == "f":
        return bool(np.allclose(one, other, rtol=1e-12, atol=0, equal_nan=True))
    return bool((one == other).all())
