"""The joint distribution of a `Layout`'s unknowns x, given rows y = F x + noise.

With Q as their prior precision and N as the noise's covariance, the sparse matrix

    K = [Q  F']
        [F  -N]

has an LDL' factor in any order, as it is quasi-definite. Its inverse holds the posterior covariance
of x and minus S^-1, where S is the covariance of y, and |S| = |det K| / |Q|. The ordering takes a
short span before its unknowns, and routes that overlap after theirs, where they form a dense block.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array, hstack

from wmrepro._arrays import Floats
from wmrepro._errors import AccuracyError
from wmrepro._gaussian import Noise
from wmrepro.graph.intervals import Intervals
from wmrepro.markov.data import UNIT_LOADING, no_data
from wmrepro.markov.edge.stretch import Stretch
from wmrepro.markov.edge.sweep import Factors, sweep
from wmrepro.markov.loadings import loadings_at
from wmrepro.markov.spans.bridge import interval_means
from wmrepro.markov.spans.layout import Layout, by_edge
from wmrepro.markov.stack import Stack
from wmrepro.markov.vertices import assembly
from wmrepro.numerics import factor
from wmrepro.numerics.arithmetic import DOUBLE_DOUBLE, FLOAT64, INTERPRETED, QUAD_DOUBLE, Arithmetic
from wmrepro.numerics.forms import inverse_forms
from wmrepro.numerics.inverse import selected_inverse
from wmrepro.numerics.primitives import Numbers

_PRECISIONS = (FLOAT64, *((DOUBLE_DOUBLE, QUAD_DOUBLE) if FLOAT64.compiled else INTERPRETED[:1]))
# A row without noise is known only up to its own rounding, which keeps its pivot from being 0.
_ROUNDING = FLOAT64.epsilon**2
_NOTHING = np.empty(0)


class Factor(NamedTuple):
    """The `values` of a factor of K, with the logarithm of |det K| and its estimated `error`."""

    layout: Layout
    arithmetic: Arithmetic
    values: Numbers
    log_determinant: float
    error: float

    def solve(self, vectors: Floats) -> Floats:
        numbers = self.arithmetic.numbers(vectors)
        self.arithmetic.run(factor.solve_forward, self.layout.pattern, self.values, numbers)
        self.arithmetic.run(factor.solve_backward, self.layout.pattern, self.values, numbers, False)
        return self.arithmetic.floats(numbers)

    def colour(self, white: Floats) -> Floats:
        """Turn white noise into draws of the unknowns. This is for the factor of the prior."""
        numbers = self.arithmetic.numbers(white)
        self.arithmetic.run(factor.solve_backward, self.layout.pattern, self.values, numbers, True)
        return self.arithmetic.floats(numbers)

    def variances(self, rows: csr_array) -> Floats:
        """Return those of some sums of the unknowns."""
        forms = inverse_forms(self.arithmetic, self.layout.pattern, self.values, rows.copy())[0]
        return np.maximum(forms, 0.0)

    def precisions(self) -> Floats:
        """Return the diagonal of S^-1."""
        inverse = selected_inverse(self.arithmetic, self.layout.pattern, self.values)
        return -self.arithmetic.floats(inverse[self.layout.pattern.starts[self.layout.multipliers]])


class System:
    """A stack on a layout, in the engine's units. Each factor has as many digits as it needs."""

    def __init__(self, stack: Stack, layout: Layout) -> None:
        self.stack, self.layout = stack, layout
        alone = {one.key: by_edge(stack.graph, one) for one in stack.components}
        self._alone = [alone[one.key] for one in stack.components]
        self._assembled: dict[Arithmetic, tuple[Numbers, Floats]] = {}
        self._factors: dict[tuple[bytes, float], Factor] = {}
        self._first = 0  # A precision that has failed once is not tried again.

    @cached_property
    def rows(self) -> csr_array:
        """The observed rows and then the targets, as sums of the unknowns in the factor's order."""
        links = self._links
        shape = links.shape[0], self.layout.size
        return csr_array((links.data, self.layout.numbers[links.indices], links.indptr), shape)

    def prior(self, tolerance: float) -> Factor:
        """Return the factor without the data, whose determinant is that of Q."""
        return self._accurately(None, tolerance)

    def posterior(self, sigma: Noise, tolerance: float) -> Factor:
        noise = np.broadcast_to(np.square(sigma / self.stack.scale), self.layout.n)
        return self._accurately(np.maximum(noise, _ROUNDING), tolerance)

    @cached_property
    def _links(self) -> csr_array:
        layout, parts, seen = self.layout, [], {}
        loadings = loadings_at(self.stack, layout.nodes, None).values
        for stack, unknowns, loading in zip(self._alone, layout.unknowns, loadings.T, strict=True):
            if stack not in seen:
                means = _means(stack, layout.intervals)
                seen[stack] = layout.seen @ unknowns.functionals(unknowns.weights(stack), *means)
            loaded = layout.rows @ diags_array(np.broadcast_to(loading, len(layout.nodes)))
            parts.append(loaded @ seen[stack])
        return hstack(parts, format="csr")

    def _accurately(self, noise: Floats | None, tolerance: float) -> Factor:
        """The factor of the prior is kept, and so is that for the last noise."""
        key = b"" if noise is None else noise.tobytes(), tolerance
        if key in self._factors:
            return self._factors[key]
        self._factors = {other: x for other, x in self._factors.items() if not other[0]}
        for place in range(0 if noise is None else self._first, len(_PRECISIONS)):
            if (found := self._factor(_PRECISIONS[place], noise)).error <= tolerance:
                self._first = self._first if noise is None else min(place, 1)
                return self._factors.setdefault(key, found)
        intervals = self.layout.intervals
        shortest = int(np.argmin(intervals.lengths))
        raise AccuracyError(
            f"the spans need more than 60 digits at alpha = {max(self.stack.alphas)}: kappa times "
            f"the shortest interval between their ends and the vertices is "
            f"{self.stack.kappas.min() * intervals.lengths[shortest]:.3g}, on edge "
            f"{intervals.edge[shortest]}"
        )

    def _factor(self, arithmetic: Arithmetic, noise: Floats | None) -> Factor:
        layout, multipliers = self.layout, self.layout.multipliers
        if arithmetic not in self._assembled:
            self._assembled[arithmetic] = self._assemble(arithmetic)
        values, magnitudes = (x.copy() for x in self._assembled[arithmetic])
        is_row, nothing = np.zeros((2, layout.size), dtype=bool)
        pivots = layout.pattern.starts[multipliers]
        is_row[multipliers] = True
        matrix = factor.Matrix(values, magnitudes, is_row)
        if noise is not None:
            values[pivots], magnitudes[multipliers] = arithmetic.numbers(-noise), noise
            matrix = factor.Matrix(values, magnitudes, nothing, negative=is_row)
        log_determinant, condition = factor.factorise(arithmetic, layout.pattern, matrix)
        # A row that is taken early finds its residual as a difference, over its pivot.
        condition += float(np.abs(arithmetic.floats(values[pivots])).sum())
        error = arithmetic.epsilon * condition if math.isfinite(log_determinant) else math.inf
        return Factor(layout, arithmetic, values, log_determinant, error)

    def _assemble(self, arithmetic: Arithmetic) -> tuple[Numbers, Floats]:
        """Return K without the noise, and what the diagonal of Q would be if nothing cancelled."""
        layout, starts = self.layout, self.layout.pattern.starts
        values, magnitudes = arithmetic.zeros(len(layout.pattern.rows)), np.zeros(layout.size)
        blocks = {x: _blocks(arithmetic, x, layout.intervals) for x in dict.fromkeys(self._alone)}
        for stack, unknowns, terms in zip(self._alone, layout.unknowns, layout.terms, strict=True):
            terms = terms._replace(weight=unknowns.weights(stack))
            arithmetic.run(assembly.assemble, blocks[stack], terms, values, magnitudes)
        values[starts[layout.remainders]] = arithmetic.numbers(np.ones(len(layout.remainders)))
        links = self._links[: layout.n].tocoo()
        values[layout.entries(links.row, links.col)] = arithmetic.numbers(links.data)
        return values, magnitudes


