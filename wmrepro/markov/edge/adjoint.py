"""The steps of the backward pass along a chain, which `smoother` explains and `summing` shares."""

from wmrepro.markov.edge import kalman, local
from wmrepro.markov.edge.kalman import times
from wmrepro.markov.edge.local import Layout, components, offset, vector
from wmrepro.markov.edge.state_space import Model
from wmrepro.numerics.primitives import Number, Numbers, number, scratch, step


@step
def end_state(
    model: Model, units: Numbers, ends: Numbers, first: int, i: int, column: int
) -> Number:
    """Entry i of w, at the end whose state starts at `ends[first]`."""
    total = model.from_vertex[i, 0] * times(units, 0, ends[first, column])
    for j in range(1, len(vector(model))):
        total += model.from_vertex[i, j] * times(units, j, ends[first + j, column])
    return total


@step
def _weighted_product(lower: Numbers, weights: Numbers, right: Numbers, out: Numbers) -> None:
    """out <- lower' diag(weights) right, for a lower triangular matrix."""
    for i in range(len(weights)):
        factor = lower[i, i] * weights[i]
        for j in range(out.shape[1]):
            out[i, j] = factor * right[i, j]
        for k in range(len(weights)):
            if k > i:
                factor = lower[k, i] * weights[k]
                for j in range(out.shape[1]):
                    out[i, j] += factor * right[k, j]


@step
def start_adjoint(
    model: Model,
    whitener: Numbers,
    precisions: Numbers,
    units: Numbers,
    ends: Numbers,
    work: Numbers,
) -> None:
    """Turn the filter's last mean in `work` into covariance^-1 (last state - mean)."""
    size = len(precisions)
    white = vector(model)
    for column in range(work.shape[1]):
        for i in range(size):
            work[i, column] = end_state(model, units, ends, size, i, column) - work[i, column]
            white[i] = work[i, column]
            for j in range(size):
                if j < i:
                    white[i] += whitener[i, j] * work[j, column]
        for i in range(size):
            total = number(work, 0.0)
            for k in range(size):
                total += whitener[k, i] * precisions[k] * white[k]
            work[i, column] = total


@step
def start_moments(
    whitener: Numbers, precisions: Numbers, link: Numbers, response: Numbers, curvature: Numbers
) -> None:
    """Fill the response and the curvature at the chain's end."""
    _weighted_product(whitener, precisions, link, response)
    _weighted_product(whitener, precisions, whitener, curvature)


@step
def retreat(layout: Layout, transition: Numbers, adjoints: Numbers, column: int) -> None:
    """adjoints[:, column] <- Phi' adjoints[:, column]."""
    for i in range(len(transition) - 1, -1, -1):
        first = local.start(layout, i)
        total = transition[first] * adjoints[i, column]
        for k in range(1, local.widest(layout)):
            if i - k >= first:
                total += transition[first + k] * adjoints[i - k, column]
        adjoints[i, column] = total


@step
def take_off(layout: Layout, loading: Numbers, x: Number, adjoints: Numbers, column: int) -> None:
    """adjoints[:, column] <- adjoints[:, column] - h x."""
    for c in range(components(layout)):
        adjoints[offset(layout, c), column] -= times(loading, c, x)


@step
def unobserve(
    layout: Layout, loading: Numbers, gain: Numbers, kept: Number, adjoints: Numbers, column: int
) -> None:
    """adjoints[:, column] <- (I - gain h')' adjoints[:, column]."""
    alone = components(layout) == 1
    if alone:
        adjoints[0, column] *= kept
    if len(gain) > 1:
        total = gain[int(alone)] * adjoints[int(alone), column]
        for i in range(1 + int(alone), len(gain)):
            total += gain[i] * adjoints[i, column]
        take_off(layout, loading, total, adjoints, column)


@step
def retreat_moments(
    layout: Layout, transition: Numbers, response: Numbers, curvature: Numbers
) -> None:
    if kalman.is_still(layout, transition):
        return
    _retreat_rows(layout, transition, response)
    for _ in range(2):
        _retreat_rows(layout, transition, curvature)
        kalman.transpose(curvature)


@step
def _retreat_rows(layout: Layout, transition: Numbers, adjoints: Numbers) -> None:
    """As `retreat` for all columns. Whole rows are much the quicker order for a wide state."""
    for i in range(len(transition) - 1, -1, -1):
        first = local.start(layout, i)
        factor = transition[first]
        for j in range(adjoints.shape[1]):
            adjoints[i, j] *= factor
        for k in range(1, local.widest(layout)):
            if i - k >= first:
                factor = transition[first + k]
                for j in range(adjoints.shape[1]):
                    adjoints[i, j] += factor * adjoints[i - k, j]


@step
def _unobserve_rows(
    layout: Layout, loading: Numbers, gain: Numbers, kept: Number, adjoints: Numbers
) -> None:
    """As `unobserve` for all columns."""
    alone, width = components(layout) == 1, adjoints.shape[1]
    if alone:
        for j in range(width):
            adjoints[0, j] *= kept
    if len(gain) > 1:
        totals = scratch(adjoints, width)
        for j in range(width):
            totals[j] = gain[int(alone)] * adjoints[int(alone), j]
        for i in range(1 + int(alone), len(gain)):
            factor = gain[i]
            for j in range(width):
                totals[j] += factor * adjoints[i, j]
        _take_off_row(layout, loading, totals, 0, width, adjoints)


@step
def _take_off_row(
    layout: Layout, loading: Numbers, row: Numbers, first: int, width: int, adjoints: Numbers
) -> None:
    """As `take_off` for the first `width` columns, with the values from `row[first]` on."""
    for c in range(components(layout)):
        i = offset(layout, c)
        for j in range(width):
            adjoints[i, j] -= times(loading, c, row[first + j])


@step
def unobserve_moments(
    layout: Layout,
    loading: Numbers,
    gain: Numbers,
    kept: Number,
    record: Numbers,
    response: Numbers,
    curvature: Numbers,
) -> None:
    size = len(gain)
    _unobserve_rows(layout, loading, gain, kept, response)
    _take_off_row(layout, loading, record, 2 * size, size, response)
    for _ in range(2):
        _unobserve_rows(layout, loading, gain, kept, curvature)
        kalman.transpose(curvature)
    for c in range(components(layout)):
        take_off(layout, loading, times(loading, c, record[3 * size]), curvature, offset(layout, c))
