"""Cross-validation of events, which holds out a random share of them, or whole edges or periods.

A random share of the events is a Cox process with that share of the intensity.
"""

from collections.abc import Iterator
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from wmrepro._arrays import Bools, Floats, Ints, Seed
from wmrepro._errors import Message, Option, warn
from wmrepro.data.events.nodes import NodeRegression, nodes_of
from wmrepro.data.events.periods import Periods
from wmrepro.data.splitting import by_column, by_time, is_named
from wmrepro.families.cox import Cox
from wmrepro.formula.design import TermInput
from wmrepro.formula.tables import renumbered
from wmrepro.graph import Locations
from wmrepro.inference.posterior.predictor import Posterior
from wmrepro.inference.validation.folds import CrossValidation, Splits, splits_of
from wmrepro.inference.validation.refitting import Refits, determined_by, report_unscored

_CLUSTERED = 4.0  # Standard errors by which neighbours share their fold more often than by chance.


class CellSplits(Splits):
    """Folds whose rows are not the events but the cells, which are the edges in each period."""


class _Fold(NamedTuple):
    """A fit of `y` to `X` in this `family` predicts some `nodes`, where the `held` events lie.

    They are this `share` of all the events there.
    """

    y: Floats
    X: Floats
    family: Cox
    nodes: Ints
    held: Bools
    share: float


def splits_for(
    folds: Any, events: Locations, edges: Bools, periods: Periods, replicate: str | None, rng: Seed
) -> Splits:
    """Read `folds` for events on these `edges`, whose `replicate` column has this name."""
    graph, n = events.graph, len(events)
    period, edge = np.indices((len(periods), len(edges))).reshape(2, -1)
    if is_named(folds) and (found := _of_periods(folds, periods, replicate)):
        return _of_cells(found, period)
    is_by_edge = isinstance(folds, np.ndarray | pd.Series) and len(edges) != n
    if is_named(folds) or (is_by_edge and folds.shape == edges.shape):
        name, table = (folds, graph.table) if is_named(folds) else ("folds", {"folds": folds})
        with renumbered(np.arange(len(edges)), "edge {}".format):
            return _of_cells(by_column(name, pd.DataFrame(table), np.flatnonzero(edges)), edge)
    splits = splits_of(folds, events, np.zeros(n), rng)
    if isinstance(folds, Integral | Splits) or splits.is_loo:
        return splits
    if ((roles := splits.roles()) == roles[periods.first[periods.number]]).all():
        return _of_cells(splits, periods.first[period])
    if _is_clustered(splits.numbers[np.lexsort((events.distance, events.edge, periods.number))]):
        warn(
            Message(
                "Each fold is taken for a random share of the events, but these are clustered in "
                "space or time, so the score misleads. For ",
                Option("folds"),
                ", give a label for each edge, or keep the events of each period together.",
            )
        )
    return splits


def cross_validate(fit: Posterior, splits: Splits, refit: str) -> CrossValidation:
    """Predict the intensity of the whole process at each tested event, from the training data.

    LS is minus the log-likelihood for each event, under a Poisson process of that intensity.
    """
    regression, refits = nodes_of(fit), Refits(fit, refit)
    events, at_once = regression.events, splits.is_loo and refit != "all"
    places = np.column_stack([regression.event_cell, events.distance])
    node = np.flatnonzero(regression.y)[np.unique(places, axis=0, return_inverse=True)[1].ravel()]
    numbers, folds = splits.numbers, _thinned(regression, splits, node, at_once)
    if isinstance(splits, CellSplits):
        cells = np.arange(max(len(numbers), regression.cell[-1] + 1))
        cells[regression.cell] = regression.edge_cell  # A junction goes with the arm that it is on.
        splits = _of_cells(splits, cells)
        numbers, folds = splits.numbers[regression.event_cell], _cut(regression, splits, refit)
    moments, lengths = Cox.link.moments, regression.family.lengths
    (mean, variance), integral = np.full((2, len(events)), np.nan), 0.0
    for y, X, family, nodes, held, share in folds:
        (centre,), (spread,), _ = refits.predict(y, X, family, nodes, held.argmax())
        integral += share * float(lengths[nodes] @ moments(centre, spread)[0])
        # Taking one event away divides the density by its intensity, which shifts a normal one.
        shifted, at = centre - at_once * spread, nodes.searchsorted(node[held])
        mean[held], variance[held] = moments(shifted[at], spread[at])
    refits.warn()
    scored, tested = ~np.isnan(mean), numbers >= 0
    report_unscored(np.flatnonzero(tested & ~scored), int(tested.sum()), "event")
    score = integral / int(scored.sum()) - float(np.log(mean[scored]).mean())
    return CrossValidation(mean, variance, numbers, {"LS": score})


def _thinned(nodes: NodeRegression, splits: Splits, node: Ints, at_once: bool) -> Iterator[_Fold]:
    """Yield folds of events, which lie at these nodes. One pass may leave out each of them."""
    if at_once:
        yield _Fold(nodes.y, nodes.basis, nodes.family, nodes.observed, node >= 0, 1.0)
        return
    for train, test in splits.pairs():
        y = nodes.y - np.bincount(node[~train], minlength=len(nodes.y))
        family = Cox(**nodes.family.row_values | {"lengths": nodes.family.lengths * train.mean()})
        yield _Fold(y, nodes.basis, family, nodes.observed, test, float(test.mean()))


def _cut(nodes: NodeRegression, splits: Splits, refit: str) -> Iterator[_Fold]:
    """Yield folds of cells, without those whose coefficients the training cells leave open."""
    basis = nodes.basis[:, : None if refit != "none" else 0]
    for train, test in splits.pairs(nodes.cell):
        determined, possible = determined_by(basis, train[nodes.cell])
        test[nodes.cell[~possible]] = False
        if test[nodes.cell].any():
            y, tested = (
                np.where(train[nodes.cell], nodes.y, np.nan),
                np.flatnonzero(test[nodes.cell]),
            )
            yield _Fold(y, basis @ determined, nodes.family, tested, test[nodes.event_cell], 1.0)


def _of_periods(name: str, periods: Periods, replicate: str | None) -> Splits | None:
    """Return the folds of whole periods that this name stands for, if it stands for any."""
    every = np.arange(len(periods))
    if name == "future":
        times, levels = (
            {str(column): TermInput(every, values) for column, values in one.items()}
            for one in (periods.times, periods.labels)
        )
        return by_time(times, levels, len(periods), every)
    labels = periods.labels.rename(columns={"replicate": replicate or "replicate"})
    tables = (table for table in (labels, periods.values) if name in table)
    return next((by_column(name, table, every) for table in tables), None)


def _of_cells(splits: Splits, rows: Ints) -> CellSplits:
    """Give each cell the role of one of the rows."""
    return CellSplits(splits.numbers[rows], {k: one[rows] for k, one in splits.unused.items()})


def _is_clustered(labels: Ints) -> bool:
    """Say whether neighbours in this order agree far more often than in a random one."""
    chance = float(np.square(np.unique(labels, return_counts=True)[1] / len(labels)).sum())
    excess = np.count_nonzero(np.diff(labels) == 0) - len(labels) * chance
    return bool(excess > _CLUSTERED * np.sqrt(len(labels) * chance * (1 - chance)) + 2)
