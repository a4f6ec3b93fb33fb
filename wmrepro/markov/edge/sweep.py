"""Reduce the observations on each chain to one Gaussian factor of the chain's two end states.

With z the end states, the density of the chain's observations and its edge process is, up to a
constant, exp(-(log_determinant + z' block z - 2 load' z + c) / 2). This is the bridge
representation of Corollary 1, in time linear in the observations. Below, d counts the states.

The block is kept as soft + root root'. All that is large on a short chain is in the root, whose
rounding does no more harm than that of the square root of the block's entries.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wmrepro._arrays import Bools, Floats
from wmrepro.markov.edge import kalman, local
from wmrepro.markov.edge.kalman import seen, times
from wmrepro.markov.edge.local import components, matrix, vector
from wmrepro.markov.edge.state_space import Model
from wmrepro.markov.edge.stretch import Stretch, cross, enter, read_point
from wmrepro.numerics.primitives import Number, Numbers, number, rough, rough_log, sqrt, step


class Factors(NamedTuple):
    """Where a sweep of m chains and k columns puts its results. It adds to the last three."""

    soft: Numbers  # (m, 2 d, d): a square for each end.
    roots: Numbers  # (m, 2 d, d)
    loads: Numbers  # (m, 2 d, k)
    products: Numbers  # The constants c; see `add_products`.
    exposure: Floats  # (k,) the summed variance of the standardised residuals' rounding errors.


def sweep(
    model: Model,
    stretch: Stretch,
    least_noise: float,
    end_terms: NDArray[np.uint8],
    chosen: Bools,
    out: Factors,
    work: Numbers,
) -> tuple[float, float, float]:
    """Sweep the `chosen` chains, which have an `EndTerm` for each (chain, side, component).

    `work` is (d + 1, k). Returns the log determinant, and the sum and the largest of the innovation
    variances' relative errors. Errors are in epsilons.
    """
    layout, starts, columns = model.layout, stretch.starts, stretch.columns
    transition, gain, lead, precisions = vector(model), vector(model), vector(model), vector(model)
    covariance, sensitivity, information = matrix(model), matrix(model), matrix(model)
    innovation, rounding, drift = matrix(model), matrix(model), matrix(model)
    shared, whitener, link = vector(model), matrix(model), local.wide_matrix(model)
    rates, loading = local.component_vector(model), local.component_factors(model)
    units, loads, products = local.end_factors(model), out.loads, out.products
    size, width, zero = len(gain), columns.shape[1], number(work, 0.0)
    fragile = size > 1 and least_noise < kalman.FRAGILE_NOISE
    loss_per_variance = 1.0 / least_noise if size > 1 and not fragile else 0.0
    determinant = number(work, 1.0)
    log_determinant = total_loss = worst_loss = 0.0

    for chain in range(len(chosen)):
        if not chosen[chain]:
            continue
        enter(model, stretch, chain, rates, units)
        kalman.restart(model, covariance, sensitivity)
        kalman.clear(information)
        if fragile:
            kalman.clear(rounding)
            kalman.clear(drift)
        for i in range(size):
            for column in range(width):
                work[i, column] = zero
        linked = True
        stop = starts[chain + 1]
        for point in range(starts[chain], stop + 1):
            cross(model, stretch, chain, point, rates, transition, innovation)
            kalman.advance_covariance(layout, transition, innovation, covariance)
            if linked:
                kalman.advance_matrix(layout, transition, sensitivity)
            if fragile:
                kalman.advance_rounding(model, transition, covariance, rounding)
                kalman.advance_drift(model, transition, drift)
            if point == stop:
                break

            noise = read_point(model, stretch, point - starts[0], units, loading)
            variance = kalman.seen_variance(layout, loading, covariance, shared) + noise
            precision = 1.0 / variance
            kept = precision * noise
            for i in range(size):
                gain[i] = shared[i] * precision
            positive = variance if rough(variance) > 0.0 else zero
            determinant, log_determinant = _multiplied(work, determinant, log_determinant, positive)
            loss = 1.0 + loss_per_variance * (
                least_noise + kalman.seen_size(layout, loading, covariance)
            )
            amplification = rough(precision)
            if fragile:
                loss += abs(
                    rough(kalman.seen_variance(layout, loading, rounding, lead) * precision)
                )
                amplification *= 1.0 + _drift(model, loading, drift)
                kalman.observe_rounding(model, loading, gain, kept, rounding)
                kalman.observe_rounding(model, loading, gain, kept, drift)
                for i in range(size if components(layout) > 1 else 0):  # A sum's update cancels.
                    rounding[i, i] += covariance[i, i]
            kalman.observe_covariance(layout, gain, shared, kept, covariance)
            total_loss += loss
            worst_loss = max(worst_loss, loss)

            if linked:
                kalman.observe_matrix(layout, loading, gain, kept, sensitivity, shared)
                for i in range(size):
                    factor = lead[i] = shared[i] * precision
                    for j in range(size):
                        information[i, j] += factor * shared[j]
            for column in range(width):
                value = columns[point - starts[0], column]
                kalman.advance_column(layout, transition, work, column)
                residual = work[size, column] = value - seen(layout, loading, work, column)
                for i in range(size):
                    work[i, column] += gain[i] * residual
                    if linked:
                        loads[chain, i, column] += lead[i] * residual
                out.exposure[column] += value * value * amplification
                add_products(products, column, residual * precision, work, size)
            if linked:
                linked = not kalman.forget_if_negligible(sensitivity, model.negligible)

        last = kalman.whiten(covariance, whitener, precisions)
        if rough(last) > 1e-280:
            determinant, log_determinant = _multiplied(work, determinant, log_determinant, last)
        else:  # On a short chain, the product of many pivots underflows.
            for i in range(size):
                log_determinant -= rough_log(precisions[i])
        loss = kalman.whitening_loss(covariance, whitener, precisions)
        if fragile and stop > starts[chain]:
            loss += kalman.whitened_trace(rounding, whitener, precisions)
            amplification = kalman.whitened_trace(drift, whitener, precisions) / _norm(loading)
            for column in range(width):
                out.exposure[column] += columns[stop - 1 - starts[0], column] ** 2 * amplification
        total_loss += loss
        worst_loss = max(worst_loss, loss)
        kalman.whiten_link(model, whitener, sensitivity, link)
        _fill_soft(model, end_terms, information, units, out.soft, chain)
        for i in range(size):
            root = sqrt(precisions[i])
            for a in range(2 * size):
                out.roots[chain, a, i] = times(units, a, link[i, a] * root)
        if stop > starts[chain]:
            for column in range(width):
                kalman.advance_column(layout, transition, work, column)
            _add_end_data(whitener, precisions, link, units, work, loads[chain], products)
    return log_determinant + rough_log(determinant), total_loss, worst_loss


@step
def _multiplied(like: Numbers, product: Number, log: float, x: Number) -> tuple[Number, float]:
    """product exp(log) times x, in the same form. It seldom takes a logarithm."""
    if 1e-150 < rough(product) * rough(x) < 1e150:
        return product * x, log
    return number(like, 1.0), log + rough_log(product) + rough_log(x)


@step
def _norm(loading: Numbers) -> float:
    """h' h, by which the square of a value exceeds that of the state behind it."""
    total = 1.0 if len(loading) == 0 else 0.0
    for c in range(len(loading)):
        total += rough(loading[c]) ** 2
    return total if total > 0.0 else 1.0


