"""`wmrepro fit`: from a network and measurements to estimates, predictions and maps."""

import argparse
import math
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import wmrepro as wm
from wmrepro._optional import optional
from wmrepro.cli import inputs
from wmrepro.cli.compile import beside
from wmrepro.cli.counts import (
    COUNT_FILES,
    average_intensity,
    first_edges,
    ranked_edges,
    write_counts,
)
from wmrepro.cli.estimates import write_estimates
from wmrepro.cli.inputs import MAX_ROWS
from wmrepro.cli.maps import MAP_FILES, write_maps
from wmrepro.cli.output import Destination, add_output
from wmrepro.cli.predictions import predict, write_predictions
from wmrepro.cli.progress import Progress
from wmrepro.fields.markov import LARGEST_ALPHA
from wmrepro.inference.design.tables import as_on_edges
from wmrepro.inference.design.values import numbers, typed
from wmrepro.inference.fit import TOLERANCE
from wmrepro.responses import FAMILIES

MAX_DENSE_SITES = 5_000
NOT_CONVERGED = 3
LARGE_ALPHA = 7
_TABLES = ("predictions.csv", "predictions.gpkg", *COUNT_FILES)
_FILES = (*_TABLES, *MAP_FILES, "summary.txt", "estimates.json")


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "fit",
        help="fit a model to measurements, predict and draw maps",
        usage="%(prog)s NETWORK DATA --formula FORMULA [--predict POINTS] [--out DIR] [options]",
        description="Fit response = covariates + fields + noise, and print the "
        'estimates. Example: wmrepro fit river.gpkg sites.csv --formula "temperature ~ elevation '
        '+ tailup(weights=area)" '
        "--predict points.gpkg --out results",
        epilog=f"Limits: {MAX_ROWS:,} measurements and as many predictions. Above "
        f"{MAX_DENSE_SITES:,} sites a fractional or estimated --alpha is approximated, and needs "
        "noise. Exit status: 0 on success, 1 for bad input, 2 "
        f"for bad options, {NOT_CONVERGED} if the fit did not converge.",
    )
    model = inputs.add_measurements(parser)
    model.add_argument(
        "--alpha",
        type=_alpha,
        default=argparse.SUPPRESS,
        help='the smoothness, above 0.5, or "estimate": 1 is rough, 2 (the default) has a slope; '
        "this and --boundary are for a formula that names no field",
    )
    model.add_argument(
        "--boundary",
        choices=["kirchhoff", "stationary"],
        default=argparse.SUPPRESS,
        help="stationary treats dead ends as if they went on (default: kirchhoff)",
    )
    model.add_argument(
        "--reml", action="store_true", help="use REML, which is less biased with few measurements"
    )
    model.add_argument(
        "--fix",
        metavar="NAME=VALUE",
        type=_fixed,
        action="append",
        default=[],
        help="hold a parameter such as kappa or matern2.tau; sigma=0 is no noise; may be repeated",
    )
    model.add_argument(
        "--bounds",
        metavar="NAME=LOW:HIGH",
        type=_bounds,
        action="append",
        default=[],
        help="limit a parameter, or alpha; either end may be left out; may be repeated",
    )
    model.add_argument("--level", type=_level, default=0.95, help="of intervals (default: 0.95)")
    group = parser.add_argument_group("prediction")
    group.add_argument(
        "--predict",
        metavar="POINTS",
        type=Path,
        help="predict at the rows of this file, which is like DATA and has the covariates",
    )
    group.add_argument(
        "--intervals",
        action="store_true",
        help="add prediction intervals; with few measurements they are rightly wider than 2 sd",
    )
    group.add_argument(
        "--exceed",
        metavar="LEVEL",
        type=_number,
        help="add the probability that the mean is above this level, to the predictions and as a "
        "map (default for events: their average intensity)",
    )
    inputs.add_file(group, "predict")
    group = add_output(parser, "estimates, predictions and maps")
    group.add_argument("--no-maps", action="store_true", help="draw no maps")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    with Progress(arguments.quiet) as progress, beside() as tell:
        return _run(arguments, progress, tell)


