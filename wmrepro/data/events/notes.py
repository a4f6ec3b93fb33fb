"""Notes on whatever in a set of events should qualify its fit."""

from collections.abc import Iterator

import numpy as np

from wmrepro.data.base import Integration, Note, unbounded
from wmrepro.data.events.nodes import nodes_of
from wmrepro.fields.ranges import shortest_range
from wmrepro.graph.locations import first_at_same_point
from wmrepro.inference.posterior.predictor import Posterior


def notes_on(posterior: Posterior, integration: Integration | None) -> Iterator[Note]:
    events, replicates = (regression := nodes_of(posterior)).events, regression.replicates
    if len(edges := np.unique(regression.sites.edge[regression.separated])):
        reason = f"{len(edges):,} edges have no events, the first being edge {edges[0]}"
        yield unbounded(regression, f"{reason}, and only those edges determine it")
    points = first_at_same_point(events) + len(events) * replicates
    counts = np.unique(points, return_counts=True)[1]
    if tied := int(counts[counts > 1].sum()):
        ties = f"{tied:,} of the {len(events):,} events share their point with another"
        if harmful := shortest_range(posterior.field) < regression.spacing:
            ties += (
                ", and that drives the range towards zero: it is shorter than the distance between "
                "neighbouring points, so the field describes single addresses. For a map of wider "
                "areas, add a second field, or put an upper bound on kappa"
            )
        yield Note(f"{ties}.", warns=harmful)
    if count := int((events.graph.degrees[events.vertex[events.vertex >= 0]] > 1).sum()):
        yield Note(
            f"Events exactly where edges meet: {count:,}. Each counts for the edge that it was "
            "put on, and has that edge's covariates.",
            warns=False,
        )
    if integration and abs(integration.error) > integration.tolerance:
        yield Note(
            f"The intensity's integral was not refined beyond {integration.nodes:,} nodes, which "
            f"leave an error of about {abs(integration.error):.2g} in the log-likelihood."
        )
