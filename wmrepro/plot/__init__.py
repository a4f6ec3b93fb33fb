"""Maps of a graph, of data on it and of a field along its edges, on Matplotlib axes."""

from wmrepro.plot.maps import data, field, graph, outline

__all__ = ["data", "field", "graph", "outline"]
