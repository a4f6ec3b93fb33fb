"""Proposition 3: maximum-likelihood estimates from direct observations that fill the graph."""

import argparse
from collections.abc import Sequence

import numpy as np
from numpy.polynomial import Chebyshev
from numpy.polynomial.chebyshev import chebpts1

import wmrepro as wm
from experiments.studies import design, replicates
from experiments.studies.replicates import Stream, generator
from wmrepro._arrays import Floats

KAPPA_BOUNDS = (0.5, 8.0)
# The likelihood is analytic for |Im log kappa| < pi / 2, so the error falls as 2.6^-NODES.
NODES = 28
_LOG_BOUNDS = np.log(KAPPA_BOUNDS)


def fit(sites: wm.Locations, y: Floats, alpha: float) -> tuple[float, float, float]:
    """The library's estimates of kappa and tau, and whether its search converged."""
    found = wm.WhittleMatern.fit(
        sites, y, alpha, fixed={"sigma": 0.0}, bounds={"kappa": KAPPA_BOUNDS}
    )
    return found.field.kappa, found.field.tau, float(found.converged)


def by_fitting(alpha: float, sizes: Sequence[int], seed: int, numbers: Sequence[int]) -> Floats:
    """(replicate, size, 3) results of `fit`. A replicate is one path, seen at ever more sites."""
    truth, designs = design.field(alpha), [design.sites(n) for n in sizes]
    results = []
    for number in numbers:
        y = truth.sample(designs[-1], rng=generator(seed, Stream.ESTIMATION, number, alpha))
        results.append([fit(sites, y[: len(sites)], alpha) for sites in designs])
    return np.array(results)


def dense_draws(alpha: float, n: int, seed: int, numbers: Sequence[int]) -> Floats:
    """(n, replicate) paths, from one factorisation for them all."""
    root = np.linalg.cholesky(design.field(alpha).covariance(design.sites(n)))
    streams = (generator(seed, Stream.ESTIMATION, number, alpha) for number in numbers)
    return np.column_stack([root @ stream.standard_normal(n) for stream in streams])


def by_interpolation(alpha: float, sizes: Sequence[int], draws: Floats) -> Floats:
    """As `by_fitting`, where covariances are dear: all paths and sizes share those at the nodes."""
    from scipy.linalg import cholesky, solve_triangular

    sites, last = design.sites(sizes[-1]), np.subtract(sizes, 1)
    nodes = _LOG_BOUNDS.mean() + np.ptp(_LOG_BOUNDS) / 2 * chebpts1(NODES)
    determinants, squares = np.empty((NODES, len(sizes))), np.empty((NODES, *draws[last].shape))
    for index, node in enumerate(nodes):
        # The factor of a leading block is the leading block of the factor.
        root = cholesky(design.field(alpha, np.exp(node), 1.0).covariance(sites), lower=True)
        determinants[index] = 2 * np.cumsum(np.log(root.diagonal()))[last]
        squares[index] = np.cumsum(solve_triangular(root, draws, lower=True) ** 2, axis=0)[last]
    return np.array(
        [
            [_maximum(nodes, determinants[:, i], path[i], n) for i, n in enumerate(sizes)]
            for path in squares.T
        ]
    )


def _maximum(
    nodes: Floats, determinants: Floats, squares: Floats, n: int
) -> tuple[float, float, float]:
    """The global maximum of the interpolated profile, which is at a bound or a stationary point."""
    square, determinant = (
        Chebyshev.fit(nodes, values, NODES - 1, domain=_LOG_BOUNDS)
        for values in (squares, determinants)
    )
    # The deviance is determinant + n log(square); its derivative, times square, is a polynomial.
    roots = (determinant.deriv() * square + n * square.deriv()).roots()
    candidates = np.append(np.clip(roots.real, *_LOG_BOUNDS), _LOG_BOUNDS)
    best = candidates[np.argmin(determinant(candidates) + n * np.log(square(candidates)))]
    return float(np.exp(best)), float(np.sqrt(n / square(best))), 1.0


def interpolation_error(alpha: float, sizes: Sequence[int], y: Floats, found: Floats) -> float:
    """How far the log-likelihood at one path's interpolated estimates is from that at `fit`'s."""
    errors = []
    for n, estimates in zip(sizes, found, strict=True):
        sites = design.sites(n)
        ours, direct = (
            design.field(alpha, kappa, tau).log_likelihood(sites, y[:n])
            for kappa, tau, _ in (estimates, fit(sites, y[:n], alpha))
        )
        errors.append(abs(ours - direct))
    return max(errors)


def least_spread(alpha: float) -> float:
    """The Cramér-Rao bound on the standard deviation of log kappa, given the whole path."""
    shares = design.KAPPA**2 / (design.KAPPA**2 + wm.spectrum(design.GRAPH, 200).eigenvalues)
    return float(1 / (alpha * np.sqrt(2 * np.sum(shares**2))))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output")
    parser.add_argument("--alpha", type=float, required=True)
    parser.add_argument("--sizes", type=int, nargs="+", required=True)
    replicates.add_arguments(parser)
    args = parser.parse_args()
    alpha, sizes, numbers = args.alpha, sorted(args.sizes), replicates.share(args)
    error = None
    if alpha.is_integer():
        values = by_fitting(alpha, sizes, args.seed, numbers)
    else:
        draws = dense_draws(alpha, sizes[-1], args.seed, numbers)
        values = by_interpolation(alpha, sizes, draws)
        error = interpolation_error(alpha, sizes, draws[:, 0], values[0])
    replicates.save(
        args.output,
        alpha=alpha,
        sizes=sizes,
        kappa=design.KAPPA,
        tau=design.TAU,
        length=design.LENGTH,
        bounds=KAPPA_BOUNDS,
        least_spread=least_spread(alpha),
        interpolation_error=error,
        replicates=list(numbers),
        values=values,
    )


if __name__ == "__main__":
    main()
