"""The sum of independent fields."""

from functools import reduce

import numpy as np

from wmrepro._arrays import Bools, Floats, either
from wmrepro.fields.base import Field
from wmrepro.fields.markov import MarkovField, Seen, recipe_of
from wmrepro.fields.nothing import NoField
from wmrepro.graph.locations import Locations, same_graph
from wmrepro.markov.stack import Recipe


class Sum(MarkovField):
    """Made by `a + b`. It is linear in the sites if all its `parts` are, and dense otherwise."""

    parts: tuple[Field, ...]
    _takes_spans = True

    def __init__(self, *fields: Field) -> None:
        graph = fields[0].graph
        for field in fields:
            if not same_graph(graph, field.graph):
                raise ValueError(f"cannot add fields on two graphs, {graph!r} and {field.graph!r}")
        parts = [one.parts if isinstance(one, Sum) else (one,) for one in fields]
        self._set(graph=graph, parts=sum(parts, ()))

    def __repr__(self) -> str:
        return f"({' + '.join(map(repr, self.parts))})"

    def jumps(self) -> Bools | None:
        return either(part.jumps() for part in self.parts)

    def _recipe(self, seen: Seen | None = None) -> Recipe | None:
        parts = [part for part in self.parts if not isinstance(part, NoField)]
        recipes = [recipe for part in parts if (recipe := recipe_of(part, seen))]
        # In one order, a + b and b + a share their kernels.
        recipes.sort(key=lambda recipe: [one.alpha for one in recipe.components], reverse=True)
        return reduce(Recipe.plus, recipes) if len(recipes) == len(parts) > 0 else None

    def _covariance(self, sites: Locations, other: Locations) -> Floats:
        return reduce(np.add, (part.row_covariance(sites, other) for part in self.parts))

    def _variance(self, sites: Locations) -> Floats:
        return reduce(np.add, (part.row_variance(sites) for part in self.parts))

    def _sample(self, sites: Locations, size: int, rng: np.random.Generator) -> Floats:
        return reduce(np.add, (part.row_sample(sites, size, rng) for part in self.parts))
