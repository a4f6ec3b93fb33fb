"""The options that name a network and tables on it, and the reading of these."""

import argparse
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple
from warnings import catch_warnings, simplefilter

import wmrepro as wm
from wmrepro.inference.formula import Parsed, parse

_NETWORK: dict[str, dict[str, Any]] = {
    "layer": {"help": "the layer of lines, where there are several"},
    "crs": {"help": 'what the coordinates are in, such as EPSG:4326, or "plane"'},
    "unit": {"help": "the unit of length: m (the default with a CRS), km, ft, mi"},
    "length": {"metavar": "COLUMN", "help": "take lengths from this column"},
    "edge_id": {"metavar": "COLUMN", "help": "the ids by which tables name edges (default: row)"},
    "ends": {"nargs": 2, "metavar": ("FROM", "TO"), "help": "a CSV file's columns of vertices"},
    "tolerance": {"type": float, "metavar": "D", "help": "join end points up to this far apart"},
    "split": {"action": "store_true", "help": "cut a line where another ends on it"},
    "merge": {
        "choices": ["two-way", "all", "none"],
        "help": "which copies of an edge become one (default: two-way)",
    },
    "encoding": {"help": "of a CSV file, such as cp1252"},
    "decimal": {"metavar": "MARK", "help": "the decimal mark of a CSV file"},
}
_FILE: dict[str, dict[str, Any]] = {
    "layer": {"metavar": "LAYER", "help": "the layer of points, where there are several"},
    "crs": {"metavar": "CRS", "help": "what the table's coordinates are in"},
    "encoding": {"metavar": "NAME", "help": "of a CSV file, such as cp1252"},
    "decimal": {"metavar": "MARK", "help": "the decimal mark of a CSV file"},
}
_COLUMNS = {
    "x": "longitude or easting, if its name is unusual",
    "y": "latitude or northing",
    "edge": "the edge of each row, in place of coordinates",
    "distance": "the distance along that edge",
    "fraction": "or the fraction of its length",
}
_PLACING: dict[str, dict[str, Any]] = {
    "first_edge": {"type": int, "metavar": "N", "help": "the first edge's number (default: 0)"},
    "distance_unit": {"metavar": "UNIT", "help": "of --distance, if not the network's"},
    "max_distance": {
        "type": float,
        "metavar": "D",
        "help": "refuse points further off the network",
    },
}
_TEXT_SUFFIXES = (".csv", ".tsv", ".txt")


class Study(NamedTuple):
    """Measurements and the formula that explains them."""

    graph: wm.MetricGraph
    measurements: Any
    parsed: Parsed
    replicate: str | None

    def arguments(self) -> dict[str, Any]:
        """For a model's `fit`."""
        table = self.measurements.table
        labels = None if self.replicate is None else table[self.replicate].to_numpy()
        return {"sites": self.measurements.sites, "data": table, "replicate": labels}

    def largest_replicate(self) -> int:
        """The most measurements that share one field."""
        table = self.measurements.table
        return len(table) if self.replicate is None else table[self.replicate].value_counts().max()


def add_network(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "network",
        metavar="NETWORK",
        type=Path,
        help="lines or an edge list: GeoPackage, Shapefile, GeoJSON, GeoParquet, GraphML or CSV",
    )
    group = parser.add_argument_group("reading the network")
    for name, settings in _NETWORK.items():
        group.add_argument(_flag(name), **settings)


def add_measurements(parser: argparse.ArgumentParser) -> Any:
    """Returns the group of options for the model."""
    model = parser.add_argument_group("the model")
    model.add_argument(
        "--formula",
        required=True,
        help='"RESPONSE ~ A + B + C(LABELS)"; there is an intercept unless you add "- 1", '
        'and "RESPONSE" alone means "RESPONSE ~ 1"',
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
    for name, text in _COLUMNS.items():
        group.add_argument(_flag(name), metavar="COLUMN", help=text)
    for name, settings in _PLACING.items():
        group.add_argument(_flag(name), **settings)
    group.add_argument(
        "--text", metavar="COLUMN", action="append", default=[], help="read a column as labels"
    )
    return model


def add_file(group: Any, prefix: str) -> None:
    for name, settings in _FILE.items():
        group.add_argument(_flag(f"{prefix}_{name}"), **settings)


def read_network(arguments: argparse.Namespace) -> wm.MetricGraph:
    options = _given(arguments, {name: name for name in _NETWORK})
    with explained(), catch_warnings():
        simplefilter("ignore", UserWarning)  # The summary repeats them.
        return wm.read_graph(arguments.network, **options)


def read_study(arguments: argparse.Namespace, *label_columns: str | None) -> Study:
    """Also completes `arguments.formula`. Rows need a value in each of `label_columns`."""
    if "~" not in arguments.formula:
        arguments.formula += " ~ 1"
    parsed = parse(arguments.formula)
    graph = read_network(arguments)
    # A column of labels that is a covariate as well keeps its numbers.
    extra = [c for c in (arguments.replicate, *label_columns) if c and c not in parsed.covariates]
    labels = [*parsed.labels, *arguments.text, *extra]
    used = [*parsed.responses[1:], *parsed.covariates, *extra]
    columns = {"response": parsed.responses[0], "covariates": used}
    measurements = read_table(arguments, "data", graph, text=labels, **columns)
    return Study(graph, measurements, parsed, arguments.replicate)


def read_table(arguments: argparse.Namespace, prefix: str, graph: Any, **columns: Any) -> Any:
    """The file named by the option `prefix`. The options for columns serve files like DATA."""
    path = getattr(arguments, prefix)
    names = {name: f"{prefix}_{name}" for name in _FILE} | {name: name for name in _PLACING}
    if len({file.suffix.lower() in _TEXT_SUFFIXES for file in (path, arguments.data)}) == 1:
        names |= {name: name for name in _COLUMNS}
    with explained(prefix), catch_warnings():
        simplefilter("ignore", UserWarning)  # The summary repeats them.
        return wm.read_measurements(path, graph, **columns, **_given(arguments, names))


def describe(study: Study) -> list[str]:
    """The summaries of the network and of the measurements."""
    return [reworded(study.graph.summary()), reworded(study.measurements.summary(), "data")]


def reworded(text: str, prefix: str | None = None) -> str:
    """A message of the library, with the command's options in place of Python's keywords."""
    flags = {name: _flag(name) for name in (*_NETWORK, *_COLUMNS, *_PLACING, "text")}
    if prefix:
        flags |= {name: _flag(f"{prefix}_{name}") for name in _FILE}
    return re.sub(
        rf"(?<=[ (])({'|'.join(flags)})=(True|(?=[\"\d])())?",
        lambda match: flags[match[1]] + " " * (match[3] is not None),
        text,
    )


@contextmanager
def explained(prefix: str | None = None, table: Any = None) -> Iterator[None]:
    """Reword errors, and name the row of `table` where they name a site."""
    try:
        yield
    except ValueError as error:
        text = reworded(str(error), prefix)
        if table is not None:
            text = re.sub(r" at site (\d+)(?=,|$)", lambda m: f" in {table.where(int(m[1]))}", text)
            text = re.sub(
                r"^sites (\d+) and (\d+)",
                lambda m: f"{table.where(int(m[1]))} and {table.where(int(m[2]))}",
                text,
            )
        raise ValueError(text) from error


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _given(arguments: argparse.Namespace, names: Mapping[str, str]) -> dict[str, Any]:
    values = {keyword: getattr(arguments, name) for keyword, name in names.items()}
    return {keyword: value for keyword, value in values.items() if value is not None}
