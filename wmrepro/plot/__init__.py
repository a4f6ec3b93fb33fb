"""Maps of a graph, of data on it and of a field along its edges, and the figures of a fit."""

from typing import TYPE_CHECKING

from wmrepro._optional import lazy
from wmrepro.plot.maps import data, field, graph, outline

if TYPE_CHECKING:
    from wmrepro.plot.atlas import save_maps
    from wmrepro.plot.checks import diagnostics
    from wmrepro.plot.curves import series
    from wmrepro.plot.smooths import smooth

__all__ = ["data", "diagnostics", "field", "graph", "outline", "save_maps", "series", "smooth"]
__getattr__ = lazy(
    __name__,
    {"diagnostics": "checks", "save_maps": "atlas", "series": "curves", "smooth": "smooths"},
)
