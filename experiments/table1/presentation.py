"""Table 1 as printed, exact and as published, and the tables that explain the differences."""

import argparse
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any, NamedTuple

from experiments.table1.claims import ALL, distance_from_print
from experiments.table1.compute import Results, Row, switch_settings
from experiments.table1.departures import Departure, departures_of
from experiments.table1.models import COLUMNS, MODELS, UNWEIGHTED, Model
from experiments.table1.printed import PRINTED
from experiments.tables import write_table

VISIBLE = 5e-5  # half a unit of the last printed digit
LEGEND = (
    "Lower is better. RMSE, MAE, LS, CRPS and SCRPS come from five-fold cross-validation with the "
    "parameters fitted once, and NLL is the negative log-likelihood of all the data. Adjusted "
    "means the stationary boundary condition."
)


class Table(NamedTuple):
    title: str
    caption: str
    rows: list[Row]
    formats: Any = "z.4f"


def printed(results: Results) -> Table:
    rows = [{"model": model.label} | PRINTED[model] for model in MODELS]
    caption = "The paper's own numbers, for the San Jose data; nothing here is computed."
    return Table("Table 1 as printed", f"{caption} {LEGEND}", rows)


def exact(results: Results) -> Table:
    caption = (
        "Each model computed with none of the four departures. As in the printed table, the "
        "Laplacian gives an edge the weight 1/length."
    )
    return Table("Table 1, exact", f"{caption} {LEGEND}", _scores(results, ()))


def as_published(results: Results) -> Table:
    caption = "Recomputed with the four departures of the authors' code switched on."
    if not results.synthetic:
        distance = distance_from_print(results, ALL)
        caption += f" The largest difference from a printed cell is {distance:.5f}."
    return Table("Table 1, as published", f"{caption} {LEGEND}", _scores(results, ALL))


def estimates(results: Results) -> Table:
    rows = [
        {"model": model.label}
        | {rf"$\{name}$": results.row(model)[name] for name in ("kappa", "tau", "sigma")}
        | {"converged": "yes" if results.row(model)["converged"] else "no"}
        for model in MODELS + UNWEIGHTED
    ]
    caption = (
        r"Maximum-likelihood estimates behind the exact table. Lengths are in km and $\sigma$ is "
        r"in mph. The isotropic covariance is $\exp(-\kappa d) / (2 \kappa \tau^2)$ at resistance "
        r"$d$, and a Laplacian model has the precision $\tau^2 (\kappa^2 I + L)^\alpha$."
    )
    return Table("Estimates for Table 1", caption, rows, "#.4g")


def departures(results: Results) -> Table:
    rows = []
    for departure in Departure:
        moves = [_move(results, model, departure, column) for model in MODELS for column in COLUMNS]
        rows.append(
            {
                "departure": departure.label,
                "what the authors' code does": departure.value,
                "cells moved": sum(abs(move) >= VISIBLE for move in moves),
                "largest move": max(map(abs, moves)),
            }
        )
    caption = (
        f"Each departure switched on alone. A cell counts as moved from {VISIBLE:.5f} up, which is "
        "half a unit of its last printed digit."
    )
    return Table("The four departures behind Table 1", caption, rows)


def comparison(results: Results) -> Table:
    rows = [_compare(results, model, column) for model in MODELS for column in COLUMNS]
    caption = (
        "The last column names each departure that, switched on alone, moves the cell by "
        f"{VISIBLE:.5f} or more, with that move."
    )
    if results.synthetic:
        caption += " The printed numbers are left out, because they concern other data."
    else:
        caption += (
            " The difference is printed less exact. What is left, printed less as published, no "
            "departure explains."
        )
    return Table("Table 1, cell by cell", caption, rows)


def variants(results: Results) -> Table:
    rows = [
        {"model": model.label, "departures": ", ".join(one.label for one in on) or "none"}
        | {column: results.row(model, on)[column] for column in COLUMNS}
        for model in MODELS + UNWEIGHTED
        for on in switch_settings(model)
    ]
    caption = (
        "Every model under every setting of its departures. The last rows use the unweighted "
        "Laplacian of the 0/1 adjacency matrix, which Section 8 studies. They go beyond the "
        "paper's table, whose cited models weight each edge."
    )
    return Table("Variants of Table 1", caption, rows)


TABLES: dict[str, Callable[[Results], Table]] = {
    f"table1_{table.__name__}": table
    for table in (printed, exact, as_published, estimates, departures, comparison, variants)
}


def _scores(results: Results, on: Collection[Departure]) -> list[Row]:
    return [
        {"model": model.label} | {column: results.row(model, on)[column] for column in COLUMNS}
        for model in MODELS
    ]


def _move(results: Results, model: Model, departure: Departure, column: str) -> float:
    return results.row(model, [departure])[column] - results.row(model)[column]


def _compare(results: Results, model: Model, column: str) -> Row:
    correct, published = results.row(model)[column], results.row(model, ALL)[column]
    row = {"model": model.label, "score": column, "exact": correct, "as published": published}
    if not results.synthetic:
        value = PRINTED[model][column]
        row |= {"printed": value, "difference": value - correct, "left": value - published}
    moves = {one.label: _move(results, model, one, column) for one in departures_of(model)}
    causes = [f"{label} ({move:+.4f})" for label, move in moves.items() if abs(move) >= VISIBLE]
    return row | {"departure": "; ".join(causes) or "none"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", type=Results)
    parser.add_argument("outputs", type=Path, nargs="+", help="named after the tables")
    args = parser.parse_args()
    for path in args.outputs:
        title, caption, rows, formats = TABLES[path.stem](args.results)
        synthetic = args.results.synthetic and path.stem != "table1_printed"
        write_table(
            [path], rows, title=title, caption=caption, formats=formats, synthetic=synthetic
        )


if __name__ == "__main__":
    main()
