"""What the edges' attributes say of their direction, as OpenStreetMap's `oneway` does."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wmrepro._arrays import Bools, Ints
from wmrepro._errors import InputError, Message, Option, warn
from wmrepro.graph.attributes import column_of
from wmrepro.graph.flow import named
from wmrepro.graph.metric_graph import MetricGraph

# The codes of OpenStreetMap, Geofabrik, Esri, HERE, the Ordnance Survey and the NHD, by meaning.
_CODES = {
    "true": "1,true,yes,y",
    "false": "0,false,no,n,",
    "along": "f,ft,forward,forwards,in direction,with digitized",
    "against": "-1,t,tf,reverse,reversed,backward,backwards,opposite,in opposite direction,"
    "against digitized",
    "either": "b,both,both directions,two-way,twoway,bidirectional,reversible,alternating,"
    "uninitialized",
}
_MEANINGS = {code: meaning for meaning, codes in _CODES.items() for code in codes.split(",")}
_ONE_WAY = re.compile(r"(is.?)?one.?way", re.IGNORECASE)
_DIRECTION = re.compile(r"dir.?travel|.*dir(ection(ality)?)?|sens.?cir", re.IGNORECASE)


class _Tags(NamedTuple):
    """Edge e has the text `texts[places[e]]`, and a key of `_CODES` or "unknown" in `meanings`."""

    texts: list[str]
    places: Ints
    meanings: NDArray[np.str_]

    def meaning(self, *meanings: str) -> Bools:
        return np.isin(self.meanings, meanings)

    def example(self, graph: MetricGraph, chosen: Bools) -> str:
        text = self.texts[self.places[edge := np.argmax(chosen)]]
        return f"{repr(text) if text else 'empty'} on {named(graph, edge)}"


def _read(graph: MetricGraph, column: str) -> _Tags:
    from wmrepro._labels import distinct

    places, texts = distinct(column_of(graph, column))
    codes = [text.strip().lower() for text in (*texts, "")]
    # Beside B for both, T means towards the line's start. Otherwise T and F are truth values.
    known = _MEANINGS | ({} if "b" in codes else {"t": "true", "f": "false"})
    return _Tags([*texts, ""], places, np.array([known.get(x, "unknown") for x in codes])[places])


def marked_for_turning(graph: MetricGraph, column: str) -> Bools:
    """Return the edges where a column has a code against the line, or else where it is true."""
    tags = _read(graph, column)
    if (unknown := tags.meaning("unknown")).any():
        raise InputError(
            f"{column} is {tags.example(graph, unknown)}; a line is marked by 1, true or yes, and "
            "left by 0, false, no or nothing; in a column of directions, it is marked by -1 or "
            "reverse, and left by these others, forward or both",
            column=column,
        )
    if tags.meaning("along", "against", "either").any():
        return tags.meaning("against")
    if (marked := tags.meaning("true")).any() and _ONE_WAY.fullmatch(column):
        warn(
            f"{column} has no code such as -1, so the {marked.sum():,} lines where it is true were "
            "turned; if it means that they are one-way as drawn, do not turn them",
            UserWarning,
        )
    return marked


def direction_doubts(graph: MetricGraph) -> Iterator[str]:
    """Yield a note wherever an attribute denies that an edge flows as it points."""
    turned = np.zeros(graph.n_edges, dtype=bool) if graph._turned is None else graph._turned
    for column in graph._columns:
        one_way = _ONE_WAY.fullmatch(column)
        if not (one_way or _DIRECTION.fullmatch(column)) or graph._columns.count(column) > 1:
            continue
        tags = _read(graph, column)
        coded = tags.meaning("along", "against", "either").any()
        if not (tags.texts[:-1] if one_way else coded and not tags.meaning("unknown").any()):
            continue
        among = f"of {graph.n_edges:,} edges"
        if (either := tags.meaning("false", "either") & ~_has_opposite(graph)).any():
            yield Message(
                f"{column} gives no single direction to {either.sum():,} {among} (it is "
                f"{tags.example(graph, either)}), but a tail flows only as their lines point. Use "
                "matern(), which needs no flow, or give each a line for both directions, with ",
                Message(Option("merge", "none"), "."),
            )
        if (against := tags.meaning("against") & ~turned).any():
            yield Message(
                f"{column} says that {against.sum():,} {among} run against their lines (it is "
                f"{tags.example(graph, against)}), but a tail flows as the lines point; ",
                Option("reverse_where", column, text=f"graph.reversed({column!r})"),
                " turns them.",
            )


def _has_opposite(graph: MetricGraph) -> Bools:
    """Mark the edges for which another runs between the same vertices the other way."""
    return np.isin(graph.ends @ [graph.n_vertices, 1], graph.ends @ [1, graph.n_vertices])
