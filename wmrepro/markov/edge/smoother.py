"""Carry the distribution of the chains' end states to points along the chains.

A forward Kalman pass is followed by the adjoint backward pass of Bryson and Frazier, which
inverts only the innovation variances and the covariance of the last state. At each point

    mean = m + p' adjoint,    variance = v - p' curvature p + g' (ends' covariance) g,

where m, v and p are the filter's mean, variance and covariance with the state, and
g = [filter's sensitivity, 0] + p' response is the slope of the mean in the end states. For an
observation, the same formulas with other m, v and p give -(S^-1 y)_i and -(S^-1)_ii, where S is the
covariance of all observations. These are what leave-one-out prediction needs.
"""

import math
from typing import NamedTuple

from wmrepro._arrays import Floats, Ints
from wmrepro.markov.edge import kalman, local
from wmrepro.markov.edge.adjoint import (
    end_state,
    retreat,
    retreat_moments,
    start_adjoint,
    start_moments,
    take_off,
    unobserve,
    unobserve_moments,
)
from wmrepro.markov.edge.kalman import seen
from wmrepro.markov.edge.local import components, matrix, vector, wide_matrix
from wmrepro.markov.edge.state_space import Model
from wmrepro.markov.edge.stretch import Stretch, cross, enter, read_point
from wmrepro.numerics.primitives import Number, Numbers, number, rough, step


class Task(NamedTuple):
    """For m chains with n points, d states and k columns.

    `means` and `variances` are written at the targets, or else at the observations. Without
    `end_covariances`, variances are skipped. With `shocks`, white noise that drives the state, and
    with the noise already taken off the columns, drawn end states give draws in place of means
    (Durbin and Koopman, 2002).
    """

    source: Ints  # As in `Track`.
    at_targets: bool
    fragile: bool  # Whether updates can cancel, so that their rounding is followed to the targets.
    shocks: Floats  # (n + m, d, k)
    end_states: Numbers  # (m, 2 d, k)
    end_covariances: Numbers  # (m, 2 d, 2 d)
    end_error: float  # Of those two, relative and in epsilons.
    means: Floats  # (n, k)
    variances: Numbers  # (n,)


