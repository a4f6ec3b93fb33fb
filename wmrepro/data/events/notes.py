"""Notes on whatever in a set of events should qualify its fit."""

from collections.abc import Iterator

import numpy as np

from wmrepro.data.base import Integration, Note, unbounded
from wmrepro.data.events.nodes import nodes_of
from wmrepro.graph.locations import Locations
from wmrepro.graph.units import METRES, quantity
from wmrepro.inference.posterior.predictor import Posterior

# An event is at a junction within this many metres, and this share of the median edge's length.
_METRES, _SHARE = 1.0, 0.01


def notes_on(posterior: Posterior, integration: Integration | None) -> Iterator[Note]:
    events = (regression := nodes_of(posterior)).events
    if len(edges := np.unique(regression.sites.edge[regression.separated])):
        reason = f"{len(edges):,} edges have no events, the first being edge {edges[0]}"
        yield unbounded(regression, f"{reason}, and only those edges determine it")
    if tied := regression.n_tied:
        ties = f"{tied:,} of the {len(events):,} events share their point with another."
        yield Note(ties, warns=False)
    yield from _on_junctions(events)
    if integration and abs(integration.error) > integration.tolerance:
        yield Note(
            f"The intensity's integral was not refined beyond {integration.nodes:,} nodes, which "
            f"leave an error of about {abs(integration.error):.2g} in the log-likelihood."
        )


def _on_junctions(events: Locations) -> Iterator[Note]:
    """Count the events where edges meet, unless chance would put about as many so near."""
    graph, lengths = events.graph, events.graph.lengths
    near = _SHARE * float(np.median(lengths))
    near = min(near, _METRES / METRES[graph.unit]) if graph.unit in METRES else near
    meets = graph.degrees[graph.ends] > 1
    to_ends = np.column_stack([events.distance, lengths[events.edge] - events.distance])
    gaps = np.where(meets[events.edge], to_ends, np.inf).min(axis=1)
    count, by_chance = int((gaps <= near).sum()), len(events) * near * meets.sum() / lengths.sum()
    if (gaps == 0).any() or count > by_chance + 3 * np.sqrt(by_chance) + 1:
        yield Note(
            f"Events where edges meet: {count:,} of {len(events):,}, to within "
            f"{quantity(float(f'{near:.2g}'), graph.unit)}. Each counts for the edge that it was "
            "put on, and has that edge's covariates.",
            warns=False,
        )
