"""A small problem in plain numbers, its answer, and how far two answers lie apart."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Site = tuple[int, float]
End = tuple[int, int]

MEAN_ULPS = 4


@dataclass(frozen=True)
class Problem:
    """A field with whole alpha, observations `y` at `sites`, and `targets` to predict.

    A site is an edge and a distance along it.
    """

    edges: Sequence[tuple[int, int]]
    lengths: Sequence[float]
    alpha: int
    kappa: float
    tau: float
    boundary: str = "kirchhoff"
    sigma: float = 0.0
    sites: Sequence[Site] = ()
    y: Sequence[float] = ()
    targets: Sequence[Site] = ()

    @classmethod
    def from_case(cls, case: Mapping[str, Any]) -> "Problem":
        """From a mapping that may have other keys too."""
        return cls(**{field.name: case[field.name] for field in fields(cls)})

    def deviations(self) -> Sequence[float]:
        """Of each observation's noise."""
        return [self.sigma] * len(self.sites)

    def vertices(self) -> dict[int, list[End]]:
        """The edge ends at each vertex, in order of id, as (edge, 0 for start or 1 for end)."""
        ends: dict[int, list[End]] = {}
        for edge, pair in enumerate(self.edges):
            for side, vertex in enumerate(pair):
                ends.setdefault(vertex, []).append((edge, side))
        return dict(sorted(ends.items()))

    def open_ends(self) -> set[End]:
        """The ends that have the stationary boundary condition of Section 7."""
        if self.boundary == "kirchhoff":
            return set()
        if self.boundary != "stationary":
            raise ValueError(f"boundary must be kirchhoff or stationary, not {self.boundary!r}")
        return {ends[0] for ends in self.vertices().values() if len(ends) == 1}

    def point(self, site: Site) -> tuple[int, float]:
        """A key that two sites share exactly when they are the same point of the graph."""
        edge, distance = site
        if distance in (0, self.lengths[edge]):
            return -1, self.edges[edge][distance != 0]
        return edge, distance


class Answer(NamedTuple):
    """The log-likelihood, the kriging mean and variance, and the targets' prior covariance."""

    log_likelihood: float
    mean: NDArray[np.float64]
    variance: NDArray[np.float64]
    target_covariance: NDArray[np.float64]

    def errors(self, exact: "Answer") -> dict[str, float]:
        """The largest error of each part, on its natural scale. A NaN counts as infinite.

        That scale is max(1, |value|) for the log-likelihood, the kriging standard deviation for
        the mean, the variance itself, and the two standard deviations for a covariance.

        Two cases have no such scale. A directly observed target has no kriging variance, so 1e-7
        of its prior variance stands in. And a standard deviation can be smaller than the spacing
        of float64 at the mean, so `MEAN_ULPS` such steps are not counted.
        """
        prior = np.sqrt(np.diag(exact.target_covariance))
        variance = np.where(exact.variance > 0, exact.variance, 1e-7 * prior**2)
        scales = (
            max(1.0, abs(exact.log_likelihood)),
            np.sqrt(variance),
            variance,
            np.outer(prior, prior),
        )
        errors = {}
        for name, ours, theirs, scale in zip(self._fields, self, exact, scales, strict=True):
            difference = np.abs(np.asarray(ours) - np.asarray(theirs))
            if name == "mean":
                difference -= MEAN_ULPS * np.spacing(np.abs(exact.mean))
            error = float(np.max(difference / scale, initial=0.0))
            errors[name] = math.inf if math.isnan(error) else error
        return errors
