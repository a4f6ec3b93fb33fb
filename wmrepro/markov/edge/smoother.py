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

from wmrepro._arrays import Floats, Ints
from wmrepro.markov.edge import kalman
from wmrepro.markov.edge.local import long_vector, matrix, vector, wide_matrix
from wmrepro.markov.edge.state_space import Model, discretise
from wmrepro.numerics.primitives import Number, Numbers, number, rough, step


def smooth(
    model: Model,
    kappa: float,
    noise: float,
    starts: Ints,
    source: Ints,
    gaps: Floats,
    last_gaps: Floats,
    at_targets: bool,
    columns: Floats,
    shocks: Floats,
    end_states: Numbers,
    end_covariances: Numbers,
    means: Floats,
    variances: Floats,
    history: Numbers,
    residuals: Numbers,
    work: Numbers,
) -> float:
    """Smooth m consecutive chains, and return the worst relative error of a variance, in epsilons.

    `columns` (points, k) has a row for each point of these chains, read at observations. `means`
    (points, k) and `variances` (points,) are written at the targets, or else at the observations.
    `end_states` is (m, 2 alpha, k). Without `end_covariances`, variances are skipped. With
    `shocks` (points + m, alpha, k), white noise that drives the state, and with the noise already
    taken off `columns`, drawn end states give draws in place of means (Durbin and Koopman, 2002).
    `history` (longest, 3 alpha + 1), `residuals` (longest, k) and `work` (alpha, k) are scratch.
    """
    alpha, width, offset = len(model.orders), columns.shape[1], starts[0]
    transition, gain, precisions = vector(model), vector(model), vector(model)
    covariance, sensitivity, innovation = matrix(model), matrix(model), matrix(model)
    whitener, curvature = matrix(model), matrix(model)
    link, response = wide_matrix(model), wide_matrix(model)
    zero, rate = number(work, 0.0), number(work, kappa)
    with_variances, worst = len(end_covariances) > 0, 0.0

    for chain in range(len(last_gaps)):
        first, stop = starts[chain], starts[chain + 1]
        earliest = first  # The backward pass ends at the first point that is asked for.
        while earliest < stop and (source[earliest] < 0) != at_targets:
            earliest += 1
        if earliest == stop:
            continue
        kalman.restart(model, covariance, sensitivity)
        for column in range(width):
            for i in range(alpha):
                work[i, column] = _state(model, end_states, chain, 0, i, column)
        linked = with_variances
        for point in range(first, stop + 1):
            gap, row = gaps[point] if point < stop else last_gaps[chain], point - first
            discretise(model, rate * gap, transition, innovation)
            kalman.advance_covariance(transition, innovation, covariance)
            if linked:
                kalman.advance_matrix(transition, sensitivity)
                linked = not kalman.forget_if_negligible(sensitivity, model.negligible)
            for column in range(width):
                kalman.advance_column(transition, work, column)
            if len(shocks) > 0:
                _add_shock(innovation, shocks, point - offset + chain, work)
            if point == stop:
                break

            weight = number(work, 1.0)
            if source[point] >= 0:
                weight = 1.0 / (covariance[0, 0] + noise)
            for i in range(alpha):
                gain[i] = covariance[0, i] * weight
                history[row, i] = transition[i]
                history[row, alpha + i] = gain[i]
                history[row, 2 * alpha + i] = sensitivity[0, i] * weight
            if source[point] < 0:
                history[row, 3 * alpha] = covariance[0, 0]
                for column in range(width):
                    residuals[row, column] = work[0, column]
                continue
            history[row, 3 * alpha] = -weight
            kalman.observe_covariance(gain, weight * noise, covariance)
            kalman.observe_matrix(gain, weight * noise, sensitivity)
            for column in range(width):
                residual = columns[point - offset, column] - work[0, column]
                residuals[row, column] = -residual * weight
                for i in range(alpha):
                    work[i, column] += gain[i] * residual

        kalman.whiten(covariance, whitener, precisions)
        kalman.whiten_link(model, whitener, sensitivity, link)
        _start_adjoint(model, whitener, precisions, end_states, chain, work)
        for i in range(alpha):
            for a in range(2 * alpha):
                response[i, a] = _weighted_product(whitener, i, precisions, link, a)
            for j in range(alpha):
                curvature[i, j] = _weighted_product(whitener, i, precisions, whitener, j)

        for point in range(stop - 1, earliest - 1, -1):
            row, observation = point - first, source[point] >= 0
            for i in range(alpha):
                gain[i] = history[row, alpha + i]
            kept = -history[row, 3 * alpha] * noise if observation else zero
            for column in range(width):
                _retreat(transition, work, column)
                if observation != at_targets:
                    mean = residuals[row, column]
                    for i in range(alpha):
                        mean += gain[i] * work[i, column]
                    means[point - offset, column] = rough(mean)
                if observation:
                    _unobserve(gain, kept, work, column)
                    work[0, column] -= residuals[row, column]
            if with_variances:
                _retreat_moments(transition, response, curvature)
                if observation != at_targets:
                    variance, size = _variance(
                        model, history, row, response, curvature, end_covariances, chain
                    )
                    variances[point - offset] = variance
                    if not size <= worst * abs(variance):
                        worst = size / abs(variance) if abs(variance) > 0.0 else math.inf
                if observation:
                    _unobserve_moments(gain, kept, history, row, response, curvature)
            for i in range(alpha):
                transition[i] = history[row, i]
    return worst


