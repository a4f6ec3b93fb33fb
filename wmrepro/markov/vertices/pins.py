"""Direct observations at the chains' ends, each of which fixes one unknown.

An observation says sum_j a_j z_j = y. With p the unknown of the largest |a_j|, the unknown
z_p + sum_j (a_j / a_p) z_j takes the place of z_p, and is known. These unknowns all have the same
neighbours, so the change keeps the matrix's pattern.
"""

from typing import NamedTuple

import numpy as np

from wmrepro._arrays import Bools, Floats, Ints
from wmrepro.markov.edge.sweep import add_products
from wmrepro.markov.vertices.network import Network
from wmrepro.numerics.arithmetic import Arithmetic
from wmrepro.numerics.pattern import Pattern
from wmrepro.numerics.primitives import Number, Numbers, rough, rough_log, step


class Pins(NamedTuple):
    """Observation i has the terms `starts[i]` to `starts[i + 1]`, each of one `component`."""

    starts: Ints
    unknown: Ints
    weight: Floats
    component: Ints


class Change(NamedTuple):
    """For each observation its p, and for each term its a_j / a_p."""

    pivots: Ints
    ratios: Numbers


class Quadratic(NamedTuple):
    """z' A z - 2 loads' z + products, with A in `values` and its diagonal's `magnitudes`."""

    values: Numbers
    magnitudes: Floats
    loads: Numbers
    products: Numbers


def pins_at(network: Network, alphas: tuple[int, ...], ends: Ints) -> Pins:
    """For observations at these `ends`, 2 chain + side."""
    terms = network.terms
    wanted = (ends[:, np.newaxis] * network.states + np.cumsum([0, *alphas[:-1]])).ravel()
    first = np.searchsorted(terms.state, wanted)
    counts = np.searchsorted(terms.state, wanted, side="right") - first
    starts = np.concatenate([[0], np.cumsum(counts)])
    chosen = np.repeat(first - starts[:-1], counts) + np.arange(starts[-1])
    return Pins(
        starts[:: len(alphas)].copy(),
        terms.unknown[chosen].astype(np.int64),
        terms.weight[chosen],
        np.repeat(np.arange(len(wanted)) % len(alphas), counts),
    )


class Pinning:
    """Changes the unknowns of a `Quadratic`, and moves the known ones out of it.

    `known` (size, k) has their values, and zero for the others. The observations' density gains the
    `log_determinant` of the change.
    """

    def __init__(
        self,
        arithmetic: Arithmetic,
        pattern: Pattern,
        pins: Pins,
        loadings: Numbers,
        observed: Floats,
        form: Quadratic,
    ) -> None:
        self._arithmetic, self._pattern, self._pins = arithmetic, pattern, pins
        self._change = Change(np.empty(len(observed), np.int64), arithmetic.empty(len(pins.weight)))
        self.known = arithmetic.zeros(*form.loads.shape)
        self.log_determinant = arithmetic.run(
            _substitute, pattern, pins, loadings, observed, self._change, form, self.known
        )
        self.pinned = np.zeros(len(form.magnitudes), dtype=bool)
        self.pinned[self._change.pivots] = True
        arithmetic.run(_move_out, pattern, self.pinned, self.known, form)
        self._changed = len(pins.weight) > len(observed)

    def restore(self, vectors: Numbers) -> None:
        """Turn (size, k) values of the changed unknowns into those of the original ones."""
        if self._changed:
            self._arithmetic.run(_restore, self._pins, self._change, vectors)

    def restore_inverse(self, inverse: Numbers) -> None:
        """The same for their covariances, wherever a chain needs them."""
        if self._changed:
            self._arithmetic.run(_restore_inverse, self._pattern, self._pins, self._change, inverse)


