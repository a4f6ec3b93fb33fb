"""Events as the data of a fit: counts at the nodes of a rule for the intensity's integral."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from wmrepro._arrays import Ints, Seed
from wmrepro._errors import InputError, Row
from wmrepro._labels import labelled
from wmrepro._tables import Table
from wmrepro.data.base import Data, Integration, Note, Refined
from wmrepro.data.events import counts, cross_validation, notes, refinement
from wmrepro.data.events.nodes import NodeRegression, simpson
from wmrepro.families.cox import Cox
from wmrepro.formula.design import Design
from wmrepro.formula.matrices import covariate_matrix
from wmrepro.formula.parsing import ParsedFormula
from wmrepro.formula.tables import disputes, renumbered
from wmrepro.graph.attributes import column_of
from wmrepro.graph.flow import checked_weights, named
from wmrepro.graph.locations import Locations, first_at_same_point
from wmrepro.inference.posterior.predictor import Posterior, Targets
from wmrepro.inference.validation.folds import Folds, Splits, splits_of

_FIRST_NODES, _FIRST_FOR_A_POINT = 600, 6
# So many points, in all and for each edge, are nearly enough nodes by themselves. Their first
# spacing is this many times their mean gap.
_DENSE_POINTS, _DENSE_ON_AN_EDGE, _SPARSE_SPACING = 2_000, 5, 2.0


class Events(Data):
    """The sites are the events of a Cox process, and the formula is applied to the edges.

    An edge with an exposure of 0 is left out.
    """

    noun, has_values = "event", False
    design: Design
    cross_validate = staticmethod(cross_validation.thinned)
    residuals, units = staticmethod(counts.residuals), staticmethod(counts.units)
    expected_counts = staticmethod(counts.expected_counts)

    def _read(self, parsed: ParsedFormula | None) -> None:
        assert parsed is not None
        events, graph, exposure = self.sites, self.graph, self.arguments.columns.get("exposure")
        if not len(events):
            raise ValueError("there are no events, so there is nothing to fit")
        self.count, self._exposure = len(events), np.ones(graph.n_edges)
        if exposure is not None:
            self._exposure = checked_weights(graph, exposure, "exposure", "an exposure")
        self.included_edges = self._exposure > 0
        if (unexposed := np.flatnonzero(~self.included_edges[events.edge])).size:
            fault = f"{named(graph, events.edge[unexposed[0]])} has an exposure of 0, but an event "
            raise InputError(fault, Row(unexposed[0]), option="exposure")
        self.from_edges = parsed.predictors
        for name in self.from_edges:
            column_of(graph, name, ". The covariates of events must be known on every edge")
        with renumbered(np.arange(graph.n_edges), "edge {}".format):
            self.design = design = Design(parsed, graph.table, graph.n_edges, self.included_edges)
            self.names = covariate_matrix(design.X, graph.n_edges, design.names, design.rows)[1]
        self._length = float(graph.lengths @ self.included_edges)
        self._n_points = len(np.unique(first_at_same_point(events)))
        self._sparse_spacing = _SPARSE_SPACING * self._length / self._n_points
        self._disputes = list(disputes(graph, [exposure] if isinstance(exposure, str) else []))
        self._labels, self._replicates = None, np.zeros(len(events), dtype=np.int64)
        if (labels := self.arguments.replicate) is not None:
            self._labels, self._replicates = labelled(labels, len(events), "replicate")
        columns = {} if exposure is None else {"exposure": self._exposure}
        self.arguments = self.arguments._replace(table=None, columns=columns)

    def regression(self, noiseless: bool, integration: Integration | None = None) -> NodeRegression:
        n, nodes = self._n_points, min(_FIRST_NODES, _FIRST_FOR_A_POINT * max(self._n_points, 10))
        first = min(self._length / max(n, nodes), float(self.graph.lengths.max()) / 2)
        if n >= max(_DENSE_POINTS, _DENSE_ON_AN_EDGE * self.included_edges.sum()):
            first = self._sparse_spacing
        return self._at_nodes(integration.spacing if integration else first)

    def splits(self, folds: Folds | Splits, rng: Seed) -> Splits:
        return splits_of(folds, self.sites, np.zeros(self.count), rng)

    def refine(self, fit: Posterior) -> Refined:
        length = self._length * (self._replicates.max() + 1)
        return refinement.refined(fit, self._at_nodes, length)

    def notes(self, posterior: Posterior, integration: Integration | None) -> Iterator[Note]:
        yield from map(Note, self._disputes)
        yield from notes.notes_on(posterior, integration)
        if count := int((~self.included_edges).sum()):
            yield Note(f"Edges left out for an exposure of 0: {count:,}.", warns=False)

    def covariates_seen(self) -> tuple[Ints, pd.DataFrame]:
        """An edge without events was observed too."""
        return self.design.rows, self.graph.table.iloc[self.design.rows]

    def responses(self) -> tuple[ArrayLike, ...]:
        return self.sites.edge, self.sites.distance, self.included_edges

    def targets(
        self, new: Locations, X: ArrayLike | None, data: Table | None, pooled: bool = False
    ) -> Targets:
        found = super().targets(new, X, data, pooled)
        with np.errstate(divide="ignore"):
            return found._replace(offset=found.offset + np.log(self._exposure[new.edge]))

    def _at_nodes(self, spacing: float, times: int = 1) -> NodeRegression:
        """Return the regression at the nodes of `simpson`, which differ between the replicates."""
        how = self.included_edges, spacing, times, spacing > 0.99 * self._sparse_spacing
        numbers = range(self._replicates.max() + 1)
        each = [simpson(self.sites[self._replicates == number], *how) for number in numbers]
        edge, distance, y, lengths = map(np.concatenate, zip(*each, strict=True))
        offset = np.log(self._exposure[edge])
        if self.design.offset is not None:
            offset += self.design.offset[edge]
        labels = None if self._labels is None else self._labels.repeat([len(x.edge) for x in each])
        nodes, X = Locations(self.graph, edge, distance), self.design.X[edge]
        others = self.names, labels, offset, [effects[edge] for effects in self._effects]
        rule: dict[str, Any] = {"events": self.sites, "replicates": self._replicates}
        rule["node_spacing"] = spacing / times
        return NodeRegression(nodes, y, X, Cox(lengths=lengths), *others, **rule)
