"""The small steps of a Kalman filter that keeps the first state of its chain as a parameter.

Given that first state x, the current state has the mean `sensitivity` x + `mean` and the
covariance `covariance`. A transition is stored as each component's first row (see `state_space`).
A point sees h' state, where h has the `loading` of each component at that component's first state.
"""

from wmrepro.markov.edge.local import (
    WIDE_FROM,
    Layout,
    components,
    matrix,
    offset,
    start,
    stop,
    vector,
    widest,
)
from wmrepro.markov.edge.state_space import Model
from wmrepro.numerics.primitives import Number, Numbers, number, rough, step

# With less noise than this, in the engine's units, updates can cancel and rounding is followed.
FRAGILE_NOISE = 1e-4


@step
def clear(square: Numbers) -> None:
    size = len(square)
    for i in range(size):
        for j in range(size):
            square[i, j] = number(square, 0.0)


@step
def transpose(square: Numbers) -> None:
    size = len(square)
    for i in range(size):
        for j in range(size):
            if j < i:
                square[i, j], square[j, i] = square[j, i], square[i, j]


@step
def times(factors: Numbers, index: int, x: Number) -> Number:
    """x times a factor. That there are none is known when compiling, and then costs nothing."""
    return factors[index] * x if len(factors) > 0 else x


@step
def seen(layout: Layout, loading: Numbers, states: Numbers, column: int) -> Number:
    """h' states[:, column]."""
    total = times(loading, 0, states[0, column])
    for c in range(1, len(loading)):
        total += loading[c] * states[offset(layout, c), column]
    return total


@step
def seen_row(layout: Layout, loading: Numbers, states: Numbers, row: Numbers) -> None:
    """row <- h' states, for a square matrix."""
    for j in range(len(row)):
        row[j] = times(loading, 0, states[0, j])
    for c in range(1, len(loading)):
        i, factor = offset(layout, c), loading[c]
        for j in range(len(row)):
            row[j] += factor * states[i, j]


@step
def seen_variance(layout: Layout, loading: Numbers, covariance: Numbers, shared: Numbers) -> Number:
    """h' covariance h. Also fills `shared` with covariance h."""
    seen_row(layout, loading, covariance, shared)
    total = times(loading, 0, shared[0])
    for c in range(1, len(loading)):
        total += loading[c] * shared[offset(layout, c)]
    return total


@step
def seen_size(layout: Layout, loading: Numbers, covariance: Numbers) -> float:
    """What h' covariance h would be if the components did not cancel."""
    total = abs(rough(covariance[0, 0])) if len(loading) == 0 else 0.0
    for c in range(len(loading)):
        i = offset(layout, c)
        total += rough(loading[c]) ** 2 * abs(rough(covariance[i, i]))
    return total


@step
def restart(model: Model, covariance: Numbers, sensitivity: Numbers) -> None:
    size = len(covariance)
    clear(covariance)
    for i in range(size):
        for j in range(size):
            sensitivity[i, j] = model.from_vertex[i, j]


@step
def is_still(layout: Layout, transition: Numbers) -> bool:
    """Whether a wide state's transition is the identity, as between the rows of one site."""
    if len(transition) < WIDE_FROM:
        return False
    for i in range(len(transition)):
        if rough(transition[i] - (1.0 if i == start(layout, i) else 0.0)) != 0.0:
            return False
    return True


@step
def advance_column(layout: Layout, transition: Numbers, states: Numbers, column: int) -> None:
    """states[:, column] <- Phi states[:, column]."""
    for i in range(len(transition)):
        first = start(layout, i)
        total = transition[first] * states[i, column]
        for k in range(1, widest(layout)):
            if i + k < stop(layout, i):
                total += transition[first + k] * states[i + k, column]
        states[i, column] = total


@step
def advance_matrix(layout: Layout, transition: Numbers, states: Numbers) -> None:
    """states <- Phi states, for a square matrix."""
    size = len(transition)
    if is_still(layout, transition):
        return
    for i in range(size):
        first = start(layout, i)
        factor = transition[first]
        for j in range(size):
            states[i, j] *= factor
        for k in range(1, widest(layout)):
            if i + k < stop(layout, i):
                factor = transition[first + k]
                for j in range(size):
                    states[i, j] += factor * states[i + k, j]


@step
def advance_covariance(
    layout: Layout, transition: Numbers, innovation: Numbers, covariance: Numbers
) -> None:
    """covariance <- Phi covariance Phi' + innovation."""
    size = len(transition)
    if is_still(layout, transition):
        for i in range(size):
            for j in range(i, size):
                covariance[j, i] = covariance[i, j] = innovation[i, j] + covariance[i, j]
        return
    advance_matrix(layout, transition, covariance)
    for j in range(size):
        first = start(layout, j)
        for i in range(j + 1):
            covariance[i, j] = innovation[i, j] + transition[first] * covariance[i, j]
        for k in range(1, widest(layout)):
            if j + k < stop(layout, j):
                for i in range(j + 1):
                    covariance[i, j] += transition[first + k] * covariance[i, j + k]
        for i in range(j):
            covariance[j, i] = covariance[i, j]


