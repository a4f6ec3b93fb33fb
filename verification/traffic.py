"""What Section 9 says of the network: python -m verification.traffic DATA --findings FILE."""

import argparse
from pathlib import Path

import numpy as np
from scipy.sparse.csgraph import dijkstra

import wmrepro as wm
from experiments.data import load
from verification.findings import Finding, write


def non_euclidean_edges(graph: wm.MetricGraph) -> int:
    """How many edges are longer, beyond rounding, than the shortest path between their ends."""
    start, end = graph.ends.T
    direct = np.full((graph.n_vertices, graph.n_vertices), np.inf)
    np.minimum.at(direct, (start, end), graph.lengths)
    shortest = dijkstra(direct, directed=False)[start, end]
    return int((graph.lengths > shortest * (1 + 1e-9)).sum())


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
    ]
    write(arguments.findings, [] if data.synthetic else found)


if __name__ == "__main__":
    main()
