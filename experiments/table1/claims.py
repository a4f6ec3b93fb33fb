"""What Table 1's results say about the claims of Section 9, for the ledger."""

import argparse
from collections.abc import Collection, Iterator

from experiments.table1.compute import Results
from experiments.table1.departures import Departure
from experiments.table1.models import COLUMNS, MODELS, SCORES, UNWEIGHTED, Model
from experiments.table1.printed import PRINTED
from verification.errata.table import TABLE_CELLS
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
    exact = distance_from_print(results, ())
    yield Finding(
        "table1.exact",
        error,
        TOLERANCE,
        f"{cells}, with the four departures and with none",
        exact,
        f"The largest difference between an exact and a printed cell is {exact:.2f}.",
        TABLE_CELLS.id,
    )
    for departure in Departure:
        without = distance_from_print(results, ALL - {departure})
        setting = f"{TOLERANCE:g} less the {cells}, with the other three departures"
        yield Finding(f"table1.{departure.key}", TOLERANCE - without, 0, setting)
    laplacians = [model for model in MODELS if model.family == "laplacian"]
    unweighted = distance_from_print(results, ALL, UNWEIGHTED)
    yield Finding(
        "table1.laplacian_weights",
        distance_from_print(results, ALL, laplacians),
        TOLERANCE,
        "largest difference from the two printed Laplacian rows, with the cited weights; without "
        f"weights it is {unweighted:.2f}",
    )


def lead(results: Results, column: str) -> tuple[float, float, str]:
    """The favourite's exact value less the best other one, the tolerance 0, and words for that."""
    own = results.row(FAVOURITE)[column]
    rival = min(
        (one for one in MODELS if one != FAVOURITE), key=lambda one: results.row(one)[column]
    )
    value = results.row(rival)[column]
    setting = f"the field's exact {column}, {own:.4f}, less the best other one, {value:.4f}"
    return own - value, 0, f"{setting} ({rival.label})"


def gain_from_smoothness(results: Results) -> Finding:
    rough, smooth = results.row(Model("matern", 1)), results.row(FAVOURITE)
    setting = (
        r"largest change of an exact score on going from $\alpha=1$ to $\alpha=2$; the RMSE falls "
        f"by {1 - smooth['RMSE'] / rough['RMSE']:.1%}, and the negative log-likelihood by "
        f"{rough['NLL'] - smooth['NLL']:.1f}"
    )
    return Finding("table1.abstract", max(smooth[c] - rough[c] for c in COLUMNS), 0, setting)


def ranking(results: Results) -> Iterator[Finding]:
    """Whether the paper's conclusions hold in the exact table."""
    exact = {model: results.row(model) for model in MODELS}
    yield Finding("table1.best_likelihood", *lead(results, "NLL"))
    yield gain_from_smoothness(results)
    for score in SCORES:
        row = "table1.best_mae" if score == "MAE" else "table1.best_scores"
        yield Finding(row, *lead(results, score))
        rough, smooth = ([exact[m][score] for m in exact if m.alpha == alpha] for alpha in (1, 2))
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
