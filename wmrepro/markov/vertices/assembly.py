"""Kernels that carry numbers between the chains' end states and the unknowns at the vertices."""

import math
from typing import NamedTuple

from wmrepro._arrays import Bools, Floats, Ints
from wmrepro.markov.edge.sweep import Factors, add_products
from wmrepro.numerics.pattern import Indices
from wmrepro.numerics.primitives import Number, Numbers, number, rough, step


class Terms(NamedTuple):
    """A sparse map: term t adds `weight[t]` times `unknown[t]` to the flat end `state[t]`.

    Chain c has the terms `starts[c]` to `starts[c + 1]`. Pair each with the earlier ones of its
    chain and then itself: `entries` says where each pair lies in the matrix.
    """

    starts: Ints
    state: Indices
    unknown: Indices
    weight: Floats
    entries: Indices


class Blocks(NamedTuple):
    """The `chosen` chains' blocks as in `Factors`, which may be floats for any matrix.

    `ratio` is their epsilon over the matrix's. Where a root's square exceeds `stiff` it is formed
    in the matrix's precision, and its rounding counts for only `share` of it, plus up to `exposed`
    for the loads of a chain that has observations.
    """

    soft: Numbers
    roots: Numbers
    chosen: Bools
    exposed: Floats
    ratio: float = 1.0
    stiff: float = math.inf
    share: float = 1.0

    @property
    def variant(self) -> tuple[int, ...]:
        return (self.soft.itemsize,)


def assemble(blocks: Blocks, terms: Terms, values: Numbers, magnitudes: Floats) -> None:
    """Add the blocks to `values`.

    `magnitudes` gets what the diagonal would be if nothing cancelled, as it does round a loop,
    weighted by its rounding error in this precision's epsilons.
    """
    soft, roots, pair = blocks.soft, blocks.roots, 0
    size = roots.shape[2]
    for chain in range(len(roots)):
        first, stop = terms.starts[chain], terms.starts[chain + 1]
        if not blocks.chosen[chain]:
            pair += (stop - first) * (stop - first + 1) // 2
            continue
        corner, exact = chain * roots.shape[1], False
        for t in range(first, stop):
            a, square = terms.state[t] - corner, 0.0
            for i in range(size):
                square += rough(roots[chain, a, i]) * rough(roots[chain, a, i])
            if square > blocks.stiff:
                exact, exposed = True, blocks.exposed[chain]
                square = square * blocks.share + (exposed if exposed < square else square)
            square += abs(rough(soft[chain, a, a if a < size else a - size]))
            magnitudes[terms.unknown[t]] += (
                blocks.ratio * square * terms.weight[t] * terms.weight[t]
            )
        for t in range(first, stop):
            a, unknown, weight = terms.state[t] - corner, terms.unknown[t], terms.weight[t]
            for u in range(first, t + 1):
                b, part = terms.state[u] - corner, number(soft, 0.0)
                if (a < size) == (b < size):
                    part = soft[chain, a, b if b < size else b - size]
                if exact:
                    term = number(values, part)
                    for i in range(size):
                        term += number(values, roots[chain, a, i]) * roots[chain, b, i]
                else:
                    for i in range(size):
                        part += roots[chain, a, i] * roots[chain, b, i]
                    term = number(values, part)
                term = _weighted(term, weight, terms.weight[u])
                twice = terms.unknown[u] == unknown and u != t
                values[terms.entries[pair]] += term + term if twice else term
                pair += 1


def distribute(terms: Terms, inverse: Numbers, blocks: Numbers) -> None:
    """Add to `blocks` matrices whose symmetric parts are the end states' covariances."""
    pair = 0
    for chain in range(len(blocks)):
        first, corner = terms.starts[chain], chain * blocks.shape[1]
        for t in range(first, terms.starts[chain + 1]):
            for u in range(first, t + 1):
                weight = terms.weight[t] * (1.0 if u == t else 2.0)
                term = _weighted(inverse[terms.entries[pair]], weight, terms.weight[u])
                blocks[chain, int(terms.state[t]) - corner, int(terms.state[u]) - corner] += term
                pair += 1


@step
def _weighted(x: Number, one: float, other: float) -> Number:
    """The weights' product is not rounded to a float: a stiff block would magnify that."""
    return x * (one * other) if abs(other) == 1.0 else x * one * other


def transfer(terms: Terms, source: Numbers, target: Numbers, forth: bool) -> None:
    """Add rows of `source` to rows of `target`, from the chains to the unknowns or back."""
    origin, goal = (terms.state, terms.unknown) if forth else (terms.unknown, terms.state)
    width = source.shape[1]
    for t in range(len(origin)):
        here, there, weight = origin[t], goal[t], float(terms.weight[t])
        if width == 1:
            target[there, 0] += source[here, 0] * weight
        else:
            for column in range(width):
                target[there, column] += source[here, column] * weight


def add_energies(
    factors: Factors, ends: Numbers, epsilon: float, work: Numbers, products: Numbers, sizes: Floats
) -> None:
    """Add the chains' z' block z - 2 load' z + c at the (m, 2 d, k) `ends` to `products`.

    At the mean that gives Y' S^-1 Y, to second order in the mean's error. `work` is (1, k), and
    `sizes` (k,) get the rounding errors in epsilons.
    """
    soft, roots, loads = factors.soft, factors.roots, factors.loads
    size, width = roots.shape[2], ends.shape[2]
    for piece in range(len(factors.products)):
        for column in range(width):
            sizes[column] += abs(rough(factors.products[piece, column, 0]))
            for other in range(products.shape[1]):
                products[column, other] += factors.products[piece, column, other]
    for chain in range(len(roots)):
        for i in range(size):
            for column in range(width):
                total, terms = number(work, 0.0), 0.0
                for a in range(2 * size):
                    term = roots[chain, a, i] * ends[chain, a, column]
                    total += term
                    terms += abs(rough(term))
                work[0, column] = total
                sizes[column] += terms * (2.0 * abs(rough(total)) + 10.0 * epsilon * terms)
                add_products(products, column, total, work, 0)
        for a in range(2 * size):
            corner = 0 if a < size else size
            for column in range(width):
                load, state = loads[chain, a, column], ends[chain, a, column]
                total, terms = -load, 2.0 * abs(rough(load))
                for b in range(size):
                    term = soft[chain, a, b] * ends[chain, corner + b, column]
                    total += term
                    terms += abs(rough(term))
                sizes[column] += terms * abs(rough(state))
                products[column, 0] += state * (total - load)
                for other in range(min(column, products.shape[1] - 1)):
                    product = total * ends[chain, a, other] - state * loads[chain, a, other]
                    products[column, 1 + other] += product
