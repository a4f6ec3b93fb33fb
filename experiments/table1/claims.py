"""What Table 1's results say about the claims of Section 9, for the ledger."""

import argparse
from collections.abc import Collection, Iterator

from experiments.table1.compute import Results
from experiments.table1.departures import Departure
from experiments.table1.models import COLUMNS, MODELS, SCORES, UNWEIGHTED, Model
from experiments.table1.printed import PRINTED
from verification.errata.implementation import LAPLACIAN_WEIGHTS
from verification.findings import Finding, write

# The table has four decimals, and the authors' optimiser did not stop exactly at the maximum.
TOLERANCE = 5e-4
ALL = frozenset(Departure)
FAVOURITE = Model("matern", 2)
# The seven models with the Laplacian that Section 8 defines.
AS_DEFINED = (*(model for model in MODELS if model.family != "laplacian"), *UNWEIGHTED)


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
        without = distance_from_print(results, ALL - {departure})
        setting = f"{TOLERANCE:g} less the {cells}, with the other three departures"
        yield Finding(f"table1.{departure.key}", TOLERANCE - without, 0, setting)
    laplacians = [model for model in MODELS if model.family == "laplacian"]
    unweighted = distance_from_print(results, ALL, UNWEIGHTED)
    field, rival = (
        results.row(model)["NLL"] for model in (FAVOURITE, best(results, AS_DEFINED, "NLL"))
    )
    yield Finding(
        "table1.laplacian_weights",
        distance_from_print(results, ALL, laplacians),
        TOLERANCE,
        "largest difference from the two printed Laplacian rows, weighted and unweighted",
        unweighted,
        f"The unweighted Laplacian is up to {unweighted:.2f} from the printed rows. With it the "
        f"best other model has the negative log-likelihood {rival:.2f}, and the field {field:.2f}.",
        LAPLACIAN_WEIGHTS.id,
    )


def best(results: Results, models: Collection[Model], column: str) -> Model:
    """Other than the paper's favourite, in the exact table."""
    others = (model for model in models if model != FAVOURITE)
    return min(others, key=lambda model: results.row(model)[column])


def lead(results: Results, column: str) -> tuple[float, float, str]:
    """The favourite's value less the best other one, with each Laplacian, and words for that."""
    own = results.row(FAVOURITE)[column]
    rivals = [best(results, models, column) for models in (MODELS, AS_DEFINED)]
    weighted, unweighted = (results.row(model)[column] for model in rivals)
    setting = (
        f"the field's exact {column}, {own:.4f}, less the best other one: {weighted:.4f} with the "
        f"weighted Laplacian, and {unweighted:.4f} with the unweighted one"
    )
    return own - weighted, own - unweighted, setting


def ranking(results: Results) -> Iterator[Finding]:
    """Whether the paper's conclusions hold in the exact table."""
    exact = {model: results.row(model) for model in (*MODELS, *UNWEIGHTED)}
    weighted, unweighted, setting = lead(results, "NLL")
    yield Finding(
        "table1.best_likelihood", weighted, 0, setting, unweighted, erratum=LAPLACIAN_WEIGHTS.id
    )
    for score in SCORES:
        weighted, unweighted, setting = lead(results, score)
        row = "table1.best_mae" if score == "MAE" else "table1.best_scores"
        yield Finding(row, max(weighted, unweighted), 0, setting)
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
