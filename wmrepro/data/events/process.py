"""Events as the data of a fit: counts at the nodes of a rule for the intensity's integral."""

from typing import Any

import numpy as np

from wmrepro._arrays import Bools, indexes_of, require_aligned
from wmrepro.data.events.nodes import simpson
from wmrepro.data.measurements.observations import Given, Inputs, Targets, copied, replicate_column
from wmrepro.formula.edges import about_edges, formula_on_edges
from wmrepro.formula.parsing import ParsedFormula
from wmrepro.formula.tables import disputes
from wmrepro.graph import Locations
from wmrepro.graph.attributes import column_of
from wmrepro.graph.flow import checked_weights, named
from wmrepro.graph.locations import first_at_same_point
from wmrepro.inference.regression.base import Extras, labelled
from wmrepro.inference.regression.latent import LatentRegression

_FIRST_NODES, _FIRST_FOR_A_POINT = 600, 6


class EventInputs(Inputs):
    """`formula` is applied to the edges. Those with an `exposure` of 0 are left out.

    `points` are the distinct sites of the events, and `tied` counts the events that share their
    point with another of their replicate.
    """

    def __init__(self, given: Given, parsed: ParsedFormula) -> None:
        self.sites = events = given.sites
        self.family, self.parsed, graph = given.family, parsed, events.graph
        if not len(events):
            raise ValueError("there are no events, so there is nothing to fit")
        self.indexes = indexes_of({"data": given.data, "replicate": given.replicate})
        require_aligned(self.indexes)
        self.exposure = np.ones(graph.n_edges)
        if given.exposure is not None:
            self.exposure = checked_weights(graph, given.exposure, "exposure", "an exposure")
        if (unexposed := np.flatnonzero(self.exposure[events.edge] == 0)).size:
            edge = named(graph, events.edge[unexposed[0]])
            raise ValueError(f"{edge} has an exposure of 0, but an event at site {unexposed[0]}")
        self.from_edges = [*parsed.covariates, *parsed.groups]
        for name in self.from_edges:
            column_of(graph, name, ". The covariates of events must be known on every edge")
        with about_edges():
            self.formula = formula_on_edges(str(given.y), parsed, graph, self.exposure > 0)
        exposures = [given.exposure] if isinstance(given.exposure, str) else []
        self.doubts = [*self.formula.doubts, *disputes(graph, self.from_edges + exposures)]
        self.extras, labels = Extras(), given.replicate
        self._labels, self.replicates = None, np.zeros(len(events), dtype=np.int64)
        if labels is not None:
            labels = self._column(given.data, labels) if isinstance(labels, str) else labels
            self._labels, self.replicates = labelled(labels, len(events), "replicate")
        self.given = given._replace(
            data=None,
            exposure=None if given.exposure is None else self.exposure,
            replicate=copied(labels),
            replicate_column=replicate_column(given),
        )
        first = first_at_same_point(events)
        self.points = events[np.flatnonzero(first == np.arange(len(events)))]
        counts = np.unique(first + len(events) * self.replicates, return_counts=True)[1]
        self.tied = int(counts[counts > 1].sum())
        length = float(graph.lengths @ (self.exposure > 0))
        few = min(_FIRST_NODES, _FIRST_FOR_A_POINT * max(len(self.points), 10))
        self.first_spacing = min(
            length / max(len(self.points), few), float(graph.lengths.max()) / 2
        )

    def regression(
        self, noiseless: bool = False, spacing: float | None = None, times: int = 1
    ) -> LatentRegression:
        """At the nodes of `simpson`."""
        graph, formula, spacing = self.sites.graph, self.formula, spacing or self.first_spacing
        assert formula is not None and self.family is not None
        each = [
            simpson(self.sites[self.replicates == number], self.exposure > 0, spacing, times)
            for number in range(self.replicates.max() + 1)
        ]
        edge, distance, counts, weights = map(np.concatenate, zip(*each, strict=True))
        offset = np.log(self.exposure[edge])
        if formula.offset is not None:
            offset += formula.offset[edge]
        groups = tuple(codes[edge] for codes in formula.groups.values())
        sizes = [len(one.edge) for one in each]
        with about_edges():
            return LatentRegression(
                Locations(graph, edge, distance),
                counts,
                formula.X[edge],
                names=formula.names,
                replicate=None if self._labels is None else self._labels.repeat(sizes),
                extras=Extras(offset, groups=groups, trials=weights),
                family=self.family,
                events=self.points,
                node_spacing=spacing / times,
            )

    def targets(self, new: Locations, X: Any, data: Any, names: tuple[str, ...]) -> Targets:
        found = super().targets(new, X, data, names)
        with np.errstate(divide="ignore"):
            return found._replace(offset=found.offset + np.log(self.exposure[new.edge]))

    def known_edges(self) -> Bools:
        return self.exposure > 0
