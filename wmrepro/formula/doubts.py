"""Signs that the data of a fit are not what the model takes them for."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from wmrepro._labels import Levels, numeral
from wmrepro.formula.parsing import ParsedFormula
from wmrepro.graph.locations import first_at_same_point
from wmrepro.inference.regression.base import Regression
from wmrepro.io.tables.codes import no_data_code

_DATE_NAME, _SERIAL_DAYS = re.compile("date|datum|fecha", re.IGNORECASE), (20_000, 60_000)


def doubtful_columns(parsed: ParsedFormula, levels: dict[str, Levels], table: Any) -> Iterator[str]:
    """Sentences on the columns of a formula, some of whose factors have these `levels`."""
    for name, column in table.items():
        if name not in parsed.labels and column.dtype.kind in "iuf":
            if (row := no_data_code(column.to_numpy())) is not None:
                yield (
                    f"{name} has the value {column[row]:.10g}, which was fitted as a number. "
                    "If it stands for no data, leave those rows out."
                )
            if _DATE_NAME.search(name) and column.between(*_SERIAL_DAYS).all():
                yield (
                    f"{name} looks like a spreadsheet's count of days, and was fitted as a "
                    f"number. For a coefficient for each date, write C({name})."
                )
        elif column.dtype == object and name in levels:
            names = levels[name].names
            if 2 * sum(numeral(level) is not None for level in names) > len(names):
                yield (
                    f"{name} is text, so each of its {len(names):,} values has a coefficient. "
                    f"Write C({name}) if that is meant, and else as.numeric({name})."
                )
    for names, ratio in parsed.nested:
        if not any(name in levels for name in names):
            yield f"Between terms, a / b means a + a:b. The ratio is {ratio}."


def not_gaussian(regression: Regression) -> list[str]:
    """A note if the response looks like counts, or like presence and absence."""
    y = regression.y[~np.isnan(regression.y)]
    if y.min() < 0 or (y != np.floor(y)).any():
        return []
    if y.max() == 1:
        return [
            "The response is all 0 and 1, but was fitted as Gaussian: predictions are not "
            "probabilities, and can leave that range. Try the binomial family."
        ]
    return [
        "The response is all whole numbers from 0 up, but was fitted as Gaussian. If these are "
        "counts, small ones are described badly, and predictions can be negative. Try the "
        "poisson or the negative_binomial family."
    ]


def copied_rows(regression: Regression) -> int:
    """How many observations have another's replicate, site, value and covariates."""
    n, y = len(regression.sites), regression.y.ravel()
    ordered = np.sort(y)
    tied = np.flatnonzero(np.isin(y, ordered[1:][ordered[1:] == ordered[:-1]]))
    if not len(tied):
        return 0
    rows = tied % n
    replicate = tied // n if regression.replicate is None else regression.replicate[rows]
    point = first_at_same_point(regression.sites[rows])
    shared = np.bincount(point)[point] > 1
    keys = np.column_stack([replicate, point, y[tied], regression.basis[rows]])[shared]
    return len(keys) - len(np.unique(keys, axis=0))
