"""Fit and cross-validate each model of Table 1, under every setting of its departures."""

import argparse
from collections.abc import Collection, Iterator
from itertools import combinations
from pathlib import Path
from typing import Any

import wmrepro as wm
from experiments import data as traffic
from experiments.atomic import read_json, write_json
from experiments.table1 import derivative_sign
from experiments.table1.departures import (
    Departure,
    departures_of,
    predict_folds,
    with_shortest_path_lengths,
    without_parallel_edges,
)
from experiments.table1.models import MODELS, UNWEIGHTED, Model
from wmrepro.datasets import TrafficData
from wmrepro.families.scores import scores

FORMAT_VERSION = 1
Row = dict[str, Any]


def evaluate(model: Model, data: TrafficData, on: Collection[Departure] = ()) -> Row:
    """The estimates, NLL and scores. With no departure on, the library does all the work."""
    sites, y = data.sites, traffic.response(data)
    if Departure.PARALLEL_EDGES in on:
        sites = without_parallel_edges(sites)
    if Departure.RESISTANCE_WEIGHTS in on:
        sites = with_shortest_path_lengths(sites)
    fit = model.fit(sites, y)
    field = fit.field
    row = {"kappa": field.kappa, "tau": field.tau, "sigma": fit.sigma}
    row |= {"NLL": -fit.log_likelihood, "converged": fit.converged}
    if not on:
        return row | fit.cross_validate(data.folds).scores

    if Departure.DERIVATIVE_SIGN in on:
        row = derivative_sign.maximise_likelihood(sites, y, model.boundary, -1, near=field.kappa)
        field = wm.WhittleMatern(data.graph, row["kappa"], row["tau"], 2, model.boundary)
    mean, variance = predict_folds(
        field.covariance(sites), y, row["sigma"], data.folds, row_sum=Departure.ROW_SUM in on
    )
    return row | scores(y, mean, variance)


def switch_settings(model: Model) -> Iterator[tuple[Departure, ...]]:
    own = departures_of(model)
    for count in range(len(own) + 1):
        yield from combinations(own, count)


class Results:
    """What this module wrote."""

    def __init__(self, path: str | Path) -> None:
        document = read_json(path)
        if document["version"] != FORMAT_VERSION:
            raise ValueError(f"{path} is not in version {FORMAT_VERSION} of its format")
        self.synthetic: bool = document["synthetic"]
        self._rows = document["rows"]

    def row(self, model: Model, on: Collection[Departure] = ()) -> Row:
        """Of the departures that are `on`, those foreign to the model change nothing."""
        return self._rows[_key(model, on)]


def _key(model: Model, on: Collection[Departure]) -> str:
    return "+".join([model.key, *(one.key for one in departures_of(model) if one in on)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data")
    parser.add_argument("output")
    args = parser.parse_args()
    data = traffic.load(args.data)
    rows = {}
    for model in MODELS + UNWEIGHTED:
        for on in switch_settings(model):
            key = _key(model, on)
            rows[key] = evaluate(model, data, on)
            print(key, rows[key], flush=True)
    write_json(args.output, {"version": FORMAT_VERSION, "synthetic": data.synthetic, "rows": rows})


if __name__ == "__main__":
    main()
