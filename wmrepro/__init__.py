"""Exact Gaussian Whittle-Matérn fields on metric graphs."""

from wmrepro._errors import AccuracyError, AccuracyWarning
from wmrepro.graph import Locations, MetricGraph

__version__ = "0.1.0"

__all__ = ["AccuracyError", "AccuracyWarning", "Locations", "MetricGraph"]
