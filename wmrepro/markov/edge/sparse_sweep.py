"""Sweep the columns of a sparse design W, at a cost that follows the columns that a chain holds.

Given its two end states, a chain's observations have the covariance R, that of the bridge and the
noise. For a point i after a point j, the entry (i, j) of R^-1 is coupling_i' m, where m is the
filter's mean at i if the only value before it is a 1 at j. So one forward pass, which carries the
means of only those columns that the chain has met, gives W' R^-1 W.
"""

from typing import NamedTuple

from wmrepro._arrays import Floats, Ints
from wmrepro.markov.edge import adjoint, kalman, local
from wmrepro.markov.edge.kalman import seen, times
from wmrepro.markov.edge.local import Layout, matrix, vector, wide_matrix
from wmrepro.markov.edge.state_space import Model
from wmrepro.markov.edge.stretch import Stretch, cross, enter, read_point
from wmrepro.numerics.primitives import step

# What has decayed below this is dropped, since it would turn subnormal and slow.
_FORGOTTEN = 1e-120
_TIDY_EVERY = 16  # Points.


class Design(NamedTuple):
    """W by rows: row i has the `values` in the `columns`, from `starts[i]` to `starts[i + 1]`."""

    source: Ints  # The row of each point, as in `Track`.
    starts: Ints
    columns: Ints
    values: Floats


class Carried(NamedTuple):
    """Scratch for m columns. A column that is carried has a slot, and any other has -1."""

    slots: Ints  # (m,)
    columns: Ints  # (m,) by slot
    means: Floats  # (d, m) by slot
    products: Floats  # (m,) by slot


def sparse_sweep(
    model: Model,
    stretch: Stretch,
    design: Design,
    half: Floats,
    loads: Floats,
    history: Floats,
    carried: Carried,
) -> None:
    """Add to `half` (m, m) a matrix whose sum with its transpose is W' R^-1 W.

    Each row of `loads` (n, 2 d) gets the load on its chain's end states of a value of 1 there.
    A row of `history` (longest, 3 d + 2) has a point's transition, gain and lead, minus its
    precision, and its noise over its variance. The backward pass puts the coupling in place of the
    lead, and the diagonal entry of R^-1 in place of the precision.
    """
    layout, starts = model.layout, stretch.starts
    transition, gain, shared = vector(model), vector(model), vector(model)
    covariance, sensitivity, innovation = matrix(model), matrix(model), matrix(model)
    whitener, curvature, pulled = matrix(model), matrix(model), matrix(model)
    precisions, link, response = vector(model), wide_matrix(model), wide_matrix(model)
    rates, loading = local.component_vector(model), local.component_factors(model)
    units, size = local.end_factors(model), len(gain)

    for chain in range(len(starts) - 1):
        first, stop = starts[chain], starts[chain + 1]
        if stop == first:
            continue
        enter(model, stretch, chain, rates, units)
        kalman.restart(model, covariance, sensitivity)
        for point in range(first, stop + 1):
            cross(model, stretch, chain, point, rates, transition, innovation)
            kalman.advance_covariance(layout, transition, innovation, covariance)
            kalman.advance_matrix(layout, transition, sensitivity)
            if point == stop:
                break
            noise = read_point(model, stretch, point - starts[0], units, loading)
            precision = 1.0 / (kalman.seen_variance(layout, loading, covariance, shared) + noise)
            kept, record = precision * noise, history[point - first]
            for i in range(size):
                gain[i] = shared[i] * precision
            kalman.observe_covariance(layout, gain, shared, kept, covariance)
            kalman.observe_matrix(layout, loading, gain, kept, sensitivity, shared)
            kalman.forget_if_negligible(sensitivity, model.negligible)
            for i in range(size):
                record[i], record[size + i] = transition[i], gain[i]
                record[2 * size + i] = shared[i] * precision
            record[3 * size], record[3 * size + 1] = -precision, kept

        kalman.whiten(covariance, whitener, precisions)
        kalman.whiten_link(model, whitener, sensitivity, link)
        adjoint.start_moments(whitener, precisions, link, response, curvature)
        for point in range(stop - 1, first - 1, -1):
            adjoint.retreat_moments(layout, transition, response, curvature)
            read_point(model, stretch, point - starts[0], units, loading)
            record, row = history[point - first], design.source[point]
            for i in range(size):
                transition[i], gain[i] = record[i], record[size + i]
            for a in range(2 * size):
                load = record[2 * size + a] if a < size else 0.0
                for i in range(size):
                    if abs(response[i, a]) < _FORGOTTEN:
                        response[i, a] = 0.0
                    load += gain[i] * response[i, a]
                loads[row, a] = times(units, a, load)
            precision, kept = -record[3 * size], record[3 * size + 1]
            diagonal = precision
            for i in range(size):
                pulled[i, 0] = 0.0
                for j in range(size):
                    pulled[i, 0] += curvature[i, j] * gain[j]
                diagonal += gain[i] * pulled[i, 0]
            adjoint.unobserve(layout, loading, gain, kept, pulled, 0)
            adjoint.take_off(layout, loading, precision, pulled, 0)
            adjoint.unobserve_moments(layout, loading, gain, kept, record, response, curvature)
            for i in range(size):
                record[2 * size + i] = pulled[i, 0]
            record[3 * size] = diagonal

        count, tidied = 0, first
        for point in range(first, stop):
            read_point(model, stretch, point - starts[0], units, loading)
            record = history[point - first]
            for i in range(size):
                transition[i], gain[i] = record[i], record[size + i]
                shared[i] = record[2 * size + i]
            _carry(layout, transition, loading, gain, shared, carried, count)
            row = design.source[point]
            count = _add_row(design, row, gain, record[3 * size], carried, count, half)
            if point - tidied == _TIDY_EVERY:
                count, tidied = _forget(carried, count), point
        for slot in range(count):
            carried.slots[carried.columns[slot]] = -1


