"""The spans that a fit refuses, and the notes on those that it can only approximate."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from wmrepro._arrays import Ints
from wmrepro._errors import InputError, Row
from wmrepro._labels import hashable
from wmrepro._tables import Table
from wmrepro.data.base import Integration, Note
from wmrepro.fields.totals import Totals
from wmrepro.formula.parsing import ParsedFormula
from wmrepro.formula.tables import aligned_frame
from wmrepro.graph import Spans
from wmrepro.graph.intervals import Intervals
from wmrepro.graph.locations import Locations, distinct_sites, pieces_of
from wmrepro.graph.marks import Marks
from wmrepro.graph.pieces import Pieces
from wmrepro.inference.posterior.predictor import Posterior

MOST_ROUTES = 5_000
# The approximation of totals was measured up to this variance of the predictor within a span.
_MOST_WITHIN, _SHARE_OF_SPANS = 2.0, 0.1


def require_few_routes(spans: Locations) -> None:
    """Refuse so many overlapping routes that their dense matrix would take minutes to factor."""
    if len(spans) <= MOST_ROUTES:
        return
    pieces = pieces_of(distinct_sites(spans)[0])
    intervals = Intervals.of(pieces, spans.graph.lengths)
    covers = (pieces.matrix() @ intervals.weights(pieces) > 0)[pieces.counts > 1].astype(np.int64)
    shared = covers.sum(axis=0) > 1
    if min(routes := int((covers @ shared > 0).sum()), shared.sum()) > MOST_ROUTES:
        raise InputError(
            f"{routes:,} different routes over several edges overlap one another. They need dense "
            f"algebra, which is limited to {MOST_ROUTES:,}; fit a sample of the routes, or one "
            "part of the network at a time"
        )


def require_one_response(parsed: ParsedFormula, codes: Mapping[str, Ints], pieces: Pieces) -> None:
    """Refuse a response that is an attribute of the edges, if it differs within a span."""
    for name in (name for name in parsed.responses if name in codes):
        if (rows := pieces.rows_that_vary(codes[name])).size:
            fault = f"the response {name} differs between the edges of the span "
            advice = "; give it as a column of a table with one row a span"
            raise InputError(fault, Row(rows[0]), advice, column=name)


def require_steady(marks: Marks, pieces: Pieces) -> None:
    """Refuse a level, slope or time that changes from one piece of a span to the next."""
    for name, values in marks.items():
        if (rows := pieces.rows_that_vary(values)).size:
            raise InputError(
                *(f"{name} changes along the span ", Row(rows[0])),
                ", but a field's by=, slope= and time= need one value for each span. Give it as a "
                "column of the spans' table, or split the span",
            )


def require_in_order(spans: Locations, table: Table | None) -> None:
    """Refuse a table that names the spans by their labels, but in another order than theirs."""
    if not isinstance(spans, Spans) or spans.labels is None or table is None:
        return
    frame, labels = aligned_frame(table), pd.Index(spans.labels)
    if labels.dtype.kind in "iufb" or len(frame) != len(labels) or not labels.is_unique:
        return  # A column of the same numbers may mean something else.
    for name, column in [("index", frame.index), *frame.select_dtypes(exclude="number").items()]:
        places = labels.get_indexer(hashable(pd.Series(column)))
        is_moved = places != np.arange(len(places))
        if is_moved.any() and np.array_equal(np.sort(places), np.arange(len(places))):
            row = int(np.argmax(is_moved))
            raise InputError(
                *(f"the table's {name} is {labels[places[row]]!r} ", Row(row)),
                f", where the span is {labels[row]!r}. Spans come in the sorted order of their "
                f"labels, so sort the table by its {name}",
            )


def notes_on(fit: Posterior, integration: Integration | None, has_settled: bool) -> Iterator[Note]:
    if integration and abs(integration.error) > integration.tolerance:
        yield Note(
            f"The integrals along the spans were not refined beyond {integration.nodes:,} nodes, "
            f"which leave an error of about {abs(integration.error):.2g} in the log-likelihood. "
            "matern(), tailup() and taildown() are integrated exactly."
        )
    if not has_settled:
        yield Note(
            "The iteration that divides each span's total among its edges did not converge, so the "
            "coefficients of the edges' attributes are unreliable. Use shorter spans."
        )
    if isinstance(fit.joint, Totals):
        within = np.concatenate([fit.joint.within(one.sites) for one in fit.regression.blocks])
        if (count := int((within > _MOST_WITHIN).sum())) > _SHARE_OF_SPANS * len(within):
            yield Note(
                f"Within {count:,} of the {len(within):,} spans, the field has a variance above "
                f"{_MOST_WITHIN:g}, so the approximation of their totals is rough. If the counts "
                "vary more than their neighbours suggest, try the negative_binomial family. "
                "Otherwise use shorter spans."
            )