def _run(
    arguments: argparse.Namespace, progress: Progress, tell: Callable[[list[int]], None]
) -> int:
    destination = None
    if arguments.out is not None:
        files = (arguments.network, arguments.data, arguments.predict)
        destination = Destination(arguments.out, _FILES, arguments.overwrite, files)
        if not arguments.no_maps:
            optional("matplotlib", "plot")
    elif arguments.predict is not None:
        raise ValueError("--predict needs --out, a folder for the predictions")
    if arguments.intervals and arguments.predict is None:
        raise ValueError("--intervals needs --predict, the points for the intervals")

    if (threshold := arguments.exceed) is not None:
        if destination is None:
            raise ValueError("--exceed needs --out, a folder for the probabilities")
        if family := FAMILIES[arguments.family]:
            family.to_predictor(threshold)

    study = inputs.read_study(arguments, arguments.formula[-1:])
    (formula,) = study.formulas
    field = {name: getattr(arguments, name) for name in ("alpha", "boundary") if name in arguments}
    if field and (named := study.parsed.calls.fields):
        name = next(iter(field))
        raise ValueError(f"the formula has {named[0].text}, so give {name} there, not as --{name}")
    alpha = field.get("alpha", 2)
    direct = dict(arguments.fix).get("sigma") == 0 and study.family == "gaussian"
    if (fractional := alpha is None or alpha % 1) and study.largest_replicate() > MAX_DENSE_SITES:
        field["tolerance"] = TOLERANCE
    if (fractional and direct) or study.dense_fields(formula, direct):
        check_dense_size(study)
    tell([] if fractional else study.plain_alphas(formula, alpha))
    report = inputs.describe(study)
    targets = None
    if arguments.predict is not None:
        targets = _read_targets(arguments, study)
        text = targets.summary().replace("Measurements", "Prediction points", 1)
        report.append(
            "\n".join([inputs.reworded(text, "predict"), *_extrapolation(study, targets)])
        )
    print(*report, sep="\n\n", end="\n\n", flush=True)

    if (alpha or 0) >= LARGE_ALPHA:
        progress.say(
            f"from alpha {LARGE_ALPHA} on, a fit can take minutes to hours, since it needs many "
            "digits; such fields are very smooth, and hard to tell from those of alpha 3 or 4"
        )
    progress.stage("fitting")
    with inputs.explained(table=study.measurements), warnings.catch_warnings():
        warnings.simplefilter("ignore", wm.FitWarning)  # The summary repeats them.
        fit = study.fit(
            formula,
            partial(wm.WhittleMatern.fit, **field),
            fixed=dict(arguments.fix),
            bounds=dict(arguments.bounds),
            reml=arguments.reml,
            progress=progress,
        )
    progress.stage("computing intervals")
    report.append(fit.summary(arguments.level))
    print(report[-1], flush=True)
    edges = None
    if fit.integration:
        progress.stage("counting on the edges")
        edges = ranked_edges(fit, arguments.level, arguments.first_edge or 0)
        report.append(first_edges(edges, arguments.level))
        print("", report[-1], sep="\n", flush=True)
        threshold = average_intensity(fit) if threshold is None else threshold

    if destination is not None:
        with destination.files() as folder:
            predictions = None
            if targets is not None:
                progress.stage("predicting")
                level = arguments.level if arguments.intervals else None
                with inputs.explained(table=targets):
                    predictions = predict(
                        fit, targets, study.replicate, arguments.first_edge or 0, level, threshold
                    )
                write_predictions(predictions, folder)
            if edges is not None:
                write_counts(edges, study.graph, folder)
            if study.graph.geometry is None:
                print("The network has no coordinates, so there are no maps and no GeoPackage.")
            elif not arguments.no_maps:
                progress.stage("drawing maps")
                write_maps(fit, study, predictions, threshold, folder)
            write_estimates(fit, study, arguments.level, folder / "estimates.json")
            (folder / "summary.txt").write_text("\n\n".join(report) + "\n", encoding="utf-8")
        print(destination.listing())
    if not fit.converged:
        warnings.warn("the fit did not converge", wm.FitWarning, stacklevel=1)
    return 0 if fit.converged else NOT_CONVERGED


