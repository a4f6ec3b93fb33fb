"""junction(...): the formula of the junctions, whose covariates sum up their arms."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from wmrepro._arrays import Floats, Ints
from wmrepro._errors import InputError, Row
from wmrepro.formula.calls import Call
from wmrepro.formula.expressions import Expression, Summary
from wmrepro.formula.parsing import ParsedFormula, explained, parse
from wmrepro.formula.tables import complete
from wmrepro.formula.values import Unusable, as_categories, numbers

SUMMARIES = ("max", "min", "mean", "sum", "any", "all", "count")


def read_junction(call: Call, terms: Mapping[str, object]) -> ParsedFormula:
    """Read what the brackets hold. Each summary becomes a column, which is named by its text."""
    parsed = parse(f"~ {call.inside or 1}", [*terms, call.function], has_response=False)
    summaries: dict[str, Summary] = {}
    for part in parsed.parts:
        summaries |= part.take_out(SUMMARIES)
    return parsed._replace(summaries=summaries)


def summarised(summary: Summary, edges: pd.DataFrame, arm_edge: Ints, junction: Ints) -> Floats:
    """Return a summary for each junction, from the edges' table and the edge of each arm."""
    function, argument = summary
    rows, arm_row = np.unique(arm_edge, return_inverse=True)
    values = pd.Series(_numbers(argument, edges, rows)[arm_row])
    if function in ("any", "all", "count"):
        values, function = values != 0, "sum" if function == "count" else function
    return values.groupby(junction).agg(function).to_numpy(np.float64)


def _numbers(argument: Expression, edges: pd.DataFrame, rows: Ints) -> Floats:
    table = complete(edges[argument.columns], rows)
    with explained(argument.name), np.errstate(all="ignore"):
        try:
            values = np.asarray(numbers(as_categories(argument.evaluate(table, {})).values))
        except Unusable as error:
            advice = f". Labels need a condition, as in any({argument.columns[0]} == 'label')"
            raise InputError(Row(rows[error.row or 0]), f", {error}{advice}") from None
    if values.shape != rows.shape:
        raise ValueError(f"{argument.name} must have one value for each edge")
    if (bad := np.flatnonzero(~np.isfinite(values))).size:
        raise InputError(f"{argument.name} is {values[bad[0]]} ", Row(rows[bad[0]]))
    return values
