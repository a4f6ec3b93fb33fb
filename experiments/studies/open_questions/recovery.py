"""Are a kappa and a standard deviation that depend on an edge's attribute recovered?"""

import argparse

import numpy as np

import wmrepro as wm
from experiments.studies import replicates
from experiments.studies.replicates import Stream, generator
from wmrepro._arrays import Floats

SIDE, SITES = 8, 1000
FORMULA = 'y ~ 0 + matern(kappa="~ lanes", sd="~ lanes")'
TRUTH = {"kappa": 8.0, "kappa.lanes": -0.4, "sd": 0.6, "sd.lanes": 0.25, "sigma": 0.2}


def town() -> wm.MetricGraph:
    """A square grid with blocks of length 1, whose streets have 1, 2 and 3 lanes in turn."""
    vertex = np.arange(SIDE * SIDE).reshape(SIDE, SIDE)
    blocks = [np.column_stack([v[:, :-1].ravel(), v[:, 1:].ravel()]) for v in (vertex, vertex.T)]
    lanes = 1 + np.arange(2 * SIDE).repeat(SIDE - 1) % 3
    return wm.MetricGraph(np.vstack(blocks), np.ones(len(lanes)), table={"lanes": lanes})


def estimates(graph: wm.MetricGraph, rng: np.random.Generator) -> Floats:
    """For each parameter its estimate, the ends of its 95% interval, and whether all converged."""
    lanes = graph.table["lanes"].to_numpy()
    kappa, sd = (TRUTH[name] * np.exp(TRUTH[f"{name}.lanes"] * lanes) for name in ("kappa", "sd"))
    sites = graph.locations(rng.integers(graph.n_edges, size=SITES), rng.random(SITES))
    field = wm.WhittleMatern(graph, kappa, 1.0).standardised(sd)
    y = field.sample(sites, rng=rng) + rng.normal(0.0, TRUTH["sigma"], SITES)
    fit = wm.fit(FORMULA, sites, {"y": y})
    found = map(fit.parameters().__getitem__, TRUTH)
    return np.array([(one.value, one.low, one.high, fit.converged) for one in found])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output")
    replicates.add_arguments(parser)
    args = parser.parse_args()
    graph, numbers = town(), replicates.share(args)
    replicates.save(
        args.output,
        truth=TRUTH,
        sites=SITES,
        edges=graph.n_edges,
        replicates=list(numbers),
        values=[estimates(graph, generator(args.seed, Stream.RECOVERY, n)) for n in numbers],
    )


if __name__ == "__main__":
    main()
