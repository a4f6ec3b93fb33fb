"""laplacian(): the Matérn model on the vertices of the graph, among which are all the sites."""

import math

from wmrepro._arrays import Floats
from wmrepro.fields.base import Field
from wmrepro.fields.laplacian import GraphLaplacianField
from wmrepro.graph import Locations
from wmrepro.graph.extended import extend
from wmrepro.terms.base import Cost
from wmrepro.terms.field import FieldClass, FieldTerm


class Laplacian(FieldTerm):
    """For starts and limits, the graph is likened to a chain of edges of the mean length."""

    title, cost, on_edges = "graph Laplacian", Cost.SPARSE, False
    field_class: FieldClass = GraphLaplacianField

    def __init__(self, alpha: int = 2, weighted: bool = True) -> None:
        if isinstance(alpha, bool) or alpha not in (1, 2):
            raise ValueError(f"alpha must be 1 or 2 for the graph Laplacian, not {alpha!r}")
        self.fixed_alpha, self._weighted = int(alpha), weighted
        self.settings = {"Edge weights": "1 / length" if weighted else "0 or 1"}

    def bind(self, sites: Locations, prefix: str) -> None:
        if sites.pieces is not None:
            raise ValueError("a graph Laplacian model exists only at vertices, so it fits no spans")
        self._sites, self._length = sites, float(extend(sites).graph.lengths.mean())
        self._root_weight = math.sqrt(1 / self._length if self._weighted else 1)
        super().bind(sites, prefix)

    def make(self, kappa: float | Floats, tau: float, alpha: float) -> Field:
        options = {"weighted": self._weighted, "sites": self._sites}
        return self.field_class(self.graph, kappa, tau, alpha, **options)

    def kappa_for(self, distance: float, alpha: float) -> float:
        return super().kappa_for(distance, alpha) * self._length * self._root_weight

    def sd_at_unit_tau(self, kappa: float, alpha: float) -> float:
        return kappa**-alpha / math.sqrt(1 + 2 * alpha * self._root_weight / kappa)
