"""`wmrepro compare`: the paper's Table 1, or several formulas, for the user's own data."""

import argparse
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import wmrepro as wm
from wmrepro._optional import optional
from wmrepro.cli.fit import MAX_DENSE_SITES, NOT_CONVERGED, check_dense_size
from wmrepro.cli.options import add_measurements
from wmrepro.cli.output import Destination, add_output, write_csv
from wmrepro.cli.progress import Progress
from wmrepro.cli.reading import MAX_ROWS
from wmrepro.cli.study import Study, describe, read_study
from wmrepro.cli.wording import explained, with_rows
from wmrepro.inference.validation.folds import REFITS

_MODELS: dict[str, Any] = {
    "isotropic": wm.IsotropicExponential.fit,
    "alpha1-stationary": partial(wm.WhittleMatern.fit, alpha=1, boundary="stationary"),
    "alpha1": partial(wm.WhittleMatern.fit, alpha=1),
    "laplacian1": partial(wm.GraphLaplacian.fit, alpha=1),
    "alpha2-stationary": partial(wm.WhittleMatern.fit, alpha=2, boundary="stationary"),
    "alpha2": partial(wm.WhittleMatern.fit, alpha=2),
    "laplacian2": partial(wm.GraphLaplacian.fit, alpha=2),
}
_REFITTED = {
    "coefficients": "with the coefficients estimated again for each fold",
    "all": "with everything estimated again for each fold",
    "none": "with nothing estimated again",
}


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "compare",
        help="score seven models, or several formulas, on your measurements",
        usage="%(prog)s NETWORK DATA --formula FORMULA [--folds FOLDS] [--out DIR] [options]",
        description="Fit the models of the paper's Table 1, or several formulas if you repeat "
        "--formula, and score them by cross-validation. Lower is better throughout.",
        epilog=f"Limits: {MAX_DENSE_SITES:,} sites for the isotropic and Laplacian models, and "
        f"{MAX_ROWS:,} for the others.",
    )
    model = add_measurements(parser)
    model.add_argument(
        "--models",
        metavar="NAME",
        nargs="+",
        choices=list(_MODELS),
        help=f"for formulas that name no field: any of {', '.join(_MODELS)} (default: all for one "
        "formula, and else alpha2)",
    )
    model.add_argument(
        "--folds",
        default="5",
        help='a number of random folds (default: 5), "loo" to leave one out, or a column of labels',
    )
    model.add_argument(
        "--refit",
        choices=REFITS,
        default=REFITS[0],
        help="what is estimated again without each fold (default: coefficients)",
    )
    model.add_argument("--seed", type=int, default=0, help="for the random folds (default: 0)")
    add_output(parser, "comparison.csv")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    with Progress(arguments.quiet) as progress:
        return _run(arguments, progress)


