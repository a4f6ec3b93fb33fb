"""Folds of a table's rows, and the entry of a formula that is fitted again in each of them."""

import numpy as np
import pandas as pd

import wmrepro as wm
from benchmarks.scoreboard.scoring import Clock, Entry, predicted
from wmrepro._arrays import Bools

Folds = list[tuple[Bools, Bools]]  # The training rows and the held-out rows of each fold.


def by_label(labels: np.ndarray) -> Folds:
    """Hold out the rows of each label in turn."""
    return [(labels != label, labels == label) for label in np.unique(labels)]


def held_out(column: pd.Series, folds: Folds) -> np.ndarray:
    """Return a column's held-out values, fold after fold."""
    return np.concatenate([column[test] for _, test in folds])


def refitted(
    name: str, formula: str, sites: wm.Locations, table: pd.DataFrame, folds: Folds
) -> Entry:
    """Estimate everything by REML on each fold's training rows, and predict its held-out rows."""
    clock, found = Clock(), []
    with clock.running():
        for train, test in folds:
            fit = wm.fit(formula, sites[train], table[train], reml=True)
            mean, _ = fit.predict(sites[test], data=table[test])
            found.append([mean, *fit.predict_interval(sites[test], data=table[test], noise=True)])
    mean, low, high = np.hstack(found)
    truth = held_out(table[wm.Formula(formula).responses[0]], folds)
    return predicted(name, truth, mean, (low, high), clock.seconds)
