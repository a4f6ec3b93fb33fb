"""`wmrepro predict`: predictions and maps from a saved fit."""

import argparse
from pathlib import Path

import wmrepro as wm
from wmrepro.cli.inputs.points import read_points
from wmrepro.cli.messages import show
from wmrepro.cli.options import add_answers, add_positions
from wmrepro.cli.output import answers
from wmrepro.cli.output.destination import Destination

ABOUT = {
    "help": "predict from a saved fit",
    "usage": "%(prog)s FIT [POINTS] [--spacing D] --out DIR [options]",
    "description": "Predict at points or all along the network, from the file that fit --out "
    "or fit.save wrote. Example: wmrepro predict results/fit.wmfit points.gpkg --out more",
}


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("fit", metavar="FIT", type=Path, help="the saved fit")
    text = "a point layer or a table, which has the covariates that the network lacks"
    parser.add_argument("predict", metavar="POINTS", type=Path, nargs="?", help=text)
    add_answers(parser, parser.add_argument_group("prediction"), "predictions and maps")
    add_positions(parser.add_argument_group("placing the points"))


def run(arguments: argparse.Namespace) -> None:
    if arguments.out is None:
        raise ValueError("predict needs --out, a folder for the predictions")
    if arguments.predict is None and arguments.spacing is None:
        raise ValueError("give POINTS or --spacing, the places at which to predict")
    destination = Destination(arguments, answers.FILES)
    fit, points = wm.load(arguments.fit), None
    answers.check_options(arguments, "POINTS", fit.family)
    report = [f"{fit.model} fit from {arguments.fit.name}\n{fit.describe()}"]
    if arguments.predict is not None:
        formula = wm.Formula(fit.formula, fit.family) if fit.formula else None
        measured = fit.data, fit.sites, fit.replicate_column, () if formula else fit.names
        points, text = read_points(arguments, formula, *measured)
        report.append(text)
    answers.check_size(arguments.spacing, points, fit.graph, fit.n_replicates)
    show(*report, sep="\n\n")
    with destination.files() as folder:
        answers.write(fit, arguments, points, report, folder)
