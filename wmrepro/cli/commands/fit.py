"""`wmrepro fit`: from a network and measurements to estimates, predictions and maps."""

from __future__ import annotations

import argparse
import warnings
from pathlib import Path
from typing import Any

import wmrepro as wm
from wmrepro._progress import say, stage
from wmrepro.cli.inputs.periods import read_periods
from wmrepro.cli.inputs.points import read_points
from wmrepro.cli.inputs.reading import MAX_ROWS
from wmrepro.cli.inputs.study import MAX_DENSE_SITES, Study
from wmrepro.cli.messages import if_possible, show
from wmrepro.cli.options import NOT_CONVERGED, add, add_answers, add_measurements, number
from wmrepro.cli.output import answers, figures, series
from wmrepro.cli.output.counts import COUNT_FILES, Ranking
from wmrepro.cli.output.destination import Destination
from wmrepro.cli.output.estimates import write_estimates

_TOLERANCE = 1e-3  # Of the short sum for a fractional --alpha at many sites.
_LARGE_ALPHA = 7
_OWN_FILES = ("diagnostics.png", "smooths.png", "summary.txt", "estimates.json", "fit.wmfit")
_MODEL = {
    "--alpha ALPHA": "the smoothness of the field, if the formula names none: a number above 0.5, "
    'or "estimate"; 1 gives a rough field, and 2 (the default) a differentiable one',
    "--boundary {kirchhoff,stationary}": "the condition at dead ends, if the formula names no "
    "field; stationary treats them as if they continued (default: kirchhoff)",
    "--reml": "use restricted maximum likelihood, which is less biased with few measurements",
    "--fix NAME=VALUE ...": "fix a parameter, such as kappa or matern2.tau; sigma=0 means no "
    "noise; may be repeated",
    "--bounds NAME=LOW:HIGH ...": "bound a parameter; LOW or HIGH may be empty; may be repeated",
}

ABOUT = {
    "help": "fit a model to measurements, predict and draw maps",
    "usage": "%(prog)s NETWORK [DATA] --formula FORMULA [--predict POINTS] [--out DIR] [options]",
    "description": "Fit response = covariates + fields + noise, and print the "
    'estimates. Example: wmrepro fit river.gpkg sites.csv --formula "temperature ~ elevation '
    '+ tailup(weights=area)" '
    "--predict points.gpkg --out results",
    "epilog": f"Limits: {MAX_ROWS:,} measurements and as many predictions. Above "
    f"{MAX_DENSE_SITES:,} sites a fractional or estimated --alpha is approximated, and cannot be "
    "combined with sigma=0. Exit status: 0 on success, 1 for bad input, 2 "
    f"for bad options, {NOT_CONVERGED} if the fit did not converge.",
}


def add_options(parser: argparse.ArgumentParser) -> None:
    unset: dict[str, Any] = {"default": argparse.SUPPRESS}
    types: dict[str, Any] = {"fix": {"type": _fixed}, "bounds": {"type": _bounds}}
    model = add_measurements(parser)
    add(model, _MODEL, alpha=unset | {"type": _alpha}, boundary=unset, **types)
    text = "predict at the points or lines of this file, which also gives their covariates"
    group = parser.add_argument_group("prediction")
    add(group, {"--predict POINTS": text}, predict={"type": Path})
    text = (
        "the column of times for the autocorrelation check, if the formula has no term in time "
        "(default: a column of dates with a usual name)"
    )
    add(model, {"--time COLUMN": text})
    add_answers(parser, group, "the fit, estimates, predictions and maps")


