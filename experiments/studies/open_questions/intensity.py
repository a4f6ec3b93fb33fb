"""Does a smooth field recover a smooth intensity of events better than a rough one?"""

import argparse
import math
import warnings
from collections.abc import Iterator

import numpy as np

import wmrepro as wm
from experiments.studies import design, replicates
from experiments.studies.replicates import Stream, generator
from wmrepro.graph.cells import middles, parts_for
from wmrepro.models.simulation import scattered

ALPHAS, EVENTS, RANGE, SPACING = (1, 2), 300, 2.0, 0.005


def scores(alpha: int, rng: np.random.Generator, intervals: bool) -> Iterator[tuple[float, ...]]:
    """Of each fitted alpha, for the log intensity along the graph.

    They are its mean squared error, the coverage and width of its 95% intervals, the
    log-likelihood, and whether the fit converged. Without `intervals`, the coverage and the width
    are NaN.
    """
    sites, lengths = middles(design.GRAPH, parts_for(design.GRAPH, SPACING))
    field = design.field(alpha, math.sqrt(8 * alpha - 4) / RANGE)
    truth = field.sample(sites, rng=rng) / math.sqrt(field.variance(sites).mean())
    truth += math.log(EVENTS / (lengths @ np.exp(truth)))
    events = scattered(sites, lengths, truth, rng)
    for fitted in ALPHAS:
        with warnings.catch_warnings(action="ignore", category=wm.FitWarning):
            fit = wm.fit(f"~ matern({fitted})", events, family="cox")
        coverage = width = math.nan
        if intervals:
            low, high = fit.predict_interval(sites)
            coverage, width = ((low <= truth) & (truth <= high)).mean(), (high - low).mean()
        square = float(np.mean((fit.predict(sites)[0] - truth) ** 2))
        yield square, coverage, width, fit.log_likelihood, fit.converged


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output")
    replicates.add_arguments(parser)
    args = parser.parse_args()
    numbers = replicates.share(args)
    # The intervals take as long as the fits, and no verdict rests on them.
    with_intervals = math.ceil(args.replicates / 4)
    values = [
        [
            list(
                scores(alpha, generator(args.seed, Stream.INTENSITY, n, alpha), n < with_intervals)
            )
            for alpha in ALPHAS
        ]
        for n in numbers
    ]
    replicates.save(
        args.output, alphas=ALPHAS, events=EVENTS, replicates=list(numbers), values=np.array(values)
    )


if __name__ == "__main__":
    main()
