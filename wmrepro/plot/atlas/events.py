"""What only the maps of events have: a readable unit, ties, junctions, and rankings."""

import re
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd

from wmrepro._arrays import Bools, Floats, Ints
from wmrepro._errors import FitWarning
from wmrepro.data.events.process import Events
from wmrepro.graph import Locations, MetricGraph, units
from wmrepro.graph.orienting import nearer_ends
from wmrepro.results.periods import Periods
from wmrepro.results.predictions import expected_counts
from wmrepro.results.state import FittedState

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
    top["name"] = _street_names(graph, top["edge"].to_numpy())
    return top


def junction_ranking(graph: MetricGraph, counts: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of a table of junctions with the largest expected counts.

    Those marked in `outside` come last. `arms` lists their edges, and `name` names those.
    """
    top = counts.sort_values(["outside", "expected"], ascending=[True, False]).head(RANKED)
    arms = [np.flatnonzero((graph.edges == one).any(axis=1)) for one in top["vertex"]]
    names = [" / ".join(filter(None, dict.fromkeys(_street_names(graph, x)))) for x in arms]
    return top.assign(arms=[one.tolist() for one in arms], name=names)


def at_junctions(state: FittedState, periods: Periods) -> tuple[Locations, Floats, Bools]:
    """Return the junctions, their (periods, junctions) expected counts, and which extrapolate."""
    assert isinstance(state.data, Events)
    sites = state.data.places.sites
    table = periods.columns(state.data.arguments.replicate_column or "replicate") or None
    with warnings.catch_warnings(action="ignore", category=FitWarning):  # The streets' maps warn.
        counts = expected_counts(state, None, data=table, of="junctions")
    outside = np.isin(sites.graph.vertex_ids[sites.vertex], counts.attrs["extrapolates"])
    return sites, counts["expected"].to_numpy().reshape(len(periods), len(sites)), outside


def _street_names(graph: MetricGraph, edges: Ints) -> list[str]:
    if graph._attributes and (columns := list(filter(_NAME.fullmatch, graph._columns))):
        names = graph._attributes.at(edges, columns).iloc[:, 0]
        return list(names.astype(object).map(str, na_action="ignore").fillna(""))
    return [""] * len(edges)
