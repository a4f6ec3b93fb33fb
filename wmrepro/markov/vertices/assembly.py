"""Kernels that carry numbers between the chains' end states and the unknowns at the vertices."""

from typing import NamedTuple

import numpy as np

from wmrepro._arrays import Floats, Ints
from wmrepro.markov.edge.sweep import add_products
from wmrepro.numerics.pattern import Indices, Pattern
from wmrepro.numerics.primitives import Number, Numbers, rough, step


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


def assemble(
    terms: Terms, blocks: Numbers, coarseness: Floats, values: Numbers, magnitudes: Floats
) -> None:
    """Sum the chains' `blocks` into `values`.

    `magnitudes` gets what the diagonal would be if nothing cancelled, as it does round a loop,
    with each block weighted by its `coarseness`: its rounding error in this precision's epsilons.
    """
    pair = np.uint64(0)
    for chain in range(len(coarseness)):
        first, corner = np.uint64(terms.starts[chain]), np.uint64(chain * blocks.shape[1])
        for t in range(first, np.uint64(terms.starts[chain + 1])):
            a, unknown, weight = terms.state[t] - corner, terms.unknown[t], terms.weight[t]
            for u in range(first, t):
                term = _weighted(blocks[chain, a, terms.state[u] - corner], weight, terms.weight[u])
                values[terms.entries[pair]] += term + term if terms.unknown[u] == unknown else term
                pair += np.uint64(1)
            term = _weighted(blocks[chain, a, a], weight, weight)
            values[terms.entries[pair]] += term
            magnitudes[unknown] += abs(rough(term)) * coarseness[chain]
            pair += np.uint64(1)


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
