"""`wmrepro fit`: from a network and measurements to estimates, predictions and maps."""

import argparse
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import wmrepro as wm
from wmrepro._optional import optional
from wmrepro.cli import answers
from wmrepro.cli.compile import beside
from wmrepro.cli.counts import (
    COUNT_FILES,
    first_edges,
    ranked_edges,
    write_counts,
)
from wmrepro.cli.estimates import write_estimates
from wmrepro.cli.maps import QUICKLY
from wmrepro.cli.options import add_measurements, number
from wmrepro.cli.output import Destination
from wmrepro.cli.progress import Progress
from wmrepro.cli.reading import MAX_ROWS
from wmrepro.cli.study import Study, describe, read_study
from wmrepro.cli.targets import Needs, described, read_targets
from wmrepro.cli.wording import explained, with_rows
from wmrepro.families import FAMILIES
from wmrepro.fields.markov import LARGEST_ALPHA
from wmrepro.pipeline import TOLERANCE
from wmrepro.results.fit import Fit

MAX_DENSE_SITES = 5_000
NOT_CONVERGED = 3
LARGE_ALPHA = 7
_MOST_WORK_FOR_RESIDUALS = 3e7
_OWN_FILES = ("diagnostics.png", "summary.txt", "estimates.json", "fit.wmfit")
_FILES = (*answers.FILES, *COUNT_FILES, *_OWN_FILES)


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
    model = add_measurements(parser)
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
    group = parser.add_argument_group("prediction")
    group.add_argument(
        "--predict",
        metavar="POINTS",
        type=Path,
        help="predict at the rows of this file, which is like DATA and has the covariates",
    )
    answers.add_options(parser, group, "the fit, estimates, predictions and maps")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    with Progress(arguments.quiet) as progress, beside() as tell:
        return _run(arguments, progress, tell)


def _run(
    arguments: argparse.Namespace, progress: Progress, tell: Callable[[list[int]], None]
) -> int:
    answers.check(arguments, "--predict", FAMILIES[arguments.family])
    destination = None
    if arguments.out is not None:
        files = (arguments.network, arguments.data, arguments.predict)
        destination = Destination(arguments.out, _FILES, arguments.overwrite, files)

    study = read_study(arguments, arguments.formula[-1:])
    (formula,) = study.formulas
    field = {name: getattr(arguments, name) for name in ("alpha", "boundary") if name in arguments}
    if field and (named := list(study.parsed.fields)):
        name = next(iter(field))
        raise ValueError(f"the formula has {named[0]}, so give {name} there, not as --{name}")
    alpha = field.get("alpha", 2)
    direct = dict(arguments.fix).get("sigma") == 0 and study.family == "gaussian"
    if (fractional := alpha is None or alpha % 1) and study.largest_replicate() > MAX_DENSE_SITES:
        field["tolerance"] = TOLERANCE
    if (fractional and direct) or study.dense_fields(formula, direct):
        check_dense_size(study)
    tell([] if fractional else study.plain_alphas(formula, alpha))
    report = describe(study)
    targets, grid = None, answers.grid(arguments, study.graph, study.n_replicates())
    if arguments.predict is not None:
        measured, parsed = study.measurements, None if study.family == "cox" else study.parsed
        needs = Needs(parsed, measured.table, measured.sites, study.replicate, study.n_replicates())
        targets = read_targets(arguments, needs)
        report.append(described(targets))
    print(*report, sep="\n\n", end="\n\n", flush=True)

    if (alpha or 0) >= LARGE_ALPHA:
        progress.say(
            f"from alpha {LARGE_ALPHA} on, a fit can take minutes to hours, since it needs many "
            "digits; such fields are very smooth, and hard to tell from those of alpha 3 or 4"
        )
    progress.stage("fitting")
    with explained(table=study.measurements), warnings.catch_warnings():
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

    if destination is not None:
        with destination.files() as folder:
            answers.write(fit, arguments, targets, grid, report, progress, folder)
            if edges is not None:
                write_counts(edges, study.graph, folder)
            if not arguments.no_maps:
                progress.stage("checking the fit")
                _write_diagnostics(fit, study, folder / "diagnostics.png")
            write_estimates(fit, study, arguments.level, folder / "estimates.json")
            (folder / "summary.txt").write_text("\n\n".join(report) + "\n", encoding="utf-8")
            try:
                fit.save(folder / "fit.wmfit")
            except ValueError as error:
                warnings.warn(f"there is no fit.wmfit, since {error}", stacklevel=1)
        print(destination.listing())
    if not fit.converged:
        warnings.warn("the fit did not converge", wm.FitWarning, stacklevel=1)
    return 0 if fit.converged else NOT_CONVERGED


def _write_diagnostics(fit: Fit, study: Study, path: Path) -> None:
    """The other results are worth having without them."""
    direct = fit.family == "gaussian" and fit.sigma == 0 and (fit.sites.vertex >= 0).sum()
    with warnings.catch_warnings(record=True) as caught:
        try:
            if direct * (fit.n_observations + fit.graph.n_edges) > _MOST_WORK_FOR_RESIDUALS:
                raise ValueError(
                    f"each of the {direct:,} direct observations at a vertex takes a solve of its "
                    "own; wm.plot.diagnostics draws it from the saved fit"
                )
            figure = optional("matplotlib.figure", "plot").Figure()
            wm.plot.diagnostics(fit, figure).savefig(path, dpi=130, pil_kwargs=QUICKLY)
        except (ValueError, wm.AccuracyError) as error:
            warnings.warn(f"there is no {path.name}, since {error}", stacklevel=1)
    for one in caught:
        warnings.warn(with_rows(str(one.message), study.measurements), one.category, stacklevel=1)


def check_dense_size(study: Study) -> None:
    if (count := study.largest_replicate()) > MAX_DENSE_SITES:
        raise ValueError(
            "without noise or a tolerance, a fractional or estimated alpha is limited to "
            f"{MAX_DENSE_SITES:,} sites, and there are {count:,}; use a whole alpha"
        )


def _alpha(text: str) -> float | None:
    if text == "estimate":
        return None
    if (value := number(text)) <= 0.5:
        raise argparse.ArgumentTypeError(f"{text} is not above 0.5")
    if value > LARGEST_ALPHA:
        raise argparse.ArgumentTypeError(f"{text} is above the largest alpha, {LARGEST_ALPHA}")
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
