"""Signs that the columns of a formula are not what it takes them for."""

import re
from collections.abc import Iterator

import pandas as pd

from wmrepro._codes import no_data_code
from wmrepro._labels import Levels, duration, numeral
from wmrepro.formula.parsing import ParsedFormula

_DATE_NAME, _SERIAL_DAYS = re.compile("date|datum|fecha", re.IGNORECASE), (20_000, 60_000)


def doubtful_columns(
    parsed: ParsedFormula, levels: dict[str, Levels], table: pd.DataFrame
) -> Iterator[str]:
    """Yield sentences on the columns of a formula, some of whose factors have these `levels`."""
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
            amounts = sum(numeral(one) is not None or duration(one) is not None for one in names)
            if 2 * amounts > len(names):
                yield (
                    f"{name} is text, so each of its {len(names):,} values has a coefficient. "
                    f"Write C({name}) if that is meant, and else as.numeric({name})."
                )
    for names, ratio in parsed.nested:
        if not any(name in levels for name in names):
            yield f"Between terms, a / b means a + a:b. The ratio is {ratio}."
