"""Is a fractional alpha recovered, when a short sum of Markov fields stands for its field?"""

import argparse
import warnings

import numpy as np

import wmrepro as wm
from experiments.studies import design, replicates
from experiments.studies.replicates import Stream, generator

ALPHAS, SITES, NOISE = (0.8, 1.35, 2.0, 2.5), 1280, 0.05


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output")
    replicates.add_arguments(parser)
    args = parser.parse_args()
    sites, numbers = design.sites(SITES), replicates.share(args)
    values = np.empty((len(numbers), len(ALPHAS), 4))
    for column, alpha in enumerate(ALPHAS):
        covariance = design.field(alpha).covariance(sites)  # Exact, unlike the fit.
        root = np.linalg.cholesky(covariance + NOISE**2 * covariance[0, 0] * np.eye(SITES))
        for row, number in enumerate(numbers):
            white = generator(args.seed, Stream.SMOOTHNESS, number, alpha).standard_normal(SITES)
            with warnings.catch_warnings(action="ignore", category=wm.FitWarning):
                fit = wm.fit("y ~ 0 + matern(alpha=None)", sites, {"y": root @ white})
            found = fit.parameters()["alpha"]
            values[row, column] = found.value, found.low, found.high, fit.converged
    replicates.save(
        args.output,
        truth={f"alpha = {alpha:g}": alpha for alpha in ALPHAS},
        sites=SITES,
        edges=design.GRAPH.n_edges,
        replicates=list(numbers),
        values=values,
    )


if __name__ == "__main__":
    main()
