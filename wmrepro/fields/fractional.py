"""Covariances for any alpha > 1/2, as positive mixtures of exact Markov covariances.

For the whole number m just above alpha, and L = kappa^2 - Laplacian,

    L^-alpha = Gamma(m) / (Gamma(alpha) Gamma(m - alpha)) int_0^inf t^(m - alpha - 1) (L + t)^-m dt.

The trapezoid rule in log(t / kappa^2) has the same relative error at every eigenvalue of L. Its
nodes with small t are replaced by a short Gauss rule. Those with so large a t that distinct points
are uncorrelated are summed in closed form. All results are in the units of `markov`.
"""

import math
from typing import NamedTuple

import numpy as np

from wmrepro._arrays import Floats
from wmrepro._errors import AccuracyError
from wmrepro.graph import Locations
from wmrepro.graph.extended import extend
from wmrepro.graph.locations import concatenate
from wmrepro.markov.covariance import add_covariance
from wmrepro.markov.kriging import Kriging
from wmrepro.markov.stack import Component, Recipe, Stack
from wmrepro.markov.vertices.kirchhoff import Kirchhoff

_RULE_ERROR = 1e-12
_LOG_RANGE = 40.0  # Beyond exp(+-40), t or kappa^2 is lost in kappa^2 + t, so sums are geometric.


class Mixture(NamedTuple):
    """The covariance of `order` at kappa times each of `factors`, with these `weights`.

    `remainder` is what is left of the variance at a point inside an edge.
    """

    order: int
    factors: Floats
    weights: Floats
    remainder: float


def covariance(
    sites: Locations, other: Locations, kappa: float, alpha: float, stationary: bool
) -> Floats:
    points = extend(sites if other is sites else concatenate(sites, other))
    rule = mixture(alpha, kappa * float(points.graph.lengths.min()))
    vertex = points.sites.vertex
    same = vertex[: len(sites), np.newaxis] == vertex[-len(other) :]
    result = same * (rule.remainder * _crowding(sites, stationary)[:, np.newaxis])
    for factor, weight in zip(rule.factors.tolist(), rule.weights.tolist(), strict=True):
        add_covariance(_term(sites, rule, kappa * factor, stationary), sites, other, weight, result)
    return result


def variance(sites: Locations, kappa: float, alpha: float, stationary: bool) -> Floats:
    graph = sites.graph
    gaps = np.concatenate(
        [graph.lengths, sites.distance, graph.lengths[sites.edge] - sites.distance]
    )
    rule = mixture(alpha, kappa * float(gaps[gaps > 0].min()))
    result = rule.remainder * _crowding(sites, stationary)
    for factor, weight in zip(rule.factors.tolist(), rule.weights.tolist(), strict=True):
        prior = Kriging.prior(_term(sites, rule, kappa * factor, stationary), sites)
        result += weight * prior.predict(sites)[1]
    return result


def _term(sites: Locations, rule: Mixture, kappa: float, stationary: bool) -> Stack:
    return Stack(sites.graph, Recipe((Component(Kirchhoff(stationary), rule.order, kappa, 1.0),)))


def _crowding(sites: Locations, stationary: bool) -> Floats:
    """The variance of a field of very short range, over that on a line: 2 / degree."""
    degree = np.where(sites.vertex >= 0, sites.graph.degrees[sites.vertex], 2)
    return 2 / np.maximum(degree, 2 if stationary else 1)


def mixture(alpha: float, separation: float) -> Mixture:
    """The rule for points that are at least `separation` / kappa apart, or else the same."""
    if separation < 1e-250:
        raise AccuracyError(f"two points are only {separation:.3g} / kappa apart, yet distinct")
    order = math.floor(alpha) + 1
    excess = order - alpha
    log_beta = math.lgamma(alpha) + math.lgamma(excess) - math.lgamma(order)
    step = _step(alpha, excess)
    constant = step * math.exp(-log_beta)

    low = -step * np.arange(1, _LOG_RANGE / step)
    masses = constant * np.exp(excess * low)
    masses[-1] /= -math.expm1(-excess * step)
    shifts, masses = _gauss_rule(np.exp(low), masses, 7 + order // 2)

    uncorrelated = 2 * math.log((40 + 3 * order) / separation)
    high = step * np.arange(max(uncorrelated, _LOG_RANGE) / step + 2)
    log_factors = np.logaddexp(0.0, high) / 2
    weights = constant * np.exp(excess * high + (1 - 2 * order) * log_factors)
    weights[-1] /= -math.expm1((0.5 - alpha) * step)
    tails = np.cumsum(weights[::-1])[::-1]
    kept = int(np.count_nonzero((high < uncorrelated) & (tails > 1e-18)))
    line_variance = math.comb(2 * order - 2, order - 1) / 2 ** (2 * order - 1)
    return Mixture(
        order,
        np.concatenate([np.sqrt(1 + shifts), np.exp(log_factors[:kept])]),
        np.concatenate([masses * (1 + shifts) ** (0.5 - order), weights[:kept]]),
        float(tails[kept]) * line_variance,
    )


def _step(alpha: float, excess: float) -> float:
    """The rule's error is the integrand's Fourier transform at 2 pi / step, on both sides."""
    from scipy.special import loggamma

    steps = 0.75 * 0.97 ** np.arange(200)
    frequency = 2j * np.pi / steps
    transform = (loggamma(alpha + frequency) + loggamma(excess - frequency)).real
    errors = 2 * np.exp(transform - math.lgamma(alpha) - math.lgamma(excess))
    return float(steps[np.argmax(errors < _RULE_ERROR)])


def _gauss_rule(nodes: Floats, masses: Floats, count: int) -> tuple[Floats, Floats]:
    """The Gauss rule of a discrete measure, from its Jacobi matrix (Golub and Welsch, 1969)."""
    from scipy.linalg import hessenberg

    bordered = np.diag(np.concatenate([[0.0], nodes]))
    bordered[0, 1:] = bordered[1:, 0] = np.sqrt(masses / masses.sum())
    points, vectors = np.linalg.eigh(hessenberg(bordered)[1 : count + 1, 1 : count + 1])
    return points, masses.sum() * vectors[0] ** 2