def _run(arguments: argparse.Namespace, progress: Progress) -> int:
    destination = None
    if arguments.seed < 0:
        raise ValueError(f"--seed must be 0 or more, not {arguments.seed}")
    if arguments.out is not None:
        files = (arguments.network, arguments.data)
        destination = Destination(arguments.out, ["comparison.csv"], arguments.overwrite, files)
    folds: Any = arguments.folds
    column = None if folds == "loo" or folds.isdecimal() else folds
    study = read_study(arguments, arguments.formula, column)
    if column is not None:
        folds, scheme = study.labels(column), f"the folds in {column}"
    elif folds == "loo":
        scheme = "leaving one out"
    else:
        folds, scheme = int(folds), f"{folds} random folds (seed {arguments.seed})"
        if not 2 <= folds <= len(study.measurements):
            raise ValueError(f"--folds must be from 2 to {len(study.measurements):,}, not {folds}")
    candidates = list(_candidates(study, arguments.models))
    print(*describe(study), sep="\n\n", end="\n\n", flush=True)

    rows, notes = [], dict[str, list[str]]()
    for name, formula, method in candidates:
        progress.stage(f"fitting {name}")
        with (
            explained(table=study.measurements),
            warnings.catch_warnings(record=True) as caught,
        ):
            warnings.simplefilter("ignore", wm.FitWarning)  # They become the table's notes.
            fit = study.fit(formula, method, progress=progress)
            progress.stage(f"cross-validating {name}")
            warnings.simplefilter("always", wm.FitWarning)
            scores = fit.cross_validate(folds, arguments.seed, refit=arguments.refit).scores
        said = (with_rows(str(warning.message), study.measurements) for warning in caught)
        notes[name] = list(dict.fromkeys([*fit.notes, *said]))
        rest = {"converged": fit.converged, "notes": " ".join(notes[name])}
        rest |= {"AIC": fit.aic, "formula": formula}
        rows.append({"model": name, **scores, "NLL": -fit.log_likelihood, **rest})

    subject, *several = study.formulas
    if several:
        print(*(f"{number}: {text}" for number, text in enumerate(study.formulas, 1)), sep="\n")
        subject = "These formulas"
    print(f"{subject}, scored by {scheme}, {_REFITTED[arguments.refit]}.")
    print("Lower is better; * marks the lowest.\n")
    print(_text(rows, (*scores, "NLL") + ("AIC",) * bool(several)), *_noted(notes), sep="\n")
    if destination is not None:
        with destination.files() as folder:
            write_csv(optional("pandas").DataFrame(rows), folder / "comparison.csv")
        print(destination.listing())
    return 0 if all(row["converged"] for row in rows) else NOT_CONVERGED


def _candidates(study: Study, chosen: list[str] | None) -> Iterator[tuple[str, str, Any]]:
    """The name, the formula and the method of each row."""
    several = len(study.formulas) > 1
    possible = [n for n in _MODELS if study.family == "gaussian" or n.startswith("alpha")]
    if others := [name for name in chosen or () if name not in possible]:
        raise ValueError(f"the model {others[0]} is for the gaussian family, not {study.family}")
    names = [name for name in possible if name in (chosen or (["alpha2"] if several else possible))]
    if chosen and all(parsed.fields for parsed in study.formulas.values()):
        raise ValueError("--models is for formulas that name no field, and there is none")
    for number, (formula, parsed) in enumerate(study.formulas.items(), 1):
        if parsed.fields:
            if study.dense_fields(formula):
                check_dense_size(study)
            yield f"formula {number}", formula, None
            continue
        _check_size(study.largest_replicate(), names)
        for name in names:
            label = f"formula {number}" + f" {name}" * bool(chosen) if several else name
            yield label, formula, _MODELS[name]


def _check_size(sites: int, names: list[str]) -> None:
    sparse = [name for name in names if name.startswith("alpha")]
    if sites > MAX_DENSE_SITES and sparse != names:
        raise ValueError(
            f"the isotropic and Laplacian models are limited to {MAX_DENSE_SITES:,} sites, and "
            f"there are {sites:,}; leave them out with --models {' '.join(sparse) or 'alpha2'}"
        )


def _text(rows: list[dict[str, Any]], scores: tuple[str, ...]) -> str:
    columns = [["model", *(row["model"] for row in rows)]]
    for score in scores:
        values = np.array([row[score] for row in rows])
        style = ".4f" if score in ("LS", "SCRPS", "NLL", "AIC") or values.min() >= 0.1 else ".4e"
        cells = [f"{value:{style}}{'*' if value == values.min() else ' '}" for value in values]
        columns.append([f"{score} ", *cells])
    widths = [max(map(len, column)) for column in columns]
    lines = [
        " ".join([name.ljust(widths[0] + 1), *map(str.rjust, cells, widths[1:])]).rstrip()
        for name, *cells in zip(*columns, strict=True)
    ]
    return "\n".join(lines)


def _noted(notes: dict[str, list[str]]) -> Iterator[str]:
    """Each note once, with the models that have it."""
    for note in dict.fromkeys(note for mine in notes.values() for note in mine):
        models = [name for name, mine in notes.items() if note in mine]
        yield f"Note on {'all' if len(models) == len(notes) > 1 else ', '.join(models)}: {note}"
