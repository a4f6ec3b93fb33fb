"""The small steps of a Kalman filter that keeps the first state of its chain as a parameter.

Given that first state x, the current state has the mean `sensitivity` x + `mean` and the
covariance `covariance`. A transition is stored as its first row (see `state_space`).
"""

from wmrepro.markov.edge.local import matrix
from wmrepro.markov.edge.state_space import Model
from wmrepro.numerics.primitives import Number, Numbers, number, rough, step

# With less noise than this, in the engine's units, updates can cancel and rounding is followed.
FRAGILE_NOISE = 1e-4


@step
def clear(square: Numbers) -> None:
    alpha = len(square)
    for i in range(alpha):
        for j in range(alpha):
            square[i, j] = number(square, 0.0)


@step
def restart(model: Model, covariance: Numbers, sensitivity: Numbers) -> None:
    alpha = len(model.orders)
    clear(covariance)
    for i in range(alpha):
        for j in range(alpha):
            sensitivity[i, j] = model.from_derivatives[i, j]


@step
def advance_column(transition: Numbers, states: Numbers, column: int) -> None:
    """states[:, column] <- Phi states[:, column]."""
    alpha = len(transition)
    for i in range(alpha):
        total = transition[0] * states[i, column]
        for k in range(1, alpha):
            if i + k < alpha:
                total += transition[k] * states[i + k, column]
        states[i, column] = total


@step
def advance_matrix(transition: Numbers, states: Numbers) -> None:
    """states <- Phi states, for a square matrix."""
    for column in range(len(transition)):
        advance_column(transition, states, column)


@step
def advance_covariance(transition: Numbers, innovation: Numbers, covariance: Numbers) -> None:
    """covariance <- Phi covariance Phi' + innovation."""
    alpha = len(transition)
    advance_matrix(transition, covariance)
    for i in range(alpha):
        for j in range(alpha):
            if j >= i:
                total = innovation[i, j]
                for k in range(alpha):
                    if j + k < alpha:
                        total += transition[k] * covariance[i, j + k]
                covariance[i, j] = covariance[j, i] = total


@step
def observe_covariance(gain: Numbers, kept: Number, covariance: Numbers) -> None:
    """Condition on the first component. `kept` is 1 - gain[0], found without subtracting."""
    alpha = len(gain)
    for i in range(1, alpha):
        for j in range(1, alpha):
            if j >= i:
                covariance[i, j] = covariance[j, i] = covariance[i, j] - gain[i] * covariance[0, j]
    for j in range(alpha):
        covariance[0, j] = covariance[j, 0] = kept * covariance[0, j]


@step
def observe_matrix(gain: Numbers, kept: Number, states: Numbers) -> None:
    """states <- (I - gain e_0') states, for a square matrix."""
    alpha = len(gain)
    for j in range(alpha):
        for i in range(1, alpha):
            states[i, j] -= gain[i] * states[0, j]
        states[0, j] *= kept


@step
def forget_if_negligible(sensitivity: Numbers, negligible: float) -> bool:
    """Zero a sensitivity that has died out, before it turns subnormal and slow."""
    alpha = len(sensitivity)
    size = 0.0
    for i in range(alpha):
        for j in range(alpha):
            size += abs(rough(sensitivity[i, j]))
    if not size < negligible:
        return False
    clear(sensitivity)
    return True


@step
def advance_rounding(
    model: Model, transition: Numbers, covariance: Numbers, rounding: Numbers, drift: Numbers
) -> None:
    """Carry two rounding errors over a gap. To first order each moves as a covariance does.

    `rounding` is the error of `covariance` in epsilons, and each step adds one of the size of the
    diagonal. `drift` is the covariance of the mean's error, in epsilons times the data's size.
    """
    fresh, identity = matrix(model), matrix(model)
    for i in range(len(model.orders)):
        fresh[i, i], identity[i, i] = covariance[i, i], number(covariance, 1.0)
    advance_covariance(transition, fresh, rounding)
    advance_covariance(transition, identity, drift)


@step
def observe_rounding(gain: Numbers, kept: Number, rounding: Numbers) -> None:
    """rounding <- (I - gain e_0') rounding (I - gain e_0')'."""
    alpha = len(gain)
    observe_matrix(gain, kept, rounding)
    for i in range(alpha):
        for j in range(1, alpha):
            rounding[i, j] -= gain[j] * rounding[i, 0]
        rounding[i, 0] *= kept


@step
def whiten(covariance: Numbers, whitener: Numbers, precisions: Numbers) -> Number:
    """Factor covariance^-1 = whitener' diag(precisions) whitener, and return the determinant.

    `whitener` is unit lower triangular. The determinant is 0 if a pivot is not positive.
    """
    alpha = len(covariance)
    determinant = number(covariance, 1.0)
    for i in range(alpha):
        for j in range(alpha):
            whitener[i, j] = number(whitener, 1.0 if i == j else 0.0)
        pivot = covariance[i, i]
        for k in range(alpha):
            if k < i:
                shared = covariance[i, k]
                for j in range(alpha):
                    if j < k:
                        shared += whitener[k, j] * covariance[i, j]
                coefficient = shared * precisions[k]
                pivot -= coefficient * shared
                for j in range(alpha):
                    if j <= k:
                        whitener[i, j] -= coefficient * whitener[k, j]
        precisions[i] = 1.0 / pivot
        determinant *= pivot if rough(pivot) > 0.0 else number(covariance, 0.0)
    return determinant


@step
def whitening_loss(covariance: Numbers, whitener: Numbers, precisions: Numbers) -> float:
    """By how many epsilons rounding its entries may move a covariance's log determinant."""
    alpha = len(covariance)
    loss = 0.0
    for i in range(alpha):
        for j in range(alpha):
            entry = rough(whitener[i, j])
            loss += entry * entry * rough(covariance[j, j]) * rough(precisions[i])
    return loss


@step
def whitened_trace(error: Numbers, whitener: Numbers, precisions: Numbers) -> float:
    """The trace of covariance^-1 error."""
    alpha = len(error)
    trace = 0.0
    for i in range(alpha):
        total = number(error, 0.0)
        for j in range(alpha):
            for k in range(alpha):
                total += whitener[i, j] * error[j, k] * whitener[i, k]
        trace += abs(rough(total * precisions[i]))
    return trace


@step
def whiten_link(model: Model, whitener: Numbers, sensitivity: Numbers, link: Numbers) -> None:
    """link <- whitener [-sensitivity, from_derivatives]: the end's residual, from both ends."""
    alpha = len(model.orders)
    for i in range(alpha):
        for j in range(alpha):
            start, end = -sensitivity[i, j], model.from_derivatives[i, j]
            for k in range(alpha):
                if k < i:
                    start -= whitener[i, k] * sensitivity[k, j]
                    end += whitener[i, k] * model.from_derivatives[k, j]
            link[i, j], link[i, alpha + j] = start, end
