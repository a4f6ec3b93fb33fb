"""Sites that enter the state late, through their regression on the sites that are in it.

While the state holds every site that has been seen, any other site is its regression on these plus
a remainder that is independent of all rows so far. So until the sites that have been seen outnumber
those to come, the state keeps the former, and takes in further ones at a few cuts, the *renewals*.
"""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import cho_solve, lapack

from wmrepro._arrays import Floats, Ints
from wmrepro.repeated.filter.maps import DenseMap, Map
from wmrepro.repeated.filter.slots import Slots
from wmrepro.repeated.route import Parts
from wmrepro.repeated.rows import Covariances, Rows
from wmrepro.repeated.series import transitions

# For a regression between standardised sites: the largest sum of a site's absolute weights, and
# the largest error in the correlations that it implies.
_GROWTH, _RESIDUAL = 8.0, 2e-14

# By cut and part: which of the part's slots enter there, and their weights on its earlier slots.
Regressions = dict[int, dict[int, tuple[Ints, Floats]]]


def regressions(slots: Slots, each: list[Covariances]) -> Regressions | None:
    """Return those of all renewals, or None if one would lose digits, as with a smooth field."""
    found, order = Regressions(), slots.order
    for part, (series, covariances) in enumerate(zip(order.series, each, strict=True)):
        for cut in series.renewals[1:].tolist():
            (old, _), (new, _) = slots.held(cut - 1, part), slots.held(cut, part)
            entering = np.flatnonzero(~np.isin(new, old))
            numbers = np.append(old, new[entering])[:: series.width] // series.width
            rows = series.at_rest(numbers)
            if (weights := _regression(covariances, rows, len(old) // series.width)) is None:
                return None
            gap = order.cuts[cut] - order.cuts[cut - 1] if series.moving else 0.0
            moved = transitions(np.array([covariances.part.time_kappa * gap]), series.width)[0]
            found.setdefault(cut, {})[part] = entering, np.kron(weights, moved)
    return found


def renewed(slots: Slots, parts: Parts, found: Regressions) -> Iterator[tuple[Map, Map | DenseMap]]:
    """Yield the slots' `maps`, with the regressions among those that carry the state."""
    for cut, (reading, carrying) in enumerate(slots.maps(parts), start=1):
        if cut not in found:
            yield reading, carrying
            continue
        matrix = carrying.times(np.eye(carrying.width))
        for part, (entering, weights) in found[cut].items():
            (_, column), (_, row) = slots.held(cut - 1, part), slots.held(cut, part)
            matrix[row + entering, column : column + weights.shape[1]] = weights
        yield reading, DenseMap(matrix)


def _regression(covariances: Covariances, rows: Rows, known: int) -> Floats | None:
    """Regress the other rows on the first `known` ones, whose covariance may be singular."""
    count = len(rows.place)
    covariances.add(rows, rows, matrix := np.zeros((count, count)), np.arange(count))
    if not (deviations := np.sqrt(matrix.diagonal())).all():
        return None
    matrix /= np.outer(deviations, deviations)
    weights, among, across = np.zeros((count - known, known)), *np.split(matrix[:, :known], [known])
    if weights.size:
        upper, pivots, rank, _ = lapack.dpstrf(among)
        used = pivots[:rank] - 1
        weights[:, used] = cho_solve((upper[:rank, :rank], False), across[:, used].T).T
        residual = np.abs(weights @ among - across).max()
        if not (np.abs(weights).sum(axis=1).max() <= _GROWTH and residual <= _RESIDUAL):
            return None
    return weights * np.divide.outer(deviations[known:], deviations[:known])
