"""The options that several commands share."""

import argparse
import math
from pathlib import Path
from typing import Any

import wmrepro as wm

Commands = argparse._SubParsersAction  # noqa: SLF001
Group = argparse._ArgumentGroup  # noqa: SLF001

NOT_CONVERGED = 3  # The exit status.
NETWORK: dict[str, dict[str, Any]] = {
    "layer": {"help": "the layer or sheet of lines, where there are several"},
    "crs": {"help": 'what the coordinates are in, such as EPSG:4326, or "plane"'},
    "unit": {"help": "the unit of length: m (the default with a CRS), km, ft, mi"},
    "length": {"metavar": "COLUMN", "help": "take lengths from this column"},
    "edge_id": {"metavar": "COLUMN", "help": "the ids by which tables name edges (default: row)"},
    "ends": {
        "nargs": 2,
        "metavar": ("FROM", "TO"),
        "help": "an edge list's columns of vertices; with no header, give these and --length as "
        "numbers from 0",
    },
    "outlet": {
        "metavar": "CODE",
        "help": "what an edge list has where a reach flows into no other",
    },
    "tolerance": {"type": float, "metavar": "D", "help": "join end points up to this far apart"},
    "split": {"action": "store_true", "help": "cut a line where another ends on it"},
    "crossings": {"action": "store_true", "help": "join lines at a point that both contain"},
    "merge": {
        "choices": ["two-way", "all", "none"],
        "help": "which copies of an edge become one (default: two-way)",
    },
    "encoding": {"help": "of a CSV file, such as cp1252"},
    "decimal": {"metavar": "MARK", "help": "the decimal mark of a CSV file"},
}
FILE: dict[str, dict[str, Any]] = {
    "layer": {"metavar": "LAYER", "help": "the layer or sheet, where there are several"},
    "crs": {"metavar": "CRS", "help": "what the table's coordinates are in"},
    "encoding": {"metavar": "NAME", "help": "of a CSV file, such as cp1252"},
    "decimal": {"metavar": "MARK", "help": "the decimal mark of a CSV file"},
}
COLUMNS = {
    "x": "longitude or easting, if its name is unusual",
    "y": "latitude or northing",
    "edge": "the edge of each row, in place of coordinates",
    "distance": "the distance along that edge",
    "fraction": "or the fraction of its length; a number such as 0.5 serves all rows",
}
PLACING: dict[str, dict[str, Any]] = {
    "first_edge": {"type": int, "metavar": "N", "help": "the first edge's number (default: 0)"},
    "distance_unit": {"metavar": "UNIT", "help": "of --distance, if not the network's"},
    "max_distance": {
        "type": float,
        "metavar": "D",
        "help": "refuse points further off the network",
    },
    "drop_far": {"action": "store_true", "help": "drop and count those points instead"},
}


def add_network(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "network",
        metavar="NETWORK",
        type=Path,
        help="lines or an edge list: GeoPackage, Shapefile, GeoJSON, GeoParquet, GraphML, CSV or "
        "a workbook; also in a folder or an archive",
    )
    group = parser.add_argument_group("reading the network")
    for name, settings in NETWORK.items():
        group.add_argument(flag(name), **settings)
    turning = parser.add_argument_group("the flow").add_mutually_exclusive_group()
    turning.add_argument("--reverse", action="store_true", help="turn all lines round")
    turning.add_argument(
        "--reverse-where", metavar="COLUMN", help="turn those where this is 1, true or yes"
    )
    turning.add_argument(
        "--orient-to",
        metavar="OUTLET",
        action="append",
        help="point a tree towards a vertex's id, or the vertex at X,Y; once for each tree",
    )


def add_measurements(parser: argparse.ArgumentParser) -> Group:
    """Add the network, the measurements and the model, and return the model's group."""
    model = parser.add_argument_group("the model")
    model.add_argument(
        "--formula",
        required=True,
        action="append",
        help='"RESPONSE ~ A + C(LABELS) + matern(alpha=1) + random(GROUP) + offset(B)"; there is '
        'an intercept unless you add "- 1", and "RESPONSE" alone means "RESPONSE ~ 1"',
    )
    model.add_argument(
        "--family",
        choices=list(wm.FAMILIES),
        default="gaussian",
        help="of the response (default: gaussian); with cox, the rows of DATA are events, and the "
        'formula is like "~ ROAD_CLASS + matern()"',
    )
    for name, description in family_columns().items():
        model.add_argument(flag(name), metavar="COLUMN", help=description)
    model.add_argument(
        "--approximation",
        choices=["ep", "laplace"],
        default="ep",
        help="for a family that is not Gaussian (default: ep, expectation propagation)",
    )
    model.add_argument(
        "--replicate", metavar="COLUMN", help="each value of this column has its own field"
    )
    add_network(parser)
    parser.add_argument(
        "data",
        metavar="DATA",
        type=Path,
        help="the measurements: a point layer, or a table with coordinates or edge and distance",
    )
    group = parser.add_argument_group("reading the measurements")
    add_file(group, "data")
    add_positions(group)
    group.add_argument(
        "--text", metavar="COLUMN", action="append", default=[], help="read a column as labels"
    )
    return model


def add_positions(group: Group) -> None:
    for name, text in COLUMNS.items():
        group.add_argument(flag(name), metavar="COLUMN", help=text)
    for name, settings in PLACING.items():
        group.add_argument(flag(name), **settings)


def add_file(group: Group, prefix: str) -> None:
    for name, settings in FILE.items():
        group.add_argument(flag(f"{prefix}_{name}"), **settings)


def add_answers(parser: argparse.ArgumentParser, group: Group, written: str) -> None:
    group.add_argument(
        "--spacing",
        metavar="D",
        type=number,
        help="predict all along the network, on pieces at most this long, and write them as lines",
    )
    group.add_argument(
        "--intervals",
        action="store_true",
        help="add prediction intervals; with few measurements they are rightly wider than 2 sd",
    )
    group.add_argument("--level", type=level, default=0.95, help="of all intervals (default: 0.95)")
    group.add_argument(
        "--exceed",
        metavar="LEVEL",
        type=number,
        help="add the probability that the mean is above this level, to the predictions and as a "
        "map (default for events: their average intensity)",
    )
    add_file(group, "predict")
    add_output(parser, written).add_argument(
        "--no-maps", action="store_true", help="draw no maps and no figures"
    )


def add_output(parser: argparse.ArgumentParser, what: str) -> Group:
    group = parser.add_argument_group("output")
    group.add_argument("--out", metavar="DIR", type=Path, help=f"write {what} into this folder")
    group.add_argument(
        "--overwrite", action="store_true", help="replace the files of an earlier run in DIR"
    )
    group.add_argument("--quiet", action="store_true", help="show no progress")
    return group


def family_columns() -> dict[str, str]:
    """Return the description of each column that some family takes, by its keyword."""
    return {n: x.description for family in wm.FAMILIES.values() for n, x in family.columns.items()}


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def number(text: str) -> float:
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a finite number")


def level(text: str) -> float:
    if not 0 < (value := number(text)) < 1:
        raise argparse.ArgumentTypeError(f"{text} is not between 0 and 1")
    return value
