"""Results at sites or on edges, as tables that carry their shapes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from wmrepro._optional import optional
from wmrepro.graph.locations import Locations


def located(sites: Locations, columns: Mapping[str, Any]) -> Any:
    """A GeoDataFrame of points, or of the pieces of a grid. Without coordinates, a DataFrame."""
    place = {"edge": sites.edge, "distance": sites.distance}
    if sites.lengths is not None:
        place["length"] = sites.lengths
    frame = optional("pandas").DataFrame(place | dict(columns))
    if (drawn := sites.graph.geometry) is None:
        return frame
    return optional("geopandas").GeoDataFrame(frame, geometry=shapes(sites), crs=drawn.crs)


def shapes(sites: Locations) -> Any:
    """For sites on a graph with coordinates."""
    shapely, graph = optional("shapely"), sites.graph
    if sites.lengths is None or graph.geometry is None or not len(sites):
        return shapely.points(sites.coordinates())
    parts = np.rint(graph.lengths[sites.edge] / sites.lengths)
    rank = np.floor(sites.distance / sites.lengths)
    lines = graph.geometry.pieces(sites.edge, rank / parts, (rank + 1) / parts)
    owners = np.repeat(np.arange(len(sites)), np.diff(lines.offsets))
    return shapely.linestrings(lines.points, indices=owners)
