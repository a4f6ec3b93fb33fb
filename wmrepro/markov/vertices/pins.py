"""Direct observations at the chains' ends, each of which fixes one unknown.

An observation says sum_j a_j z_j = y. With p the unknown of the largest |a_j|, the unknown
z_p + sum_j (a_j / a_p) z_j takes the place of z_p, and is known. In a closed network these
unknowns all have the same neighbours, so the change keeps the matrix's pattern. Where a field
jumps, one vertex can have several observations, and each is first reduced by the earlier ones.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from wmrepro._arrays import Bools, Floats, Ints
from wmrepro.markov.vertices.network import Network
from wmrepro.numerics.arithmetic import Arithmetic
from wmrepro.numerics.pattern import Pattern, entry
from wmrepro.numerics.primitives import Number, Numbers, number, rough, rough_log, step

_CANCELLED = 1e-14  # A difference this small is the rounding of the rules' weights.


class Pins(NamedTuple):
    """Observation i has the terms `starts[i]` to `starts[i + 1]`, each of one `component`.

    The (n, 2) ranges `earlier` hold the observations that it is reduced by, at the same vertex.
    """

    starts: Ints
    unknown: Ints
    weight: Floats
    component: Ints
    earlier: Ints


class Change(NamedTuple):
    """For each observation the term of its p and its y / a_p, and for each term its a_j / a_p.

    An observation that the earlier ones determine has the term -1, and y less what they give.
    """

    pivots: Ints
    ratios: Numbers
    values: Numbers


class Quadratic(NamedTuple):
    """z' A z - 2 loads' z, with A in `values` and its diagonal's `magnitudes`."""

    values: Numbers
    magnitudes: Floats
    loads: Numbers


def pins_at(network: Network, alphas: tuple[int, ...], ends: Ints, earlier: Ints) -> Pins:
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
        earlier,
    )


def reduced(
    arithmetic: Arithmetic, pins: Pins, loadings: Numbers, observed: Floats
) -> tuple[Change, float, float]:
    """Also the change's log determinant, and by how much its differences magnify rounding."""
    change = Change(
        np.empty(len(observed), np.int64),
        arithmetic.empty(len(pins.weight)),
        arithmetic.numbers(observed).copy(),
    )
    log_determinant, growth = arithmetic.run(_reduce, pins, loadings, change)
    return change, log_determinant, growth


