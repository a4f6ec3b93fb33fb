"""From the arguments of a prediction to its checked `Targets`."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from wmrepro._arrays import Bools, Ints
from wmrepro._errors import InputError, Option, Row, warn
from wmrepro._labels import Labels, Levels, spelled
from wmrepro._tables import Table, as_frame, as_pandas
from wmrepro.arguments import PerRow
from wmrepro.formula.tables import columns_of
from wmrepro.graph import Locations
from wmrepro.inference.posterior.predictor import Targets
from wmrepro.results.checks.columns import on_new_levels, on_the_replicates, on_the_table
from wmrepro.results.checks.variance import inflation_of
from wmrepro.results.state import FittedState


def checked_targets(
    state: FittedState,
    new: Locations,
    X: ArrayLike | None,
    data: Table | None,
    replicate: PerRow = None,
) -> Targets:
    """Return the targets, and warn of whatever would make their predictions mislead."""
    table = X if data is None and isinstance(X := as_pandas(X), pd.DataFrame) else data
    targets = state.targets(new, X, data)
    targets = targets._replace(replicate=own_replicates(state, replicate, table, len(new)))
    if replicate is None and table is not None and state.data.arguments.replicate_column:
        for message in on_the_replicates(state, as_frame(table)):
            warn(message)
    warn_of(state, targets, table)
    return targets


def warn_of(state: FittedState, targets: Targets, table: Table | None) -> None:
    """Warn of the table's ignored columns and levels, and of sites with an inflated variance."""
    if table is not None and len(frame := as_frame(table)) == len(targets.sites) > 0:
        for message in on_the_table(state, targets, frame):
            warn(message)
    warn_of_variance(state, targets.sites)


def warn_of_variance(state: FittedState, sites: Locations) -> Bools:
    """Warn of the sites whose prior variance is far above that at the data, and mark them."""
    inflation = inflation_of(state.posterior)
    if count := int((marked := inflation.edges[sites.edge]).sum()):
        warn(inflation.warning(f"At {count:,} of the {len(sites):,} places to predict,"))
    return marked


def replicate_labels(replicate: PerRow, data: Table | None, n: int) -> pd.Series:
    """Return the label of each of n rows, from labels or from the name of a column."""
    if isinstance(replicate, str):
        if data is None:
            raise InputError(Option("replicate", replicate), " names a column, so give data= too")
        replicate = columns_of(as_frame(data), n, [replicate])[replicate]
    if np.shape(labels := as_pandas(replicate)) != (n,):
        raise InputError(f"replicate must have a label for each of {n:,} sites", option="replicate")
    return pd.Series(labels).reset_index(drop=True)


def replicate_names(state: FittedState, numbers: Ints, given: pd.Series) -> Labels:
    """Return the labels of numbered replicates. Those that the fit saw keep its own labels."""
    own = state.replicate_column(numbers % state.n_replicates)["replicate"]
    if not (is_new := numbers >= state.n_replicates).any():
        return own
    labels = pd.Series(own).astype(object)
    labels[is_new] = given.astype(object)[is_new]
    return labels.infer_objects().to_numpy()


def own_replicates(
    state: FittedState, replicate: PerRow, data: Table | None, n: int
) -> Ints | None:
    """Return the number of each row's replicate. New ones are numbered after the fit's."""
    if replicate is None:
        return None
    if not (column := state.replicate_column(np.arange(state.n_replicates))):
        raise InputError("this fit has no replicates, so leave out ", Option("replicate"))
    labels, known = replicate_labels(replicate, data, n), list(map(spelled, column["replicate"]))
    name = labels.name if isinstance(labels.name, str) else None
    if (missing := np.flatnonzero(labels.isna())).size:
        raise InputError(f"{name or 'replicate'} is missing ", Row(missing[0]), column=name)
    levels, numbers = Levels(known), {label: number for number, label in enumerate(known)}
    order = np.append([numbers[one] for one in levels.names], len(known) + np.arange(len(labels)))
    is_new = (which := order[levels.numbers(labels)]) >= len(known)
    for message in on_new_levels(name or "replicate", labels, is_new, known, "replicate"):
        warn(message)
    return which
