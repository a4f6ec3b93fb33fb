"""What Table 1's results say about the claims of Section 9, for the ledger."""

import argparse
from collections.abc import Collection, Iterator

from experiments.table1.compute import Results
from experiments.table1.departures import Departure
from experiments.table1.models import COLUMNS, MODELS, SCORES, UNWEIGHTED, Model
from experiments.table1.printed import PRINTED
from verification.findings import Finding, write

# The table has four decimals, and the authors' optimiser did not stop exactly at the maximum.
TOLERANCE = 5e-4
ALL = frozenset(Departure)
FAVOURITE = Model("matern", 2)


def distance_from_print(
    results: Results, on: Collection[Departure], models: Collection[Model] = MODELS
) -> float:
    """The largest difference over the cells. An unweighted Laplacian meets the weighted row."""
    return max(
        abs(results.row(model, on)[column] - printed[column])
        for model in models
        for printed in [PRINTED.get(model) or PRINTED[Model(model.family, model.alpha)]]
        for column in COLUMNS
    )


def recovery(results: Results) -> Iterator[Finding]:
    """Whether the printed numbers come back, and whether each departure is needed for that."""
    error = distance_from_print(results, ALL)
    cells = "largest difference from the 42 printed cells"
    yield Finding("table1.as_published", error, TOLERANCE, f"{cells}, all four departures on")
    yield Finding(
        "table1.exact",
        error,
        TOLERANCE,
        f"{cells}, with the four departures and with none",
        distance_from_print(results, ()),
    )
    for departure in Departure:
        yield Finding(
            f"table1.{departure.key}",
            error,
            TOLERANCE,
            f"{cells}, with all four departures and with the other three",
            distance_from_print(results, ALL - {departure}),
        )
    laplacians = [model for model in MODELS if model.family == "laplacian"]
    yield Finding(
        "table1.laplacian_weights",
        distance_from_print(results, ALL, laplacians),
        TOLERANCE,
        "largest difference from the two printed Laplacian rows, weighted and unweighted",
        distance_from_print(results, ALL, UNWEIGHTED),
    )


def ranking(results: Results) -> Iterator[Finding]:
    """Whether the paper's conclusions hold in the exact table."""
    exact = {model: results.row(model) for model in MODELS}
    for column in COLUMNS:
        rival = min(
            (model for model in MODELS if model != FAVOURITE), key=lambda m: exact[m][column]
        )
        yield Finding(
            "table1.best_likelihood" if column == "NLL" else "table1.best_scores",
            exact[FAVOURITE][column] - exact[rival][column],
            0,
            f"exact {column} of {FAVOURITE.label} less that of {rival.label}, the best other model",
        )
    for score in SCORES:
        rough = [exact[model][score] for model in MODELS if model.alpha == 1]
        smooth = [exact[model][score] for model in MODELS if model.alpha == 2]
        yield Finding(
            "table1.smoothness",
            max(smooth) - min(rough),
            0,
            f"exact {score} of the worst smooth model less that of the best rough one",
        )
        yield Finding(
            "table1.boundary_effect",
            exact[FAVOURITE][score] - exact[Model("matern", 2, "stationary")][score],
            0,
            rf"exact {score} at $\alpha=2$ without the boundary correction less that with it",
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", type=Results)
    parser.add_argument("output")
    args = parser.parse_args()
    results = args.results
    write(args.output, [] if results.synthetic else [*recovery(results), *ranking(results)])


if __name__ == "__main__":
    main()
