"""Events as the data of a fit: counts at the nodes of a rule for the intensity's integral."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from wmrepro._arrays import Ints, Seed, require_among
from wmrepro._errors import InputError, Option, Row
from wmrepro._tables import Table
from wmrepro.arguments import FitArguments
from wmrepro.data.base import Data, Integration, Note, Refined, Residuals
from wmrepro.data.events import counts, cross_validation, junction_notes, notes, refinement
from wmrepro.data.events.junctions import JunctionPredictor
from wmrepro.data.events.nodes import NodeRegression, nodes_of, simpson
from wmrepro.data.events.periods import Periods
from wmrepro.data.events.places import Places
from wmrepro.families.cox import Cox
from wmrepro.formula.design import Design, TermInput
from wmrepro.formula.matrices import covariate_matrix
from wmrepro.formula.parsing import ParsedFormula
from wmrepro.formula.tables import aligned_frame, columns_of, disputes, renumbered, with_edges
from wmrepro.graph.attributes import column_of
from wmrepro.graph.flow import checked_weights, named
from wmrepro.graph.locations import Locations, first_at_same_point
from wmrepro.graph.marks import REPLICATE, marked
from wmrepro.inference.posterior.predictor import Posterior, Targets
from wmrepro.inference.uncertainty.widening import Widening
from wmrepro.inference.validation.folds import Folds, Splits
from wmrepro.terms.base import Term
from wmrepro.terms.basis import Basis
from wmrepro.terms.marks import Level, Mark

_FIRST_NODES, _FIRST_FOR_A_POINT = 600, 6
# So many points, in all and for each edge, are nearly enough nodes by themselves. Their first
# spacing is this many times their mean gap.
_DENSE_POINTS, _DENSE_ON_AN_EDGE, _SPARSE_SPACING = 2_000, 5, 2.0


class Events(Data):
    """The sites are the events of a Cox process, and each of their `Periods` has its own nodes.

    The formula is applied to the edges, and again for each period if it uses columns of the events'
    table. An edge with an exposure of 0 is left out. With junctions, the `sites` are where `Places`
    puts the events, so nothing depends on the arm that an event was on.
    """

    noun, has_values = "event", False
    design: Design
    cross_validate = staticmethod(cross_validation.cross_validate)
    units = staticmethod(counts.units)

    @classmethod
    def placed(cls, arguments: FitArguments) -> Locations:
        if arguments.junctions is None:
            return arguments.sites
        every = np.ones((graph := arguments.sites.graph).n_edges, dtype=bool)
        return Places(graph, every, arguments.junctions).placed(arguments.sites)

    def _read(self, parsed: ParsedFormula | None, terms: Sequence[Term]) -> None:
        assert parsed is not None
        events, graph, exposure = self.sites, self.graph, self.arguments.columns.get("exposure")
        if not len(events):
            raise ValueError("there are no events, so there is nothing to fit")
        self.count, self._exposure = len(events), np.ones(graph.n_edges)
        if exposure is not None:
            self._exposure = checked_weights(graph, exposure, "exposure", "an exposure")
        self.included_edges = self._exposure > 0
        self.places = places = Places(graph, self.included_edges, self.arguments.junctions)
        self.sites = events = places.placed(events)
        self._junction_of = places.junction_of(events)
        if (unexposed := np.flatnonzero(~self.included_edges[events.edge])).size:
            fault = f"{named(graph, events.edge[unexposed[0]])} has an exposure of 0, but an event "
            raise InputError(fault, Row(unexposed[0]), option="exposure")
        own, self._cells = self._own_columns(parsed), graph.table
        self.from_edges = [name for name in parsed.predictors if name not in own]
        self._periods = periods = Periods(own, self.arguments.replicate, parsed, terms)
        notes.require_few(periods, graph.n_edges)
        if not own.empty:
            period, edge = np.indices((len(periods), graph.n_edges)).reshape(2, -1)
            values = periods.values.iloc[period].reset_index(drop=True)
            self._cells = with_edges(values, graph.locations(edge, 0.0), graph, self.from_edges)
        with self._naming_cells():
            kept = np.resize(self.included_edges, n_rows := len(self._cells))
            self.design = design = Design(parsed, self._cells, n_rows, kept)
            self.names = covariate_matrix(design.X, n_rows, design.names, design.rows)[1]
        self._junctions = self._junction_predictor(terms)
        self.names = [*self.names, *(self._junctions.names if self._junctions else ())]
        self._length = float(places.lengths @ self.included_edges)
        self._n_points = len(np.unique(first_at_same_point(events)))
        self._sparse_spacing = _SPARSE_SPACING * self._length / self._n_points
        self._disputes = list(disputes(graph, [exposure] if isinstance(exposure, str) else []))
        columns = {} if exposure is None else {"exposure": self._exposure}
        used: dict[str, Any] = {"columns": columns, "junctions": places.radius}
        self.arguments = self.arguments._replace(table=None if own.empty else own, **used)

    def regression(self, noiseless: bool, integration: Integration | None = None) -> NodeRegression:
        n, nodes = self._n_points, min(_FIRST_NODES, _FIRST_FOR_A_POINT * max(self._n_points, 10))
        first = min(self._length / max(n, nodes), float(self.graph.lengths.max()) / 2)
        if n >= max(_DENSE_POINTS, _DENSE_ON_AN_EDGE * self.included_edges.sum()):
            first = self._sparse_spacing
        return self._at_nodes(integration.spacing if integration else first)

    def splits(self, folds: Folds | Splits, rng: Seed) -> Splits:
        where = self.sites, self.included_edges, self._periods, self.arguments.replicate_column
        return cross_validation.splits_for(folds, *where, rng)

    def residuals(self, fit: Posterior, rng: Seed) -> Residuals:
        return counts.residuals(fit, self._periods.labels, rng)

    def expected_counts(
        self,
        posterior: Posterior,
        widening: Widening | None,
        level: float | None,
        size: int,
        rng: Seed,
        periods: pd.DataFrame | None = None,
        own: Ints | None = None,
        of: str = "edges",
    ) -> pd.DataFrame:
        require_among("of", of, ("edges", "junctions"))
        if of == "junctions" and not self._junctions:
            raise InputError("this fit has no junctions; fit it again with ", Option("junctions"))
        if periods is None:
            rule = counts.Rule.of_fit(posterior, self._periods.labels)
        else:
            rule = self._rule_for(posterior, periods, own)
        return counts.expected_counts(posterior, rule, of, widening, level, size, rng)

    def period_marks(self) -> list[Mark]:
        marks = {mark.expression.name: mark for mark in super().period_marks()}
        for key in (key for key in self._periods.keys if key.name not in marks):
            marks[key.name] = level = Level(key.expression)
            level.bind(TermInput(np.arange(self.count), key.values))
        return list(marks.values())

    def refine(self, fit: Posterior) -> Refined:
        return refinement.refined(fit, self._at_nodes, self._length, len(self._periods))

    def notes(self, posterior: Posterior, integration: Integration | None) -> Iterator[Note]:
        yield from map(Note, self._disputes)
        yield from notes.on_periods(self._periods)
        yield from notes.notes_on(posterior, integration)
        if self._junctions:
            yield from junction_notes.on_the_model(posterior, self._junctions)
        else:
            yield from junction_notes.on_their_absence(self.sites)
        if count := int((~self.included_edges).sum()):
            yield Note(f"Edges left out for an exposure of 0: {count:,}.", warns=False)

    def tallies(self) -> dict[str, int]:
        count = int((self._junction_of >= 0).sum())
        return {"at junctions": count, "on streets": self.count - count} if self._junctions else {}

    def covariates_seen(self) -> tuple[Ints, pd.DataFrame]:
        """An edge without events was observed too."""
        return self.design.rows % self.graph.n_edges, self._cells.iloc[self.design.rows]

    def design_rows(self, fit: Posterior) -> Ints:
        return nodes_of(fit).edge_cell % len(self._cells)

    def responses(self) -> tuple[ArrayLike, ...]:
        return self.arguments.sites.edge, self.arguments.sites.distance, self.included_edges

    def scored_periods(self) -> Ints:
        return self._periods.peers

    def targets(
        self, new: Locations, X: ArrayLike | None, data: Table | None, pooled: bool = False
    ) -> Targets:
        found = super().targets(new, X, data, pooled)
        with np.errstate(divide="ignore"):
            return found._replace(offset=found.offset + np.log(self._exposure[new.edge]))

    def in_periods(self, sites: Locations, periods: pd.DataFrame) -> Targets:
        """Return these sites in each of the `periods`, followed by the junctions in each."""
        period, row = np.indices((len(periods), len(sites))).reshape(2, -1)
        every, period = self.places.with_arms(sites[row], period)
        table = None if periods.columns.empty else periods.iloc[period].reset_index(drop=True)
        found = self.targets(every, None, table)
        return self._junctions.in_place_of_arms(found, periods) if self._junctions else found

    def _junction_predictor(self, terms: Sequence[Term]) -> JunctionPredictor | None:
        if self.places.radius is not None:
            return JunctionPredictor(self.places, self.design, self._periods.values, terms)
        if self.design.parsed.junction:
            fault = ", the distance within which an event is at a junction"
            raise InputError("a formula with junction() needs ", Option("junctions"), fault)
        return None

    def _bind(self, terms: Sequence[Term]) -> None:
        with self._naming_cells():
            super()._bind(terms)

    def _own_columns(self, parsed: ParsedFormula) -> pd.DataFrame:
        """Return a copy of the formula's columns that `graph.table` lacks, from the events."""
        names = [name for name in parsed.predictors if name not in self.graph._columns]
        if not names:
            return pd.DataFrame(index=range(self.count))
        frame = None if self.arguments.table is None else aligned_frame(self.arguments.table)
        advice = (
            ". The covariates of events must be known on every edge, or describe their periods in "
            "a table with one row an event"
        )
        for name in names:
            if frame is None or name not in frame or len(frame) != self.count:
                column_of(self.graph, name, advice)  # This raises an error that lists the columns.
        return columns_of(frame, self.count, names).copy()

    def _naming_cells(self) -> AbstractContextManager[None]:
        """Let errors name the rows of the formula's table by their edges and periods."""
        m, periods = self.graph.n_edges, self._periods

        def name(cell: int) -> str:
            return f"edge {cell % m}" + f" in {periods.described(cell // m)}" * bool(periods.keys)

        return renumbered(np.arange(len(self._cells)), name)

    def _at_nodes(self, spacing: float, times: int = 1) -> NodeRegression:
        """Return the regression at the nodes of `simpson`, which differ between the periods."""
        periods, places, m = self._periods, self.places, self.graph.n_edges
        how = places, spacing, times, spacing > 0.99 * self._sparse_spacing
        on_streets = np.where(self._junction_of < 0, periods.number, -1)
        each = [simpson(self.sites[on_streets == k], *how) for k in range(len(periods))]
        edge, distance, y, lengths = map(np.concatenate, zip(*each, strict=True))
        period = np.repeat(range(len(each)), [len(one.edge) for one in each])
        nodes = self._own_targets(Locations(self.graph, edge, distance), period)
        period, cell, lengths = places.with_junctions(period, edge, lengths)
        place = np.where(self._junction_of < 0, self.sites.edge, m + self._junction_of)
        event_cell, labels = places.cells(len(periods))[periods.number, place], None
        family = Cox(lengths=lengths, at_junction=np.arange(len(cell)) >= len(y))
        y = np.append(y, np.bincount(event_cell, None, cell[-1] + 1)[cell[family.at_junction]])
        if (given := self.arguments.replicate) is not None:
            labels = np.asarray(given)[periods.first][period]
        others = self.names, labels, nodes.offset, [one.known for one in nodes.bases]
        rule: dict[str, Any] = {"cell": cell, "edge_cell": period * m + nodes.sites.edge}
        rule |= {"events": self.sites, "event_cell": event_cell, "places": places}
        rule["node_spacing"] = spacing / times
        return NodeRegression(nodes.sites, y, nodes.covariates, family, *others, **rule)

    def _own_targets(self, sites: Locations, period: Ints) -> Targets:
        """Return sites in the fit's own periods, followed by the junctions in each period."""
        design, (sites, period) = self.design, self.places.with_arms(sites, period)
        row = (period * self.graph.n_edges + sites.edge) % len(self._cells)
        offset = np.log(self._exposure[sites.edge])
        if design.offset is not None:
            offset += design.offset[row]
        marks = self.marking.of_fit(design.term_inputs, len(self._cells), None)
        marks = {name: values[row] for name, values in marks.items()}
        if self.marking.links_replicates:
            marks[REPLICATE] = self._periods.replicate[period].astype(np.float64)
        bases = [Basis(known := effects[row], known[:, :0]) for effects in self._effects]
        found = Targets(marked(sites, marks), design.X[row], offset, bases)
        if self._junctions:
            return self._junctions.in_place_of_arms(found, self._periods.values)
        return found

    def _rule_for(self, fit: Posterior, table: pd.DataFrame, own: Ints | None) -> counts.Rule:
        """Return nodes for each period of a table. Every event of the fit ends a panel."""
        if self._periods.labels.columns.empty:
            raise InputError("this fit has no periods, so leave out ", Option("data"))
        events = self.sites[self._junction_of < 0]
        edge, distance, _, lengths = simpson(events, self.places, nodes_of(fit).node_spacing, 1)
        nodes = self.in_periods(Locations(self.graph, edge, distance), table)
        period, node = np.indices((len(table), len(edge))).reshape(2, -1)
        period, cell, weights = self.places.with_junctions(period, edge[node], lengths[node])
        names = [name for key in self._periods.keys for name in key.expression.columns]
        labels = table[[name for name in dict.fromkeys(names) if name in table]]
        if own is not None:
            nodes = nodes._replace(replicate=own[period])
            labels.insert(0, "replicate", table[self.arguments.replicate_column or "replicate"])
        if labels.columns.empty:
            raise InputError(Option("data"), f" must name each period by {' and '.join(names)}")
        return counts.Rule(nodes, cell, weights, [np.arange(len(cell))], labels)