def _read_targets(arguments: argparse.Namespace, study: inputs.Study) -> Any:
    """Labels are read as text, as in DATA. The columns of replicates and groups are optional."""
    table, replicate = study.measurements.table, study.replicate
    covariates, groups = study.parsed.covariates, study.parsed.groups
    if study.family == "cox":  # They are the edges' attributes.
        covariates, groups = [], []

    def read(names: list[str]) -> Any:
        labels = [n for n in names if table[n].dtype.kind not in "biuf"]
        categories = [name for name in study.parsed.labels if name in names]
        columns = {"covariates": names, "text": labels, "categories": categories}
        return inputs.read_table(arguments, "predict", study.graph, **columns)

    targets = read(covariates)
    present = [name.casefold() for name in targets.table.columns]
    if replicate and replicate not in covariates and replicate.casefold() in present:
        targets = read([*covariates, replicate])
    for name in groups:  # A row without one gets a new level, so none is dropped.
        if name not in targets.table and name.casefold() in present:
            targets.table[name] = targets.table.iloc[:, present.index(name.casefold())]
    measured = study.measurements
    on_edges = as_on_edges(table, measured.sites, np.arange(len(table)), targets._from_edges)
    for name in targets._from_edges:
        if name not in on_edges:
            raise ValueError(
                f"the --predict file has no column {name!r}, and the network's differs from DATA's"
            )
    size = len(targets) * (table[replicate].nunique() if replicate else 1)
    if size > MAX_ROWS:
        raise ValueError(f"that makes {size:,} predictions, and the limit is {MAX_ROWS:,}")
    return targets


def _extrapolation(study: inputs.Study, targets: Any) -> Iterator[str]:
    for name in () if study.family == "cox" else study.parsed.covariates:
        measured, wanted = study.measurements.table[name], targets.table[name]
        if measured.dtype.kind in "iuf" and name not in study.parsed.labels:
            try:
                wanted = numbers(typed(wanted))
            except ValueError:
                raise ValueError(
                    f"{name} holds numbers in DATA, but text in the --predict file"
                ) from None
            low, high = measured.min(), measured.max()
            if outside := int(((wanted < low) | (wanted > high)).sum()):
                yield (
                    f"Note: {outside:,} of these extrapolate: their {name} is outside the measured "
                    f"range, {low:g} to {high:g}"
                )


def check_dense_size(study: inputs.Study) -> None:
    if (count := study.largest_replicate()) > MAX_DENSE_SITES:
        raise ValueError(
            "without noise or a tolerance, a fractional or estimated alpha is limited to "
            f"{MAX_DENSE_SITES:,} sites, and there are {count:,}; use a whole alpha"
        )


def _number(text: str) -> float:
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a finite number")


def _alpha(text: str) -> float | None:
    if text == "estimate":
        return None
    if (value := _number(text)) <= 0.5:
        raise argparse.ArgumentTypeError(f"{text} is not above 0.5")
    if value > LARGEST_ALPHA:
        raise argparse.ArgumentTypeError(f"{text} is above the largest alpha, {LARGEST_ALPHA}")
    return value


def _level(text: str) -> float:
    if not 0 < (value := _number(text)) < 1:
        raise argparse.ArgumentTypeError(f"{text} is not between 0 and 1")
    return value


def _fixed(text: str) -> tuple[str, float]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form sigma=0.5")
    return name.strip(), _number(value)


def _bounds(text: str) -> tuple[str, tuple[float | None, ...]]:
    name, _, ends = text.partition("=")
    if ends.count(":") != 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form kappa=0.1:10")
    return name.strip(), tuple(_number(end) if end else None for end in ends.split(":"))
