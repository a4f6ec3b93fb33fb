"""The public functions, which check their input and say where float64 is not enough."""

import math
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from wmrepro._arrays import Floats, require_memory
from wmrepro._observations import complete_groups, noise_levels, response
from wmrepro.graph import Locations, MetricGraph
from wmrepro.graph.locations import require_points
from wmrepro.paper import methods
from wmrepro.paper.edge import Matern
from wmrepro.paper.methods import Model
from wmrepro.paper.rounding import REFUSE_ABOVE, RUNS, Run, in_each_run, report

METHODS = {"conditional": methods.conditional, "bridge": methods.bridge, "dense": methods.dense}


@runtime_checkable
class WhittleMatern(Protocol):
    """What is read of a `wm.WhittleMatern`. None of its methods is called."""

    graph: MetricGraph
    kappa: Any
    tau: float
    alpha: float
    boundary: str


def log_likelihood(
    field: WhittleMatern,
    sites: Locations,
    y: ArrayLike,
    sigma: ArrayLike = 0.0,
    method: str = "bridge",
) -> float:
    """Compute the log-likelihood by one of the three methods of the paper's Section 5.3.

    Args:
        field: A `wm.WhittleMatern` with a whole alpha, and one kappa for all edges.
        sites: The n `Locations` that were observed.
        y: The observations, of shape (n,) or (replicates, n), with NaN for a missing value.
        sigma: The standard deviation of the noise, as a number or one for each site. Where it is 0,
            the field is observed directly.
        method: "conditional" makes every site a vertex, "bridge" takes a dense covariance matrix on
            each edge, and "dense" takes one for all sites.

    Returns:
        The log-likelihood, summed over any replicates.

    Raises:
        AccuracyError: Double precision gives no useful answer.

    Warns:
        AccuracyWarning: The error may exceed 1e-6 times max(1, |log-likelihood|).

    Examples:
        The paper's method agrees with the field's own.

        >>> graph = wm.MetricGraph([(0, 1), (1, 2), (2, 0)], [1.0, 2.0, 1.5])
        >>> field = wm.WhittleMatern(graph, kappa=1.5, tau=0.7)
        >>> sites, y = graph.locations([0, 1, 1], [0.5, 0.4, 1.3]), [0.3, -0.2, 0.1]
        >>> round(wm.paper.log_likelihood(field, sites, y, 0.1, "conditional"), 6)
        -0.831674
        >>> print(f"{field.log_likelihood(sites, y, 0.1):.6f}")
        -0.831674
    """
    if method not in METHODS:
        raise ValueError(f"method must be 'conditional', 'bridge' or 'dense', not {method!r}")
    data = list(_replicates(field, sites, y, sigma).values())
    _require_room(method, sites)

    def compute(run: Run) -> float:
        return sum(unchecked(method, field, *one, run) for one in data if len(one[0]))

    what = f"the log-likelihood by the {method} method"
    results = in_each_run(compute, what)
    report(np.ptp(results) / max(1.0, abs(results[0])), what)
    return float(results[0])


def krige(
    field: WhittleMatern, sites: Locations, y: ArrayLike, sigma: ArrayLike, new: Locations
) -> tuple[Floats, Floats]:
    """Predict the field at new sites, by the paper's Proposition 9.

    Args:
        field: A `wm.WhittleMatern` with a whole alpha, and one kappa for all edges.
        sites: The n `Locations` that were observed.
        y: The observations, of shape (n,) or (replicates, n), with NaN for a missing value.
        sigma: The standard deviation of the noise, as a number or one for each site.
        new: The k `Locations` to predict.

    Returns:
        The field's mean and variance, each of shape (k,) or (replicates, k). The variance does not
        include the noise.

    Raises:
        AccuracyError: Double precision gives no useful answer.

    Warns:
        AccuracyWarning: The error may exceed 1e-6 of a variance, or 1e-6 standard deviations in a
            mean.
    """
    data = _replicates(field, sites, y, sigma)
    require_points(field.graph, new, "new")
    _require_room("bridge", sites)

    def compute(run: Run) -> Floats:
        moments = np.empty((2, len(data), len(new)))
        model, factor = _model(field, run)
        for row, (where, values, noise) in data.items():
            mean, variance = methods.kriging(model, where, factor * values, factor * noise, new)
            moments[:, row] = mean / factor, variance / factor**2
        return moments

    def determinant(run: Run) -> float:
        return sum(unchecked("bridge", field, at, 0 * y, sd, run) for at, y, sd in data.values())

    what = "the kriging prediction"
    results = in_each_run(compute, what)
    (mean, variance), spread = results[0], np.ptp(results, axis=0)
    random = (results[:, 1] != 0).any(axis=0)  # Elsewhere the field was observed directly.
    with np.errstate(all="ignore"):  # A variance that is not positive gives NaN, and is refused.
        errors = spread[:, random] / [np.sqrt(variance[random]), variance[random]]
    # Where rounding swamps the difference between two observations, every run ignores it alike.
    # The predictions then agree, and only the determinant in the likelihood shows the loss.
    swamped = np.ptp(in_each_run(determinant, what)) > REFUSE_ABOVE
    report(math.inf if swamped else errors.max(initial=0.0), what)
    shape = (*np.shape(y)[:-1], len(new))
    return mean.reshape(shape), variance.reshape(shape)


def unchecked(
    method: str,
    field: WhittleMatern,
    sites: Locations,
    y: Floats,
    sigma: Floats,
    run: Run = RUNS[0],
) -> float:
    """One evaluation of the log-likelihood of complete data, as the paper's Figure 2 times it."""
    model, factor = _model(field, run)
    return METHODS[method](model, sites, factor * y, factor * sigma) + len(y) * math.log(factor)


def _model(field: WhittleMatern, run: Run) -> tuple[Model, float]:
    """Also the factor that takes data to the model's unit."""
    process, factor = run.scaled(Matern(int(field.alpha), field.kappa, field.tau))
    return Model(process, stationary=field.boundary == "stationary"), factor


def _require_room(method: str, sites: Locations) -> None:
    if method != "conditional":
        n = len(sites) if method == "dense" else int(np.bincount(sites.edge).max(initial=0))
        what = f"the {method} method, with {n:,} sites in one dense matrix,"
        require_memory(5 * n * n, what, "the field's own methods need no such matrix")


def _replicates(
    field: WhittleMatern, sites: Locations, y: ArrayLike, sigma: ArrayLike
) -> dict[int, tuple[Locations, Floats, Floats]]:
    """Check the input, and give each replicate's sites, values and noise, without missing ones."""
    if not isinstance(field, WhittleMatern):
        raise TypeError(f"the paper's methods need a wm.WhittleMatern, not {field!r}")
    if field.alpha != int(field.alpha):
        raise ValueError(f"the paper's methods need a whole alpha, not {field.alpha:g}")
    if np.ndim(field.kappa):
        raise ValueError("the paper's methods need one kappa for all edges")
    require_points(field.graph, sites)
    values = response(y, len(sites))
    noise = np.broadcast_to(noise_levels(sigma, values), len(sites))
    return {
        int(replicate): (group.sites, column, noise[group.rows])
        for group in complete_groups(sites, values, direct=noise == 0)
        for replicate, column in zip(group.replicates, group.columns.T, strict=True)
    }
