"""The usual ways to find where events gather, each tuned on the training events alone."""

from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import splu
from sklearn.linear_model import PoissonRegressor
from sklearn.preprocessing import SplineTransformer

import wmrepro as wm
from benchmarks.scoreboard.partition import Method, Partition
from wmrepro._arrays import Floats, Ints

BANDWIDTHS = 10 * 2 ** (np.arange(17) / 2)  # Standard deviations of the kernel, up to 2,560 m.
_STEPS = 8  # Of the heat equation, from one bandwidth to the next.
_SHARES = np.array([0, 0.01, 0.025, *np.arange(1, 20) / 20, 0.975, 0.99, 1])
_KNOTS, _PENALTIES, _FOLDS = (0, 3, 6, 10), (0.01, 0.1, 1.0, 10.0), 5


def heat_kernels(units: Partition, sources: Ints) -> list[Floats]:
    """For each bandwidth, return the (units, sources) mass that has spread from each stretch.

    The heat equation is solved by finite volumes and implicit steps, which preserve the mass.
    """
    graph, n = units.graph, len(units.edge)
    is_first, is_last = (np.diff(units.edge, **{k: -1}) != 0 for k in ("prepend", "append"))
    left = np.where(is_first, graph.ends[units.edge, 0], graph.n_vertices + np.arange(n) - 1)
    right = np.where(is_last, graph.ends[units.edge, 1], graph.n_vertices + np.arange(n))
    ends = pd.factorize(np.append(left, right))[0]
    to_ends = csr_array((np.tile(2 / units.length, 2), (np.tile(np.arange(n), 2), ends)))
    # The ends hold no mass, so each takes the weighted mean of the stretches that meet there.
    through = to_ends @ diags_array(1 / to_ends.sum(axis=0)) @ to_ends.T
    laplacian = diags_array(to_ends.sum(axis=1)) - through
    to_units, kernels = csr_array((np.ones(n), (units.unit, np.arange(n)))), []
    mass = np.equal.outer(np.arange(n), sources).astype(np.float64)
    for time in np.diff(BANDWIDTHS**2 / 2, prepend=0):
        step = splu((diags_array(units.length) + time / _STEPS * laplacian).tocsc())
        for _ in range(_STEPS):
            mass = units.length[:, np.newaxis] * step.solve(mass)
        kernels.append(to_units @ mass)
    return kernels


def mixture(units: Partition, events: wm.Locations, *, kernel: bool, counts: bool) -> Floats:
    """Mix a uniform part with a kernel density, the raw counts, or both.

    The bandwidth and the shares maximise the leave-one-out likelihood. In the uniform part and the
    kernel density, junctions and streets each get their share of the events, and a junction counts
    as one place however long its arms are.
    """
    seen, kind, n = units.unit_of(events), units.is_junction.astype(np.int64), len(events)
    sizes, of_kind = np.where(kind, 1.0, units.lengths), np.bincount(kind[seen])

    def shared_out(weights: Floats) -> tuple[Floats, Floats]:
        """From each event's weights, return the probabilities, and each event's without itself."""
        every, totals = weights.sum(axis=1), np.array([(kind == k) @ weights for k in (0, 1)])
        others = np.where(np.eye(n), 0.0, weights[seen]).sum(axis=1)
        all_others = np.where(np.eye(n), 0.0, totals[kind[seen]]).sum(axis=1)
        left_out = others / np.maximum(all_others, 1e-300) * (of_kind[kind[seen]] - 1) / (n - 1)
        return every / totals.sum(axis=1)[kind] * of_kind[kind] / n, left_out

    uniform = shared_out(np.outer(sizes, np.ones(n)))
    tally = np.bincount(seen, minlength=len(sizes))
    raw, densities = (tally / n, (tally[seen] - 1) / (n - 1)), [uniform]
    if kernel:
        spread = heat_kernels(units, units.stretch_of(events))
        densities = [shared_out(one * (sizes / units.lengths)[:, np.newaxis]) for one in spread]

    def mixed(choice: tuple[tuple[Floats, Floats], float, float], which: int) -> Floats:
        density, flat, own = choice
        return own * raw[which] + (1 - own) * (flat * uniform[which] + (1 - flat) * density[which])

    choices = product(densities, _SHARES[1:], _SHARES[:-1] if counts else [0.0])
    return mixed(max(choices, key=lambda choice: np.log(mixed(choice, 1)).sum()), 0)


def regression(units: Partition, covariates: Floats, events: wm.Locations) -> Floats:
    """Fit a Poisson regression to the units' counts, with a spline surface in the coordinates.

    The surface's knots, which may be none, and the ridge penalties on it and on the covariates are
    chosen by cross-validation of the events.
    """
    seen, sizes = units.unit_of(events), np.where(units.is_junction, 1.0, units.lengths)
    fold = np.random.default_rng(0).permutation(len(seen)) % _FOLDS
    xy = units.means(units.at(0.5).coordinates())

    def design(knots: int, on_covariates: float, on_surface: float) -> Floats:
        """A column's scale sets its penalty, and that of the junctions' intercept is negligible."""
        columns = [100.0 * units.is_junction[:, np.newaxis], covariates / on_covariates**0.5]
        if knots:
            x, y = np.hsplit(SplineTransformer(knots, degree=2).fit_transform(xy), 2)
            columns.append(np.einsum("ui,uj->uij", x, y).reshape(len(xy), -1) / on_surface**0.5)
        return np.hstack(columns)

    def fitted(X: Floats, some: Ints) -> Floats:
        if not X.any():  # The solver would start at the answer, and warn that it cannot improve.
            return sizes / sizes.sum()
        model = PoissonRegressor(alpha=1 / sizes.sum(), solver="newton-cholesky", tol=1e-8)
        model.fit(X, np.bincount(some, minlength=len(sizes)) / sizes, sample_weight=sizes)
        return np.asarray(model.predict(X) * sizes / len(some))

    def score(knots: int, on_covariates: float, on_surface: float) -> float:
        X = design(knots, on_covariates, on_surface)
        held = (fitted(X, seen[fold != k])[seen[fold == k]] for k in range(_FOLDS))
        return float(sum(np.log(one).sum() for one in held))

    penalty = max(_PENALTIES, key=lambda one: score(0, one, 1.0))
    best = max(product(_KNOTS, [penalty], _PENALTIES), key=lambda choice: score(*choice))
    return fitted(design(*best), seen)


def baselines(units: Partition, covariates: Floats) -> dict[str, Method]:
    """Return the baselines by name. `covariates` has a row for each unit."""
    return {
        "kernel density": partial(mixture, units, kernel=True, counts=False),
        "count regression": partial(regression, units, covariates),
        "raw counts": partial(mixture, units, kernel=False, counts=True),
        "kernel density and raw counts": partial(mixture, units, kernel=True, counts=True),
    }