def _kappas(stack: Stack, intervals: Intervals) -> Floats:
    """Return a column with the kappa of each interval, or with one for all."""
    return stack.kappas[intervals.edge] if len(stack.kappas) > 1 else stack.kappas


def _means(stack: Stack, intervals: Intervals) -> tuple[Floats, Floats]:
    """Return `interval_means` in the units of the unknowns, which `Stretch` describes."""
    (alpha,), kappas = stack.alphas, _kappas(stack, intervals)
    slopes, deviations = interval_means(alpha, kappas[:, 0] * intervals.lengths)
    rates = kappas / stack.reference_kappas
    return slopes / np.tile(rates ** np.arange(alpha), 2), deviations * rates[:, 0] ** (0.5 - alpha)


def _blocks(arithmetic: Arithmetic, stack: Stack, intervals: Intervals) -> assembly.Blocks:
    """Sweep each interval as a chain without data. Only an edge's own ends have end terms."""
    (alpha,), count, empty = stack.alphas, len(intervals.edge), no_data(stack)
    ends = stack.network.end_terms[intervals.edge] * intervals.sides[:, :, np.newaxis]
    along = np.zeros(count + 1, dtype=np.int64), _NOTHING, intervals.lengths, _NOTHING
    kappas = _kappas(stack, intervals), stack.reference_kappas
    stretch = Stretch(*along, *kappas, UNIT_LOADING.rows(arithmetic), empty.noise, empty.columns)
    soft, roots = (arithmetic.empty(count, 2 * alpha, alpha) for _ in range(2))
    loads, every = arithmetic.zeros(count, 2 * alpha, 0), np.ones(count, dtype=bool)
    out = Factors(soft, roots, loads, arithmetic.zeros(0, 1), _NOTHING)
    model, work = stack.model(arithmetic), arithmetic.empty(alpha + 1, 0)
    arithmetic.run(sweep, model, stretch, 1.0, ends.astype(np.uint8), every, out, work)
    return assembly.Blocks(soft, roots, every, _NOTHING)
