"""The smoother of `smoother`, for weighted sums and integrals of the field along a chain.

A running sum is one more state of the filter. It needs only what a single point needs there: its
mean, its variance, its covariance with the state, and its slope in the chain's first state. So the
same backward pass finishes it, from the point at which it ends.
"""

from typing import NamedTuple

from wmrepro._arrays import Floats, Ints
from wmrepro.markov.edge import adjoint, kalman, local
from wmrepro.markov.edge.kalman import seen, times
from wmrepro.markov.edge.local import components, matrix, offset, order, vector, wide_matrix
from wmrepro.markov.edge.state_space import Model, discretise
from wmrepro.markov.edge.stretch import Stretch, cross, enter, read_point
from wmrepro.numerics.primitives import Number, Numbers, number, rough, step


class Task(NamedTuple):
    """For m chains with n points, d states, k columns and s sums, each of which is on one chain.

    A target adds its weight times the field to its sum. If the targets are `spread`, each adds its
    weight times the field's integral, from there to the next target or the end of the chain.
    """

    source: Ints  # As in `Track`.
    sum_of: Ints  # For each target, or -1 for none.
    weights: Floats  # For each target.
    spread: bool
    with_variances: bool
    end_states: Numbers  # (m, 2 d, k)


class Running(NamedTuple):
    """The sums, which start as zeros, and end as they are given the data and the chains' ends."""

    remaining: Ints  # (s,) starts as the number of each sum's targets.
    means: Numbers  # (s, k)
    variances: Numbers  # (s,)
    sizes: Floats  # (s,) what a variance would be if nothing cancelled in it.
    slopes: Numbers  # (s, 2 d) of a mean in the end states.
    shared: Numbers  # (d, s) covariances with the state.


class Scratch(NamedTuple):
    """Each has a row for each point of the longest chain and one more, but `work` is (d, k)."""

    history: Numbers  # 3 d + 1 columns, as in `smoother`.
    residuals: Numbers  # k columns.
    ending: Ints  # The sum that ends at a point, or -1.
    unfinished: Ints
    work: Numbers


def add_up(model: Model, stretch: Stretch, task: Task, sums: Running, scratch: Scratch) -> None:
    """The work at a point grows with the number of sums that have begun and not yet ended."""
    layout, starts, source = model.layout, stretch.starts, task.source
    history, residuals, work = scratch.history, scratch.residuals, scratch.work
    transition, gain, shared = vector(model), vector(model), vector(model)
    precisions, functional, fresh = vector(model), vector(model), vector(model)
    covariance, sensitivity, innovation = matrix(model), matrix(model), matrix(model)
    whitener, curvature = matrix(model), matrix(model)
    link, response = wide_matrix(model), wide_matrix(model)
    rates, density = local.component_vector(model), local.component_vector(model)
    loading, units = local.component_factors(model), local.end_factors(model)
    size, width, base, one = len(gain), work.shape[1], starts[0], number(work, 1.0)

    for chain in range(len(stretch.last_gaps)):
        first, stop = starts[chain], starts[chain + 1]
        earliest = first
        while earliest < stop and source[earliest] >= 0:
            earliest += 1
        if earliest == stop:
            continue
        enter(model, stretch, chain, rates, units)
        kalman.restart(model, covariance, sensitivity)
        ends = task.end_states[chain]
        for column in range(width):
            for i in range(size):
                work[i, column] = adjoint.end_state(model, units, ends, 0, i, column)
        current, count = -1, 0  # The sum that is being integrated, and how many are unfinished.
        for point in range(first, stop + 1):
            row = point - first
            cross(model, stretch, chain, point, rates, transition, innovation)
            if current >= 0:
                gap = stretch.last_gaps[chain] if point == stop else stretch.gaps[point]
                sums.sizes[current] += _integrate(
                    model, gap, rates, density, innovation, functional, fresh, sums, current
                )
                _add(functional, covariance, sensitivity, work, sums, current)
            kalman.advance_covariance(layout, transition, innovation, covariance)
            kalman.advance_matrix(layout, transition, sensitivity)
            kalman.forget_if_negligible(sensitivity, model.negligible)
            for column in range(width):
                kalman.advance_column(layout, transition, work, column)
            for place in range(count):
                kalman.advance_column(layout, transition, sums.shared, scratch.unfinished[place])
            for i in range(size):
                history[row, i] = transition[i]
                if current >= 0:
                    sums.shared[i, current] += fresh[i]

            scratch.ending[row] = -1
            if point < stop and source[point] >= 0:
                noise = read_point(model, stretch, point - base, units, loading)
                weight = 1.0 / (kalman.seen_variance(layout, loading, covariance, shared) + noise)
                history[row, 3 * size] = -weight
                for i in range(size):
                    gain[i] = history[row, size + i] = shared[i] * weight
                    history[row, 2 * size + i] = seen(layout, loading, sensitivity, i) * weight
                kalman.observe_covariance(layout, gain, shared, weight * noise, covariance)
                kalman.observe_matrix(layout, loading, gain, weight * noise, sensitivity, shared)
                for column in range(width):
                    predicted = seen(layout, loading, work, column)
                    residual = stretch.columns[point - base, column] - predicted
                    residuals[row, column] = -residual * weight
                    for i in range(size):
                        work[i, column] += gain[i] * residual
                for place in range(count):
                    which = scratch.unfinished[place]
                    _observe(model, loading, history[row], residuals[row], sums, which)
                continue

            ended, current = current, -1
            if point < stop:
                current = task.sum_of[-1 - source[point]]
            if current >= 0:
                read_point(model, stretch, point - base, units, loading)
                for c in range(len(density)):
                    density[c] = times(loading, c, one) * task.weights[-1 - source[point]]
                sums.remaining[current] -= 1
                place = _place(scratch.unfinished, count, current)
                scratch.unfinished[place], count = current, max(count, place + 1)
            if current >= 0 and not task.spread:
                for c in range(len(density)):
                    functional[offset(layout, c)] = density[c]
                _add(functional, covariance, sensitivity, work, sums, current)
                ended, current = current, -1
            if ended >= 0 and ended != current and sums.remaining[ended] == 0:
                place, count = _place(scratch.unfinished, count, ended), count - 1
                scratch.unfinished[place], scratch.ending[row] = scratch.unfinished[count], ended

        kalman.whiten(covariance, whitener, precisions)
        kalman.whiten_link(model, whitener, sensitivity, link)
        adjoint.start_adjoint(model, whitener, precisions, units, ends, work)
        adjoint.start_moments(whitener, precisions, link, response, curvature)
        for point in range(stop, earliest - 1, -1):
            row = point - first
            if scratch.ending[row] >= 0:
                _finish(response, curvature, units, work, sums, scratch.ending[row])
            if point < stop and source[point] >= 0:
                noise = read_point(model, stretch, point - base, units, loading)
                kept = -history[row, 3 * size] * noise
                for i in range(size):
                    gain[i] = history[row, size + i]
                for column in range(width):
                    adjoint.unobserve(layout, loading, gain, kept, work, column)
                    adjoint.take_off(layout, loading, residuals[row, column], work, column)
                if task.with_variances:
                    adjoint.unobserve_moments(
                        layout, loading, gain, kept, history[row], response, curvature
                    )
            for i in range(size):
                transition[i] = history[row, i]
            for column in range(width):
                adjoint.retreat(layout, transition, work, column)
            if task.with_variances:
                adjoint.retreat_moments(layout, transition, response, curvature)


