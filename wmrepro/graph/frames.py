"""Results at sites or on edges, as tables that carry their shapes."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from wmrepro._arrays import Ints
from wmrepro._optional import optional
from wmrepro.graph.geometry import Geometry, expand
from wmrepro.graph.locations import Locations, require_geometry

if TYPE_CHECKING:
    import pandas as pd


def located(sites: Locations, columns: Mapping[str, Any]) -> "pd.DataFrame":
    """Return a table with each site's edge and distance, followed by `columns`.

    If the graph has coordinates, it is a GeoDataFrame of points, or of the lines of a grid or of
    spans. Lines have their `length`, and routes their `label`.
    """
    import pandas as pd

    place = {"edge": sites.edge, "distance": sites.distance}
    if sites.lengths is not None:
        place["length"] = sites.lengths
    if (labels := getattr(sites, "labels", None)) is not None:
        place["label"] = labels
    frame = pd.DataFrame(place | dict(columns))
    if (drawn := sites.graph.geometry) is None:
        return frame
    return optional("geopandas").GeoDataFrame(frame, geometry=shapes(sites), crs=drawn.crs)


def shapes(sites: Locations) -> Any:
    """Return the sites as shapely points, or a grid or spans as lines. They need coordinates."""
    shapely, graph = optional("shapely"), sites.graph
    if sites.lengths is None or graph.geometry is None or not len(sites):
        return shapely.points(sites.coordinates())
    row, lines = drawn_lines(sites)
    found = shapely.linestrings(lines.points, indices=expand(np.diff(lines.offsets))[0])
    return found if len(row) == len(sites) else shapely.multilinestrings(found, indices=row)


def drawn_lines(sites: Locations) -> tuple[Ints, Geometry]:
    """Return the pieces of spans or of a grid as lines on the map, and the site that each is in."""
    graph, geometry = sites.graph, require_geometry(sites.graph, "draw lines")
    if sites.pieces is not None:
        row, edge, start, end = sites.pieces[:4]
        return row, geometry.pieces(edge, start / graph.lengths[edge], end / graph.lengths[edge])
    assert sites.lengths is not None
    parts = np.rint(graph.lengths[sites.edge] / sites.lengths)
    rank = np.floor(sites.distance / sites.lengths)
    return np.arange(len(sites)), geometry.pieces(sites.edge, rank / parts, (rank + 1) / parts)
