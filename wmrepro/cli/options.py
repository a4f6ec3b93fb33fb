"""The options that several commands share, in tables that read as --help does."""

import argparse
import math
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import wmrepro as wm

Group = argparse._ActionsContainer  # noqa: SLF001

NOT_CONVERGED = 3  # The exit status.

NETWORK = {
    "--layer LAYER": "the layer or sheet of lines, where there are several",
    "--where CONDITION": "keep the lines that meet this, such as \"FTYPE != 'Coastline'\"",
    "--crs CRS": 'what the coordinates are in, such as EPSG:4326, or "plane"',
    "--unit UNIT": "the unit of length: m (the default with a CRS), km, ft, mi",
    "--length COLUMN": "take lengths from this column",
    "--edge-id COLUMN": "the ids by which tables name edges (default: row)",
    "--ends FROM TO": "an edge list's columns of vertices; with no header, give these and --length "
    "as numbers from 0",
    "--outlet CODE": "what an edge list has where a reach flows into no other",
    "--tolerance D": "join end points up to this far apart",
    "--split": "cut a line where another ends on it",
    "--crossings": "join lines at a point that both contain",
    "--merge {two-way,all,none}": "which copies of an edge become one (default: two-way)",
    "--encoding ENCODING": "of a CSV file, such as cp1252",
    "--decimal MARK": "the decimal mark of a CSV file",
}
FILE = {
    "--layer LAYER": "the layer or sheet, where there are several",
    "--where CONDITION": 'keep the rows that meet this, such as "year(date) >= 2020"',
    "--crs CRS": "what the table's coordinates are in",
    "--encoding NAME": "of a CSV file, such as cp1252",
    "--decimal MARK": "the decimal mark of a CSV file",
}
COLUMNS = {
    "--x COLUMN": "longitude or easting, if its name is unusual",
    "--y COLUMN": "latitude or northing",
    "--edge COLUMN": "the edge of each row, in place of coordinates",
    "--distance COLUMN": "the distance along that edge",
    "--fraction COLUMN": "or the fraction of its length; a number such as 0.5 serves all rows",
    "--measure COLUMN": "or NHD's measure, with a COMID or a reach code in --edge",
    "--start COLUMN": "or where a span starts along that edge (default: at the edge's start)",
    "--end COLUMN": "and where it ends; --edge alone makes each row its whole edge",
    "--row COLUMN": "join the rows that have one value here into one route",
    "--sites FILE": "a second table, with a row for each site, that gives the positions",
    "--on COLUMN ...": "the column that names the site in both tables, or OURS=THEIRS if --sites "
    "has another name for it; repeat it for a key of several columns",
    "--sites-layer LAYER": "the layer or sheet of --sites",
}
PLACING = {
    "--first-edge N": "the first edge's number (default: 0)",
    "--distance-unit UNIT": "of --distance, --start and --end, if not the network's; "
    "the last two may be a fraction or a measure",
    "--max-distance D": "refuse points and lines further off the network",
    "--drop-far": "drop and count those instead, and rows with no position or an unknown site",
}
_DATA = {
    "--text COLUMN ...": "read a column as labels",
    "--count NAME": "count the points of DATA on each line of NETWORK, as the response NAME",
}
FAMILY_COLUMNS = {
    f"--{name} COLUMN": column.description
    for family in wm.FAMILIES.values()
    for name, column in family.columns.items()
}
MODEL = {
    "--formula FORMULA ...": '"RESPONSE ~ A + C(LABELS) + s(X) + (1 | GROUP) + '
    'offset(B) + matern(alpha=1, time=DATE)"; there is an intercept unless you add "- 1", and '
    '"RESPONSE" means "RESPONSE ~ 1"',
    f"--family {{{','.join(wm.FAMILIES)}}}": "of the response (default: gaussian); with cox, the "
    'rows of DATA are events, and the formula is like "~ ROAD_CLASS + matern()"',
    **FAMILY_COLUMNS,
    "--junctions R": "with cox: an event within R, in the network's unit, of a vertex of three or "
    'more edges is at that junction; the formula may then add "junction(degree + max(LANES))"',
    "--approximation {ep,laplace}": "for a family that is not Gaussian (default: ep, expectation "
    "propagation)",
    "--replicate COLUMN": "each value of this column has its own field",
}
_FLOW = {
    "--reverse": "turn all lines round",
    "--reverse-where COLUMN": "turn those where this is 1, true or yes; or, if it has such "
    "codes, -1 or reverse",
    "--orient-to OUTLET ...": "point a tree towards a vertex's id, or the vertex at X,Y; once for "
    "each tree",
}
_ANSWERS = {
    "--spacing D": "predict all along the network, on pieces at most this long, as lines",
    "--intervals": "add prediction intervals; with few measurements they are wider than 2 sd",
    "--level LEVEL": "of all intervals (default: 0.95)",
    "--exceed LEVEL": "add the probability that the mean is above this level, to the predictions "
    "and as a map (default for events: their average intensity)",
}
_PERIODS = {
    "--at COLUMN=VALUES ...": "predict and map at these times or levels, as in "
    "date=2019-07-01,2019-08-01; repeat it to set other columns for the whole network, with one "
    "value or one for each period",
    "--frames N": "predict and map at this many of the measured times, levels or replicates, "
    "evenly spread (default: up to 60)",
}
_SERIES = {
    "--ahead N": "continue the series with a forecast of this many steps",
    "--step STEP": "between the series' times, in days for dates (default: that of the data)",
    "--series-of SITE ...": "fill and draw only the series of the site with this name; may be "
    "repeated",
}


