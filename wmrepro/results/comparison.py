"""`wm.compare`: several fits of the same data, scored on the same folds."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from wmrepro._arrays import Seed
from wmrepro._errors import warn
from wmrepro.data.splitting import UnknownFolds, is_named
from wmrepro.inference.validation.folds import Folds
from wmrepro.results.fit import Fit, state_of


def compare(
    fits: Iterable[Fit] | Mapping[str, Fit],
    folds: Folds = 5,
    rng: Seed = 0,
    *,
    refit: str = "coefficients",
) -> pd.DataFrame:
    """Cross-validate several fits of the same data on the same folds.

    Args:
        fits: A list or a dict of fits, which must have the same responses at the same sites.
        folds: What to hold out, as for `Fit.cross_validate`. A named column, or the time that
            "future" needs, comes from the first fit that has it.
        rng: A seed or a NumPy generator, for random folds.
        refit: What to estimate again without each fold, as for `Fit.cross_validate`.

    Returns:
        A DataFrame with one row for each fit, named by the dict's key or else by the fit's formula.
        It has the columns of `Fit.scores`, and `converged`. Lower scores are better, and a score
        that a fit's family lacks is NaN.

    Examples:
        The two models predict about equally well, but the AIC prefers alpha = 2, with which these
        speeds were simulated.

        >>> roads = wm.datasets.synthetic_traffic()
        >>> table = {"speed": roads.speeds.mean(axis=0)}
        >>> rough = wm.fit("speed ~ matern(alpha=1)", roads.sites, table)
        >>> smooth = wm.fit("speed ~ matern(alpha=2)", roads.sites, table)
        >>> wm.compare({"rough": rough, "smooth": smooth})[["RMSE", "AIC"]].round(1)
                RMSE     AIC
        rough    7.8  2303.9
        smooth   7.9  2297.9
    """
    if not (listed := list(fits.values() if isinstance(fits, Mapping) else fits)):
        raise ValueError("there are no fits to compare")
    first, *others = (state_of(fit).data.responses() for fit in listed)
    for number, arrays in enumerate(others, 1):
        if not all(map(partial(np.array_equal, equal_nan=True), first, arrays)):
            raise ValueError(
                f"fits 0 and {number} differ in their sites or their responses, so their scores "
                "cannot be compared; fit both to the same rows, with the same left side"
            )
    periods = [np.asarray(state_of(fit).data.scored_periods()) for fit in listed]
    if unlike := [k for k, one in enumerate(periods) if not np.array_equal(one, periods[0])]:
        warn(
            f"Fits 0 and {unlike[0]} divide the events into different periods. Scores are per "
            "period, so theirs cannot be compared. Give both the same periods, as the term "
            "(1 | month) would."
        )
    if unlike := [k for k, fit in enumerate(listed) if fit.junctions != listed[0].junctions]:
        warn(
            f"Fits 0 and {unlike[0]} differ in junctions=. An event at a junction has a "
            "probability, and one on a street a density, so their likelihoods and scores cannot be "
            "compared. Give both the same distance."
        )
    if is_named(folds):
        folds = _looked_up(folds, listed)
    if isinstance(folds, Iterator):  # The first fit would use it up.
        folds = list(folds)
    if rng is None or isinstance(rng, np.random.Generator):  # Each fit would get other folds.
        rng = int(np.random.default_rng(rng).integers(2**63))
    table = pd.concat([fit.scores(folds, rng, refit=refit) for fit in listed])
    table = table.assign(converged=[fit.converged for fit in listed])
    return table.set_axis(list(fits)) if isinstance(fits, Mapping) else table


def _looked_up(name: str, fits: list[Fit]) -> Any:
    """Return the folds of this name from the first fit that knows them."""
    for fit in fits[:-1]:
        with suppress(UnknownFolds):
            return state_of(fit).data.splits(name, None)
    return state_of(fits[-1]).data.splits(name, None)
