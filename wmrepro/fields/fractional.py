"""The field of a fractional alpha: its exact covariances, and a short sum that is close to it."""

import math

import numpy as np

from wmrepro._arrays import Floats
from wmrepro.fields.markov import Seen
from wmrepro.fields.mixtures import Mixture, line_variance, mixture, short_sum
from wmrepro.graph.extended import extend
from wmrepro.graph.locations import Locations, concatenate, first_at_same_point
from wmrepro.markov.chains import chains_of
from wmrepro.markov.covariance import add_covariance
from wmrepro.markov.kriging import Kriging
from wmrepro.markov.stack import Component, Recipe, Stack
from wmrepro.markov.track import lay_out
from wmrepro.markov.vertices.kirchhoff import Kirchhoff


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


def components(
    seen: Seen, kappa: float, scale: float, alpha: float, stationary: bool, tolerance: float
) -> tuple[Component, ...]:
    """The short sum that serves for these observations."""
    spacing, repeats = seen.sites._cached("crowding", lambda: _spacing(seen.sites))
    noise = seen.noise / repeats * (line_variance(alpha) if seen.relative else scale**-2)
    return tuple(
        Component(Kirchhoff(stationary), order, kappa * factor, scale * math.sqrt(weight))
        for order, factor, weight in short_sum(alpha, tolerance, kappa * spacing, noise)
    )


def _spacing(sites: Locations) -> tuple[float, float]:
    """The mean gap that random sites would have where these are dense, and the sites at a point."""
    chains = chains_of(sites.graph)
    gaps = sites._recent("track", chains.key, lambda: lay_out(chains, sites)).gaps
    apart, longest = gaps[gaps > 0], float(sites.graph.lengths.sum()) / max(len(sites), 1)
    spacing = min(10 * float(np.quantile(apart, 0.1)), longest) if len(apart) else longest
    distinct = int(np.count_nonzero(first_at_same_point(sites) == np.arange(len(sites))))
    return spacing, max(len(sites), 1) / max(distinct, 1)
