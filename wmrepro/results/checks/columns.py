"""Was a column of the caller's table ignored, or did none of its levels match?"""

import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd

from wmrepro._arrays import Bools
from wmrepro._errors import Message, Option
from wmrepro._labels import distinct, moment, numeral
from wmrepro._tables import Table, as_frame
from wmrepro.data.base import Data
from wmrepro.formula.tables import equal_to_edges
from wmrepro.graph import Locations
from wmrepro.inference.model import Model
from wmrepro.inference.posterior.predictor import Targets
from wmrepro.results.state import FittedState
from wmrepro.terms.marks import Level


def on_the_fitted_table(data: Data, model: Model, table: Table | None) -> Iterator[str]:
    """Check the table of a fit. Events take all their covariates from the edges."""
    names = _edge_columns(model) + ([] if data.has_values else [*data.from_edges])
    if names and table is not None:
        frame, graph, sites = as_frame(table), data.graph, data.arguments.sites
        if len(frame) != len(sites):  # A table for events may have a row for each edge.
            sites = graph.locations(np.arange(graph.n_edges), graph.lengths / 2)
        yield from _on_edge_columns(names, sites, frame)


def on_the_replicates(state: FittedState, table: pd.DataFrame) -> Iterator[str]:
    """Check the table of a prediction that is made in all replicates."""
    name = state.data.arguments.replicate_column
    if name and (given := _lookalike(name, table.columns)):
        yield Message(
            f"The column {given} is not used to pick a replicate, so each site is predicted in all "
            f"{state.n_replicates:,} replicates. To predict each row in its own, give ",
            Option("replicate", given),
            ".",
        )


def on_the_table(state: FittedState, targets: Targets, table: pd.DataFrame) -> Iterator[str]:
    """Check the table of a prediction against what the fit reads."""
    yield from _on_edge_columns(_edge_columns(state.model), targets.sites, table)
    if (design := state.data.design) is None:
        return
    for name in design.parsed.predictors:
        if name not in table and (given := _lookalike(name, table.columns)):
            instead = "it from the edges" if name in state.data.from_edges else "a new level"
            yield (
                f"The column {given!r} is ignored, since the fit knows it as {name!r}, and takes "
                f"{instead} for every row. Rename the column."
            )
    inputs = design.inputs_in(table, len(table), design.parsed.inputs)
    groups = {name: one for term in state.model.basis_terms for name, one in term.levels.items()}
    for name in (name for name in groups if name in inputs):
        labels, known = inputs[name].values, groups[name].names
        is_new = groups[name].find(labels) < 0
        yield from (near := list(_on_near_misses(name, labels, is_new, known)))
        if is_new.all() and not near:
            yield (
                f"No value of {name} is a level that the fit saw, so none of its estimated effects "
                f"is used. The table has {_some(distinct(labels)[1])}, and the fit has "
                f"{_some(known)}. Write them as the fit does, or leave out the column if all the "
                "levels are new."
            )
    for mark in state.data.marking.marks.values():
        if isinstance(mark, Level) and (found := inputs.get(name := mark.expression.name)):
            labels, known = pd.Series(found.values), mark.levels.names
            yield from on_new_levels(name, labels, mark.levels.find(labels) < 0, known)


def on_new_levels(
    name: str, labels: pd.Series, is_new: Bools, known: Sequence[str], noun: str = "level"
) -> Iterator[str]:
    """A new level is ordinary, unless its label resembles a known one or is of another kind."""
    yield from _on_near_misses(name, labels, is_new, known)
    kinds = set(map(_kind, known))
    if strange := [label for label in distinct(labels[is_new])[1] if _kind(label) not in kinds]:
        yield (
            f"In {name}, {strange[0]!r} counts as a new {noun}, but is not written like those "
            f"of the fit, which are {_some(known)}. If it is one of them, write it as the fit does."
        )


def _kind(label: str) -> tuple[bool, bool]:
    """Return whether a label is a date, and whether it is a number."""
    return moment(label) is not None, numeral(label) is not None


def _on_near_misses(
    name: str, labels: object, is_new: Bools, known: Sequence[str]
) -> Iterator[str]:
    """Name a new label that differs from a known one only in capitals, spaces or punctuation."""
    if is_new.any():
        by_letters = {_letters(level): level for level in known}
        new = distinct(pd.Series(labels)[is_new])[1]
        if near := [x for x in new if _letters(x) in by_letters and re.search(r"[^\W\d]|\s", x)]:
            more = f", as do {len(near) - 1:,} more such values" * (len(near) > 1)
            yield (
                f"In {name}, {near[0]!r} counts as new{more}, although the fit saw "
                f"{by_letters[_letters(near[0])]!r}. If they are the same, spell them alike."
            )


def _edge_columns(model: Model) -> list[str]:
    return [name for term in model.fields for name in term.edge_columns]


def _on_edge_columns(names: list[str], sites: Locations, table: pd.DataFrame) -> Iterator[str]:
    """Name the table's columns that differ from the edges' attributes which are used instead."""
    names = [name for name in dict.fromkeys(names) if list(table.columns).count(name) == 1]
    for name in names if len(table) == len(sites) else ():
        rows = np.flatnonzero(table[name].notna())
        if not equal_to_edges(table, sites, rows, [name]):
            yield (
                f"The table's column {name} is ignored here, and differs from the edges' attribute "
                "of that name, which the model needs all along the network. To use other values, "
                "change the network's attribute."
            )


def _some(levels: Sequence[str]) -> str:
    return ", ".join(map(repr, levels[:3])) + " and others" * (len(levels) > 3)


def _lookalike(name: str, columns: Iterable[object]) -> str | None:
    found = [one for one in columns if isinstance(one, str) and _letters(one) == _letters(name)]
    return name if name in found else next(iter(found), None)


def _letters(text: str) -> str:
    return re.sub(r"[\s_]|(?<!\d)\W(?!\d)|(?<=[^\W\d])-", "", text).casefold()
