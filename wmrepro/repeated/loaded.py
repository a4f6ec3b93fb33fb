"""A sum of independent copies of fields, which each row sees with loadings of its own."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from wmrepro._arrays import Bools, Floats, either
from wmrepro.fields.base import Field
from wmrepro.fields.markov import MarkovField, Seen, recipe_of
from wmrepro.graph import Locations
from wmrepro.markov.chains import chains_of
from wmrepro.markov.stack import Recipe
from wmrepro.markov.vertices.kirchhoff import Kirchhoff
from wmrepro.markov.vertices.network import network_of
from wmrepro.repeated.route import Cost

MOST_STATES = 96  # The kernels keep some square matrices of this size on a thread's stack.
_SHORT_SUM = (2,) * 6  # The alphas of a typical approximation to a fractional field.


class Copies(NamedTuple):
    """`count` copies of a field, with the (n, count) `loadings` of any n rows.

    `size` is about the largest loading of an observation. Without `loadings`, it is that of all
    rows on one copy.
    """

    field: Field
    size: float
    count: int = 1  # type: ignore[assignment]
    loadings: Callable[[Locations], Floats] | None = None

    def at(self, sites: Locations) -> Floats:
        return self.loadings(sites) if self.loadings else np.full((len(sites), 1), self.size)


class LoadedField(MarkovField):
    """The engine serves it if it serves all the fields, and otherwise it is dense."""

    terms: tuple[Copies, ...]
    _takes_spans = True

    def __init__(self, terms: Iterable[Copies]) -> None:
        self._set(terms=(terms := tuple(terms)), graph=terms[0].field.graph)

    def jumps(self) -> Bools | None:
        return either(term.field.jumps() for term in self.terms)

    def _recipe(self, seen: Seen | None = None) -> Recipe | None:
        found = []
        for term in self.terms:
            alone = seen and seen._replace(noise=seen.noise / term.size**2)
            if not (recipe := exact_recipe(term.field) or recipe_of(term.field, alone)):
                return None
            found.append((term, recipe.times(term.size)))
        # In one order, a + b and b + a share their kernels.
        found.sort(key=lambda pair: [one.alpha for one in pair[1].components], reverse=True)
        whole = reduce(Recipe.plus, [recipe for term, recipe in found for _ in range(term.count)])
        if not any(term.loadings for term in self.terms):
            return whole
        return whole._replace(multipliers=partial(_multipliers, found))

    def _covariance(self, sites: Locations, other: Locations) -> Floats:
        total = np.zeros((len(sites), len(other)))
        for term in self.terms:
            compute = partial(term.field.row_covariance, sites, other)
            # The problems of a rotation differ only in their sizes, so they share this matrix.
            matrix = term.field._recent("among", sites, compute, 1) if other is sites else compute()
            total += matrix * (term.at(sites) @ term.at(other).T if term.loadings else term.size**2)
        return total

    def _variance(self, sites: Locations) -> Floats:
        each = (
            x.field.row_variance(sites) * np.square(x.at(sites)).sum(axis=1) for x in self.terms
        )
        return reduce(np.add, each)


def exact_recipe(field: Field) -> Recipe | None:
    stack = field._stack() if isinstance(field, MarkovField) else None
    return stack.recipe if stack else None


def alphas_of(field: Field, sites: Locations, is_direct: bool) -> tuple[int, ...]:
    """Return the alphas of the field's components in the engine, or none if it is dense.

    An approximation has more or fewer as its parameters change. It always counts as a typical one,
    so that a search does not move between an approximate route and an exact one.
    """
    if recipe := exact_recipe(field):
        return tuple(one.alpha for one in recipe.components)
    return _SHORT_SUM if not is_direct and recipe_of(field, Seen(sites, 1.0)) else ()


def engine_cost(
    copies: Sequence[tuple[Field, int]], sites: Locations, is_direct: bool
) -> Cost | None:
    """Estimate it for so many copies of each field. It is None where the engine cannot serve."""
    alphas = [alphas_of(field, sites, is_direct) for field, _ in copies]
    states = sum(sum(some) * count for some, (_, count) in zip(alphas, copies, strict=True))
    if not all(alphas) or states > MOST_STATES:
        return None
    # The vertices' matrix has about the pattern of one component, with a block for each entry.
    chains = work = entries = 0.0
    for field, _ in copies:
        if isinstance(field, MarkovField) and (stack := field._stack()):
            network = stack.network
        else:
            network = network_of(sites.graph, chains_of(sites.graph), (Kirchhoff(False),), (2,))
        heights = np.diff(network.pattern.starts).astype(np.float64)
        chains, ratio = max(chains, len(network.all_chains)), states / network.states
        work = max(work, ratio**3 * float(heights @ heights) / 2)
        entries = max(entries, ratio**2 * float(heights.sum()))
    n = len(sites)
    along = n * (30 + 50 * states + 3.5 * states**2)
    along += chains * (200 + 100 * states**2 + 4 * states**3)
    return Cost(
        seconds=3e-4 + 1e-9 * (along + 0.4 * work),
        per_column=1e-9 * (n * (5 + 4 * states) + 10 * chains * states**2 + 2 * entries),
        numbers=5 * entries + 14 * chains * states**2 + 4 * n * states,
    )


def _multipliers(found: Sequence[tuple[Copies, Recipe]], sites: Locations) -> Floats:
    each = [(term.at(sites) / term.size, len(recipe.components)) for term, recipe in found]
    return np.hstack([values.repeat(count, axis=1) for values, count in each])