@step
def _drift(model: Model, loading: Numbers, drift: Numbers) -> float:
    """The variance of the rounding error in a point's mean, over the square of its value."""
    variance = kalman.seen_variance(model.layout, loading, drift, vector(model))
    return abs(rough(variance)) / _norm(loading)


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
def _fill_soft(
    model: Model,
    end_terms: NDArray[np.uint8],
    information: Numbers,
    units: Numbers,
    soft: Numbers,
    chain: int,
) -> None:
    """At each end, since only the root ties the two together."""
    size = len(information)
    for a in range(size):
        owner = local.owner(model.layout, a)
        for b in range(size):
            if b <= a:
                first = information[a, b] + model.end_terms[end_terms[chain, 0, owner], a, b]
                last = -model.end_terms[end_terms[chain, 1, owner], a, b]
                soft[chain, a, b] = soft[chain, b, a] = times(units, a, times(units, b, first))
                last = times(units, a, times(units, b, last))
                soft[chain, size + a, b] = soft[chain, size + b, a] = last


@step
def _add_end_data(
    whitener: Numbers,
    precisions: Numbers,
    link: Numbers,
    units: Numbers,
    work: Numbers,
    load: Numbers,
    products: Numbers,
) -> None:
    """Add what the filter's last means in `work` say about the chain's last state."""
    size = len(precisions)
    for column in range(work.shape[1]):
        for i in range(size - 1, -1, -1):
            for j in range(size):
                if j < i:
                    work[i, column] += whitener[i, j] * work[j, column]
            weighted = work[i, column] * precisions[i]
            for a in range(2 * size):
                load[a, column] += link[i, a] * weighted
            add_products(products, column, weighted, work, i)
        for a in range(len(units)):
            load[a, column] *= units[a]
