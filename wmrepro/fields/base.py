"""The protocol that all fields share, and the public methods that follow from it.

A subclass of `Field` supplies the five abstract methods, which may assume checked, complete input.
The first three are given only points, unless it `_takes_spans`. Other packages use the methods from
`evidence` to `jumps`, which are not public.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from copy import copy
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from wmrepro._arrays import Bools, Floats, Moments, Seed, require_memory
from wmrepro._frozen import Frozen
from wmrepro._gaussian import Conditioned, Evidence, Noise, Products, Solver, noise_at
from wmrepro._observations import complete_groups, noise_levels, response
from wmrepro.fields import quadrature
from wmrepro.graph import Locations, MetricGraph
from wmrepro.graph.locations import require_on


class Field(Frozen, ABC):
    """A Gaussian field with mean zero on a graph, at known parameters.

    Every kind of field has these methods. Fields are immutable, and `a + b` is the sum of two
    independent fields on the same graph. Where a method is given `Spans` in place of sites, it
    refers to the field's mean along each span.

    Attributes:
        graph: The `MetricGraph` on which the field lives.
    """

    graph: MetricGraph
    _takes_spans = False

    @abstractmethod
    def _covariance(self, sites: Locations, other: Locations) -> Floats:
        """(n, k). `other is sites` asks for a symmetric matrix."""

    @abstractmethod
    def _variance(self, sites: Locations) -> Floats:
        """(n,)."""

    @abstractmethod
    def _sample(self, sites: Locations, size: int, rng: np.random.Generator) -> Floats:
        """(n, size)."""

    @abstractmethod
    def evidence(
        self, sites: Locations, columns: Floats, sigma: Noise, regressors: int = 0
    ) -> Evidence:
        """For (n, k) `columns`, of which the first `regressors` are covariates."""

    @abstractmethod
    def conditioned(self, sites: Locations, columns: Floats, sigma: Noise) -> Conditioned:
        """Given (n, k) `columns`, where n may be 0."""

    def row_mean(self, sites: Locations) -> Floats | float:
        """What must be added to all the other results, which are those of a centred field."""
        return 0.0

    def row_covariance(self, sites: Locations, other: Locations) -> Floats:
        """`_covariance` for points or spans, of which a span is the field's mean along it."""
        if self._takes_spans or (sites.pieces is None and other.pieces is None):
            return self._covariance(sites, other)
        return quadrature.covariance(self._covariance, sites, other)

    def row_variance(self, sites: Locations) -> Floats:
        """`_variance` for points or spans."""
        if self._takes_spans or sites.pieces is None:
            return self._variance(sites)
        return quadrature.variance(self._covariance, sites)

    def row_sample(self, sites: Locations, size: int, rng: np.random.Generator) -> Floats:
        """`_sample` for points or spans."""
        if self._takes_spans or sites.pieces is None:
            return self._sample(sites, size, rng)
        nodes, weights = quadrature.rule_of(sites)
        return weights @ self._sample(nodes, size, rng)

    def solver(self, sites: Locations, sigma: Noise) -> Solver | None:
        """Where that is a quicker way than `evidence` to the products of many sparse columns."""
        return None

    def sparse_products(
        self, sites: Locations, sigma: Noise, design: csr_array, tolerance: float
    ) -> Products | None:
        """Where the design's sparsity helps. The result's `error` may exceed the `tolerance`."""
        return None

    def integrates(self, sites: Locations, sigma: Noise) -> bool:
        """Whether `Conditioned.sums`, given data at `sites`, is exact for pieces of any length."""
        return False

    def rough_variance(self, new: Locations, sites: Locations, sigma: Noise) -> Floats:
        """The variance at `new` to a few digits, given data at `sites`, which may be none."""
        if not len(sites):
            return self.row_variance(new)
        return self.conditioned(sites, np.empty((len(sites), 0)), sigma).predict(new)[1]

    def jumps(self) -> Bools | None:
        """(m, 2) the edge ends at which the field is a new variable, beside that at the vertex."""
        return None

    def covariance(self, sites: Locations, other: Locations | None = None) -> Floats:
        """Return the covariances between two sets of sites.

        Args:
            sites: The n `Locations` of the rows.
            other: The k `Locations` of the columns. The default is `sites`.

        Returns:
            A dense matrix of shape (n, k).
        """
        other = sites if other is None else other
        require_on(self.graph, sites)
        require_on(self.graph, other, "other")
        require_memory(
            2 * len(sites) * len(other),
            f"a dense {len(sites):,} x {len(other):,} covariance matrix",
            "variance, log_likelihood and condition need no such matrix for whole alpha",
        )
        if len(sites) == 0 or len(other) == 0:
            return np.empty((len(sites), len(other)))
        return self.row_covariance(sites, other)

    def variance(self, sites: Locations) -> Floats:
        """Return the field's variance at each site, without forming a covariance matrix.

        Args:
            sites: The n `Locations`.

        Returns:
            An array of shape (n,).
        """
        require_on(self.graph, sites)
        return self.row_variance(sites) if len(sites) else np.empty(0)

    def sample(self, sites: Locations, size: int | None = None, rng: Seed = None) -> Floats:
        """Draw the field jointly at some sites. The draws are exact, and need no mesh.

        Args:
            sites: The n `Locations`.
            size: The number of draws. None gives a single one.
            rng: A seed or a NumPy generator.

        Returns:
            An array of shape (size, n), or (n,) if `size` is None.
        """
        require_on(self.graph, sites)
        count = count_of_draws(size, len(sites))
        if count == 0 or len(sites) == 0:
            draws = np.empty((count, len(sites)))
        else:
            generator = np.random.default_rng(rng)
            draws = np.ascontiguousarray(self.row_sample(sites, count, generator).T)
        return draws[0] if size is None else draws

    def log_likelihood(self, sites: Locations, y: ArrayLike, sigma: ArrayLike = 0.0) -> float:
        """Return the log density of observations of the field with independent Gaussian noise.

        Args:
            sites: The n `Locations` that were observed.
            y: The observations, of shape (n,) or (replicates, n), with NaN for a missing value.
            sigma: The standard deviation of the noise, as a number or one for each site. Where it
                is 0, the field is observed directly.

        Returns:
            The log-likelihood, summed over any replicates.
        """
        return self._log_likelihood(self.evidence, sites, y, sigma)

    def condition(self, sites: Locations, y: ArrayLike, sigma: ArrayLike = 0.0) -> "Posterior":
        """Condition the field on observations, for kriging at known parameters.

        Args:
            sites: The n `Locations` that were observed.
            y: The observations, of shape (n,) or (replicates, n), with NaN for a missing value.
            sigma: The standard deviation of the noise, as a number or one for each site. Where it
                is 0, the field is observed directly.

        Returns:
            A `Posterior`, which predicts and draws at new sites.

        Examples:
            Away from an observation, the mean returns to 0 and the variance to that of the field.

            >>> road = wm.MetricGraph([(0, 1)], [20.0])
            >>> field = wm.WhittleMatern(road, kappa=1.0, tau=0.5)
            >>> posterior = field.condition(road.locations(0, [5.0]), [2.0])
            >>> mean, variance = posterior.predict(road.locations(0, [5.0, 6.0, 15.0]))
            >>> print(mean.round(2), variance.round(2))
            [2.   1.47 0.  ] [0.   0.46 1.  ]
        """
        return Posterior(self, sites, y, sigma)

    def standardised(self, sd: ArrayLike = 1.0) -> "Field":
        """Rescale the field to a given standard deviation at every point.

        Args:
            sd: The standard deviation, as a number or one for each edge.

        Returns:
            The `Field` sd(s) u(s) / sqrt(Var u(s)), which has the same correlations as this field
            u.
        """
        from wmrepro.fields.standardised import Standardised

        return Standardised(self, sd)

    def __add__(self, other: "Field") -> "Field":
        """The sum of independent fields."""
        from wmrepro.fields.sum import Sum

        return Sum(self, other) if isinstance(other, Field) else NotImplemented

    def __radd__(self, other: object) -> "Field":
        """For `sum`, which starts from 0."""
        return self if isinstance(other, int) and other == 0 else NotImplemented

    def _log_likelihood(
        self,
        evidence: Callable[[Locations, Floats, Noise], Evidence],
        sites: Locations,
        y: ArrayLike,
        sigma: ArrayLike,
    ) -> float:
        require_on(self.graph, sites)
        values, total = response(y, len(sites)), 0.0
        noise = noise_levels(sigma, values)
        for group in complete_groups(sites, values, direct=noise == 0, jumps=self.jumps()):
            if n := len(group.sites):
                found = evidence(group.sites, group.columns, noise_at(noise, group.rows))
                total += found.log_likelihood(n)
        return total


