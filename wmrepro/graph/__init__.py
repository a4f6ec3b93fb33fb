"""Metric graphs and locations on them."""

from wmrepro.graph.geometry import Geometry
from wmrepro.graph.locations import Locations
from wmrepro.graph.metric_graph import MetricGraph
from wmrepro.graph.spans import Spans

__all__ = ["Geometry", "Locations", "MetricGraph", "Spans"]
