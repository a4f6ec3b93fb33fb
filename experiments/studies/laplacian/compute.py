"""Section 8: the graph Laplacian model on a mesh of width h, against the exact field."""

import argparse
import math

import numpy as np

import wmrepro as wm
from experiments.studies import design, replicates
from wmrepro._arrays import Floats

ALPHAS = (1, 2)
PATH_EDGES = 4
SHOWN_DIVISIONS = (2, 8, 32)


def mesh(graph: wm.MetricGraph, divisions: int) -> wm.Locations:
    """The multiples of 1 / divisions along each edge, ends included. Lengths must be whole."""
    counts = np.rint(graph.lengths * divisions).astype(int) + 1
    steps = np.concatenate([np.arange(count) for count in counts])
    return graph.locations(np.repeat(np.arange(graph.n_edges), counts), steps / divisions)


def approximation(field: wm.WhittleMatern, divisions: int) -> wm.GraphLaplacian:
    """The unweighted model on the mesh, with its parameters matched to those of `field`.

    Section 8's choice of kappa^2 simplifies to 2 cosh(kappa h) - 2, and its factor c, times the
    2 kappa tau^2 of Corollary 3, to tau^2 / width. The power of the width for alpha = 2 is ours.
    """
    step = field.kappa / divisions
    width = math.sinh(step) / field.kappa
    return wm.GraphLaplacian(
        field.graph,
        2 * math.sinh(step / 2),
        field.tau * width ** (0.5 - field.alpha),
        field.alpha,
        weighted=False,
        sites=mesh(field.graph, divisions),
    )


def leading_error(field: wm.WhittleMatern, sites: wm.Locations) -> Floats:
    """The limit of (approximate - exact covariance) / h, for alpha = 1.

    The precisions differ only at vertices of degree d other than 2, and there by
    -kappa tau^2 (d - 2) tanh(kappa h / 2).
    """
    ends = mesh(field.graph, 1)
    vertex, first = np.unique(ends.vertex, return_index=True)
    cross = field.covariance(sites, ends[first[vertex >= 0]])
    return (field.kappa * field.tau) ** 2 / 2 * (cross * (field.graph.degrees - 2)) @ cross.T


def largest_error(field: wm.WhittleMatern, divisions: int, sites: wm.Locations) -> float:
    approximate = approximation(field, divisions).covariance(sites)
    return float(np.abs(approximate - field.covariance(sites)).max())


def variances_along_path(field: wm.WhittleMatern | wm.GraphLaplacian, divisions: int) -> Floats:
    """(2, k) distances from the first leaf, and variances, on the path to the other."""
    points = mesh(design.GRAPH, divisions)
    points = points[points.edge < PATH_EDGES]
    return np.array([points.edge + points.distance, field.variance(points)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output")
    parser.add_argument("--halvings", type=int, required=True, help="the finest h is 2^-this")
    args = parser.parse_args()
    divisions = [2**power for power in range(1, args.halvings + 1)]
    sites, rough = mesh(design.GRAPH, 2), design.field(1)
    fields = [design.field(alpha) for alpha in ALPHAS]
    replicates.save(
        args.output,
        kappa=design.KAPPA,
        alphas=ALPHAS,
        divisions=divisions,
        errors=[[largest_error(one, count, sites) for count in divisions] for one in fields],
        variances=[one.variance(sites).max() for one in fields],
        leading=np.abs(leading_error(rough, sites)).max(),
        path_degrees=design.GRAPH.degrees[: PATH_EDGES + 1],
        exact_path=variances_along_path(rough, 64),
        paths={
            count: variances_along_path(approximation(rough, count), count)
            for count in SHOWN_DIVISIONS
        },
    )


if __name__ == "__main__":
    main()