@step
def _carry(
    layout: Layout,
    transition: Floats,
    loading: Floats,
    gain: Floats,
    coupling: Floats,
    carried: Carried,
    count: int,
) -> None:
    """Take the means to a point, couple them with it, and observe a value of 0 there."""
    means, products = carried.means, carried.products
    for slot in range(count):
        kalman.advance_column(layout, transition, means, slot)
        value, product = seen(layout, loading, means, slot), 0.0
        for i in range(len(gain)):
            product += coupling[i] * means[i, slot]
            means[i, slot] -= gain[i] * value
        products[slot] = product


@step
def _add_row(
    design: Design,
    row: int,
    gain: Floats,
    diagonal: float,
    carried: Carried,
    count: int,
    half: Floats,
) -> int:
    """Add a row's values to the means, and its products to `half`. Return the slots in use."""
    slots, columns, means, products = (
        carried.slots,
        carried.columns,
        carried.means,
        carried.products,
    )
    for entry in range(design.starts[row], design.starts[row + 1]):
        column, value = design.columns[entry], design.values[entry]
        if slots[column] < 0:
            slots[column], columns[count], products[count] = count, column, 0.0
            for i in range(len(gain)):
                means[i, count] = 0.0
            count += 1
        slot = slots[column]
        products[slot] += 0.5 * diagonal * value
        for i in range(len(gain)):
            means[i, slot] += gain[i] * value
    for entry in range(design.starts[row], design.starts[row + 1]):
        target, value = half[design.columns[entry]], design.values[entry]
        for slot in range(count):
            target[columns[slot]] += value * products[slot]
    return count


@step
def _forget(carried: Carried, count: int) -> int:
    """Free the slots whose means have died out, and return how many stay in use."""
    slots, columns, means = carried.slots, carried.columns, carried.means
    for slot in range(count - 1, -1, -1):
        size = 0.0
        for i in range(len(means)):
            size += abs(means[i, slot])
        if size < _FORGOTTEN:
            count -= 1
            for i in range(len(means)):
                means[i, slot] = means[i, count]
            slots[columns[count]] = slot
            slots[columns[slot]] = -1
            columns[slot] = columns[count]
    return count