class Pinning:
    """Changes the unknowns of a `Quadratic`, and moves the known ones out of it.

    `known` (size, k) has their values, and zero for the others. The observations' density gains the
    `log_determinant` of the change, and `growth` is as in `reduced`.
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
        self._change, self.log_determinant, self.growth = reduced(
            arithmetic, pins, loadings, observed
        )
        arithmetic.run(_substitute, pattern, pins, self._change, form)
        fixed = pins.unknown[self._change.pivots]
        self.known = arithmetic.zeros(*form.loads.shape)
        self.pinned = np.zeros(len(form.magnitudes), dtype=bool)
        self.known[fixed], self.pinned[fixed] = self._change.values, True
        arithmetic.run(_move_out, pattern, self.pinned, self.known, form)
        self._changed = len(pins.weight) > len(observed)

    def restore(self, vectors: Numbers) -> None:
        """Turn (size, k) values of the changed unknowns into those of the original ones."""
        if self._changed:
            self._arithmetic.run(_restore, self._pins, self._change, vectors)

    def changed_forms(self, forms: csr_array) -> csr_array:
        """Turn rows of linear forms in the original unknowns into forms in the changed ones."""
        pins, pivots = self._pins, self._change.pivots
        pivot = pins.unknown[pivots].repeat(np.diff(pins.starts))
        ratios = self._arithmetic.floats(self._change.ratios) * (pivot != pins.unknown)
        substitution = csr_array((-ratios, (pivot, pins.unknown)), (forms.shape[1],) * 2)
        moved = forms
        while (moved := moved @ substitution).nnz:  # Once for each observation at a vertex.
            forms = forms + moved
        return forms

    def restore_inverse(self, inverse: Numbers) -> None:
        """As `restore`, for their covariances, wherever a chain needs them."""
        if self._changed:
            self._arithmetic.run(_restore_inverse, self._pattern, self._pins, self._change, inverse)


def _reduce(pins: Pins, loadings: Numbers, change: Change) -> tuple[float, float]:
    ratios, values, log_determinant, growth = change.ratios, change.values, 0.0, 0.0
    for i in range(len(values)):
        first, stop, cancelled = pins.starts[i], pins.starts[i + 1], 0.0
        for t in range(first, stop):
            ratios[t] = loadings[i if len(loadings) > 1 else 0, pins.component[t]] * pins.weight[t]
        for k in range(pins.earlier[i, 0], pins.earlier[i, 1]):
            if change.pivots[k] < 0:
                continue
            shift = first - pins.starts[k]
            times = ratios[change.pivots[k] + shift]
            for column in range(values.shape[1]):
                values[i, column] -= times * values[k, column]
            for t in range(first, stop):
                taken = times * ratios[t - shift]
                ratios[t] -= taken
                if abs(rough(ratios[t])) <= _CANCELLED * abs(rough(taken)):
                    ratios[t] = number(ratios, 0.0)
                else:
                    cancelled = max(cancelled, abs(rough(taken)))
        best = first
        for t in range(first, stop):
            if abs(rough(ratios[t])) > abs(rough(ratios[best])):
                best = t
        change.pivots[i] = best if rough(ratios[best]) != 0.0 else -1
        if change.pivots[i] >= 0:
            inverse = 1.0 / ratios[best]
            log_determinant += rough_log(ratios[best] * ratios[best])
            growth += cancelled * abs(rough(inverse))
            for t in range(first, stop):
                ratios[t] *= inverse
            for column in range(values.shape[1]):
                values[i, column] *= inverse
    return log_determinant, growth


def _substitute(pattern: Pattern, pins: Pins, change: Change, form: Quadratic) -> None:
    for i in range(len(change.pivots)):
        for t in range(pins.starts[i], pins.starts[i + 1]):
            j, p, ratio = pins.unknown[t], pins.unknown[change.pivots[i]], change.ratios[t]
            if j != p:
                _subtract(pattern, form.values, j, p, ratio)
                form.magnitudes[j] += rough(ratio) ** 2 * form.magnitudes[p]
                for column in range(form.loads.shape[1]):
                    form.loads[j, column] -= ratio * form.loads[p, column]


def _restore(pins: Pins, change: Change, vectors: Numbers) -> None:
    for i in range(len(change.pivots) - 1, -1, -1):
        for t in range(pins.starts[i], pins.starts[i + 1]):
            j, p = pins.unknown[t], pins.unknown[change.pivots[i]]
            if j != p:
                for column in range(vectors.shape[1]):
                    vectors[p, column] -= change.ratios[t] * vectors[j, column]


def _restore_inverse(pattern: Pattern, pins: Pins, change: Change, inverse: Numbers) -> None:
    for i in range(len(change.pivots) - 1, -1, -1):
        for t in range(pins.starts[i], pins.starts[i + 1]):
            j, p = pins.unknown[t], pins.unknown[change.pivots[i]]
            if j != p:
                _subtract(pattern, inverse, p, j, change.ratios[t])


@step
def _subtract(pattern: Pattern, values: Numbers, target: int, source: int, ratio: Number) -> None:
    """In a symmetric matrix, take a multiple of one row and column from another."""
    between = entry(pattern, target, source)
    before = values[between]
    for q in range(pattern.starts[source], pattern.starts[source + 1]):
        _subtract_entry(pattern, values, target, pattern.rows[q], ratio * values[q])
    for u in range(pattern.row_starts[source], pattern.row_starts[source + 1]):
        amount = ratio * values[pattern.row_entries[u]]
        _subtract_entry(pattern, values, target, pattern.row_columns[u], amount)
    values[pattern.starts[target]] -= ratio * (before + values[between])


@step
def _subtract_entry(pattern: Pattern, values: Numbers, row: int, column: int, x: Number) -> None:
    place = entry(pattern, row, column)
    if place >= 0 and row != column:
        values[place] -= x


def _move_out(pattern: Pattern, pinned: Bools, known: Numbers, form: Quadratic) -> None:
    values, loads, width = form.values, form.loads, form.loads.shape[1]
    for j in range(len(pinned)):
        for q in range(pattern.starts[j], pattern.starts[j + 1]):
            row = pattern.rows[q]
            if pinned[j]:
                for column in range(width):
                    loads[row, column] -= values[q] * known[j, column]
            if pinned[row] and row != j:
                for column in range(width):
                    loads[j, column] -= values[q] * known[row, column]
