"""The measurements and formulas of `fit` and `compare`."""

import argparse
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import wmrepro as wm
from wmrepro._labels import categorical
from wmrepro._optional import optional
from wmrepro.cli.reading import read_network, read_table
from wmrepro.cli.wording import explained, reworded
from wmrepro.models.formulas import Formula
from wmrepro.results.fit import Fit


class Study(NamedTuple):
    """Measurements, and by their text the formulas that explain them.

    `columns` names those that belong to a family, such as the weights.
    """

    graph: wm.MetricGraph
    measurements: Any
    formulas: dict[str, Formula]
    replicate: str | None
    columns: dict[str, str | None]
    text: list[str]
    family: str
    approximation: str

    @property
    def parsed(self) -> Formula:
        """The first formula."""
        return next(iter(self.formulas.values()))

    def fit(self, formula: str, default: Callable[..., Fit], **options: Any) -> Fit:
        """With the fields that the formula names, or else by the method `default`."""
        sites, table = self.measurements.sites, self.table()
        labels, name = None, self.replicate
        if name is not None:  # The fit keeps the name, by which new points choose their replicate.
            labels = optional("pandas").Series(self.labels(name), table.index, name=name)
        options |= {"replicate": labels} | {k: x for k, x in self.columns.items() if x is not None}
        if not self.formulas[formula].fields:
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
        return not self.formulas[formula].is_linear(not direct)

    def plain_alphas(self, formula: str, default: Any) -> list[int]:
        """Those of the fields, if all are whole and none is scaled or varies; else none."""
        fields = self.formulas[formula]._fields
        plain = not any(t.is_fractional or t.standardised for t in fields)
        return [int(t.fixed_alpha or 0) for t in fields if plain] if fields else [int(default)]

    def labels(self, column: str) -> Any:
        """Of replicates or folds: numbers as they are, and all else in one spelling."""
        values = self.measurements.table[column]
        return values.to_numpy() if values.dtype.kind in "iuf" else np.asarray(categorical(values))

    def n_replicates(self) -> int:
        return 1 if self.replicate is None else len(np.unique(self.labels(self.replicate)))

    def largest_replicate(self) -> int:
        """The most measurements that share one field."""
        table = self.measurements.table
        return len(table) if self.replicate is None else table[self.replicate].value_counts().max()


def read_study(
    arguments: argparse.Namespace, texts: list[str], *label_columns: str | None
) -> Study:
    """Rows need a value for all the formulas, and in each of `label_columns`."""
    family, columns = (
        arguments.family,
        {n: getattr(arguments, n) for n in ("weights", "errors", "trials", "exposure")},
    )
    completed = "~ {}" if family == "cox" else "{} ~ 1"
    texts = [text if "~" in text else completed.format(text) for text in texts]
    if family != "cox" and any(text.lstrip().startswith("~") for text in texts):
        raise ValueError("a formula with no left side is for events, and needs --family cox")
    with explained():
        formulas = {text: Formula(text, family, **columns) for text in texts}
    if len(names := dict.fromkeys(str(parsed.response) for parsed in formulas.values())) > 1:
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
    formulas: list[Formula], numbers: list[str], labels: list[str], text: list[str]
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


def describe(study: Study) -> list[str]:
    """The summaries of the network and of the measurements."""
    network = study.graph.summary(flow=any(one.follows_flow for one in study.formulas.values()))
    rows = study.measurements.summary()
    if study.family == "cox":
        rows = rows.replace("Measurements", "Events", 1)
    return [reworded(network), reworded(rows, "data")]