def add(group: Group, table: Mapping[str, str], prefix: str = "", **more: dict[str, Any]) -> None:
    """Add options, each given as its usage and its help. `more` has further settings by keyword.

    An option with no value is a switch. Braces list its choices, and "..." lets it be repeated.
    """
    for (usage, text), keyword in zip(table.items(), keywords(table), strict=True):
        flag, *values = usage.removesuffix(" ...").split()
        settings: dict[str, Any] = {"action": "append", "default": []} if "..." in usage else {}
        if not values:
            settings["action"] = "store_true"
        elif values[0].startswith("{"):
            settings["choices"] = values[0].strip("{}").split(",")
        else:
            settings |= {"metavar": tuple(values), "nargs": len(values) if values[1:] else None}
        flag = f"--{prefix}-{flag[2:]}" if prefix else flag
        group.add_argument(flag, help=text, **settings | more.get(keyword, {}))


def keywords(table: Mapping[str, str]) -> list[str]:
    """Return the library's keywords for a table's options, such as edge_id for --edge-id."""
    return [usage.split()[0][2:].replace("-", "_") for usage in table]


def add_network(parser: argparse.ArgumentParser) -> None:
    formats = "GeoPackage, Shapefile, GeoJSON, GeoParquet, GraphML, CSV or a workbook"
    text = f"lines or an edge list: {formats}; also in a folder or an archive"
    parser.add_argument("network", metavar="NETWORK", type=Path, help=text)
    add(parser.add_argument_group("reading the network"), NETWORK, tolerance={"type": float})
    add(parser.add_argument_group("the flow").add_mutually_exclusive_group(), _FLOW)


def add_measurements(parser: argparse.ArgumentParser) -> Group:
    """Add the network, the measurements and the model, and return the model's group."""
    more: dict[str, Any] = {"formula": {"required": True}, "junctions": {"type": number}}
    add(model := parser.add_argument_group("the model"), MODEL, **more)
    parser.set_defaults(family="gaussian", approximation="ep")
    add_network(parser)
    text = (
        "the measurements: a layer of points or lines, or a table with coordinates or edges; "
        "without it, each line of NETWORK is an observation"
    )
    # With nargs="?", argparse would refuse a DATA that follows an option.
    parser.add_argument("data", metavar="DATA", type=Path, help=text).required = False
    add(group := parser.add_argument_group("reading the measurements"), FILE, "data")
    add_positions(group)
    add(group, _DATA)
    return model


def add_positions(group: Group) -> None:
    whole, real, path = {"type": int}, {"type": float}, {"type": Path}
    add(group, COLUMNS | PLACING, first_edge=whole, max_distance=real, sites=path)


def add_answers(parser: argparse.ArgumentParser, group: Group, written: str) -> None:
    finite = {"type": number}
    add(group, _ANSWERS, spacing=finite, level={"type": _level, "default": 0.95}, exceed=finite)
    add(group, FILE, "predict")
    times = parser.add_argument_group("times and levels")
    add(
        times.add_mutually_exclusive_group(),
        _PERIODS,
        at={"type": _setting},
        frames={"type": _count},
    )
    text = "write each site's series with its gaps filled (fit does so for a formula with a time)"
    times.add_argument("--series", action=argparse.BooleanOptionalAction, help=text)
    add(times, _SERIES, ahead={"type": _count}, step={"type": _positive})
    add(add_output(parser, written), {"--no-maps": "draw no maps and no figures"})


def add_output(parser: argparse.ArgumentParser, what: str) -> Group:
    table = {"--out DIR": f"write {what} into this folder", "--quiet": "show no progress"}
    table["--overwrite"] = "replace the files of an earlier run in DIR"
    add(group := parser.add_argument_group("output"), table, out={"type": Path})
    return group


def number(text: str) -> float:
    with suppress(ValueError):
        if math.isfinite(value := float(text)):
            return value
    raise argparse.ArgumentTypeError(f"{text!r} is not a finite number")


def _count(text: str) -> int:
    if not (text.isdecimal() and int(text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 1 up")
    return int(text)


def _positive(text: str) -> float:
    if (value := number(text)) <= 0:
        raise argparse.ArgumentTypeError(f"{text} is not greater than 0")
    return value


def _setting(text: str) -> tuple[str, list[str]]:
    name, _, values = text.partition("=")
    if not all(listed := [value.strip() for value in values.split(",")]):
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form date=2019-07-01,2019-08-01")
    return name.strip(), listed


def _level(text: str) -> float:
    if not 0 < (value := number(text)) < 1:
        raise argparse.ArgumentTypeError(f"{text} is not between 0 and 1")
    return value