@step
def _place(unfinished: Ints, count: int, which: int) -> int:
    """Where a sum is among the first `count`, or else `count`."""
    place = 0
    while place < count and unfinished[place] != which:
        place += 1
    return place


@step
def _integrate(
    model: Model,
    gap: float,
    rates: Numbers,
    density: Numbers,
    innovation: Numbers,
    functional: Numbers,
    fresh: Numbers,
    sums: Running,
    which: int,
) -> float:
    """Split the integral over a gap into `functional`' (state before it) and an independent rest.

    Add the rest's variance to the sum's, and fill `fresh` with its covariance with the state after
    the gap. Return the size of what cancels in that variance.

    The transition's entry k integrates to P(Poisson(x) > k), and the innovation over half the gap
    holds these. A shock that came s before the gap's end has added P(Poisson(s) >= alpha) to the
    integral. That is 1 less the sum of the transition's entries, which gives both moments.
    """
    layout, half, unused, cancelled = model.layout, matrix(model), vector(model), 0.0
    for c in range(components(layout)):
        first, x, factor = offset(layout, c), rates[c] * gap, density[c] / rates[c]
        last, rest = first + order(layout, c) - 1, x
        discretise(model, c, x * 0.5, unused, half)
        for k in range(order(layout, c)):
            integral = half[last - k, last] / model.stationary_covariance[last - k, last]
            with_state = integral
            for j in range(order(layout, c)):
                with_state -= innovation[last - k, first + j]
            rest -= integral + with_state
            functional[first + k], fresh[last - k] = factor * integral, factor * with_state
        sums.variances[which] += factor * factor * rest
        cancelled += 4.0 * rough(factor) * rough(factor) * rough(x)
    return cancelled


@step
def _add(
    functional: Numbers,
    covariance: Numbers,
    sensitivity: Numbers,
    work: Numbers,
    sums: Running,
    which: int,
) -> None:
    """Add `functional`' state to a sum."""
    size = len(functional)
    for i in range(size):
        with_state, slope = number(work, 0.0), number(work, 0.0)
        for j in range(size):
            with_state += functional[j] * covariance[j, i]
            slope += functional[j] * sensitivity[j, i]
        before = sums.shared[i, which]
        sums.shared[i, which] = before + with_state
        sums.slopes[which, i] += slope
        _add_variance(sums, which, functional[i] * (before + before + with_state))
        for column in range(work.shape[1]):
            sums.means[which, column] += functional[i] * work[i, column]


@step
def _add_variance(sums: Running, which: int, term: Number) -> None:
    sums.variances[which] += term
    sums.sizes[which] += abs(rough(term))


@step
def _observe(
    model: Model, loading: Numbers, record: Numbers, residuals: Numbers, sums: Running, which: int
) -> None:
    """Condition a sum on the observation that has this row of the history."""
    size, with_point = len(vector(model)), seen(model.layout, loading, sums.shared, which)
    _add_variance(sums, which, with_point * with_point * record[3 * size])
    for i in range(size):
        sums.shared[i, which] -= with_point * record[size + i]
        sums.slopes[which, i] -= with_point * record[2 * size + i]
    for column in range(len(residuals)):
        sums.means[which, column] -= with_point * residuals[column]


@step
def _finish(
    response: Numbers, curvature: Numbers, units: Numbers, work: Numbers, sums: Running, which: int
) -> None:
    """Condition a sum on all that follows its end."""
    size = len(curvature)
    for i in range(size):
        with_state = sums.shared[i, which]
        for column in range(work.shape[1]):
            sums.means[which, column] += with_state * work[i, column]
        for a in range(2 * size):
            sums.slopes[which, a] += with_state * response[i, a]
        for j in range(size):
            _add_variance(sums, which, -with_state * curvature[i, j] * sums.shared[j, which])
    for a in range(len(units)):
        sums.slopes[which, a] *= units[a]
