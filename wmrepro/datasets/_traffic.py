"""Highway speeds around San Jose: the data of the paper's Section 9."""

from dataclasses import dataclass, field
from importlib import resources
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from wmrepro._arrays import Floats, Ints, read_only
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

    Attributes
    ----------
    graph : the roads, with lengths in km and their lines on a map.
    sites : the n sensors.
    speeds : (days, n) in miles per hour.
    folds : (n,) each sensor's cross-validation fold, from 1 to 5.
    credit : who made the data.
    synthetic : whether the data are simulated.
    """

    graph: MetricGraph
    sites: Locations = field(repr=False)
    speeds: Floats = field(repr=False)
    folds: Ints = field(repr=False)
    credit: str
    synthetic: bool


def traffic() -> TrafficData:
    """Speeds at 325 sensors on the highways of San Jose, at 17:30 on 26 Mondays of 2017.

    The files come from the folder named by the environment variable WMREPRO_DATA, or else are
    downloaded once into the user's cache, unless WMREPRO_OFFLINE=1. The folds are those behind
    the paper's Table 1, whose response is `speeds.mean(axis=0) - speeds.mean()`.

    Raises `DataUnavailableError` if the files cannot be had, and `ValueError` if one has the wrong
    checksum. The result's `credit` names the sources, which a publication must acknowledge.
    """
    for package in ("pooch", "pyogrio", "pyproj", "shapely"):
        if find_spec(package) is None:
            raise ImportError(f"the traffic data need {package}; install wmrepro's extra 'geo'")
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
    import pyogrio.raw
    import pyproj
    import shapely

    lines = shapely.from_wkb(pyogrio.raw.read(path)[2])
    points = shapely.get_coordinates(lines)
    offsets = np.concatenate([[0], np.cumsum(shapely.get_num_coordinates(lines))])
    ends = points[np.column_stack([offsets[:-1], offsets[1:] - 1]).ravel()]
    vertices = np.unique(ends, axis=0, return_inverse=True)[1].reshape(-1, 2)
    earth = pyproj.Geod(ellps="WGS84")
    lengths = [earth.geometry_length(line) / 1000 for line in lines]
    geometry = Geometry(points, offsets, crs="EPSG:4326")
    return MetricGraph(vertices, lengths, geometry=geometry, unit="km")