def smooth(
    model: Model, stretch: Stretch, task: Task, history: Numbers, residuals: Numbers, work: Numbers
) -> float:
    """Smooth the chains, and return the worst relative error of a variance, in epsilons.

    `history` (longest, 3 d + 1), `residuals` (longest, k) and `work` (d, k) are scratch.
    """
    layout, starts, source, at_targets = model.layout, stretch.starts, task.source, task.at_targets
    transition, gain, shared, precisions = (
        vector(model),
        vector(model),
        vector(model),
        vector(model),
    )
    covariance, sensitivity, innovation = matrix(model), matrix(model), matrix(model)
    whitener, curvature, rounding = matrix(model), matrix(model), matrix(model)
    link, response = wide_matrix(model), wide_matrix(model)
    rates, loading = local.component_vector(model), local.component_factors(model)
    units, zero = local.end_factors(model), number(work, 0.0)
    size, width, base = len(gain), work.shape[1], starts[0]
    with_variances, worst = len(task.end_covariances) > 0, 0.0

    for chain in range(len(stretch.last_gaps)):
        first, stop = starts[chain], starts[chain + 1]
        earliest = first  # The backward pass ends at the first point that is asked for.
        while earliest < stop and (source[earliest] < 0) != at_targets:
            earliest += 1
        if earliest == stop:
            continue
        enter(model, stretch, chain, rates, units)
        kalman.restart(model, covariance, sensitivity)
        kalman.clear(rounding)
        ends = task.end_states[chain]
        for column in range(width):
            for i in range(size):
                work[i, column] = end_state(model, units, ends, 0, i, column)
        linked = with_variances
        for point in range(first, stop + 1):
            cross(model, stretch, chain, point, rates, transition, innovation)
            kalman.advance_covariance(layout, transition, innovation, covariance)
            if task.fragile:
                kalman.advance_rounding(model, transition, covariance, rounding)
            if linked:
                kalman.advance_matrix(layout, transition, sensitivity)
                linked = not kalman.forget_if_negligible(sensitivity, model.negligible)
            for column in range(width):
                kalman.advance_column(layout, transition, work, column)
            if len(task.shocks) > 0:
                _add_shock(innovation, task.shocks, point - base + chain, work)
            if point == stop:
                break

            row, weight = point - first, number(work, 1.0)
            noise = read_point(model, stretch, point - base, units, loading)
            signal = kalman.seen_variance(layout, loading, covariance, shared)
            if source[point] >= 0:
                weight = 1.0 / (signal + noise)
            for i in range(size):
                gain[i] = shared[i] * weight
                history[row, i] = transition[i]
                history[row, size + i] = gain[i]
                history[row, 2 * size + i] = seen(layout, loading, sensitivity, i) * weight
            if components(layout) > 1 and with_variances and (source[point] < 0) == at_targets:
                total = rough(signal) if at_targets else rough(signal) + noise
                if total != 0.0:  # The components may cancel in it.
                    worst = max(worst, kalman.seen_size(layout, loading, covariance) / abs(total))
            if source[point] < 0:
                history[row, 3 * size] = signal
                if task.fragile and rough(signal) != 0.0:
                    lost = kalman.seen_variance(layout, loading, rounding, shared)
                    worst = max(worst, abs(rough(lost) / rough(signal)))
                for column in range(width):
                    residuals[row, column] = seen(layout, loading, work, column)
                continue
            history[row, 3 * size] = -weight
            if task.fragile:
                # An update rounds at the size that the covariance has before it. One component's
                # value is spared, since `observe_covariance` finds its row without subtracting.
                kalman.observe_rounding(model, loading, gain, weight * noise, rounding)
                for i in range(int(components(layout) == 1), size):
                    rounding[i, i] += covariance[i, i]
            kalman.observe_covariance(layout, gain, shared, weight * noise, covariance)
            kalman.observe_matrix(layout, loading, gain, weight * noise, sensitivity, shared)
            for column in range(width):
                residual = stretch.columns[point - base, column] - seen(
                    layout, loading, work, column
                )
                residuals[row, column] = -residual * weight
                for i in range(size):
                    work[i, column] += gain[i] * residual

        kalman.whiten(covariance, whitener, precisions)
        kalman.whiten_link(model, whitener, sensitivity, link)
        start_adjoint(model, whitener, precisions, units, ends, work)
        start_moments(whitener, precisions, link, response, curvature)

        for point in range(stop - 1, earliest - 1, -1):
            row, observation, kept = point - first, source[point] >= 0, zero
            for i in range(size):
                gain[i] = history[row, size + i]
            if observation:
                noise = read_point(model, stretch, point - base, units, loading)
                kept = -history[row, 3 * size] * noise
            for column in range(width):
                retreat(layout, transition, work, column)
                if observation != at_targets:
                    mean = residuals[row, column]
                    for i in range(size):
                        mean += gain[i] * work[i, column]
                    task.means[point - base, column] = rough(mean)
                if observation:
                    unobserve(layout, loading, gain, kept, work, column)
                    take_off(layout, loading, residuals[row, column], work, column)
            if with_variances:
                retreat_moments(layout, transition, response, curvature)
                if observation != at_targets:
                    variance, terms, from_ends = _variance(
                        model, history[row], response, curvature, units, task.end_covariances[chain]
                    )
                    task.variances[point - base] = variance
                    left = abs(rough(variance))
                    if observation:  # Here the ends' part can far exceed what is left.
                        terms += task.end_error * max(from_ends - left, 0.0)
                    if not terms <= worst * left:
                        worst = terms / left if left > 0.0 else math.inf
                if observation:
                    unobserve_moments(
                        layout, loading, gain, kept, history[row], response, curvature
                    )
            for i in range(size):
                transition[i] = history[row, i]
    return worst


@step
def _add_shock(innovation: Numbers, shocks: Floats, row: int, work: Numbers) -> None:
    """Add a draw of the innovation, by way of its Cholesky factor, which overwrites it."""
    size = len(innovation)
    for j in range(size):
        if rough(innovation[j, j]) > 0.0:
            inverse, root = 1.0 / innovation[j, j], math.sqrt(rough(innovation[j, j]))
            for i in range(size):
                if i >= j:
                    slope = innovation[j, i] * inverse
                    for column in range(work.shape[1]):
                        work[i, column] += slope * (root * shocks[row, j, column])
                    for k in range(size):
                        if k >= i > j:
                            innovation[i, k] -= slope * innovation[j, k]


@step
def _variance(
    model: Model,
    record: Numbers,
    response: Numbers,
    curvature: Numbers,
    units: Numbers,
    end_covariance: Numbers,
) -> tuple[Number, float, float]:
    """The variance at a row of the history, the sum of its terms' sizes, and the ends' part."""
    size, slope = len(curvature), local.long_vector(model)
    total = record[3 * size]
    terms = abs(rough(total))
    for i in range(size):
        weight = record[size + i]
        slope[i] += record[2 * size + i]
        for a in range(2 * size):
            slope[a] += weight * response[i, a]
        for j in range(size):
            term = weight * curvature[i, j] * record[size + j]
            total -= term
            terms += abs(rough(term))
    for a in range(len(units)):
        slope[a] *= units[a]
    within = rough(total)
    for a in range(2 * size):
        for b in range(2 * size):
            term = slope[a] * end_covariance[a, b] * slope[b]
            total += term
            terms += abs(rough(term))
    return total, terms, rough(total) - within
