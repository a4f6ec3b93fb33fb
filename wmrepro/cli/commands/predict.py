"""`wmrepro predict`: predictions and maps from a saved fit."""

import argparse
from pathlib import Path

import wmrepro as wm
from wmrepro.cli.inputs.periods import read_periods
from wmrepro.cli.inputs.points import read_points
from wmrepro.cli.messages import show
from wmrepro.cli.options import add_answers, add_positions
from wmrepro.cli.output import answers, series
from wmrepro.cli.output.destination import Destination

ABOUT = {
    "help": "predict from a saved fit",
    "usage": "%(prog)s FIT [POINTS] [--spacing D] [--series] --out DIR [options]",
    "description": "Predict at points or all along the network, from the file that fit --out "
    "or fit.save wrote. Example: wmrepro predict results/fit.wmfit points.gpkg --out more",
}


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("fit", metavar="FIT", type=Path, help="the saved fit")
    text = "the points or lines at which to predict, with any covariates that the network lacks"
    parser.add_argument("predict", metavar="POINTS", type=Path, nargs="?", help=text)
    add_answers(parser, parser.add_argument_group("prediction"), "predictions and maps")
    add_positions(parser.add_argument_group("placing the points"))


def run(arguments: argparse.Namespace) -> None:
    if arguments.out is None:
        raise ValueError("predict needs --out, a folder for the predictions")
    has_series = series.is_asked_for(arguments)
    places = arguments.predict, arguments.spacing, arguments.frames, arguments.at or None
    if not has_series and all(place is None for place in places):
        raise ValueError(
            "give POINTS or --spacing, the places at which to predict; or --at or --frames for "
            "maps, or --series"
        )
    destination = Destination(arguments, answers.FILES)
    fit, points = wm.load(arguments.fit), None
    is_read = fit.formula and (has_series or arguments.at or arguments.predict)
    formula = wm.Formula(str(fit.formula), fit.family) if is_read else None
    answers.check_options(arguments, "POINTS", fit.family)
    series.check_options(arguments, formula)
    periods = read_periods(arguments, formula, fit.data, fit.graph, fit.replicate_column)
    report = [f"{fit.model} fit from {arguments.fit.name}\n{fit.describe()}"]
    if arguments.predict is not None:
        measured = fit.data, fit.sites, fit.replicate_column, periods, () if formula else fit.names
        points, text = read_points(arguments, formula, *measured)
        report.append(text)
    request = answers.Request(points, periods, has_series)
    answers.check_size(arguments, request, fit.graph, fit.n_replicates)
    show(*report, sep="\n\n")
    with destination.files() as folder:
        answers.write(fit, arguments, request, report, folder)
