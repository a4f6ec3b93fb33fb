"""A field of space, repeated over levels and times, and scaled by a slope."""

from typing import NamedTuple

import numpy as np

from wmrepro._arrays import Floats, Ints
from wmrepro.fields.base import Field
from wmrepro.fields.dense import DenseField
from wmrepro.fields.markov import MarkovField
from wmrepro.graph import Locations, MetricGraph
from wmrepro.graph.locations import distinct_sites
from wmrepro.graph.marks import marks_of
from wmrepro.markov.loadings import prior_variance

_LEVELS = 2**31  # No mark has more.


class ConstantField(DenseField):
    """One normal variable, which all the sites share. It is the field of a series in time alone."""

    sd: float
    _takes_spans = True

    def __init__(self, graph: MetricGraph, sd: float) -> None:
        self._set(graph=graph, sd=sd)

    def __repr__(self) -> str:
        return f"Constant(sd={self.sd:.6g})"

    def _covariance(self, sites: Locations, other: Locations) -> Floats:
        return np.full((len(sites), len(other)), self.sd**2)

    def _variance(self, sites: Locations) -> Floats:
        return np.full(len(sites), self.sd**2)


class Part(NamedTuple):
    """The covariance C(s_i, s_j) [by_i = by_j] slope_i slope_j rho(|time_i - time_j|).

    C is that of the `field`. `by`, `slope` and `time` name marks of the sites, with at most two for
    `by`. With k as `time_kappa`, rho(d) is exp(-k d), or (1 + k d) exp(-k d) if `time_alpha` is 2.
    """

    field: Field
    by: tuple[str, ...] = ()
    slope: str | None = None
    time: str | None = None
    time_kappa: float = 0.0
    time_alpha: int = 1

    @property
    def is_plain(self) -> bool:
        """Whether it is the field itself."""
        return not (self.by or self.slope or self.time)

    def levels(self, sites: Locations) -> Ints:
        """Return a number for each row's level, which means the same for any other sites."""
        levels = np.zeros(len(sites), dtype=np.int64)
        for name in self.by:
            levels = levels * _LEVELS + marks_of(sites)[name].astype(np.int64)
        return levels

    def slopes(self, sites: Locations) -> Floats:
        return marks_of(sites)[self.slope] if self.slope else np.ones(len(sites))

    def times(self, sites: Locations) -> Floats:
        return marks_of(sites)[self.time] if self.time else np.zeros(len(sites))

    def correlation(self, lags: Floats) -> Floats:
        """Return rho at these differences in time."""
        scaled = self.time_kappa * np.abs(lags)
        return np.exp(-scaled) * (1 + scaled) if self.time_alpha == 2 else np.exp(-scaled)

    def covariance(self, sites: Locations, other: Locations) -> Floats:
        """Return the dense matrix. It is evaluated once for each pair of sites, and of times."""
        (points, rows), (others, columns) = distinct_sites(sites), distinct_sites(other)
        matrix = self.field.row_covariance(points, others).take(columns, 1).take(rows, 0)
        if self.time:
            times, rows = np.unique(self.times(sites), return_inverse=True)
            later, columns = np.unique(self.times(other), return_inverse=True)
            matrix *= self.correlation(times[:, np.newaxis] - later).take(columns, 1).take(rows, 0)
        if self.by:
            matrix *= self.levels(sites)[:, np.newaxis] == self.levels(other)
        if self.slope:
            matrix *= np.outer(self.slopes(sites), self.slopes(other))
        return matrix

    def variance(self, sites: Locations) -> Floats:
        """Return it with the digits of `covariance`, since kriging subtracts most of it."""
        points, rows = distinct_sites(sites)
        stack = self.field._stack() if isinstance(self.field, MarkovField) and len(sites) else None
        if stack and points.pieces is None:
            variance = prior_variance(stack, points)
        else:
            variance = self.field.row_variance(points)
        return variance[rows] * np.square(self.slopes(sites))
