"""Results at sites or on edges, as tables that carry their shapes."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from wmrepro._optional import optional
from wmrepro.graph.locations import Locations

if TYPE_CHECKING:
    import pandas as pd


def located(sites: Locations, columns: Mapping[str, Any]) -> "pd.DataFrame":
    """Return a table with each site's edge and distance, followed by `columns`.

    If the graph has coordinates, it is a GeoDataFrame of points, or of the pieces of a grid.
    """
    import pandas as pd

    place = {"edge": sites.edge, "distance": sites.distance}
    if sites.lengths is not None:
        place["length"] = sites.lengths
    frame = pd.DataFrame(place | dict(columns))
    if (drawn := sites.graph.geometry) is None:
        return frame
    return optional("geopandas").GeoDataFrame(frame, geometry=shapes(sites), crs=drawn.crs)


def shapes(sites: Locations) -> Any:
    """Return the sites as shapely points, or those of a grid as lines. They need coordinates."""
    shapely, graph = optional("shapely"), sites.graph
    if sites.lengths is None or graph.geometry is None or not len(sites):
        return shapely.points(sites.coordinates())
    parts = np.rint(graph.lengths[sites.edge] / sites.lengths)
    rank = np.floor(sites.distance / sites.lengths)
    lines = graph.geometry.pieces(sites.edge, rank / parts, (rank + 1) / parts)
    owners = np.repeat(np.arange(len(sites)), np.diff(lines.offsets))
    return shapely.linestrings(lines.points, indices=owners)
