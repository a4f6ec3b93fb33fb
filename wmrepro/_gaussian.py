"""What every solver of a Gaussian model returns, whatever its method."""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
from scipy.sparse import csr_array

from wmrepro._arrays import Bools, Floats, Ints, Moments
from wmrepro.graph import Locations

Noise = float | Floats  # The standard deviation of all observations' noise, or of each one's.
Solver = Callable[[Floats], Floats]  # Takes (n, k) columns Y to S^-1 Y.


def noise_at(sigma: Noise, rows: Ints | Bools | slice) -> Noise:
    return sigma[rows] if isinstance(sigma, np.ndarray) else sigma


class Evidence(NamedTuple):
    """What a likelihood needs of k complete data columns Y with covariance S = K + diag(sigma^2).

    `log_determinant` is log |S|, `squares` (k,) is the diagonal of Y' S^-1 Y, and `cross` (p, k)
    is its first p rows, for p regressors that lead the columns.
    """

    log_determinant: float
    squares: Floats
    cross: Floats

    def log_likelihood(self, n: int) -> float:
        """The log density of the columns, as independent replicates at n sites."""
        constant = n * math.log(2 * math.pi) + self.log_determinant
        return -0.5 * (len(self.squares) * constant + sum(self.squares.tolist()))


class Products(NamedTuple):
    """W' S^-1 W for the m columns of a design, and the estimated errors of its diagonal."""

    matrix: Floats
    errors: Floats

    @property
    def error(self) -> float:
        """The sum of the diagonal's relative errors."""
        with np.errstate(divide="ignore", invalid="ignore"):
            relative = self.errors / np.abs(self.matrix.diagonal())
        return float(relative[self.errors != 0].sum())


class Summands(NamedTuple):
    """The terms of `n_groups` sums. Each adds its weight times the field at its site to a `group`.

    With `lengths`, the sites are the middles of pieces that tile some edges, and a term has the
    field's mean over its piece. A field that cannot integrate takes the value at the middle.
    """

    sites: Locations
    group: Ints
    weights: Floats
    n_groups: int
    lengths: Floats | None = None

    def matrix(self) -> csr_array:
        """The (groups, sites) weights."""
        n = len(self.sites)
        return csr_array((self.weights, (self.group, np.arange(n))), (self.n_groups, n))


class Conditioned(Protocol):
    """A field given k complete data columns at n sites."""

    def predict(self, new: Locations) -> Moments:
        """The field's mean (len(new), k) and variance (len(new),), without noise."""

    def mean(self, new: Locations) -> Floats:
        """The mean of `predict` alone, which can be cheaper."""

    def sample(self, new: Locations, size: int, rng: np.random.Generator) -> Floats:
        """Independent exact draws of the field, (len(new), k, size)."""

    def sums(self, summands: Summands, with_variances: bool = True) -> Moments:
        """The sums' means (groups, k) and variances (groups,), which may be 0 if not wanted."""

    def leave_one_out(self, slack: float = 1.0) -> Moments:
        """Each observation's mean (n, k) and variance (n,), with noise, given all the others.

        Rounding may cost them `slack` times what it may cost a prediction.
        """