@step
def _state(model: Model, ends: Numbers, chain: int, first: int, i: int, column: int) -> Number:
    """Component i of w, at the end whose derivatives start at `ends[chain, first]`."""
    total = ends[chain, first, column]
    for j in range(1, len(model.orders)):
        total += model.from_derivatives[i, j] * ends[chain, first + j, column]
    return total


@step
def _add_shock(innovation: Numbers, shocks: Floats, row: int, work: Numbers) -> None:
    """Add a draw of the innovation, by way of its Cholesky factor, which overwrites it."""
    alpha = len(innovation)
    for j in range(alpha):
        if rough(innovation[j, j]) > 0.0:
            inverse, root = 1.0 / innovation[j, j], math.sqrt(rough(innovation[j, j]))
            for i in range(alpha):
                if i >= j:
                    slope = innovation[j, i] * inverse
                    for column in range(work.shape[1]):
                        work[i, column] += slope * (root * shocks[row, j, column])
                    for k in range(alpha):
                        if k >= i > j:
                            innovation[i, k] -= slope * innovation[j, k]


@step
def _weighted_product(left: Numbers, i: int, weights: Numbers, right: Numbers, j: int) -> Number:
    total = left[0, i] * weights[0] * right[0, j]
    for k in range(1, len(weights)):
        total += left[k, i] * weights[k] * right[k, j]
    return total


@step
def _start_adjoint(
    model: Model, whitener: Numbers, precisions: Numbers, ends: Numbers, chain: int, work: Numbers
) -> None:
    """Turn the filter's last mean in `work` into covariance^-1 (last state - mean)."""
    alpha = len(model.orders)
    white = vector(model)
    for column in range(work.shape[1]):
        for i in range(alpha):
            work[i, column] = _state(model, ends, chain, alpha, i, column) - work[i, column]
            white[i] = work[i, column]
            for j in range(alpha):
                if j < i:
                    white[i] += whitener[i, j] * work[j, column]
        for i in range(alpha):
            total = number(work, 0.0)
            for k in range(alpha):
                total += whitener[k, i] * precisions[k] * white[k]
            work[i, column] = total


@step
def _retreat(transition: Numbers, adjoints: Numbers, column: int) -> None:
    """adjoints[:, column] <- Phi' adjoints[:, column]."""
    alpha = len(transition)
    for i in range(alpha - 1, -1, -1):
        total = transition[0] * adjoints[i, column]
        for k in range(1, alpha):
            if k <= i:
                total += transition[k] * adjoints[i - k, column]
        adjoints[i, column] = total


@step
def _unobserve(gain: Numbers, kept: Number, adjoints: Numbers, column: int) -> None:
    """adjoints[:, column] <- (I - gain e_0')' adjoints[:, column]."""
    total = kept * adjoints[0, column]
    for i in range(1, len(gain)):
        total -= gain[i] * adjoints[i, column]
    adjoints[0, column] = total


@step
def _transpose(square: Numbers) -> None:
    alpha = len(square)
    for i in range(alpha):
        for j in range(alpha):
            if j < i:
                square[i, j], square[j, i] = square[j, i], square[i, j]


@step
def _retreat_moments(transition: Numbers, response: Numbers, curvature: Numbers) -> None:
    alpha = len(transition)
    for a in range(2 * alpha):
        _retreat(transition, response, a)
    for _ in range(2):
        for j in range(alpha):
            _retreat(transition, curvature, j)
        _transpose(curvature)


@step
def _unobserve_moments(
    gain: Numbers,
    kept: Number,
    history: Numbers,
    row: int,
    response: Numbers,
    curvature: Numbers,
) -> None:
    alpha = len(gain)
    for a in range(2 * alpha):
        _unobserve(gain, kept, response, a)
    for j in range(alpha):
        response[0, j] -= history[row, 2 * alpha + j]
    for _ in range(2):
        for j in range(alpha):
            _unobserve(gain, kept, curvature, j)
        _transpose(curvature)
    curvature[0, 0] -= history[row, 3 * alpha]


@step
def _variance(
    model: Model,
    history: Numbers,
    row: int,
    response: Numbers,
    curvature: Numbers,
    end_covariances: Numbers,
    chain: int,
) -> tuple[float, float]:
    """The variance at a point, and the sum of the sizes of its terms."""
    alpha = len(model.orders)
    slope = long_vector(model)
    total = history[row, 3 * alpha]
    size = abs(rough(total))
    for i in range(alpha):
        weight = history[row, alpha + i]
        slope[i] += history[row, 2 * alpha + i]
        for a in range(2 * alpha):
            slope[a] += weight * response[i, a]
        for j in range(alpha):
            term = weight * curvature[i, j] * history[row, alpha + j]
            total -= term
            size += abs(rough(term))
    for a in range(2 * alpha):
        for b in range(2 * alpha):
            term = slope[a] * end_covariances[chain, a, b] * slope[b]
            total += term
            size += abs(rough(term))
    return rough(total), size
