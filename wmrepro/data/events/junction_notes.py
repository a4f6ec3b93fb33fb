"""Notes on events at junctions: how a fit treats them, or that it should."""

from collections.abc import Iterator

import numpy as np

from wmrepro.data.base import Note
from wmrepro.data.events.junctions import JunctionPredictor
from wmrepro.data.events.nodes import nodes_of
from wmrepro.data.events.places import LEAST_DEGREE
from wmrepro.graph import Locations
from wmrepro.graph.distances import gaps_to_ends
from wmrepro.graph.units import METRES, quantity
from wmrepro.inference.posterior.predictor import Posterior

# An event is where edges meet within this many metres, and this share of the median edge's length.
_METRES, _SHARE = 1.0, 0.01
_WIDEST = 0.15  # The share of the median edge's length up to which a radius is proposed.
# Junctions matter if they hold so many events and this share of all, and so many times as many as
# chance would put there.
_MANY, _MANY_SHARE, _TIMES_CHANCE = 10, 0.15, 3.0
_NEARLY_ALL = 0.99


def on_the_model(fit: Posterior, junctions: JunctionPredictor) -> Iterator[Note]:
    """Say what the junctions are, and which coefficients describe them."""
    places = nodes_of(fit).places
    yield from map(Note, junctions.doubts)
    shared = f" Both share {', '.join(junctions.shared)}." * bool(junctions.shared)
    yield Note(
        f"An event within {places.reach} of one of the {len(places.vertices):,} junctions counts "
        "for that junction. Coefficients whose names begin with 'junction.' describe its expected "
        f"count. The others describe the intensity along the streets.{shared}",
        warns=False,
    )
    if count := int((places.lengths == 0).sum()):
        yield Note(f"Edges wholly within {places.reach} of junctions: {count:,}.", warns=False)
    for term in fit.model.fields:
        if term.follows_flow or term.edge_formulas.get("sd"):
            yield Note(
                f"Where {term.label} jumps at a junction, it takes its value on the only arm that "
                "leaves or enters, or else on the longest that leaves.",
                warns=False,
            )


def on_their_absence(events: Locations) -> Iterator[Note]:
    """Count the events where edges meet, unless chance would put about as many so near."""
    graph, lengths = events.graph, events.graph.lengths
    near = _SHARE * (usual := float(np.median(lengths)))
    near = min(near, _METRES / METRES[graph.unit]) if graph.unit in METRES else near
    meets = graph.degrees[graph.ends] > 1
    gaps = gaps_to_ends(events, meets)
    count, by_chance = int((gaps <= near).sum()), len(events) * near * meets.sum() / lengths.sum()
    if (gaps == 0).any() or count > by_chance + 3 * np.sqrt(by_chance) + 1:
        yield Note(
            f"Events where edges meet: {count:,} of {len(events):,}, to within "
            f"{quantity(float(f'{near:.2g}'), graph.unit)}. Each counts for the edge that it was "
            "put on, and has that edge's covariates.",
            warns=False,
        )
    yield from _advice(events, near, _WIDEST * usual)


def _advice(events: Locations, least: float, most: float) -> Iterator[Note]:
    """Propose the least round radius that takes in nearly all the excess of events at junctions."""
    graph, n = events.graph, len(events)
    arms = graph.degrees[graph.ends] >= LEAST_DEGREE
    power = int(np.floor(np.log10(least)))
    radii = np.array([float(f"{x}e{k}") for k in range(power, power + 6) for x in (1, 2, 5)])
    radii = radii[(least <= radii) & (radii <= most)]
    counts = np.sort(gaps_to_ends(events, arms)).searchsorted(radii, "right")
    taken = np.minimum(np.outer(radii, arms.sum(axis=1)), graph.lengths).sum(axis=1)
    shares = taken / graph.lengths.sum()
    excess = (counts - n * shares) / (1 - shares)
    is_clear = (excess >= max(_MANY, _MANY_SHARE * n)) & (counts >= _TIMES_CHANCE * n * shares)
    if is_clear.any():
        best = np.argmax(excess >= _NEARLY_ALL * excess[is_clear].max())
        yield Note(
            f"{counts[best]:,} of the {n:,} events lie within {quantity(radii[best], graph.unit)} "
            f"of a junction, on {100 * shares[best]:.2g}% of the network's length. An intensity "
            "along the streets cannot describe that, and its estimates depend on the arm that each "
            f"event was put on. Try junctions={radii[best]:g}, or in the command --junctions "
            f"{radii[best]:g}."
        )
