"""What only the maps of events have: a readable unit, ties, and the edges' ranking."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from wmrepro._arrays import Ints
from wmrepro.graph import Locations, MetricGraph, units
from wmrepro.graph.orienting import nearer_ends

RANKED = 100
_AT_A_VERTEX = 0.01  # of the median length of an edge
_LARGER_UNIT = {"mm": "m", "cm": "m", "m": "km", "ft": "mi", "us-ft": "mi", "yd": "mi"}
_NAME = re.compile(r"(gnis|full|street|st|road|river)?_?(name|nom)", re.IGNORECASE)


class RateUnit(NamedTuple):
    """A rate per unit of the graph's length, times `factor`, is one per `name`."""

    factor: float
    name: str

    @classmethod
    def of(cls, unit: str | None) -> "RateUnit":
        own = units.symbol(unit) or ""
        if (larger := _LARGER_UNIT.get(own)) is None:
            return cls(1.0, unit or "unit length")
        return cls(units.METRES[larger] / units.METRES[own], larger)


def ties(events: Locations) -> tuple[Ints, Ints]:
    """Return one event of each place, and how many are there. Those beside a vertex are at it."""
    graph = events.graph
    to_vertex = np.minimum(events.distance, graph.lengths[events.edge] - events.distance)
    at_vertex = to_vertex <= _AT_A_VERTEX * np.median(graph.lengths)
    place = np.where(at_vertex, -1 - nearer_ends(events), events.edge + 1j * events.distance)
    _, first, counts = np.unique(place, return_index=True, return_counts=True)
    order = np.argsort(-counts, kind="stable")  # Small symbols are drawn on top of large ones.
    return first[order], counts[order]


def ring_key(counts: Ints) -> dict[int, str]:
    """Return the counts whose rings a legend shows, with their texts."""
    most = int(counts.max())
    return {1: "1 event"} | ({most: f"{most:,} events at one place"} if most > 1 else {})


def ranking(graph: MetricGraph, counts: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of `Fit.expected_counts` with the highest rates, in the maps' unit.

    Those marked in a further column, `outside`, come last. The interval, if there is one, becomes
    that of the rate. `name` is the street's, or empty.
    """
    top = counts[counts["rate"] > 0].sort_values(["outside", "rate"], ascending=[True, False])
    top = top.head(RANKED).copy()
    top["rate"] *= (factor := RateUnit.of(graph.unit).factor)
    for end in top.columns.intersection(["low", "high"]):
        top[end] *= factor / top["length"]
    top["name"] = ""
    if graph._attributes and (columns := list(filter(_NAME.fullmatch, graph._columns))):
        names = graph._attributes.at(top["edge"].to_numpy(), columns).iloc[:, 0]
        top["name"] = names.astype(object).map(str, na_action="ignore").fillna("").to_numpy()
    return top
