"""Exact Gaussian Whittle-Matérn fields on metric graphs.

The names that need pandas are imported when they are first used, so that this import is quick.
"""

from typing import TYPE_CHECKING

from wmrepro._errors import AccuracyError, AccuracyWarning, FitWarning, InputError, Message
from wmrepro._optional import lazy
from wmrepro._version import __version__ as __version__
from wmrepro.fields.directional import Directional
from wmrepro.graph import Locations, MetricGraph
from wmrepro.models.fields import GraphLaplacian, IsotropicExponential, WhittleMatern
from wmrepro.spectral import spectrum

if TYPE_CHECKING:
    from wmrepro import datasets, paper, plot
    from wmrepro.families import FAMILIES
    from wmrepro.io.measurements import Measurements, read_measurements
    from wmrepro.io.networks.files import read_graph
    from wmrepro.io.tables.locating import FORMATS
    from wmrepro.models.formulas import Formula, fit, load
    from wmrepro.models.simulation import simulate_events
    from wmrepro.results.comparison import compare
    from wmrepro.results.fit import Fit
    from wmrepro.results.variogram.empirical import variogram

_HOMES = {
    "FAMILIES": "families",
    "FORMATS": "io.tables.locating",
    "Fit": "results.fit",
    "compare": "results.comparison",
    "Measurements": "io.measurements",
    "read_graph": "io.networks.files",
    "read_measurements": "io.measurements",
    "simulate_events": "models.simulation",
    "variogram": "results.variogram.empirical",
} | dict.fromkeys(("Formula", "fit", "load"), "models.formulas")
__getattr__ = lazy(__name__, _HOMES | dict.fromkeys(("datasets", "paper", "plot"), ""))
__all__ = ["AccuracyError", "AccuracyWarning", "FitWarning", "InputError", "Message", "spectrum"]
__all__ += ["Directional", "GraphLaplacian", "IsotropicExponential", "WhittleMatern"]
__all__ += ["Locations", "MetricGraph", *_HOMES]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
