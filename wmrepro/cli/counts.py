"""The edges of a Cox fit, ranked by their expected number of events."""

from pathlib import Path
from typing import Any

import numpy as np

from wmrepro.cli.output import write_csv, write_layer
from wmrepro.cli.predictions import positions, with_columns
from wmrepro.graph import Locations, MetricGraph
from wmrepro.graph.frames import shapes
from wmrepro.results.fit import Fit

COUNT_FILES = ("expected_counts.csv", "expected_counts.gpkg")
_PRINTED = 10


def ranked_edges(fit: Fit, level: float, first_edge: int) -> Any:
    """The most events first. The index is the graph's edge."""
    graph, counts = fit.field.graph, fit.expected_counts(level).reset_index()
    counts = counts.sort_values("expected", ascending=False, kind="stable")
    edges = counts.pop("edge").to_numpy()
    results = {"rank": np.arange(1, len(edges) + 1)}
    results |= positions(Locations(graph, edges, graph.lengths[edges] / 2), first_edge)
    results |= {name: column.to_numpy() for name, column in counts.items()}
    return with_columns(results, graph.table.iloc[edges]).set_axis(edges)


def first_edges(ranked: Any, level: float) -> str:
    names = ["rank", "edge", *ranked.loc[:, :"high"].columns.intersection(["replicate"])]
    shown = ranked.head(_PRINTED)[[*names, "length", "events", "expected", "low", "high"]]
    return (
        f"The edges with the most expected events, with approximate {100 * level:g}% intervals:\n"
        + shown.to_string(index=False, float_format="{:.4g}".format)
    )


def average_intensity(fit: Fit) -> float:
    """The events for each unit of length, to two digits."""
    return float(
        f"{fit.n_observations / fit.n_replicates / fit.graph.lengths[fit.known_edges].sum():.2g}"
    )


def write_counts(ranked: Any, graph: MetricGraph, folder: Path) -> None:
    write_csv(ranked, folder / COUNT_FILES[0])
    if (drawn := graph.geometry) is not None:
        lines = shapes(graph.grid(graph.lengths.max())[ranked.index.to_numpy()])
        write_layer(ranked.reset_index(drop=True), lines, drawn.crs, folder / COUNT_FILES[1])