def _substitute(
    pattern: Pattern,
    pins: Pins,
    loadings: Numbers,
    observed: Floats,
    change: Change,
    form: Quadratic,
    known: Numbers,
) -> float:
    ratios, log_determinant = change.ratios, 0.0
    for i in range(len(observed)):
        best = pins.starts[i]
        for t in range(pins.starts[i], pins.starts[i + 1]):
            ratios[t] = loadings[i if len(loadings) > 1 else 0, pins.component[t]] * pins.weight[t]
            if abs(rough(ratios[t])) > abs(rough(ratios[best])):
                best = t
        p = change.pivots[i] = pins.unknown[best]
        inverse = 1.0 / ratios[best]
        log_determinant += rough_log(ratios[best] * ratios[best])
        for column in range(known.shape[1]):
            known[p, column] = inverse * observed[i, column]
        for t in range(pins.starts[i], pins.starts[i + 1]):
            if t != best:
                j, ratios[t] = pins.unknown[t], ratios[t] * inverse
                _subtract(pattern, form.values, j, p, ratios[t])
                form.magnitudes[j] += rough(ratios[t]) ** 2 * form.magnitudes[p]
                for column in range(known.shape[1]):
                    form.loads[j, column] -= ratios[t] * form.loads[p, column]
    return log_determinant


def _restore(pins: Pins, change: Change, vectors: Numbers) -> None:
    for i in range(len(change.pivots) - 1, -1, -1):
        for t in range(pins.starts[i], pins.starts[i + 1]):
            j, p = pins.unknown[t], change.pivots[i]
            if j != p:
                for column in range(vectors.shape[1]):
                    vectors[p, column] -= change.ratios[t] * vectors[j, column]


def _restore_inverse(pattern: Pattern, pins: Pins, change: Change, inverse: Numbers) -> None:
    for i in range(len(change.pivots) - 1, -1, -1):
        for t in range(pins.starts[i], pins.starts[i + 1]):
            if pins.unknown[t] != change.pivots[i]:
                _subtract(pattern, inverse, change.pivots[i], pins.unknown[t], change.ratios[t])


@step
def _subtract(pattern: Pattern, values: Numbers, target: int, source: int, ratio: Number) -> None:
    """In a symmetric matrix, take a multiple of one row and column from another."""
    between = _entry(pattern, target, source)
    before = values[between]
    for q in range(pattern.starts[source], pattern.starts[source + 1]):
        _subtract_entry(pattern, values, target, pattern.rows[q], ratio * values[q])
    for u in range(pattern.row_starts[source], pattern.row_starts[source + 1]):
        amount = ratio * values[pattern.row_entries[u]]
        _subtract_entry(pattern, values, target, pattern.row_columns[u], amount)
    values[pattern.starts[target]] -= ratio * (before + values[between])


@step
def _subtract_entry(pattern: Pattern, values: Numbers, row: int, column: int, x: Number) -> None:
    place = _entry(pattern, row, column)
    if place >= 0 and row != column:
        values[place] -= x


@step
def _entry(pattern: Pattern, one: int, other: int) -> int:
    """Where an entry is stored, or -1."""
    column, row = min(one, other), max(one, other)
    low, high = np.int64(pattern.starts[column]), np.int64(pattern.starts[column + 1]) - 1
    while low < high:
        middle = (low + high) // 2
        if pattern.rows[middle] < row:
            low = middle + 1
        else:
            high = middle
    return int(low) if pattern.rows[low] == row else -1


def _move_out(pattern: Pattern, pinned: Bools, known: Numbers, form: Quadratic) -> None:
    values, loads, products = form.values, form.loads, form.products
    width = loads.shape[1]
    for j in range(len(pinned)):
        if pinned[j]:
            for column in range(width):
                add_products(products, column, -known[j, column], loads, j)
    for j in range(len(pinned)):
        for q in range(pattern.starts[j], pattern.starts[j + 1]):
            row = pattern.rows[q]
            if pinned[j]:
                for column in range(width):
                    loads[row, column] -= values[q] * known[j, column]
            if pinned[row] and row != j:
                for column in range(width):
                    loads[j, column] -= values[q] * known[row, column]
    for j in range(len(pinned)):
        if pinned[j]:
            for column in range(width):
                add_products(products, column, -loads[j, column], known, j)
