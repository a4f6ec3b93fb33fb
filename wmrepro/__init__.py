"""Exact Gaussian Whittle-Matérn fields on metric graphs."""

from importlib import import_module
from typing import Any

from wmrepro._errors import AccuracyError, AccuracyWarning, FitWarning
from wmrepro._version import __version__ as __version__
from wmrepro.fields.directional import Directional
from wmrepro.graph import Locations, MetricGraph
from wmrepro.io.measurements import read_measurements
from wmrepro.io.networks.files import read_graph
from wmrepro.models import GraphLaplacian, IsotropicExponential, WhittleMatern, fit
from wmrepro.models.loading import load
from wmrepro.models.simulation import simulate_events
from wmrepro.results.variogram.empirical import variogram
from wmrepro.spectral import spectrum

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
    "load",
    "read_graph",
    "read_measurements",
    "simulate_events",
    "spectrum",
    "variogram",
]

_LAZY_MODULES = ("datasets", "paper", "plot")


def __getattr__(name: str) -> Any:
    if name in _LAZY_MODULES:
        return import_module(f"wmrepro.{name}")
    raise AttributeError(f"module 'wmrepro' has no attribute {name!r}")
