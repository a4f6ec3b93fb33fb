"""`wmrepro compare`: the paper's Table 1, or several formulas, for the user's own data."""

from __future__ import annotations

import argparse
import re
import warnings
from collections.abc import Iterator
from typing import Any

import pandas as pd

import wmrepro as wm
from wmrepro._progress import stage
from wmrepro.cli import options
from wmrepro.cli.inputs.reading import MAX_ROWS
from wmrepro.cli.inputs.study import MAX_DENSE_SITES, Method, Settings, Study
from wmrepro.cli.messages import about_file, show, worded
from wmrepro.cli.output.destination import Destination
from wmrepro.cli.output.tables import write_csv

_MODELS: dict[str, tuple[Method, Settings]] = {
    "isotropic": (wm.IsotropicExponential.fit, {}),
    "alpha1-stationary": (wm.WhittleMatern.fit, {"alpha": 1, "boundary": "stationary"}),
    "alpha1": (wm.WhittleMatern.fit, {"alpha": 1}),
    "laplacian1": (wm.GraphLaplacian.fit, {"alpha": 1}),
    "alpha2-stationary": (wm.WhittleMatern.fit, {"alpha": 2, "boundary": "stationary"}),
    "alpha2": (wm.WhittleMatern.fit, {"alpha": 2}),
    "laplacian2": (wm.GraphLaplacian.fit, {"alpha": 2}),
}
_REFITTED = {
    "coefficients": "with the coefficients estimated again for each fold",
    "all": "with everything estimated again for each fold",
    "none": "with nothing estimated again",
}
_OPTIONS = {
    "--models NAME": "the fields to try for a formula that names none: any of "
    f"{', '.join(_MODELS)} (default: all of them for one formula, and alpha2 for several)",
    "--folds FOLDS": 'a number of random folds (default: 5); "loo" to leave one out; a column, '
    'such as the site or the year; "spatial" or "spatial:K" for 5 or K areas of the network; or '
    '"future" to forecast up to ten of the later times',
    "--refit {coefficients,all,none}": "what to refit in each fold (default: coefficients)",
    "--seed SEED": "the seed of the random and spatial folds (default: 0)",
}

ABOUT = {
    "help": "compare several formulas, or the paper's seven models, by cross-validation",
    "usage": "%(prog)s NETWORK [DATA] --formula FORMULA [--folds FOLDS] [--out DIR] [options]",
    "description": "Fit the models of the paper's Table 1, or several formulas if you repeat "
    "--formula, and score them by cross-validation. Lower is better throughout.",
    "epilog": f"Limits: {MAX_DENSE_SITES:,} sites for the isotropic and Laplacian models, and "
    f"{MAX_ROWS:,} for the others.",
}


def add_options(parser: argparse.ArgumentParser) -> None:
    models = {"nargs": "+", "choices": list(_MODELS)}
    options.add(options.add_measurements(parser), _OPTIONS, models=models, seed={"type": int})
    options.add_output(parser, "comparison.csv")
    parser.set_defaults(folds="5", refit="coefficients", seed=0)


def run(arguments: argparse.Namespace) -> int:
    if arguments.seed < 0:
        raise ValueError(f"--seed must be 0 or more, not {arguments.seed}")
    destination = Destination.of(arguments, ["comparison.csv"])
    study, folds, scheme = _study_and_folds(arguments)
    candidates = list(_candidates(study, arguments.models))
    show(*study.describe(), sep="\n\n", end="\n\n")

    rows, notes, where = [], dict[str, list[str]](), study.measurements.where
    # A formula with no time of its own takes that of another, so forecasts are scored together.
    is_future = isinstance(folds, str) and folds == "future"
    for group in [candidates] if is_future else [[one] for one in candidates]:
        with about_file("data", where), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("ignore", wm.FitWarning)  # They become the table's notes.
            fits = {}
            for name, formula, model in group:
                with stage(name):
                    fits[name] = study.fit(formula, *_MODELS[model])
            warnings.simplefilter("always", wm.FitWarning)
            with stage(", ".join(fits)):
                scored = wm.compare(fits, folds, arguments.seed, refit=arguments.refit)
        said = [worded(warning.message, "data", where) for warning in caught]
        for name, formula, _ in group:
            notes[name] = list(dict.fromkeys([*fits[name].notes, *said]))
            rows.append(
                scored.loc[[name]].assign(notes=" ".join(notes[name]), formula=formula.text)
            )
    table, subject = pd.concat(rows).rename_axis("model"), study.formulas[0].text
    table.insert(len(table.columns) - 2, "AIC", table.pop("AIC"))
    scores = list(table.loc[:, :"NLL"])
    if len(study.formulas) > 1:
        show(*(f"{number}: {x.text}" for number, x in enumerate(study.formulas, 1)))
        subject, scores = "These formulas", [*scores, "AIC"]
    show(f"{subject}, scored by {scheme}, {_REFITTED[arguments.refit]}.")
    show("Lower is better; * marks the lowest.\n")
    show(*_lines(table[scores]), *_noted(notes))
    if destination is not None:
        with destination.files() as folder:
            write_csv(table.reset_index(), folder / "comparison.csv")
    return 0 if table["converged"].all() else options.NOT_CONVERGED