@step
def observe_covariance(
    layout: Layout, gain: Numbers, shared: Numbers, kept: Number, covariance: Numbers
) -> None:
    """Condition on a point. `kept` is 1 - h' gain, found without subtracting.

    With one component, the first row is multiplied by it, and so nothing cancels there.
    """
    size, alone = len(gain), components(layout) == 1
    for i in range(int(alone), size):
        factor = gain[i]
        for j in range(int(alone), size):
            covariance[i, j] -= factor * shared[j]
    if alone:
        for j in range(size):
            covariance[0, j] = covariance[j, 0] = kept * covariance[0, j]


@step
def observe_matrix(
    layout: Layout, loading: Numbers, gain: Numbers, kept: Number, states: Numbers, row: Numbers
) -> None:
    """states <- (I - gain h') states, for a square matrix. `row` gets h' of the old ones."""
    size, alone = len(gain), components(layout) == 1
    seen_row(layout, loading, states, row)
    for i in range(int(alone), size):
        factor = gain[i]
        for j in range(size):
            states[i, j] -= factor * row[j]
    if alone:
        for j in range(size):
            states[0, j] *= kept


@step
def forget_if_negligible(sensitivity: Numbers, negligible: float) -> bool:
    """Zero a sensitivity that has died out, before it turns subnormal and slow."""
    size = len(sensitivity)
    for i in range(size):
        for j in range(size):
            if not abs(rough(sensitivity[i, j])) < negligible:
                return False
    clear(sensitivity)
    return True


@step
def advance_rounding(
    model: Model, transition: Numbers, covariance: Numbers, rounding: Numbers
) -> None:
    """Carry the error of `covariance`, in epsilons, over a gap.

    To first order it moves as a covariance does, and each step adds one of the diagonal's size.
    """
    fresh = matrix(model)
    for i in range(len(transition)):
        fresh[i, i] = covariance[i, i]
    advance_covariance(model.layout, transition, fresh, rounding)


@step
def advance_drift(model: Model, transition: Numbers, drift: Numbers) -> None:
    """The same for the covariance of the mean's error, in epsilons times the data's size."""
    identity = matrix(model)
    for i in range(len(transition)):
        identity[i, i] = number(drift, 1.0)
    advance_covariance(model.layout, transition, identity, drift)


@step
def observe_rounding(
    model: Model, loading: Numbers, gain: Numbers, kept: Number, rounding: Numbers
) -> None:
    """rounding <- (I - gain h') rounding (I - gain h')'."""
    for _ in range(2):
        observe_matrix(model.layout, loading, gain, kept, rounding, vector(model))
        transpose(rounding)


@step
def whiten(covariance: Numbers, whitener: Numbers, precisions: Numbers) -> Number:
    """Factor covariance^-1 = whitener' diag(precisions) whitener, and return the determinant.

    `whitener` is unit lower triangular. The determinant is 0 if a pivot is not positive.
    """
    size = len(covariance)
    determinant = number(covariance, 1.0)
    for i in range(size):
        for j in range(size):
            whitener[i, j] = number(whitener, 1.0 if i == j else 0.0)
        pivot = covariance[i, i]
        for k in range(size):
            if k < i:
                shared = covariance[i, k]
                for j in range(size):
                    if j < k:
                        shared += whitener[k, j] * covariance[i, j]
                coefficient = shared * precisions[k]
                pivot -= coefficient * shared
                for j in range(size):
                    if j <= k:
                        whitener[i, j] -= coefficient * whitener[k, j]
        precisions[i] = 1.0 / pivot
        determinant *= pivot if rough(pivot) > 0.0 else number(covariance, 0.0)
    return determinant


@step
def whitening_loss(covariance: Numbers, whitener: Numbers, precisions: Numbers) -> float:
    """By how many epsilons rounding its entries may move a covariance's log determinant."""
    size = len(covariance)
    loss = 0.0
    for i in range(size):
        for j in range(size):
            entry = rough(whitener[i, j])
            loss += entry * entry * rough(covariance[j, j]) * rough(precisions[i])
    return loss


@step
def whitened_trace(error: Numbers, whitener: Numbers, precisions: Numbers) -> float:
    """The trace of covariance^-1 error."""
    size = len(error)
    trace = 0.0
    for i in range(size):
        total = number(error, 0.0)
        for j in range(size):
            for k in range(size):
                total += whitener[i, j] * error[j, k] * whitener[i, k]
        trace += abs(rough(total * precisions[i]))
    return trace


@step
def whiten_link(model: Model, whitener: Numbers, sensitivity: Numbers, link: Numbers) -> None:
    """link <- whitener [-sensitivity, from_vertex]: the end's residual, from both ends."""
    size = len(whitener)
    for i in range(size):
        for j in range(size):
            link[i, j], link[i, size + j] = -sensitivity[i, j], model.from_vertex[i, j]
        for k in range(size):
            if k < i:
                factor = whitener[i, k]
                for j in range(size):
                    link[i, j] -= factor * sensitivity[k, j]
                    link[i, size + j] += factor * model.from_vertex[k, j]
