"""Rules that write the field of any alpha > 1/2 as a positive mixture of Markov fields.

For the whole number m just above alpha, and L = kappa^2 - Laplacian,

    L^-alpha = Gamma(m) / (Gamma(alpha) Gamma(m - alpha)) int_0^inf t^(m - alpha - 1) (L + t)^-m dt.

The trapezoid rule in log(t / kappa^2) has the same relative error at every eigenvalue of L. The
rules differ in its step, and in how they shorten its two tails. All is in the units of `markov`.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from wmrepro._arrays import Floats
from wmrepro._errors import AccuracyError

_RULE_ERROR = 1e-12
_LOG_RANGE = 40.0  # Beyond exp(+-40), t or kappa^2 is lost in kappa^2 + t, so sums are geometric.
_FADE, _BLEND = 0.3, 0.1  # The share of a step, and the range of alpha, over which a term comes in.
_LUMPED = 0.2  # The share of a tail's variance that one term in its place gets wrong.


class Mixture(NamedTuple):
    """The covariance of `order` at kappa times each of `factors`, with these `weights`.

    `remainder` is what is left of the variance at a point inside an edge.
    """

    order: int
    factors: Floats
    weights: Floats
    remainder: float


def mixture(alpha: float, separation: float) -> Mixture:
    """Exact to rounding, for points that are at least `separation` / kappa apart, or the same.

    The low tail becomes a Gauss rule. Where distinct points are uncorrelated, the rest is summed.
    """
    if separation < 1e-250:
        raise AccuracyError(f"two points are only {separation:.3g} / kappa apart, yet distinct")
    order = math.floor(alpha) + 1
    uncorrelated = 2 * math.log((40 + 3 * order) / separation)
    logs, weights = _trapezoid(alpha, _step(alpha, _RULE_ERROR), 0.0, uncorrelated)
    low, tails = logs < 0, np.cumsum(weights[::-1])[::-1]
    kept = ~low & (logs < uncorrelated) & (tails > 1e-18)
    factors, few = _gauss_rule(logs[low], weights[low], order, 7 + order // 2)
    return Mixture(
        order,
        np.append(factors, _factors(logs[kept])),
        np.append(few, weights[kept]),
        float(weights[~low & ~kept].sum()) * line_variance(order),
    )


def short_sum(
    alpha: float, tolerance: float, spacing: float, noise: float
) -> list[tuple[int, float, float]]:
    """The order, factor and weight of each term, for sites with this spacing and noise variance.

    Each tail becomes one term. The high one starts where its error is lost in the variance that
    the data leave, or else below any likely distance between two points. The covariance is
    continuous in all arguments, so that a search sees no steps.
    """
    order, step = math.floor(alpha) + 1, _step(alpha, 1.4 * tolerance)
    first = step + math.log(tolerance) / 2.4 - 0.45 * (alpha - 1.35)
    left = min(noise, 0.4 * (noise * spacing) ** (1 - 0.5 / alpha), line_variance(alpha))
    tail = line_variance(order) / (_beta(alpha) * (alpha - 0.5))  # Times t^(1/2 - alpha).
    tail *= max(1.0, _BLEND / (order - alpha))  # Or terms would go fast just below a whole alpha.
    top = math.log(tail * _LUMPED / (2.5 * tolerance * max(left, 1e-200))) / (alpha - 0.5)
    top = max(min(top, 2 * math.log(3 / (tolerance * spacing))), first + step / 2)
    logs, weights = _trapezoid(alpha, step, first, top + _LOG_RANGE)

    terms = []
    if order > 1 and (excess := alpha - (order - 1)) < _BLEND:
        # Just above a whole alpha, the field of that alpha takes the place of its own rule.
        share = (1 - excess / _BLEND) ** 2 * math.exp(-excess * (max(top, 0.0) + 8))
        ratios = np.exp(excess * logs) * (_beta(alpha) * (order - 1))
        weights *= np.maximum(1 - share * ratios, 0.0)
        terms.append((order - 1, 1.0, share))
    low, own = logs < first - step / 2, np.clip((top - logs) / (_FADE * step) + 0.5, 0.0, 1.0)
    own = own * own * (3 - 2 * own)
    rest, factors, kept = weights * (1 - own), _factors(logs), ~low & (own > 0)
    pairs = [*zip(*_gauss_rule(logs[low], weights[low], order, 1), strict=True)]
    pairs += zip(factors[kept], (weights * own)[kept], strict=True)
    if rest.any():  # It keeps the variance, and the spectrum at low frequencies.
        pairs.append((rest.sum() / (rest / factors).sum(), rest.sum()))
    return [(order, float(f), float(w)) for f, w in pairs if w > 1e-40] + terms


@functools.lru_cache
def line_variance(alpha: float) -> float:
    return math.exp(math.lgamma(alpha - 0.5) - math.lgamma(alpha)) / math.sqrt(4 * math.pi)


def _beta(alpha: float) -> float:
    order = math.floor(alpha) + 1
    return math.exp(math.lgamma(alpha) + math.lgamma(order - alpha) - math.lgamma(order))


def _factors(logs: Floats) -> Floats:
    return np.exp(np.logaddexp(0.0, logs) / 2)


def _trapezoid(alpha: float, step: float, node: float, top: float) -> tuple[Floats, Floats]:
    """The nodes log t up to beyond `top`, and their weights. The two ends hold all further ones."""
    order = math.floor(alpha) + 1
    ends = -_LOG_RANGE - node, max(top, _LOG_RANGE) - node
    logs = node + step * np.arange(math.floor(ends[0] / step), ends[1] / step + 2)
    weights = np.exp((order - alpha) * logs + (0.5 - order) * np.logaddexp(0.0, logs))
    weights[0] /= -math.expm1((alpha - order) * step)
    weights[-1] /= -math.expm1((0.5 - alpha) * step)
    return logs, weights * (step / _beta(alpha))


@functools.lru_cache
def _step(alpha: float, error: float) -> float:
    """The rule's error is the integrand's Fourier transform at 2 pi / step, on both sides."""
    from scipy.special import loggamma

    steps, excess = np.geomspace(0.002, 3.0, 2000), math.floor(alpha) + 1 - alpha
    frequency = 2j * np.pi / steps
    transform = (loggamma(alpha + frequency) + loggamma(excess - frequency)).real
    errors = math.log(2) + transform - math.lgamma(alpha) - math.lgamma(excess)
    return float(np.interp(math.log(error), errors, steps))


def _gauss_rule(logs: Floats, weights: Floats, order: int, count: int) -> tuple[Floats, Floats]:
    """Factors and weights, from the Jacobi matrix of the nodes t (Golub and Welsch, 1969)."""
    from scipy.linalg import hessenberg

    nodes = np.exp(logs)
    masses = weights * (1 + nodes) ** (order - 0.5)
    bordered = np.diag(np.concatenate([[0.0], nodes]))
    bordered[0, 1:] = bordered[1:, 0] = np.sqrt(masses / masses.sum())
    points, vectors = np.linalg.eigh(hessenberg(bordered)[1 : count + 1, 1 : count + 1])
    return np.sqrt(1 + points), masses.sum() * vectors[0] ** 2 * (1 + points) ** (0.5 - order)
