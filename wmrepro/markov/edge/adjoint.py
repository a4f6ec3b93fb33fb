"""The steps of the backward pass along a chain, which `smoother` explains and `summing` shares."""

from wmrepro.markov.edge import kalman, local
from wmrepro.markov.edge.kalman import times
from wmrepro.markov.edge.local import Layout, components, offset, vector
from wmrepro.markov.edge.state_space import Model
from wmrepro.numerics.primitives import Number, Numbers, number, step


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
def _weighted_product(left: Numbers, i: int, weights: Numbers, right: Numbers, j: int) -> Number:
    total = left[0, i] * weights[0] * right[0, j]
    for k in range(1, len(weights)):
        total += left[k, i] * weights[k] * right[k, j]
    return total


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
    size = len(precisions)
    for i in range(size):
        for a in range(2 * size):
            response[i, a] = _weighted_product(whitener, i, precisions, link, a)
        for j in range(size):
            curvature[i, j] = _weighted_product(whitener, i, precisions, whitener, j)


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
    size = len(transition)
    for a in range(2 * size):
        retreat(layout, transition, response, a)
    for _ in range(2):
        for j in range(size):
            retreat(layout, transition, curvature, j)
        kalman.transpose(curvature)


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
    for a in range(2 * size):
        unobserve(layout, loading, gain, kept, response, a)
    for j in range(size):
        take_off(layout, loading, record[2 * size + j], response, j)
    for _ in range(2):
        for j in range(size):
            unobserve(layout, loading, gain, kept, curvature, j)
        kalman.transpose(curvature)
    for c in range(components(layout)):
        take_off(layout, loading, times(loading, c, record[3 * size]), curvature, offset(layout, c))
