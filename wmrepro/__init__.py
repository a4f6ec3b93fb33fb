"""Exact Gaussian Whittle-Matérn fields on metric graphs."""

from importlib import import_module
from typing import Any

from wmrepro._errors import AccuracyError, AccuracyWarning, FitWarning
from wmrepro.fields.directional import Directional
from wmrepro.graph import Locations, MetricGraph
from wmrepro.io.measurements import read_measurements
from wmrepro.io.networks.files import read_graph
from wmrepro.models import GraphLaplacian, IsotropicExponential, WhittleMatern, fit
from wmrepro.models.simulation import simulate_events
from wmrepro.spectral import spectrum

__version__ = "0.1.0"

__all__ = [
    "AccuracyError",
    "AccuracyWarning",
    "Directional",
    "FitWarning",
    "GraphLaplacian",
    "IsotropicExponential",
    "Locations",
    "MetricGraph",
    "WhittleMatern",
    "fit",
    "read_graph",
    "read_measurements",
    "simulate_events",
    "spectrum",
]

_LAZY_MODULES = ("datasets", "plot")


def __getattr__(name: str) -> Any:
    if name in _LAZY_MODULES:
        return import_module(f"wmrepro.{name}")
    raise AttributeError(f"module 'wmrepro' has no attribute {name!r}")
