"""Covariances for any alpha as sums over images, and on a circle as an eigenfunction series."""

import heapq
from collections import defaultdict
from fractions import Fraction

from mpmath import mp, mpf

from verification.reference.problem import End, Problem, Site


def images(problem: Problem, site: Site, source: Site, reach: float) -> dict[Fraction, Fraction]:
    """The weight at each distance up to `reach`, over all walks from `source` to `site`.

    The covariance is the sum of these weights times the stationary covariance at their
    distances. At a vertex of degree d a walk goes on with weight 2 / d, and turns back with
    weight 2 / d - 1. It does not return from an open end. The cost is low when the lengths are
    multiples of one step, since walks of equal length then merge.
    """
    lengths = [Fraction(length) for length in problem.lengths]
    at_vertex = {end: ends for ends in problem.vertices().values() for end in ends}
    open_ends = problem.open_ends()

    def to_end(place: Site, side: int) -> Fraction:
        return abs(side * lengths[place[0]] - Fraction(place[1]))

    weights: dict[Fraction, Fraction] = defaultdict(Fraction)
    if site[0] == source[0]:
        weights[abs(Fraction(site[1]) - Fraction(source[1]))] += 1
    arriving: dict[tuple[Fraction, End], Fraction] = {
        (to_end(source, side), (source[0], side)): Fraction(1) for side in (0, 1)
    }
    queue = sorted(arriving)
    while queue and queue[0][0] <= reach:
        travelled, end = key = heapq.heappop(queue)
        weight = arriving.pop(key)
        for edge, side in () if end in open_ends else at_vertex[end]:
            onward = weight * (Fraction(2, len(at_vertex[end])) - ((edge, side) == end))
            if onward == 0:
                continue
            if edge == site[0]:
                weights[travelled + to_end(site, side)] += onward
            key = (travelled + lengths[edge], (edge, 1 - side))
            if key not in arriving:
                heapq.heappush(queue, key)
            arriving[key] = arriving.get(key, 0) + onward
    return {distance: weight for distance, weight in weights.items() if distance <= reach}


def circle_series(alpha: mpf, kappa: float, perimeter: float, lag: float) -> mpf:
    """The whole series over the eigenfunctions of a circle, at tau = 1.

    That is the sum over all integers n of cos(w lag) / (perimeter (kappa^2 + w^2)^alpha), with
    w = 2 pi n / perimeter. The cosine has a period in n, so after a binomial expansion the tail
    is a sum of Hurwitz zeta functions. That period, the denominator of lag / perimeter, sets the
    cost.
    """
    turn = Fraction(lag) / Fraction(perimeter)
    period, a = turn.denominator, mpf(kappa) * perimeter / (2 * mp.pi)
    cosines = [mp.cospi(mpf(2 * n * turn.numerator) / period) for n in range(period)]
    start = period * int(mp.ceil(2000 * a / period))
    total = mp.fsum(cosines[n % period] * (a**2 + n**2) ** -alpha for n in range(1, start))
    for j in range(int(mp.dps / (2 * mp.log10(start / a))) + 2):
        power = 2 * (alpha + j)
        tails = [mp.zeta(power, mpf(start + n) / period) for n in range(period)]
        total += mp.binomial(-alpha, j) * a ** (2 * j) * mp.fdot(cosines, tails) / period**power
    return (2 * total + a ** (-2 * alpha)) * (perimeter / (2 * mp.pi)) ** (2 * alpha) / perimeter
