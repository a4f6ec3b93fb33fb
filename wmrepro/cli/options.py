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
    "--layer LAYER": "the layer or sheet that holds the lines, if there are several",
    "--where CONDITION": "keep only the lines that meet this condition, such as "
    "\"FTYPE != 'Coastline'\"",
    "--crs CRS": 'the coordinate reference system of the file, such as EPSG:4326, or "plane"; '
    "nothing is reprojected",
    "--unit UNIT": "the unit of length, such as m, km, ft or mi (default: m, if there is a CRS)",
    "--length COLUMN": "take the edges' lengths from this column",
    "--edge-id COLUMN": "the column of ids by which other tables refer to edges (default: a column "
    "named edge or edge_id, or else the number of the row)",
    "--ends FROM TO": "the two columns of an edge list that hold the vertices; if the file has no "
    "header, give these and --length as column numbers from 0",
    "--outlet CODE": "the code, such as 0, that marks an outlet in a table of reaches",
    "--tolerance D": "join the ends of lines that are within this distance of each other",
    "--split": "cut and join a line where another line ends on it",
    "--crossings": "cut and join two lines at a point that both have among their coordinates",
    "--merge {two-way,all,none}": "which copies of an edge to merge (default: two-way, which "
    "merges those stored in opposite directions)",
    "--encoding ENCODING": "the encoding of a CSV file, such as cp1252",
    "--decimal MARK": "the decimal mark of a CSV file",
}
FILE = {
    "--layer LAYER": "the layer or sheet to read, if there are several",
    "--where CONDITION": 'keep only the rows that meet this, such as "year(date) >= 2020"',
    "--crs CRS": "the coordinate reference system of the table",
    "--encoding NAME": "the encoding of a CSV file, such as cp1252",
    "--decimal MARK": "the decimal mark of a CSV file",
}
COLUMNS = {
    "--x COLUMN": "the column of longitudes or eastings, if its name is not recognised",
    "--y COLUMN": "the column of latitudes or northings",
    "--edge COLUMN": "the column of edges, for positions without coordinates; if it is given "
    "alone, each row is an observation of its whole edge",
    "--distance COLUMN": "the column of distances along those edges",
    "--fraction COLUMN": "instead of --distance, the column of fractions of the edge's length, or "
    "one number for all rows, such as 0.5",
    "--measure COLUMN": "instead of --distance, the column of measures of the National Hydrography "
    "Dataset; --edge then holds COMIDs or reach codes",
    "--start COLUMN": "for segments, the column of distances at which they start (default: the "
    "start of the edge)",
    "--end COLUMN": "the column of distances at which they end (default: the end of the edge)",
    "--row COLUMN": "combine the rows that have the same value in this column into one route",
    "--sites FILE": "take the positions from this second table, which has a row for each site",
    "--on COLUMN ...": "the column that names the site in both tables; write site=station_id if "
    "--sites has another name for it, and repeat the option for a key of several columns",
    "--sites-layer LAYER": "the layer or sheet of --sites",
}
PLACING = {
    "--first-edge N": "whether tables number the edges from 0 or from 1 (default: 0)",
    "--distance-unit UNIT": "the unit of --distance, --start and --end (default: the network's); "
    'for --start and --end it may also be "fraction" or "measure"',
    "--max-distance D": "refuse points and lines that are further than this from the network",
    "--drop-far": "drop and count rows that are too far away, have no position, or name an unknown "
    "site or edge, instead of refusing them",
}
_DATA = {
    "--text COLUMN ...": "read this column as labels, even if it holds numbers; may be repeated",
    "--count NAME": "count the points of DATA on each line of NETWORK, and call that count NAME",
    "--piece-length D": "with --count, count on pieces of the lines of at most this length",
}
FAMILY_COLUMNS = {
    f"--{name} COLUMN": column.description
    for family in wm.FAMILIES.values()
    for name, column in family.columns.items()
}
MODEL = {
    "--formula FORMULA ...": 'the model, such as "RESPONSE ~ A + C(LABELS) + s(X) + (1 | GROUP) + '
    'offset(B) + matern(alpha=1, time=DATE)"; it has an intercept unless you add "- 1", and '
    '"RESPONSE" alone means "RESPONSE ~ 1"',
    f"--family {{{','.join(wm.FAMILIES)}}}": "the distribution of the response (default: "
    "gaussian); with cox, the rows of DATA are events, and the formula has no response, as in "
    '"~ ROAD_CLASS + matern()"',
    **FAMILY_COLUMNS,
    "--junctions R": "with cox, assign an event to a junction of three or more edges if it is "
    "within the distance R of it, in the network's unit; the formula may then give the junctions "
    'covariates, as in "junction(degree + max(LANES))"',
    "--approximation {ep,laplace}": "how to approximate a non-Gaussian likelihood (default: ep, "
    "expectation propagation)",
    "--replicate COLUMN": "give each value of this column an independent copy of the field",
}
_FLOW = {
    "--reverse": "reverse the direction of all lines",
    "--reverse-where COLUMN": "reverse the lines where this column is 1, true or yes; if the "
    "column holds codes of direction, reverse those marked -1 or reverse",
    "--orient-to OUTLET ...": "direct all lines of a tree towards its outlet, given as a vertex id "
    "or as X,Y; repeat the option for each tree",
}
_ANSWERS = {
    "--spacing D": "predict along the whole network, on pieces of at most this length",
    "--intervals": "add prediction intervals, which with few measurements are wider than the mean "
    "plus or minus two standard deviations",
    "--level LEVEL": "the level of all intervals (default: 0.95)",
    "--exceed THRESHOLD": "add the probability that the mean is above this threshold, to the "
    "predictions and as a map (default for events: their average intensity)",
}
_PERIODS = {
    "--at COLUMN=VALUES ...": "predict and map at these times or levels, as in "
    "date=2019-07-01,2019-08-01; repeat the option to set a covariate for the whole network, "
    "with one value, or one for each time or level",
    "--frames N": "predict and map at this many of the measured times, levels or replicates, "
    "evenly spread (default: up to 60)",
}
_SERIES = {
    "--ahead N": "continue the series with a forecast of this many steps",
    "--step STEP": "the interval between the times of the series, in days for dates (default: the "
    "interval in the data)",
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
        elif len(values) == 1:
            settings["metavar"] = values[0]
        else:
            settings |= {"metavar": tuple(values), "nargs": len(values)}
        flag = f"--{prefix}-{flag[2:]}" if prefix else flag
        group.add_argument(flag, help=text, **settings | more.get(keyword, {}))


def keywords(table: Mapping[str, str]) -> list[str]:
    """Return the library's keywords for a table's options, such as edge_id for --edge-id."""
    return [usage.split()[0][2:].replace("-", "_") for usage in table]


def add_network(parser: argparse.ArgumentParser) -> None:
    formats = "GeoPackage, Shapefile, GeoJSON, GeoParquet, GraphML, CSV or a workbook"
    text = f"a file of lines or an edge list ({formats}), which may be in a folder or an archive"
    parser.add_argument("network", metavar="NETWORK", type=Path, help=text)
    add(parser.add_argument_group("reading the network"), NETWORK, tolerance={"type": float})
    add(parser.add_argument_group("direction of flow").add_mutually_exclusive_group(), _FLOW)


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
    add(group, _DATA, piece_length={"type": number})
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
    text = "write each site's series with its gaps filled (fit's default for a model in time)"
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
