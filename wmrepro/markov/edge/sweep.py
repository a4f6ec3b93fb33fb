"""Reduce the observations on each chain to one Gaussian factor of the chain's two end states.

With z the end states, the density of the chain's observations and the boundaryless edge process
of Proposition 7 is, up to a constant, exp(-(log_determinant + z' block z - 2 load' z + c) / 2).
This is the bridge representation of Corollary 1, in time linear in the observations.
"""

from wmrepro._arrays import Bools, Floats, Ints
from wmrepro.markov.edge import kalman
from wmrepro.markov.edge.local import matrix, vector, wide_matrix
from wmrepro.markov.edge.state_space import Model, discretise
from wmrepro.numerics.primitives import Number, Numbers, number, rough, rough_log, step


def sweep(
    model: Model,
    kappa: float,
    noise: float,
    starts: Ints,
    gaps: Floats,
    last_gaps: Floats,
    chosen: Bools,
    columns: Floats,
    blocks: Numbers,
    loads: Numbers,
    products: Numbers,
    exposure: Floats,
    work: Numbers,
) -> tuple[float, float, float]:
    """Sweep the `chosen` of m consecutive chains, with k data columns and this noise variance.

    `starts` (m + 1,) points into `gaps`, and `columns` holds just these chains' rows. Fills
    `blocks` (m, 2 alpha, 2 alpha) and adds to `loads` (m, 2 alpha, k), to the constants c in
    `products` (see `add_products`), and to `exposure` (k,), the summed variance of the rounding
    errors of the standardised residuals. `work` is (alpha + 1, k). Returns the log determinant, and
    the sum and the largest of the innovation variances' relative errors. Errors are in epsilons.
    """
    alpha, width = len(model.orders), columns.shape[1]
    transition, gain, lead, precisions = vector(model), vector(model), vector(model), vector(model)
    covariance, sensitivity, information = matrix(model), matrix(model), matrix(model)
    innovation, rounding, drift = matrix(model), matrix(model), matrix(model)
    whitener, link = matrix(model), wide_matrix(model)
    zero, rate = number(work, 0.0), number(work, kappa)
    fragile = alpha > 1 and noise < kalman.FRAGILE_NOISE
    loss_per_variance = 1.0 / noise if alpha > 1 and not fragile else 0.0
    determinant = number(work, 1.0)
    log_determinant = total_loss = worst_loss = 0.0

    for chain in range(len(last_gaps)):
        if not chosen[chain]:
            continue
        kalman.restart(model, covariance, sensitivity)
        kalman.clear(information)
        if fragile:
            kalman.clear(rounding)
            kalman.clear(drift)
        for i in range(alpha):
            for column in range(width):
                work[i, column] = zero
        linked = True
        stop = starts[chain + 1]
        for point in range(starts[chain], stop + 1):
            gap = gaps[point] if point < stop else last_gaps[chain]
            discretise(model, rate * gap, transition, innovation)
            kalman.advance_covariance(transition, innovation, covariance)
            if linked:
                kalman.advance_matrix(transition, sensitivity)
            if fragile:
                kalman.advance_rounding(model, transition, covariance, rounding, drift)
            if point == stop:
                break

            variance = covariance[0, 0] + noise
            precision = 1.0 / variance
            kept = precision * noise
            for i in range(alpha):
                gain[i] = covariance[0, i] * precision
            kalman.observe_covariance(gain, kept, covariance)
            determinant *= variance if rough(variance) > 0.0 else zero
            if not 1e-60 < rough(determinant) < 1e60:
                log_determinant += rough_log(determinant)
                determinant = number(work, 1.0)
            loss, amplification = 1.0 + rough(variance) * loss_per_variance, rough(precision)
            if fragile:
                loss += abs(rough(rounding[0, 0] * precision))
                amplification *= 1.0 + abs(rough(drift[0, 0]))
                kalman.observe_rounding(gain, kept, rounding)
                kalman.observe_rounding(gain, kept, drift)
            total_loss += loss
            worst_loss = max(worst_loss, loss)

            if linked:
                for i in range(alpha):
                    lead[i] = sensitivity[0, i] * precision
                    for j in range(alpha):
                        if j <= i:
                            information[i, j] += lead[i] * sensitivity[0, j]
                kalman.observe_matrix(gain, kept, sensitivity)
            for column in range(width):
                value = columns[point - starts[0], column]
                kalman.advance_column(transition, work, column)
                residual = work[alpha, column] = value - work[0, column]
                for i in range(alpha):
                    work[i, column] += gain[i] * residual
                    if linked:
                        loads[chain, i, column] += lead[i] * residual
                exposure[column] += value * value * amplification
                add_products(products, column, residual * precision, work, alpha)
            if linked:
                linked = not kalman.forget_if_negligible(sensitivity, model.negligible)

        log_determinant += rough_log(kalman.whiten(covariance, whitener, precisions))
        loss = kalman.whitening_loss(covariance, whitener, precisions)
        if fragile and stop > starts[chain]:
            loss += kalman.whitened_trace(rounding, whitener, precisions)
            amplification = kalman.whitened_trace(drift, whitener, precisions)
            for column in range(width):
                exposure[column] += columns[stop - 1 - starts[0], column] ** 2 * amplification
        total_loss += loss
        worst_loss = max(worst_loss, loss)
        kalman.whiten_link(model, whitener, sensitivity, link)
        _fill_block(model, link, precisions, information, blocks[chain])
        if stop > starts[chain]:
            _add_end_data(transition, whitener, precisions, link, work, loads[chain], products)
    return log_determinant + rough_log(determinant), total_loss, worst_loss


@step
def add_products(
    products: Numbers, column: int, weighted: Number, values: Numbers, row: int
) -> None:
    """Add a weighted residual of `column` times the residuals `values[row]`.

    `products` is (k, 1 + p): each column with itself, then with each of the first p columns.
    Only products with earlier columns are formed, so later entries of `values` are not read.
    """
    products[column, 0] += weighted * values[row, column]
    for other in range(min(column, products.shape[1] - 1)):
        products[column, 1 + other] += weighted * values[row, other]


@step
def _fill_block(
    model: Model, link: Numbers, precisions: Numbers, information: Numbers, block: Numbers
) -> None:
    """The first state's prior is r(0, 0)^-1; Proposition 7 removes half of that at each end."""
    alpha = len(model.orders)
    for a in range(2 * alpha):
        for b in range(2 * alpha):
            if b <= a:
                total = number(block, 0.0)
                if a < alpha:
                    total = information[a, b] + model.end_term[a, b]
                elif b >= alpha:
                    total = -model.end_term[a - alpha, b - alpha]
                for i in range(alpha):
                    total += link[i, a] * precisions[i] * link[i, b]
                block[a, b] = block[b, a] = total


@step
def _add_end_data(
    transition: Numbers,
    whitener: Numbers,
    precisions: Numbers,
    link: Numbers,
    work: Numbers,
    load: Numbers,
    products: Numbers,
) -> None:
    """Add what the filtered means in `work` say about the chain's last state."""
    alpha = len(transition)
    for column in range(work.shape[1]):
        kalman.advance_column(transition, work, column)
        for i in range(alpha - 1, -1, -1):
            for j in range(alpha):
                if j < i:
                    work[i, column] += whitener[i, j] * work[j, column]
            weighted = work[i, column] * precisions[i]
            for a in range(2 * alpha):
                load[a, column] += link[i, a] * weighted
            add_products(products, column, weighted, work, i)
