"""The small steps of a Kalman filter that keeps the first state of its chain as a parameter.

Given that first state x, the current state has the mean `sensitivity` x + `mean` and the
covariance `covariance`. A transition is stored as its first row (see `state_space`).
"""

from wmrepro.markov.primitives import Number, Numbers, number, rough, step
from wmrepro.markov.state_space import Model

# With less noise than this, in the engine's units, updates can cancel and rounding is followed.
FRAGILE_NOISE = 1e-4


@step
def restart(model: Model, covariance: Numbers, sensitivity: Numbers, rounding: Numbers) -> None:
    alpha = len(model.orders)
    for i in range(alpha):
        for j in range(alpha):
            covariance[i, j] = rounding[i, j] = number(covariance, 0.0)
            sensitivity[i, j] = model.from_derivatives[i, j]


@step
def advance_column(model: Model, transition: Numbers, states: Numbers, column: int) -> None:
    """states[:, column] <- Phi states[:, column]."""
    alpha = len(model.orders)
    for i in range(alpha):
        total = transition[0] * states[i, column]
        for k in range(1, alpha):
            if i + k < alpha:
                total += transition[k] * states[i + k, column]
        states[i, column] = total


@step
def advance_matrix(model: Model, transition: Numbers, states: Numbers) -> None:
    """states <- Phi states, for a square matrix."""
    for column in range(len(model.orders)):
        advance_column(model, transition, states, column)


@step
def advance_covariance(
    model: Model, transition: Numbers, innovation: Numbers, covariance: Numbers
) -> None:
    """covariance <- Phi covariance Phi' + innovation."""
    alpha = len(model.orders)
    advance_matrix(model, transition, covariance)
    for i in range(alpha):
        for j in range(alpha):
            if j >= i:
                total = innovation[i, j]
                for k in range(alpha):
                    if j + k < alpha:
                        total += transition[k] * covariance[i, j + k]
                covariance[i, j] = covariance[j, i] = total


@step
def observe_covariance(model: Model, gain: Numbers, kept: Number, covariance: Numbers) -> None:
    """Condition on the first component. `kept` is 1 - gain[0], found without subtracting."""
    alpha = len(model.orders)
    for i in range(1, alpha):
        for j in range(1, alpha):
            if j >= i:
                covariance[i, j] = covariance[j, i] = covariance[i, j] - gain[i] * covariance[0, j]
    for j in range(alpha):
        covariance[0, j] = covariance[j, 0] = kept * covariance[0, j]


@step
def observe_matrix(model: Model, gain: Numbers, kept: Number, states: Numbers) -> None:
    """states <- (I - gain e_0') states, for a square matrix."""
    alpha = len(model.orders)
    for j in range(alpha):
        for i in range(1, alpha):
            states[i, j] -= gain[i] * states[0, j]
        states[0, j] *= kept


@step
def forget_if_negligible(model: Model, sensitivity: Numbers) -> bool:
    """Zero a sensitivity that has died out, before it turns subnormal and slow."""
    alpha = len(model.orders)
    size = 0.0
    for i in range(alpha):
        for j in range(alpha):
            size += abs(rough(sensitivity[i, j]))
    if not size < model.negligible:
        return False
    for i in range(alpha):
        for j in range(alpha):
            sensitivity[i, j] = number(sensitivity, 0.0)
    return True


@step
def advance_rounding(
    model: Model, transition: Numbers, covariance: Numbers, fresh: Numbers, rounding: Numbers
) -> None:
    """Carry the rounding error of `covariance`, in units of epsilon, over a gap.

    To first order an error E moves as the covariance does, and each step adds one of the size of
    the diagonal. `fresh` is a work matrix whose other entries are zero.
    """
    for i in range(len(model.orders)):
        fresh[i, i] = covariance[i, i]
    advance_covariance(model, transition, fresh, rounding)


@step
def observe_rounding(model: Model, gain: Numbers, kept: Number, rounding: Numbers) -> None:
    """rounding <- (I - gain e_0') rounding (I - gain e_0')'."""
    alpha = len(model.orders)
    observe_matrix(model, gain, kept, rounding)
    for i in range(alpha):
        for j in range(1, alpha):
            rounding[i, j] -= gain[j] * rounding[i, 0]
        rounding[i, 0] *= kept


@step
def whiten(model: Model, covariance: Numbers, whitener: Numbers, precisions: Numbers) -> Number:
    """Factor covariance^-1 = whitener' diag(precisions) whitener, and return the determinant.

    `whitener` is unit lower triangular. The determinant is 0 if a pivot is not positive.
    """
    alpha = len(model.orders)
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
def whitening_loss(
    model: Model, covariance: Numbers, rounding: Numbers, whitener: Numbers, precisions: Numbers
) -> float:
    """By how many epsilons rounding may move the log determinant of a whitened covariance."""
    alpha = len(model.orders)
    loss = 0.0
    for i in range(alpha):
        error = number(covariance, 0.0)
        for j in range(alpha):
            spread = whitener[i, j] * covariance[j, j]
            for k in range(alpha):
                spread += rounding[j, k] * whitener[i, k]
            error += whitener[i, j] * spread
        loss += abs(rough(error * precisions[i]))
    return loss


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