class Posterior:
    """A field given observations, as `Field.condition` returns it."""

    def __init__(self, field: Field, sites: Locations, y: ArrayLike, sigma: ArrayLike) -> None:
        require_on(field.graph, sites)
        values = response(y, len(sites)).copy()
        noise = copy(noise_levels(sigma, values))
        self._graph = field.graph
        self._replicates = values.shape[:-1]
        self._groups = [
            (replicates, field.conditioned(where, columns, noise_at(noise, rows)))
            for where, columns, rows, replicates in complete_groups(
                sites, values, direct=noise == 0, jumps=field.jumps()
            )
        ]

    def predict(self, new: Locations) -> Moments:
        """Return the kriging mean and variance of the field, without any noise.

        Args:
            new: The k `Locations` to predict.

        Returns:
            The mean and the variance, each of shape (k,), or (replicates, k) if the observations
            had replicates.
        """
        require_on(self._graph, new, "new")
        mean, variance = self._empty(new), self._empty(new)
        for replicates, conditioned in self._groups if len(new) else ():
            group_mean, variance[replicates] = conditioned.predict(new)
            mean[replicates] = group_mean.T
        shape = (*self._replicates, len(new))
        return mean.reshape(shape), variance.reshape(shape)

    def sample(self, new: Locations, size: int | None = None, rng: Seed = None) -> Floats:
        """Draw the field jointly and exactly at new sites, given the observations.

        Args:
            new: The k `Locations`.
            size: The number of draws. None gives a single one.
            rng: A seed or a NumPy generator.

        Returns:
            An array in the shape of the mean from `Posterior.predict`, with a further first axis of
            length `size` if that is given.
        """
        require_on(self._graph, new, "new")
        count = count_of_draws(size, len(new) * int(np.prod(self._replicates)))
        generator = np.random.default_rng(rng)
        draws = self._empty(new, count)
        for replicates, conditioned in self._groups if draws.size else ():
            draws[:, replicates] = conditioned.sample(new, count, generator).T
        draws = draws.reshape(count, *self._replicates, len(new))
        return draws[0] if size is None else draws

    def _empty(self, new: Locations, *leading: int) -> Floats:
        return np.empty((*leading, int(np.prod(self._replicates)), len(new)))


def count_of_draws(size: int | None, per_draw: int) -> int:
    if size is None:
        return 1
    if not isinstance(size, Integral) or isinstance(size, bool) or size < 0:
        raise ValueError(f"size must be None or a whole number from 0 up, not {size!r}")
    require_memory(
        3 * int(size) * per_draw, f"{size:,} draws of {per_draw:,} values", "draw in batches"
    )
    return int(size)
