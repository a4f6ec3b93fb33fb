"""Proposition 2: the Kullback-Leibler divergence between two fields, seen at ever more sites."""

import argparse
import math
from collections.abc import Sequence

import numpy as np

import wmrepro as wm
from experiments.studies import design, replicates
from experiments.studies.replicates import Stream, generator
from wmrepro._arrays import Floats

ALPHAS = (1, 2)
CHANGES = ("kappa", "tau", "alpha")
CASES = [(alpha, change) for alpha in ALPHAS for change in CHANGES]
KAPPA_FACTOR, TAU_FACTOR = 1.5, 1.2
EXACT_UP_TO = 640  # The dense covariance of alpha = 2 has a condition number that grows as n^4.
EIGENVALUES = 400


def rival(alpha: int, change: str) -> wm.WhittleMatern:
    """The field that differs from the true one in a single parameter."""
    return {
        "kappa": design.field(alpha, kappa=KAPPA_FACTOR * design.KAPPA),
        "tau": design.field(alpha, tau=TAU_FACTOR * design.TAU),
        "alpha": design.field(3 - alpha),
    }[change]


def exact(truth: wm.WhittleMatern, other: wm.WhittleMatern, sites: wm.Locations) -> float:
    """The expected log-likelihood ratio under `truth`, by dense algebra."""
    from scipy.linalg import cholesky, solve_triangular

    first, second = (cholesky(one.covariance(sites), lower=True) for one in (truth, other))
    ratio = solve_triangular(second, first, lower=True)
    return float((np.sum(ratio**2) - len(sites)) / 2 - np.log(ratio.diagonal()).sum())


def whole_path(truth: wm.WhittleMatern, other: wm.WhittleMatern) -> float:
    """An upper bound, tight to about 1e-6, on the limit where only kappa differs and is larger.

    The limit sums (r - 1 - log r) / 2 over the eigenfunctions, with r their ratio of variances.
    """
    graph, shift = truth.graph, other.kappa**2 - truth.kappa**2
    eigenvalues = wm.spectrum(graph, EIGENVALUES).eigenvalues
    excess = (1 + shift / (truth.kappa**2 + eigenvalues)) ** truth.alpha - 1
    # Cutting every vertex lowers the eigenvalues, so number j is at least (pi (j - m) / L)^2.
    # A term is at most excess^2 / 4, and excess times eigenvalue is at most `slope`.
    scale, start = (math.pi / graph.lengths.sum()) ** 2, EIGENVALUES - graph.n_edges
    slope = truth.alpha * shift * (1 + excess[-1])
    tail = (slope / scale) ** 2 / (12 * start**3)
    return float(np.sum(excess - np.log1p(excess)) / 2 + tail)


def simulate(sizes: Sequence[int], seed: int, numbers: Sequence[int]) -> Floats:
    """(replicate, case, size) log-likelihood ratios, by the sparse engine."""
    designs = [design.sites(n) for n in sizes]

    def along(field: wm.WhittleMatern, y: Floats) -> Floats:
        return np.array([field.log_likelihood(sites, y[: len(sites)]) for sites in designs])

    ratios = np.empty((len(numbers), len(ALPHAS), len(CHANGES), len(sizes)))
    for row, number in zip(ratios, numbers, strict=True):
        for cases, alpha in zip(row, ALPHAS, strict=True):
            truth = design.field(alpha)
            y = truth.sample(designs[-1], rng=generator(seed, Stream.DIVERGENCE, number, alpha))
            cases[:] = along(truth, y) - [along(rival(alpha, change), y) for change in CHANGES]
    return ratios.reshape(len(numbers), len(CASES), len(sizes))


def describe(alpha: int, change: str, sizes: Sequence[int]) -> dict[str, object]:
    """What is known of a case without simulation."""
    truth, other = design.field(alpha), rival(alpha, change)
    return {
        "alpha": alpha,
        "change": change,
        "true": getattr(truth, change),
        "other": getattr(other, change),
        "exact": [exact(truth, other, design.sites(n)) for n in sizes if n <= EXACT_UP_TO],
        "limit": whole_path(truth, other) if change == "kappa" else None,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output")
    parser.add_argument("--sizes", type=int, nargs="+", required=True)
    replicates.add_arguments(parser)
    args = parser.parse_args()
    sizes, numbers = sorted(args.sizes), replicates.share(args)
    replicates.save(
        args.output,
        sizes=sizes,
        cases=[describe(*case, sizes) for case in CASES],
        replicates=list(numbers),
        values=simulate(sizes, args.seed, numbers),
    )


if __name__ == "__main__":
    main()
