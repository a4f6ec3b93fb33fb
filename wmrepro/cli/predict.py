"""`wmrepro predict`: predictions and maps from a saved fit."""

import argparse
from pathlib import Path
from typing import Any

import wmrepro as wm
from wmrepro.cli import answers
from wmrepro.cli.options import add_positions
from wmrepro.cli.output import Destination
from wmrepro.cli.progress import Progress
from wmrepro.cli.targets import Needs, described, read_targets


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "predict",
        help="predict from a saved fit",
        usage="%(prog)s FIT [POINTS] [--spacing D] --out DIR [options]",
        description="Predict at points or all along the network, from the file that fit --out "
        "or fit.save wrote. Example: wmrepro predict results/fit.wmfit points.gpkg --out more",
    )
    parser.add_argument("fit", metavar="FIT", type=Path, help="the saved fit")
    parser.add_argument(
        "predict",
        metavar="POINTS",
        type=Path,
        nargs="?",
        help="a point layer or a table, which has the covariates that the network lacks",
    )
    answers.add_options(parser, parser.add_argument_group("prediction"), "predictions and maps")
    add_positions(parser.add_argument_group("placing the points"))
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    if arguments.out is None:
        raise ValueError("predict needs --out, a folder for the predictions")
    if arguments.predict is None and arguments.spacing is None:
        raise ValueError("give POINTS or --spacing, the places at which to predict")
    files = (arguments.fit, arguments.predict)
    destination = Destination(arguments.out, answers.FILES, arguments.overwrite, files)
    with Progress(arguments.quiet) as progress:
        fit = wm.load(arguments.fit)
        answers.check(arguments, "POINTS", fit._state.model.family)
        report, targets = [f"{fit.model} fit from {arguments.fit.name}\n{fit.describe()}"], None
        grid = answers.grid(arguments, fit.graph, fit.n_replicates)
        if arguments.predict is not None:
            parsed = wm.Formula(fit.formula) if fit.formula and not fit.integration else None
            replicates = fit.replicate_column, fit.n_replicates
            names = () if fit.formula else fit.names
            targets = read_targets(
                arguments, Needs(parsed, fit.data, fit.sites, *replicates, names)
            )
            report.append(described(targets))
        print(*report, sep="\n\n", flush=True)
        with destination.files() as folder:
            answers.write(fit, arguments, targets, grid, report, progress, folder)
    print(destination.listing())