def _study_and_folds(arguments: argparse.Namespace) -> tuple[Study, Any, str]:
    """Return the study, the argument `folds`, and words for it. A column goes before a keyword."""
    text, seed = arguments.folds, arguments.seed
    spatial = re.fullmatch(r"spatial(?::([0-9]+))?", text)
    if text == "loo" or text.isdecimal() or text == "future" or spatial:
        study = Study(arguments, arguments.formula)
        if text == "loo":
            return study, text, "leaving one out"
        if text.isdecimal():
            if not 2 <= (count := int(text)) <= len(study.measurements):
                raise ValueError(
                    f"--folds must be from 2 to {len(study.measurements):,}, not {count}"
                )
            return study, count, f"{count} random folds (seed {seed})"
        if study.column(text) is None and spatial:
            folds = wm.spatial_folds(study.measurements.sites, count := int(spatial[1] or 5), seed)
            return study, folds, f"{count} spatial folds (seed {seed})"
        if study.column(text) is None:
            if not (study.replicate or any(formula.periods for formula in study.formulas)):
                raise ValueError("--folds future needs a formula with a time, such as ar(date)")
            return study, text, "forecasts of up to ten later times, each from all earlier ones"
    study = Study(arguments, arguments.formula, text)
    return study, study.labels(text).to_numpy(), f"the folds in {text}"


def _candidates(study: Study, chosen: list[str] | None) -> Iterator[tuple[str, wm.Formula, str]]:
    """Yield each row's name and formula, and the model that serves if that names no field."""
    several = len(study.formulas) > 1
    possible = [n for n in _MODELS if study.family == "gaussian" or n.startswith("alpha")]
    if others := [name for name in chosen or () if name not in possible]:
        raise ValueError(f"the model {others[0]} is for the gaussian family, not {study.family}")
    has_spans = isinstance(study.sites, wm.Spans)  # The Laplacian models exist only at vertices.
    usual = [name for name in possible if not (has_spans and name.startswith("laplacian"))]
    names = [name for name in possible if name in (chosen or (["alpha2"] if several else usual))]
    if chosen and all(formula.fields for formula in study.formulas):
        raise ValueError("--models is for formulas that name no field, and there is none")
    for number, formula in enumerate(study.formulas, 1):
        if formula.fields:
            study.require_linear(formula)
            yield f"formula {number}", formula, "alpha2"
            continue
        if (sparse := [name for name in names if name.startswith("alpha")]) != names:
            advice = f"leave them out with --models {' '.join(sparse) or 'alpha2'}"
            study.require_few_sites("the isotropic and Laplacian models are", advice)
        for name in names:
            label = f"formula {number}" + f" {name}" * bool(chosen)
            yield label if several else name, formula, name


def _lines(scores: pd.DataFrame) -> Iterator[str]:
    columns = [["model", *scores.index]]
    for score, values in scores.items():
        style = ".4f" if score in ("LS", "SCRPS", "NLL", "AIC") or values.min() >= 0.1 else ".4e"
        cells = [f"{value:{style}}{'*' if value == values.min() else ' '}" for value in values]
        columns.append([f"{score} ", *cells])
    first, *widths = (max(map(len, column)) for column in columns)
    for name, *cells in zip(*columns, strict=True):
        yield " ".join([name.ljust(first + 1), *map(str.rjust, cells, widths)]).rstrip()


def _noted(notes: dict[str, list[str]]) -> Iterator[str]:
    """Yield each note once, with the models that have it."""
    for note in dict.fromkeys(note for mine in notes.values() for note in mine):
        models = [name for name, mine in notes.items() if note in mine]
        yield f"Note on {'all' if len(models) == len(notes) > 1 else ', '.join(models)}: {note}"
