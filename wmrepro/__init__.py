"""Exact Gaussian Whittle-Matérn fields on metric graphs.

Read a network with `read_graph` and its data with `read_measurements`, and pass those to `fit`. The
examples in the docstrings assume `import wmrepro as wm`, with NumPy as `np` and pandas as `pd`.

Each name is imported when it is first used, so that a program waits only for what it needs.
"""

from typing import TYPE_CHECKING

from wmrepro._errors import AccuracyError, AccuracyWarning, FitWarning, InputError, Message
from wmrepro._optional import lazy
from wmrepro._version import __version__ as __version__

if TYPE_CHECKING:
    from wmrepro import datasets, paper, plot
    from wmrepro.families import FAMILIES
    from wmrepro.fields.directional import Directional
    from wmrepro.graph import Locations, MetricGraph, Spans
    from wmrepro.inference.validation.spatial import spatial_folds
    from wmrepro.io.measurements import Measurements, read_measurements
    from wmrepro.io.networks.files import read_graph
    from wmrepro.io.tables.locating import FORMATS
    from wmrepro.models.fields import GraphLaplacian, IsotropicExponential, WhittleMatern
    from wmrepro.models.formulas import Formula, fit, load
    from wmrepro.models.simulation import simulate_events
    from wmrepro.results.comparison import compare
    from wmrepro.results.fit import Fit
    from wmrepro.results.variogram.empirical import variogram
    from wmrepro.spectral import spectrum

_NAMES = {
    "families": "FAMILIES",
    "fields.directional": "Directional",
    "graph": "Locations MetricGraph Spans",
    "inference.validation.spatial": "spatial_folds",
    "io.measurements": "Measurements read_measurements",
    "io.networks.files": "read_graph",
    "io.tables.locating": "FORMATS",
    "models.fields": "GraphLaplacian IsotropicExponential WhittleMatern",
    "models.formulas": "Formula fit load",
    "models.simulation": "simulate_events",
    "results.comparison": "compare",
    "results.fit": "Fit",
    "results.variogram.empirical": "variogram",
    "spectral": "spectrum",
}
_HOMES = {name: home for home, names in _NAMES.items() for name in names.split()}
_PACKAGES = ("datasets", "fields", "graph", "paper", "plot", "spectral")
__getattr__ = lazy(__name__, _HOMES | dict.fromkeys(_PACKAGES, ""))
__all__ = ["AccuracyError", "AccuracyWarning", "FitWarning", "InputError", "Message", *_HOMES]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
