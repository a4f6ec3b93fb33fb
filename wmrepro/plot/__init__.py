"""Maps of a graph, of data on it and of a field along its edges, and a fit's diagnostics."""

from wmrepro.plot.checks import diagnostics
from wmrepro.plot.maps import data, field, graph, outline

__all__ = ["data", "diagnostics", "field", "graph", "outline"]
