"""The traffic data of one run, real or synthetic, in a file that later jobs load quickly."""

import argparse
from pathlib import Path

import numpy as np

from experiments.atomic import atomic
from wmrepro import MetricGraph
from wmrepro._arrays import Floats
from wmrepro.datasets import TrafficData, synthetic_traffic, traffic
from wmrepro.graph import Geometry

FORMAT_VERSION = 1


def response(data: TrafficData) -> Floats:
    """What Section 9 models: each sensor's mean speed, less the overall mean."""
    return data.speeds.mean(axis=0) - data.speeds.mean()


def save(path: str | Path, data: TrafficData) -> None:
    graph, geometry = data.graph, data.graph.geometry
    assert geometry is not None
    with atomic(path) as partial:
        np.savez(
            partial,
            version=FORMAT_VERSION,
            edges=graph.edges,
            lengths=graph.lengths,
            points=geometry.points,
            offsets=geometry.offsets,
            crs=geometry.crs or "",
            edge=data.sites.edge,
            distance=data.sites.distance,
            speeds=data.speeds,
            folds=data.folds,
            credit=data.credit,
            synthetic=data.synthetic,
        )


def load(path: str | Path) -> TrafficData:
    with np.load(path) as stored:
        if stored["version"] != FORMAT_VERSION:
            raise ValueError(f"{path} is not in version {FORMAT_VERSION} of the data format")
        geometry = Geometry(stored["points"], stored["offsets"], str(stored["crs"]) or None)
        graph = MetricGraph(stored["edges"], stored["lengths"], geometry=geometry, unit="km")
        return TrafficData(
            graph,
            graph.locations(stored["edge"], stored["distance"]),
            stored["speeds"],
            stored["folds"],
            str(stored["credit"]),
            bool(stored["synthetic"]),
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output")
    parser.add_argument("source", choices=["real", "synthetic"])
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    data = traffic() if args.source == "real" else synthetic_traffic(args.seed)
    print(data)
    save(args.output, data)


if __name__ == "__main__":
    main()
