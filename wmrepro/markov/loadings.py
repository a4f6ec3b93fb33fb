"""What each site sees of each component: its scale, any standardising, and any multipliers."""

import math

import numpy as np

from wmrepro._arrays import Floats, Ints
from wmrepro.graph import Locations
from wmrepro.markov.data import UNIT_LOADING, Loadings, no_data
from wmrepro.markov.smoothing import Request, Smoother
from wmrepro.markov.stack import Component, Recipe, Stack
from wmrepro.numerics.arithmetic import FLOAT64, Arithmetic
from wmrepro.numerics.primitives import Numbers, number, sqrt

# The estimated relative error of the prior variances behind loadings that are kept as floats.
TOLERANCE = 1e-12


def loadings_at(stack: Stack, sites: Locations | None, precision: Arithmetic | None) -> Loadings:
    """Computed wholly in a `precision`, or else as floats. Their error is estimated."""
    if stack.is_plain:
        return UNIT_LOADING
    if sites is None or not len(sites):
        return Loadings(_scales(stack))
    multipliers = stack.multipliers(sites) if stack.multipliers else None
    if not stack.scalings:
        return Loadings(_scales(stack) if multipliers is None else _scales(stack) * multipliers)
    arithmetic = precision or FLOAT64
    variances, error = _variances(stack, sites, precision)
    loadings = _scaled(stack, arithmetic, variances, sites.edge)
    if multipliers is not None:
        arithmetic.run(_multiply, multipliers, loadings)
    return Loadings(loadings, arithmetic, error)


def prior_variance(stack: Stack, sites: Locations) -> Floats:
    """The field's variance, to `TOLERANCE`."""
    variances = _variances(stack, sites, None, every=True)[0]
    loadings = _scaled(stack, FLOAT64, variances, sites.edge)
    return stack.scale**2 * np.einsum("nc,nc,nc->n", loadings, loadings, variances)


def multiples(stack: Stack, sites: Locations, edges: Ints) -> Floats:
    """The field at sites over that at the same points on other `edges`; NaN if that is random."""
    if not stack.scalings or not len(sites):
        return np.ones(len(sites))
    variances = _variances(stack, sites, None)[0]
    here, there = (_scaled(stack, FLOAT64, variances, edge) for edge in (sites.edge, edges))
    ratios = here / there
    return np.where(np.ptp(ratios, axis=1) <= 1e-15 * ratios[:, 0], ratios[:, 0], math.nan)


def _scales(stack: Stack) -> Floats:
    return np.array([[one.scale / stack.scale for one in stack.components]])


def _scaled(stack: Stack, arithmetic: Arithmetic, variances: Numbers, edges: Ints) -> Numbers:
    loadings = arithmetic.empty(*variances.shape)
    loadings[:] = arithmetic.numbers(_scales(stack))
    for first, stop, sd in stack.scalings:
        wanted = sd[edges] if len(sd) > 1 else sd
        arithmetic.run(_standardise, variances, first, stop, wanted, stack.scale, loadings)
    return loadings


def _standardise(
    variances: Numbers, first: int, stop: int, sd: Floats, scale: float, loadings: Numbers
) -> None:
    for site in range(len(loadings)):
        total = number(loadings, 0.0)
        for c in range(first, stop):
            total += loadings[site, c] * loadings[site, c] * variances[site, c]
        factor = number(loadings, sd[site if len(sd) > 1 else 0]) / (sqrt(total) * scale)
        for c in range(first, stop):
            loadings[site, c] *= factor


def _multiply(multipliers: Floats, loadings: Numbers) -> None:
    for site in range(len(loadings)):
        for c in range(loadings.shape[1]):
            loadings[site, c] *= number(loadings, multipliers[site, c])


def _variances(
    stack: Stack, sites: Locations, precision: Arithmetic | None, every: bool = False
) -> tuple[Numbers, float]:
    """(n, C) in each component's own units: for `every` one, or for those that are scaled."""
    variances, worst = (precision or FLOAT64).zeros(len(sites), len(stack.components)), 0.0
    for c, component in enumerate(stack.components):
        if every or any(first <= c < stop for first, stop, _ in stack.scalings):
            variances[:, c], error = _variance(stack, component, sites, precision)
            worst = max(worst, error)
    return variances, worst


def _variance(
    stack: Stack, component: Component, sites: Locations, precision: Arithmetic | None
) -> tuple[Numbers, float]:
    """A fit changes the scales more often than kappa, so recent ones are kept with the sites."""

    def compute() -> tuple[Numbers, float]:
        alone = Stack(stack.graph, Recipe((component,)))
        smoother, request = Smoother(alone, no_data(alone)), Request(sites, with_variances=True)
        if precision:
            return smoother.variances_in(precision, request)
        return smoother.solve(request, TOLERANCE)[1:]

    return sites._recent("prior variances", (component.key, precision), compute, keep=6)
