"""Measurements along spans as the data of a fit."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from wmrepro._arrays import Bools, Floats, Ints
from wmrepro._progress import staged
from wmrepro.data.base import Integration, Note, Refined
from wmrepro.data.measurements.observations import Observations
from wmrepro.data.quadrature import MOST_DENSE_NODES, MOST_NODES, again, followed, tolerance_for
from wmrepro.data.spans import limits
from wmrepro.data.spans.combining import TILT_STEP, combined, tilts_of
from wmrepro.formula.design import Design
from wmrepro.formula.parsing import ParsedFormula
from wmrepro.formula.tables import aligned_frame, renumbered, with_edges
from wmrepro.graph.locations import distinct_sites, pieces_of, place_columns, with_pieces
from wmrepro.graph.marks import middles_of
from wmrepro.inference.posterior.predictor import Posterior, Targets
from wmrepro.inference.regression.base import Regression
from wmrepro.terms.base import Cost, Term
from wmrepro.terms.basis import Basis

_ROUNDS = 8  # Of the tilts, which mostly settle in three.


class SpanObservations(Observations):
    """Where the edges' attributes change along a span, the formula is applied to each piece.

    `design` then has the values of each span's first piece, and `arguments.table` lacks those
    attributes.
    """

    integrand = "predictor"
    _by_piece: Design | None = None
    _has_settled = True

    def _read(self, parsed: ParsedFormula | None, terms: Sequence[Term]) -> None:
        self._pieces, self._changing = pieces_of(self.sites), list[str]()
        self._is_linear = all(term.cost is Cost.LINEAR for term in terms)
        limits.require_in_order(self.sites, self.arguments.table)
        super()._read(parsed, terms)
        limits.require_few_routes(self.sites[self.observed])
        if self._changing:
            table = pd.DataFrame(self.arguments.table)
            self.arguments = self.arguments._replace(table=table.drop(columns=self._changing))

    def _design(self, parsed: ParsedFormula, table: pd.DataFrame, kept: Bools) -> Design:
        row, given = self._pieces.row, self.arguments.table
        own = [] if given is None else aligned_frame(given).columns
        names = [name for name in table if name not in own]
        if names and len(row) > len(self.sites):
            values = pd.DataFrame(
                with_edges(None, middles_of(self.sites, self._pieces), self.graph, names)
            )
            codes = {name: pd.factorize(values[name].astype(str))[0] for name in names}
            self._changing = [x for x in names if self._pieces.rows_that_vary(codes[x]).size]
        if not self._changing:
            return super()._design(parsed, table, kept)
        limits.require_one_response(parsed, codes, self._pieces)
        self._cells = table.iloc[row].reset_index(drop=True).assign(**values)
        with renumbered(row):
            kept = np.broadcast_to(kept, len(self.sites))[row]
            self._by_piece = Design(parsed, self._cells, len(row), kept)
        return self._by_piece.at(row.searchsorted(np.arange(len(self.sites))))

    def _bind(self, terms: Sequence[Term]) -> None:
        if (design := self._by_piece) is None:
            return super()._bind(terms)
        row, by_row, self.design = self._pieces.row, self.design, design
        with renumbered(row):
            super()._bind(terms)
        self.design = by_row
        limits.require_steady(self.marking.of_fit(design.term_inputs, len(row), None), self._pieces)

    def regression(self, noiseless: bool, integration: Integration | None = None) -> Regression:
        self._noiseless = noiseless
        return self._at_nodes(integration.spacing if integration else self._first_spacing())

    @staged("refining the spans")
    def refine(self, fit: Posterior) -> Refined:
        """Tilt the totals until their shares settle, and then refine any quadrature."""
        spacing, tolerance = self._first_spacing(), tolerance_for(self.count)
        if self.family.adds_up and self._by_piece:
            fit = self._tilted(fit)
        if all(field.integrates(self.sites, 1.0) for field in fit.fields.values()):
            return fit, Integration(0, spacing, 0.0, tolerance)
        fit, rule = followed(fit, self._at_nodes, spacing, self._least_spacing(), tolerance)
        return fit, rule._replace(nodes=int(pieces_of(fit.regression.sites).nodes.sum()))

    def notes(self, posterior: Posterior, integration: Integration | None) -> Iterator[Note]:
        yield from super().notes(posterior, integration)
        yield from limits.notes_on(posterior, integration, self._has_settled)

    def on_integrals(self, rule: Integration | None) -> Iterator[str]:
        if self.family.adds_up:
            yield (
                "The expected value of an observation is the integral of exp(predictor) along its "
                "span. The logarithm of that integral is approximated by a normal variable."
            )
        else:
            yield "Each observation depends on the mean of the predictor along its span."
        yield from super().on_integrals(rule if rule and rule.nodes else None)

    def covariates_seen(self) -> tuple[Ints, pd.DataFrame]:
        row = self._pieces.row
        if self._by_piece:
            return self._pieces.edge[self.observed[row]], self._cells[self.observed[row]]
        table = super().covariates_seen()[1]
        return self._pieces.edge[self.observed[row]], table.loc[row[self.observed[row]]]

    def responses(self) -> tuple[ArrayLike, ...]:
        return *place_columns(self.sites), *super().responses()[2:]

    def _tilted(self, fit: Posterior) -> Posterior:
        """Fit again with the shares that the last fit gives to the pieces, until they stay."""
        for _ in range(_ROUNDS):
            old, new = self._tilts(), tilts_of(self._pieces, fit.known_part(self._along()))
            if np.array_equal(old, new):
                return fit
            self.arguments = self.arguments._replace(tilts=new)
            fit = again(fit, self._at_nodes(self._first_spacing()))
        # A tilt may also go back and forth between two steps of its rounding.
        self._has_settled = bool(np.abs(np.exp(new) - np.exp(old)).max() < 2 * TILT_STEP)
        return fit

    def _first_spacing(self) -> float:
        return max(float(np.median(self._pieces.lengths)) / 4, self._least_spacing())

    def _least_spacing(self) -> float:
        """A dense field is evaluated once for each distinct span."""
        if self._is_linear:
            return float(self._pieces.lengths.sum()) / MOST_NODES
        return float(pieces_of(distinct_sites(self.sites)[0]).lengths.sum()) / MOST_DENSE_NODES

    def _tilts(self) -> Floats:
        if (tilts := self.arguments.tilts) is not None:
            return tilts
        return tilts_of(self._pieces, self._along().offset)

    def _along(self) -> Targets:
        """Return the covariates of every piece. A span without an observation may have NaN."""
        n, design = len(self.sites), self._by_piece
        X, offset = (design.X, design.offset) if design else (self._X, self._offset)
        rows = np.arange(len(self._pieces.row)) if design else self._pieces.row
        X = np.empty((n, 0)) if X is None else np.reshape(X, (len(X), -1))
        offset = np.zeros(len(X)) if offset is None else offset
        bases = [Basis(effects, effects[:, :0]) for effects in self._effects]
        return Targets(self.sites, X, offset, bases).moved(
            middles_of(self.sites, self._pieces), rows
        )

    def _at_nodes(self, spacing: float, times: int = 1) -> Regression:
        """Return the regression with `times` the nodes that would keep within `spacing`."""
        nodes = times * np.ceil(self._pieces.lengths / spacing).astype(np.int64)
        spans = with_pieces(self.sites, self._pieces._replace(nodes=nodes))
        tilts = self._tilts() if self.family.adds_up else None
        rows = combined(spans, self._along(), tilts)
        X, effects = rows.covariates if self.names else None, [one.known for one in rows.bases]
        offset = rows.offset if self.family.adds_up or self._offset is not None else None
        return self._regression(rows.sites, X, offset, effects, self._noiseless)
