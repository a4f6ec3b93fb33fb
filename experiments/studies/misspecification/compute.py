"""Proposition 4: kriging with wrong parameters, at its worst over many targets."""

import argparse
from collections.abc import Sequence

import numpy as np

import wmrepro as wm
from experiments.studies import design, replicates
from experiments.studies.replicates import Stream, generator
from wmrepro._arrays import Floats

ALPHAS = (1, 2)
WRONG_KAPPA, WRONG_TAU = 1.5 * design.KAPPA, 2 * design.TAU
REFINEMENT = 4  # The targets cut each gap between two sites into this many parts.
SIMULATED_SITES = 2560


def presumed_fields(alpha: int) -> dict[str, wm.WhittleMatern]:
    return {
        "kappa": design.field(alpha, kappa=WRONG_KAPPA),
        "kappa and tau": design.field(alpha, WRONG_KAPPA, WRONG_TAU),
        "alpha": design.field(3 - alpha),
    }


def error_ratios(true: Floats, presumed: Floats, n: int) -> dict[str, list[float]]:
    """The least and greatest value of the proposition's four ratios of mean squared errors.

    The arguments are covariances at n sites followed by the targets. The extremes are over all
    linear combinations of the targets, so they are generalised eigenvalues.

    loss : wrong predictor over right one, under the true field.
    reverse_loss : right predictor over wrong one, under the presumed field.
    scale : the right predictor, under the presumed field over the true one. It tends to c.
    reverse_scale : the wrong predictor, under the true field over the presumed one.
    """
    from scipy.linalg import cholesky, eigvalsh, solve_triangular

    roots = [cholesky(covariance, lower=True) for covariance in (true, presumed)]
    weights = [solve_triangular(root[:n, :n].T, root[n:, :n].T).T for root in roots]
    best, believed = (root[n:, n:] @ root[n:, n:].T for root in roots)
    # The two predictors differ by a function of the data, which is uncorrelated with the error
    # of whichever is optimal.
    gaps = [(weights[0] - weights[1]) @ root[:n, :n] for root in roots]
    suffered, feared = best + gaps[0] @ gaps[0].T, believed + gaps[1] @ gaps[1].T
    pairs = {
        "loss": (suffered, best),
        "reverse_loss": (feared, believed),
        "scale": (feared, best),
        "reverse_scale": (suffered, believed),
    }
    return {name: eigvalsh(*pair)[[0, -1]].tolist() for name, pair in pairs.items()}


def simulate(n: int, seed: int, numbers: Sequence[int]) -> Floats:
    """(replicate, alpha) mean squared errors at the midpoints, each over its presumed variance.

    Kappa and tau are both wrong. This uses the sparse engine, and no covariance matrix.
    """
    both = design.sites(2 * n)
    sites, targets = both[:n], both[n:]

    def ratio(number: int, alpha: int) -> float:
        rng = generator(seed, Stream.MISSPECIFICATION, number, alpha)
        u = design.field(alpha).sample(both, rng=rng)
        posterior = design.field(alpha, WRONG_KAPPA, WRONG_TAU).condition(sites, u[:n])
        mean, variance = posterior.predict(targets)
        return float(np.mean((u[n:] - mean) ** 2 / variance))

    return np.array([[ratio(number, alpha) for alpha in ALPHAS] for number in numbers])


def exact_cases(alpha: int, sizes: Sequence[int]) -> list[dict[str, object]]:
    points = design.sites(REFINEMENT * sizes[-1])
    true = design.field(alpha).covariance(points)
    cases: list[dict[str, object]] = []
    for wrong, field in presumed_fields(alpha).items():
        presumed = field.covariance(points)
        leading = [np.s_[: REFINEMENT * n, : REFINEMENT * n] for n in sizes]
        ratios = [
            error_ratios(true[block], presumed[block], n)
            for n, block in zip(sizes, leading, strict=True)
        ]
        cases.append(
            {
                "wrong": wrong,
                "true": (design.KAPPA, design.TAU, alpha),
                "presumed": (field.kappa, field.tau, field.alpha),
                "ratios": {name: [one[name] for one in ratios] for name in ratios[0]},
            }
        )
    return cases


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
        length=design.LENGTH,
        refinement=REFINEMENT,
        cases=[case for alpha in ALPHAS for case in exact_cases(alpha, sizes)],
        alphas=ALPHAS,
        simulated_sites=SIMULATED_SITES,
        replicates=list(numbers),
        values=simulate(SIMULATED_SITES, args.seed, numbers),
    )


if __name__ == "__main__":
    main()
