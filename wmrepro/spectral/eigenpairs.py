"""The spectrum of a graph, and the covariance series that it gives."""

import math
from numbers import Integral

import numpy as np

from wmrepro._arrays import Floats, parameter, require_memory
from wmrepro._errors import AccuracyError
from wmrepro._frozen import Frozen
from wmrepro.graph import Locations, MetricGraph
from wmrepro.graph.locations import require_points
from wmrepro.graph.metric_graph import require_graph
from wmrepro.spectral.counting import bound_above, count_eigenvalues
from wmrepro.spectral.galerkin import BLOCK_REACH, Waves, waves_below


def spectrum(graph: MetricGraph, count: int) -> "Spectrum":
    """Compute the lowest eigenvalues and eigenfunctions of minus the Kirchhoff Laplacian.

    The time grows as (edges + count) count^2, and the memory as (edges + count) count.

    Args:
        graph: The `MetricGraph`.
        count: The number of eigenvalues, counted with their multiplicities.

    Returns:
        A `Spectrum`.

    Raises:
        AccuracyError: The number of eigenvalues that were found differs from a count by an
            independent method.

    Examples:
        On an interval of length pi, the eigenvalues are the squares of the whole numbers.

        >>> wm.spectrum(wm.MetricGraph([(0, 1)], [np.pi]), 4).eigenvalues.round(6)
        array([0., 1., 4., 9.])
    """
    require_graph(graph)
    if not isinstance(count, Integral) or isinstance(count, bool) or count < 1:
        raise ValueError(f"count must be a whole number from 1 up, not {count!r}")
    require_memory(
        16 * int(count) * (int(count) + 2 * graph.n_edges),
        f"a spectrum of {count:,} eigenvalues",
        "ask for fewer",
    )
    largest = bound_above(graph, max(count, graph.n_components + 1))
    waves = waves_below(graph, largest, count_eigenvalues(graph, BLOCK_REACH * largest))
    found, expected = len(waves.eigenvalues), count_eigenvalues(graph, largest)
    if found != expected:
        raise AccuracyError(
            f"{found} eigenvalues were found below {largest:.6g}, but an independent count gives "
            f"{expected}; the shortest edge has length {graph.lengths.min():.3g}"
        )
    waves.eigenvalues[: graph.n_components] = 0.0
    return Spectrum(graph, Waves(*(part[..., :count].copy() for part in waves)))


class Spectrum(Frozen):
    """The lowest eigenpairs of minus the Kirchhoff Laplacian, as `wm.spectrum` returns them.

    Attributes:
        eigenvalues: The eigenvalues in increasing order, of shape (count,). There is one zero for
            each connected component.
    """

    graph: MetricGraph
    eigenvalues: Floats
    _values: Floats
    _slopes: Floats

    def __init__(self, graph: MetricGraph, waves: Waves) -> None:
        self._set(
            graph=graph, eigenvalues=waves.eigenvalues, _values=waves.values, _slopes=waves.slopes
        )

    def __repr__(self) -> str:
        return f"Spectrum({len(self.eigenvalues)} eigenvalues of {self.graph!r})"

    def eigenfunctions(self, sites: Locations) -> Floats:
        """Evaluate the eigenfunctions, which are orthonormal in L2 of the graph.

        Their signs are arbitrary, and so is the basis within a repeated eigenvalue.

        Args:
            sites: The n `Locations`.

        Returns:
            An array of shape (n, count), with one column for each eigenvalue.
        """
        require_points(self.graph, sites)
        count = len(self.eigenvalues)
        require_memory(
            5 * len(sites) * count,
            f"{count:,} eigenfunctions at {len(sites):,} sites",
            "take the sites in batches",
        )
        distance = sites.distance[:, np.newaxis]
        phase = distance * np.sqrt(self.eigenvalues)
        cosine = self._values[sites.edge] * np.cos(phase)
        return cosine + self._slopes[sites.edge] * distance * np.sinc(phase / math.pi)

    def covariance(
        self,
        sites: Locations,
        other: Locations | None = None,
        *,
        kappa: float,
        tau: float,
        alpha: float,
    ) -> Floats:
        """Sum the series for the Whittle-Matérn covariance over these eigenpairs.

        Each eigenpair adds phi(s) phi(t) / (tau^2 (kappa^2 + lambda)^alpha). The whole series is
        the covariance with the Kirchhoff boundary, and `Spectrum.truncation_bound` bounds what is
        left out.

        Args:
            sites: The n `Locations` of the rows.
            other: The k `Locations` of the columns. The default is `sites`.
            kappa: The field's kappa, as for `wm.WhittleMatern`.
            tau: The field's tau.
            alpha: The field's smoothness, which may be any number above 1/2.

        Returns:
            A matrix of shape (n, k).
        """
        kappa, tau, alpha = _checked(kappa, tau, alpha)
        other = self._partner(sites, other)
        weights = (kappa**2 + self.eigenvalues) ** -alpha / tau**2
        return self.eigenfunctions(sites) * weights @ self.eigenfunctions(other).T

    def truncation_bound(
        self,
        sites: Locations,
        other: Locations | None = None,
        *,
        kappa: float,
        tau: float,
        alpha: float,
    ) -> Floats:
        """Bound the terms that `Spectrum.covariance` leaves out, apart from rounding.

        On a component of total length L, any f obeys f(s)^2 <= |f|^2 / L + 2 |f| |f'|. So the sum
        of phi(s)^2 over the eigenvalues up to w^2 is at most 1 / L + 2 w. Summation by parts then
        bounds the tail of each variance, and the Cauchy-Schwarz inequality that of a covariance.
        The bound falls as count^(1 - 2 alpha), like the true tail.

        Args:
            sites: The n `Locations` of the rows.
            other: The k `Locations` of the columns. The default is `sites`.
            kappa: The field's kappa, as for `wm.WhittleMatern`.
            tau: The field's tau.
            alpha: The field's smoothness, which may be any number above 1/2.

        Returns:
            A matrix of shape (n, k), with an upper bound on the absolute error of each covariance.
        """
        from scipy.special import beta, betainc

        kappa, tau, alpha = _checked(kappa, tau, alpha)
        other = self._partner(sites, other)
        last, nu = self.eigenvalues[-1], alpha - 0.5
        integral = kappa ** (-2 * nu) * beta(nu, 0.5) * betainc(nu, 0.5, 1 / (1 + last / kappa**2))
        component = self.graph.components[self.graph.ends[:, 0]]
        length = np.bincount(component, self.graph.lengths)[component]

        def root_tail(at: Locations) -> Floats:
            seen = (self.eigenfunctions(at) ** 2).sum(axis=1)
            room = np.maximum(1 / length[at.edge] + 2 * math.sqrt(last) - seen, 0)
            return np.sqrt(room * (kappa**2 + last) ** -alpha + integral) / tau

        return np.outer(root_tail(sites), root_tail(other))

    def _partner(self, sites: Locations, other: Locations | None) -> Locations:
        other = sites if other is None else other
        require_points(self.graph, sites)
        require_points(self.graph, other, "other")
        require_memory(
            len(sites) * len(other),
            f"a dense {len(sites):,} x {len(other):,} matrix",
            "take the sites in batches",
        )
        return other


def _checked(kappa: float, tau: float, alpha: float) -> tuple[float, float, float]:
    return parameter(kappa, "kappa"), parameter(tau, "tau"), parameter(alpha, "alpha", above=0.5)
