"""What the paper says of its data: python -m verification.traffic DATA --findings FILE."""

import argparse
from pathlib import Path

import numpy as np
from scipy.sparse.csgraph import dijkstra

import wmrepro as wm
from experiments.data import load, response
from verification.findings import Finding, write
from wmrepro.datasets import TrafficData


def non_euclidean_edges(graph: wm.MetricGraph) -> int:
    """How many edges are longer, beyond rounding, than the shortest path between their ends."""
    start, end = graph.ends.T
    direct = np.full((graph.n_vertices, graph.n_vertices), np.inf)
    np.minimum.at(direct, (start, end), graph.lengths)
    shortest = dijkstra(direct, directed=False)[start, end]
    return int((graph.lengths > shortest * (1 + 1e-9)).sum())


def mondays_missing(data: TrafficData) -> Finding:
    mondays = int(np.busday_count("2017-01-01", "2017-07-01", weekmask="Mon"))
    setting = f"Difference between the number of days in the data and those {mondays} Mondays"
    return Finding("figure1", abs(len(data.speeds) - mondays), 0, setting)


def kriging_error(data: TrafficData) -> Finding:
    """Of the paper's own algorithm, at the estimates behind Figure 5."""
    y, new = response(data), data.graph.grid(1.0)
    fit = wm.WhittleMatern.fit(data.sites, y, alpha=2)
    mean, variance = fit.field.condition(data.sites, y, fit.sigma).predict(new)
    ours = wm.paper.krige(fit.field, data.sites, y, fit.sigma, new)
    errors = np.abs([(ours[0] - mean) / np.sqrt(variance), ours[1] / variance - 1])
    setting = (
        f"Largest difference at {len(new):,} locations, of a mean over its standard deviation or "
        "of a variance over itself"
    )
    return Finding("figure5", errors.max(), 1e-6, setting)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--findings", type=Path, required=True, help="the JSON file to write")
    arguments = parser.parse_args()
    data = load(arguments.data)
    count = non_euclidean_edges(data.graph)
    setting = f"One less the number of edges that are not shortest paths, which is {count}"
    found = [
        Finding("traffic.size", abs(len(data.sites) - 325), 0, "Difference from 325"),
        Finding("traffic.non_euclidean", 1 - count, 0, setting),
        mondays_missing(data),
        kriging_error(data),
    ]
    write(arguments.findings, [] if data.synthetic else found)


if __name__ == "__main__":
    main()
