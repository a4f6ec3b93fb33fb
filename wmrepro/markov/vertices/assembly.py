"""Kernels that carry numbers between the chains' end states and the unknowns at the vertices."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wmrepro._arrays import Bools, Floats, Ints
from wmrepro.markov.edge.sweep import add_products
from wmrepro.numerics.pattern import Indices, Pattern
from wmrepro.numerics.primitives import Numbers, rough


class Terms(NamedTuple):
    """A sparse map, which ties entry `local[t]` of the chains' arrays to entry `shared[t]`."""

    local: Indices
    shared: Indices
    weight: NDArray[np.int8]


def assemble(
    block_terms: Terms,
    state_terms: Terms,
    term_starts: Ints,
    open_ends: Ints,
    end_term: Numbers,
    blocks: Numbers,
    coarseness: Floats,
    values: Numbers,
    magnitudes: Floats,
) -> None:
    """Sum the flat `blocks` into `values`.

    `magnitudes` gets what the diagonal would be if nothing cancelled, as it does round a loop,
    with each block weighted by its `coarseness`: its rounding error in this precision's epsilons.
    """
    alpha = len(end_term)
    width = 2 * alpha
    for end in open_ends:
        corner = end * alpha * width + end % 2 * alpha
        for i in range(alpha):
            for j in range(alpha):
                blocks[corner + i * width + j] += end_term[i, j]
    for t in range(len(block_terms.local)):
        values[block_terms.shared[t]] += blocks[block_terms.local[t]] * float(block_terms.weight[t])
    for chain in range(len(coarseness)):
        for t in range(term_starts[chain], term_starts[chain + 1]):
            state = int(state_terms.local[t])
            diagonal = rough(blocks[state * width + state - chain * width])
            magnitudes[state_terms.shared[t]] += abs(diagonal) * coarseness[chain]


def transfer(terms: Terms, source: Numbers, target: Numbers, to_shared: bool) -> None:
    """Add rows of `source` to rows of `target`, from the chains to the unknowns or back."""
    origin, goal = (terms.local, terms.shared) if to_shared else (terms.shared, terms.local)
    width = source.shape[1]
    for t in range(len(origin)):
        here, there, weight = origin[t], goal[t], float(terms.weight[t])
        if width == 1:
            target[there, 0] += source[here, 0] * weight
        else:
            for column in range(width):
                target[there, column] += source[here, column] * weight


def pin(
    pattern: Pattern,
    values: Numbers,
    pinned: Bools,
    known: Numbers,
    loads: Numbers,
    products: Numbers,
) -> None:
    """Move the `known` values of the pinned unknowns out of z' A z - 2 loads' z, into the rest."""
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


def complete_square(
    pattern: Pattern, values: Numbers, whitened: Numbers, products: Numbers, total: Floats
) -> None:
    """Sum the pieces of `products`, less loads' A^-1 loads, given `whitened` = L^-1 loads."""
    first = products[0]
    for piece in range(1, len(products)):
        for column in range(first.shape[0]):
            for other in range(first.shape[1]):
                first[column, other] += products[piece, column, other]
    for column in range(len(first)):
        total[column] = abs(rough(first[column, 0]))
    for j in range(len(whitened)):
        weight = -values[pattern.starts[j]]
        for column in range(len(first)):
            add_products(first, column, weight * whitened[j, column], whitened, j)
