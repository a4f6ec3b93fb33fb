"""Formulas without a left side, which are applied to the edges' attributes."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from wmrepro._arrays import Bools
from wmrepro.formula.design import Design
from wmrepro.formula.matrices import covariate_matrix, require_independent
from wmrepro.formula.parsing import ParsedFormula, parse
from wmrepro.formula.tables import disputes
from wmrepro.graph import Locations, MetricGraph
from wmrepro.graph.attributes import column_of

_STAND_IN = "`an edge` "
_WIDEST_CONTRAST = 9.0  # The most that one covariate may change the logarithm across the edges.
_FURTHEST_SHIFT = 60.0  # The same between its mean and zero.


class EdgeDesign:
    """For the logarithm of a parameter, such as "~ lanes". The intercept is left out of `X`.

    `centres` and `spreads` are the means and standard deviations of its columns over the sites.
    """

    def __init__(self, argument: str, text: Any, sites: Locations) -> None:
        if not isinstance(text, str) or not text.lstrip().startswith("~"):
            raise ValueError(
                f'{argument}= takes a formula for the edges, such as "~ lanes", not {text!r}; '
                "to give it a value, use fixed="
            )
        with about_edges(f'in {argument}="{text}", '):
            self._apply(text.strip(), sites)

    def _apply(self, text: str, sites: Locations) -> None:
        graph, parsed = sites.graph, parse_for_edges(text)
        if parsed.calls.groups or parsed.calls.offsets:
            raise ValueError("there can only be covariates")
        for name in parsed.covariates:
            column_of(graph, name)
        formula = formula_on_edges(text, parsed, graph)
        if formula.names[:1] != ["Intercept"]:
            raise ValueError("the intercept must stay, since it is the parameter itself")
        matrix = covariate_matrix(formula.X, graph.n_edges, formula.names)[0]
        require_independent(matrix, formula.names, "on every edge")
        self.names, self.X = formula.names[1:], np.ascontiguousarray(matrix[:, 1:])
        self.doubts = [*formula.doubts, *disputes(graph, formula.variables)]
        seen = self.X[sites.edge] if len(sites) else self.X
        self.centres = seen.mean(axis=0)
        self.spreads = np.where(np.ptp(seen, axis=0) > 0, seen.std(axis=0), self.X.std(axis=0))
        with np.errstate(divide="ignore"):
            shifts = _FURTHEST_SHIFT / np.abs(self.centres)
        self.limits = np.minimum(_WIDEST_CONTRAST / np.ptp(self.X, axis=0), shifts)


def parse_for_edges(text: str, fields: Collection[str] = ()) -> ParsedFormula:
    with about_edges():
        return parse(_STAND_IN + text, fields)


def formula_on_edges(
    text: str, parsed: ParsedFormula, graph: MetricGraph, kept: Bools | bool = True
) -> Design:
    """Only the `kept` edges need values."""
    table = graph.table.assign(**dict.fromkeys(parsed.responses, np.where(kept, 0.0, np.nan)))
    return Design(text, table, graph.n_edges, parsed)


@contextmanager
def about_edges(prefix: str = "") -> Iterator[None]:
    """Reword the errors of a formula whose rows are edges."""
    try:
        yield
    except ValueError as error:
        reason = str(error).replace(_STAND_IN, "").replace(" at site ", " on edge ")
        raise ValueError(prefix + reason) from None
