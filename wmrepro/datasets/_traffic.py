"""Highway speeds around San Jose: the data of the paper's Section 9."""

from dataclasses import dataclass, field
from importlib import resources
from pathlib import Path

import numpy as np

from wmrepro._arrays import Floats, Ints, read_only
from wmrepro._optional import optional
from wmrepro.datasets._files import locate
from wmrepro.graph import Geometry, Locations, MetricGraph

CREDIT = (
    "Roads © OpenStreetMap contributors (ODbL). Speeds from the Caltrans Performance Measurement "
    "System (Chen et al. 2001). Graph prepared by Borovitskiy et al. (2021) and by Bolin, Simas "
    "and Wallin, and distributed in the MetricGraph repository (GPL)."
)


@dataclass(frozen=True, eq=False)
class TrafficData:
    """Speeds at sensors on a road network. All arrays list the sensors in the order of `sites`.

    Attributes:
        graph: The roads, as a `MetricGraph` with coordinates and with lengths in km.
        sites: The `Locations` of the n sensors.
        speeds: The speeds in miles per hour, of shape (days, n).
        folds: Each sensor's fold for cross-validation, from 1 to 5.
        credit: Who made the data. A publication must acknowledge these sources.
        synthetic: Whether the data are simulated.
    """

    graph: MetricGraph
    sites: Locations = field(repr=False)
    speeds: Floats = field(repr=False)
    folds: Ints = field(repr=False)
    credit: str
    synthetic: bool


def traffic() -> TrafficData:
    """Load the paper's speeds at 325 highway sensors in San Jose, at 17:30 on 26 Mondays of 2017.

    The files come from the folder that the environment variable `WMREPRO_DATA` names. Otherwise
    they are downloaded once into the user's cache, unless `WMREPRO_OFFLINE=1`.

    Returns:
        A `TrafficData`. Its folds are those behind the paper's Table 1, whose response is
        `speeds.mean(axis=0) - speeds.mean()`.

    Raises:
        DataUnavailableError: The files are not on this machine and cannot be downloaded. This is an
            `OSError`, which `wm.datasets` exports.
        ValueError: A file has the wrong checksum.
    """
    folder = locate()
    graph = _roads(folder / "lines.shp")

    # The files measure along lines whose lengths differ a little from the geodesic ones.
    line, metres = np.loadtxt(folder / "PtE.csv", delimiter=",", skiprows=1, unpack=True)
    edge = line.astype(np.int64)
    fraction = metres / np.loadtxt(folder / "E.csv", delimiter=",", skiprows=1, usecols=3)[edge]
    speeds = np.loadtxt(folder / "Y.csv", delimiter=",", skiprows=1, dtype=str)[:, 1:]

    # The authors drew their folds after sorting the sensors along the lines.
    folds = np.empty(len(edge), dtype=np.int64)
    labels = resources.files(__package__).joinpath("traffic_folds.txt").read_text().split()
    folds[np.lexsort((fraction, edge))] = [int(label) for label in labels]

    sites = graph.locations(edge, fraction * graph.lengths[edge])
    return TrafficData(
        graph, sites, read_only(speeds.astype(np.float64)), read_only(folds), CREDIT, False
    )


def _roads(path: Path) -> MetricGraph:
    """One edge for each line, in the file's order and direction, which the sensors refer to."""
    shapely = optional("shapely")
    lines = shapely.from_wkb(optional("pyogrio.raw").read(path)[2])
    geometry = Geometry.from_polylines(list(map(shapely.get_coordinates, lines)), crs="EPSG:4326")
    return joined_at_tips(geometry, geometry.lengths / 1000, "km")


def joined_at_tips(geometry: Geometry, lengths: Floats, unit: str | None) -> MetricGraph:
    """The graph whose vertices are the distinct end points of the lines."""
    vertices = np.unique(geometry.tips.reshape(-1, 2), axis=0, return_inverse=True)[1]
    return MetricGraph(vertices.reshape(-1, 2), lengths, geometry=geometry, unit=unit)
