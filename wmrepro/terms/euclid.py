"""euclid(): an exponential covariance in the straight distance, which ignores the network."""

import numpy as np
from scipy.spatial.distance import cdist

from wmrepro._arrays import Floats
from wmrepro.fields.base import Field
from wmrepro.fields.dense import DenseField
from wmrepro.graph import MetricGraph, crs, units
from wmrepro.graph.locations import Locations, require_geometry
from wmrepro.graph.snapping import map_unit
from wmrepro.terms.base import Cost
from wmrepro.terms.field import FieldClass, FieldTerm


class EuclideanField(DenseField):
    """The correlation exp(-kappa d), where d is the straight distance in the graph's unit."""

    kappa: float
    practical_range: float

    def __init__(self, graph: MetricGraph, kappa: float) -> None:
        require_geometry(graph, "measure straight distances")
        self._set(graph=graph, kappa=kappa, practical_range=2 / kappa)

    def __repr__(self) -> str:
        return f"Euclidean(kappa={self.kappa:.6g})"

    def _covariance(self, sites: Locations, other: Locations) -> Floats:
        return np.exp(-self.kappa * cdist(self._points(sites), self._points(other)))

    def _variance(self, sites: Locations) -> Floats:
        return np.ones(len(sites))

    def _points(self, sites: Locations) -> Floats:
        """Place the sites on the field's own graph, since an equal one may have another CRS."""
        own = (
            sites if sites.graph is self.graph else self.graph.locations(sites.edge, sites.distance)
        )
        return own._cached("in space", lambda: _in_space(own) * _scale(self.graph))


class Euclid(FieldTerm):
    """Its covariance is sd^2 exp(-kappa d). Sites in different components are correlated too."""

    title, cost, has_alpha, standardised = "Euclidean exponential", Cost.DENSE, False, True
    field_class: FieldClass = EuclideanField

    def make(self, kappa: float | Floats, tau: float, alpha: float) -> Field:
        return self.field_class(self.graph, kappa)


def _in_space(sites: Locations) -> Floats:
    """Return Cartesian points, in the unit of the drawn lines' lengths.

    Where those lengths follow the ellipsoid, the points lie on it, and a distance is a chord. That
    is 0.1% shorter than the way along the ground at 1,000 km, and gives a valid covariance.
    """
    drawn, points = require_geometry(sites.graph, "measure straight distances"), sites.coordinates()
    if drawn.crs is None or not drawn.geodesic:
        return drawn.flattened(points)
    east, north = np.radians(crs.to_degrees(points, drawn.crs)).T
    ellipsoid = crs.parse(drawn.crs).ellipsoid
    squashed = (ellipsoid.semi_minor_metre / ellipsoid.semi_major_metre) ** 2
    radius = ellipsoid.semi_major_metre / np.sqrt(1 - (1 - squashed) * np.sin(north) ** 2)
    across, up = radius * np.cos(north), radius * squashed * np.sin(north)
    return np.column_stack([across * np.cos(east), across * np.sin(east), up])


def _scale(graph: MetricGraph) -> float:
    """Return the factor to the graph's unit. Where no unit tells it, the lines' lengths do."""
    factor, unit = map_unit(graph)
    drawn = require_geometry(graph, "measure straight distances").lengths
    if unit is not None and unit == units.symbol(graph.unit):
        return factor
    return float(graph.lengths.sum() / drawn.sum())