def run(arguments: argparse.Namespace) -> int:
    answers.check_options(arguments, "--predict", arguments.family)
    destination = Destination.of(arguments, (*answers.FILES, *COUNT_FILES, *_OWN_FILES))
    study = Study(arguments, arguments.formula[-1:], gaps=arguments.series is not False)
    (formula,), (field, whole) = study.formulas, _default_field(study, arguments)
    fields = list(whole.fields.values())
    report, time = study.describe(), study.times(arguments.time)
    request = _request(study, arguments, report)
    show(*report, sep="\n\n", end="\n\n")

    if any((one["alpha"] or 0) >= _LARGE_ALPHA for one in fields):
        say(
            f"from alpha {_LARGE_ALPHA} on, a fit can take minutes to hours, since it needs many "
            "digits; such fields are very smooth, and hard to tell from those of alpha 3 or 4"
        )
    options = {"fixed": dict(arguments.fix), "bounds": dict(arguments.bounds)}
    with warnings.catch_warnings(action="ignore", category=wm.FitWarning):  # The summary has them.
        fit = study.fit(formula, wm.WhittleMatern.fit, field, **options, reml=arguments.reml)
    report.append(fit.summary(arguments.level))
    show(report[-1])
    ranking = None
    if study.has_rates and (study.events or fit.known_edges is not None):
        pieces = None if arguments.piece_length is None else fit.data
        if pieces is not None and study.replicate:
            pieces = pieces.assign(**{study.replicate: study.labels(study.replicate).array})
        ranking = Ranking(fit, arguments.level, arguments.first_edge, pieces)
        report.append(ranking.text)
        show("", report[-1])

    if destination is not None:
        with stage("writing the results"), destination.files() as folder:
            request, where = request._replace(ranking=ranking), study.measurements.where
            answers.write(fit, arguments, request, report, folder)
            if ranking:
                ranking.write(folder)
            if not arguments.no_maps:
                with if_possible(folder / "diagnostics.png", where) as path:
                    figures.write_diagnostics(fit, time, path)
            if formula.smooths and not arguments.no_maps:
                figures.write_smooths(fit, formula.smooths, arguments.level, folder / "smooths.png")
            write_estimates(fit, study, fields, arguments.level, folder / "estimates.json")
            (folder / "summary.txt").write_text("\n\n".join(report) + "\n", encoding="utf-8")
            with if_possible(folder / "fit.wmfit", where) as path:
                fit.save(path)
    if not fit.converged:
        warnings.warn("the fit did not converge", wm.FitWarning, stacklevel=1)
    return 0 if fit.converged else NOT_CONVERGED


def _request(study: Study, arguments: argparse.Namespace, report: list[str]) -> answers.Request:
    """Read and check what is to be predicted. The summary of any points joins the `report`."""
    (formula,), rows, points = study.formulas, study.measurements, None
    series.check_options(arguments, formula)
    periods = read_periods(arguments, formula, rows.table, study.graph, study.replicate)
    if arguments.predict is not None:
        measured = rows.table, rows.sites, study.replicate
        points, text = read_points(arguments, formula, *measured, periods)
        report.append(text)
    has_series = bool(formula.times) and not study.events and arguments.series is not False
    has_series = has_series and (series.is_asked_for(arguments) or study.count_returns() > 0)
    names = study.site_names(arguments.on) if has_series else None
    if arguments.series_of and names is not None:
        series.chosen_sites(arguments.series_of, names, study.sites)
    request = answers.Request(points, periods, has_series, names)
    answers.check_size(arguments, request, study.graph, len(study.sizes))
    return request


def _default_field(study: Study, given: argparse.Namespace) -> tuple[dict[str, Any], wm.Formula]:
    """Return the settings of the field for a formula that names none, and the model with it."""
    field = {name: getattr(given, name) for name in ("alpha", "boundary") if name in given}
    whole, alpha = study.formulas[0], field.get("alpha", 2)
    for name in field if whole.fields else ():
        raise ValueError(f"the formula names a field, so give {name} there, not as --{name}")
    if not whole.fields:
        whole = wm.Formula(f"y ~ matern({alpha}, {field.get('boundary', 'kirchhoff')!r})")
    if (alpha is None or alpha % 1) and max(study.sizes) > MAX_DENSE_SITES:
        field["tolerance"] = _TOLERANCE
    is_direct = dict(given.fix).get("sigma") == 0 and wm.FAMILIES[study.family].is_exact
    study.require_linear(whole, not is_direct)
    return field, whole


def _alpha(text: str) -> float | None:
    if text == "estimate":
        return None
    if (value := number(text)) <= 0.5:
        raise argparse.ArgumentTypeError(f"{text} is not above 0.5")
    try:
        wm.WhittleMatern(wm.MetricGraph([[0, 1]], [1.0]), 1.0, 1.0, value)
    except ValueError as error:
        raise argparse.ArgumentTypeError(f"{text} is above the largest alpha: {error}") from None
    return value


def _fixed(text: str) -> tuple[str, float]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form sigma=0.5")
    return name.strip(), number(value)


def _bounds(text: str) -> tuple[str, tuple[float | None, ...]]:
    name, _, ends = text.partition("=")
    if ends.count(":") != 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form kappa=0.1:10")
    return name.strip(), tuple(number(end) if end else None for end in ends.split(":"))
