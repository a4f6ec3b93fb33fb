"""The stack, for many sites and few cells: the engine takes a copy of a field for each cell."""

import numpy as np

from wmrepro._arrays import Floats
from wmrepro._gaussian import Noise
from wmrepro.fields.base import Field
from wmrepro.fields.nothing import NoField
from wmrepro.graph import Locations
from wmrepro.repeated.loaded import Copies, LoadedField, engine_cost
from wmrepro.repeated.roots import Root, WithRemainders, cells_of
from wmrepro.repeated.route import Cost, FieldRoute, Kriged, NoiseKind, Parts, Plan


def plan(parts: Parts, sites: Locations, noise: NoiseKind) -> Plan | None:
    if not parts or not len(sites):
        return Plan(Cost(0.0, 5e-9 * len(sites), len(sites)), Stacked)
    copies = [(part.field, len(cells_of([part], sites)[0])) for part in parts]
    cost = engine_cost(copies, sites, noise.is_direct)
    return cost and Plan(cost, Stacked)


class Stacked(FieldRoute):
    """With no rows or no parts it has no copies, and then it serves any field."""

    def __init__(self, parts: Parts, sites: Locations, sigma: Noise) -> None:
        self._roots = [Root.of(part, sites, sigma) for part in parts]
        terms = [_copies(root, sites) for root in self._roots if len(sites)]
        field: Field = LoadedField(terms) if terms else NoField(sites.graph)
        super().__init__(field, sites, sigma)

    def conditioned(self, columns: Floats) -> Kriged:
        return WithRemainders(super().conditioned(columns), self._roots)

    def integrates(self) -> bool:
        fields = (root.part.field for root in self._roots if not len(self.sites))
        return super().integrates() and all(x.integrates(self.sites, 1.0) for x in fields)


def _copies(root: Root, sites: Locations) -> Copies:
    if root.part.is_plain:
        return Copies(root.part.field, 1.0)
    size = float(np.abs(root.part.slopes(sites)).max()) or 1.0
    return Copies(root.part.field, size, len(root.values), root.loadings)
