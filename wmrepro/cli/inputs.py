"""The options that name a network and tables on it, and the reading of these."""

import argparse
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple
from warnings import catch_warnings, simplefilter

import numpy as np

import wmrepro as wm
from wmrepro._labels import categorical
from wmrepro.graph.orienting import nearer_ends
from wmrepro.inference.design import Parsed
from wmrepro.inference.fit import Fit
from wmrepro.inference.latent.factors import APPROXIMATIONS
from wmrepro.io.tables.locating import format_of
from wmrepro.models.formulas import FAMILY_ARGUMENTS, field_terms, parse_model, require_suited
from wmrepro.models.tails import TAILS
from wmrepro.responses import FAMILIES

_NETWORK: dict[str, dict[str, Any]] = {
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
_FILE: dict[str, dict[str, Any]] = {
    "layer": {"metavar": "LAYER", "help": "the layer or sheet, where there are several"},
    "crs": {"metavar": "CRS", "help": "what the table's coordinates are in"},
    "encoding": {"metavar": "NAME", "help": "of a CSV file, such as cp1252"},
    "decimal": {"metavar": "MARK", "help": "the decimal mark of a CSV file"},
}
_COLUMNS = {
    "x": "longitude or easting, if its name is unusual",
    "y": "latitude or northing",
    "edge": "the edge of each row, in place of coordinates",
    "distance": "the distance along that edge",
    "fraction": "or the fraction of its length; a number such as 0.5 serves all rows",
}
_PLACING: dict[str, dict[str, Any]] = {
    "first_edge": {"type": int, "metavar": "N", "help": "the first edge's number (default: 0)"},
    "distance_unit": {"metavar": "UNIT", "help": "of --distance, if not the network's"},
    "max_distance": {
        "type": float,
        "metavar": "D",
        "help": "refuse points further off the network",
    },
    "drop_far": {"action": "store_true", "help": "drop and count those points instead"},
}
_OTHER_OPTIONS = ("text", "refit", "family", "trials", "exposure")
MAX_ROWS = 10_000_000


class Study(NamedTuple):
    """Measurements, and by their text the formulas that explain them.

    `columns` names those that belong to a family, such as the weights.
    """

    graph: wm.MetricGraph
    measurements: Any
    formulas: dict[str, Parsed]
    replicate: str | None
    columns: dict[str, str | None]
    text: list[str]
    family: str
    approximation: str

    @property
    def parsed(self) -> Parsed:
        """The first formula."""
        return next(iter(self.formulas.values()))

    def fit(self, formula: str, default: Callable[..., Fit], **options: Any) -> Fit:
        """With the fields that the formula names, or else by the method `default`."""
        sites, table = self.measurements.sites, self.table()
        labels = None if self.replicate is None else self.labels(self.replicate)
        options |= {"replicate": labels} | {k: x for k, x in self.columns.items() if x is not None}
        if not self.formulas[formula].calls.fields:
            if self.family == "gaussian":
                return default(sites=sites, y=formula, data=table, **options)
            if given := [f"{k}={x!r}" for k, x in getattr(default, "keywords", {}).items()]:
                formula += f" + matern({', '.join(given)})"
        options |= {"family": self.family, "approximation": self.approximation}
        return wm.fit(formula, sites, table, **options)

    def table(self) -> Any:
        """As categories, the columns of --text raise no doubt that they were meant as numbers."""
        table = self.measurements.table
        return table.assign(**{name: categorical(table[name]) for name in self.text})

    def dense_fields(self, formula: str, direct: bool = False) -> bool:
        """Whether the formula names a fractional or estimated alpha that takes dense algebra."""
        terms = field_terms(self.formulas[formula], self.measurements.sites).values()
        return any(t.is_fractional and (direct or not (t.tolerance or t.automatic)) for t in terms)

    def plain_alphas(self, formula: str, default: Any) -> list[int]:
        """Those of the fields, if all are whole and none is scaled or varies; else none."""
        if not (parsed := self.formulas[formula]).calls.fields:
            return [int(default)]
        terms = field_terms(parsed, self.measurements.sites).values()
        if any(term.is_fractional or term.standardised or term.designs for term in terms):
            return []
        return [int(term.fixed_alpha or 0) for term in terms]

    def labels(self, column: str) -> Any:
        """Of replicates or folds: numbers as they are, and all else in one spelling."""
        values = self.measurements.table[column]
        return values.to_numpy() if values.dtype.kind in "iuf" else np.asarray(categorical(values))

    def largest_replicate(self) -> int:
        """The most measurements that share one field."""
        table = self.measurements.table
        return len(table) if self.replicate is None else table[self.replicate].value_counts().max()


def add_network(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "network",
        metavar="NETWORK",
        type=Path,
        help="lines or an edge list: GeoPackage, Shapefile, GeoJSON, GeoParquet, GraphML, CSV or "
        "a workbook; also in a folder or an archive",
    )
    group = parser.add_argument_group("reading the network")
    for name, settings in _NETWORK.items():
        group.add_argument(_flag(name), **settings)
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


def add_measurements(parser: argparse.ArgumentParser) -> Any:
    """Returns the group of options for the model."""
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
        choices=list(FAMILIES),
        default="gaussian",
        help="of the response (default: gaussian); with cox, the rows of DATA are events, and the "
        'formula is like "~ ROAD_CLASS + matern()"',
    )
    model.add_argument("--trials", metavar="COLUMN", help="of a binomial response (default: 1)")
    model.add_argument(
        "--exposure", metavar="COLUMN", help="of the network: a known factor of events' intensity"
    )
    model.add_argument(
        "--approximation",
        choices=list(APPROXIMATIONS),
        default="ep",
        help="for a family that is not Gaussian (default: ep, expectation propagation)",
    )
    model.add_argument("--weights", metavar="COLUMN", help="divide each row's noise variance")
    model.add_argument(
        "--errors", metavar="COLUMN", help="known standard errors, in addition to the noise"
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
        graph = wm.read_graph(arguments.network, **options)
    if arguments.orient_to:
        return graph.oriented([_outlet(graph, text) for text in arguments.orient_to])
    if arguments.reverse or arguments.reverse_where:
        return graph.reversed(arguments.reverse_where)
    return graph


def _outlet(graph: wm.MetricGraph, text: str) -> Any:
    """The id of the vertex that --orient-to names."""
    try:
        x, y = map(float, text.split(","))
    except ValueError:
        return text
    return graph.vertex_ids[nearer_ends(graph.snap([[x, y]]))[0]]


def read_study(
    arguments: argparse.Namespace, texts: list[str], *label_columns: str | None
) -> Study:
    """Rows need a value for all the formulas, and in each of `label_columns`."""
    family, columns = arguments.family, {n: getattr(arguments, n) for n in FAMILY_ARGUMENTS}
    with explained():
        require_suited(family, columns)
    completed = "~ {}" if family == "cox" else "{} ~ 1"
    texts = [text if "~" in text else completed.format(text) for text in texts]
    if family != "cox" and any(text.lstrip().startswith("~") for text in texts):
        raise ValueError("a formula with no left side is for events, and needs --family cox")
    formulas = {text: parse_model(text, family) for text in texts}
    if len(names := dict.fromkeys(parsed.response.name for parsed in formulas.values())) > 1:
        raise ValueError(f"the formulas must have one left side, not {' and '.join(names)}")
    graph, labels = read_network(arguments), [c for c in (arguments.replicate, *label_columns) if c]
    if family == "cox":
        wanted, text = {"covariates": labels, "text": [*arguments.text, *labels]}, []
    else:
        given = list(filter(None, columns.values()))
        wanted = _wanted(list(formulas.values()), given, labels, arguments.text)
        text = [n for n in arguments.text if any(n in one.covariates for one in formulas.values())]
    measurements = read_table(arguments, "data", graph, **wanted)
    model = columns, text, family, arguments.approximation
    return Study(graph, measurements, formulas, arguments.replicate, *model)


def _wanted(
    formulas: list[Parsed], numbers: list[str], labels: list[str], text: list[str]
) -> dict[str, Any]:
    """The columns to read, for these formulas and further columns of each kind."""
    used = [name for parsed in formulas for name in parsed.covariates]
    used += [*(name for parsed in formulas for name in parsed.groups), *numbers]
    numeric = {n for one in formulas for n in one.covariates if n not in one.labels}
    responses = formulas[0].responses
    # A column of labels that is a covariate as well keeps its numbers.
    extra = [name for name in labels if name not in responses + used]
    response, *others = [name for name in responses if name != "pi"] or ["pi"]
    return {
        "response": response,
        "covariates": [*others, *used, *extra],
        "text": [*text, *extra],
        "categories": [n for one in formulas for n in one.labels if n not in {*numeric, *numbers}],
    }


def read_table(arguments: argparse.Namespace, prefix: str, graph: Any, **columns: Any) -> Any:
    """The file named by the option `prefix`. The options for columns serve files like DATA."""
    path = getattr(arguments, prefix)
    names = {name: f"{prefix}_{name}" for name in _FILE} | {name: name for name in _PLACING}
    if len({format_of(file) in ("text", "workbook") for file in (path, arguments.data)}) == 1:
        names |= {name: name for name in _COLUMNS}
    options = _given(arguments, names)
    if re.fullmatch(r"[01]|[01]?\.\d+", options.get("fraction", "")):
        options["fraction"] = float(options["fraction"])
    with explained(prefix), catch_warnings():
        simplefilter("ignore", UserWarning)  # The summary repeats them.
        return wm.read_measurements(path, graph, **columns, **options, max_rows=MAX_ROWS)


def describe(study: Study) -> list[str]:
    """The summaries of the network and of the measurements."""
    calls = [call.function for parsed in study.formulas.values() for call in parsed.calls.fields]
    network = study.graph.summary(flow=any(name in TAILS for name in calls))
    rows = study.measurements.summary()
    if study.family == "cox":
        rows = rows.replace("Measurements", "Events", 1)
    return [reworded(network), reworded(rows, "data")]


def reworded(text: str, prefix: str | None = None) -> str:
    """A message of the library, with the command's options in place of Python's keywords."""
    flags = {name: _flag(name) for name in (*_NETWORK, *_COLUMNS, *_PLACING, *_OTHER_OPTIONS)}
    if prefix:
        flags |= {name: _flag(f"{prefix}_{name}") for name in _FILE}
    text = text.replace("graph.oriented", "--orient-to").replace("graph.reversed", "--reverse")
    return re.sub(
        rf"(?<=[ (])({'|'.join(flags)})=(True|(?=[\"\d-])())?",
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
        raise ValueError(text if table is None else with_rows(text, table)) from error


def with_rows(text: str, table: Any) -> str:
    """A message of the library, with the rows of `table` in place of the numbers of sites."""
    text = re.sub(r" at site (\d+)(?=,|$)", lambda m: f" in {table.where(int(m[1]))}", text)
    return re.sub(
        r"^sites (\d+) and (\d+)",
        lambda m: f"{table.where(int(m[1]))} and {table.where(int(m[2]))}",
        text,
    )


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _given(arguments: argparse.Namespace, names: Mapping[str, str]) -> dict[str, Any]:
    values = {keyword: getattr(arguments, name) for keyword, name in names.items()}
    return {keyword: value for keyword, value in values.items() if value is not None}
