"""The data of a fit: checked, split into complete blocks, and scaled for the search."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wmrepro._arrays import Bools, Floats, Ints
from wmrepro._gaussian import Noise
from wmrepro._observations import complete_groups, require_distinct, response
from wmrepro.formula.matrices import covariate_matrix, require_independent
from wmrepro.graph import Locations

# The norm below which a direction of the orthonormal basis counts as absent from some rows.
ABSENT = 1e-6
_EXACT_FIT = 1e-14


class Extras(NamedTuple):
    """What else is known of each site. Its noise has the variance sigma^2 / weight + error^2.

    Each of `groups` numbers the levels of a random intercept from 0, and has -1 for no level.
    """

    offset: Floats | None = None
    weights: Floats | None = None
    errors: Floats | None = None
    groups: tuple[Ints, ...] = ()
    trials: Floats | None = None

    @property
    def equal_noise(self) -> bool:
        return self.weights is None and self.errors is None

    def noise(self, sigma: float, rows: Ints, unit: float = 1.0) -> Noise:
        """The standard deviations at some sites, where they and `sigma` are measured in `unit`."""
        noise = sigma if self.weights is None else sigma / np.sqrt(self.weights[rows])
        return noise if self.errors is None else np.hypot(noise, self.errors[rows] / unit)


class Block(NamedTuple):
    """k replicates with the same n sites and covariates, and nothing missing.

    `basis` (n, p) and `residuals` (n, k) are as in `Regression`. `positions` (n, k) are places in
    the caller's flattened y, `rows` (n,) are the first replicate's sites, and `replicates` (k,) are
    numbers from 0.
    """

    sites: Locations
    basis: Floats
    residuals: Floats
    positions: Ints
    rows: Ints
    replicates: Ints


class Regression:
    """y = offset + X (ordinary + scale * triangle^-1 b) + the random terms, in terms of b.

    `ordinary` is the least-squares fit, its residuals over `scale` have mean square 1, and
    X triangle^-1 is an orthonormal basis. So neither a large mean nor the units of y and X reach
    the solver. `replicate`, where given, labels each entry of a vector y, and is kept as
    positions among the sorted `labels`.
    """

    events: Locations | None = None
    node_spacing = 0.0

    def __init__(
        self,
        sites: Locations,
        y: ArrayLike,
        X: ArrayLike | None = None,
        *,
        names: Sequence[str] | None = None,
        replicate: ArrayLike | None = None,
        extras: Extras,
        noiseless: bool = False,
    ) -> None:
        self.sites, self.extras = sites, extras
        self.levels = [int(codes.max()) + 1 for codes in extras.groups]
        direct = noiseless and (extras.errors is None or extras.errors == 0)
        self.y = response(y, len(sites)).copy()
        self.labels: NDArray[Any] | None = None
        self.replicate: Ints | None = None
        if replicate is None:
            parts = _by_pattern(sites, self.y, direct)
        else:
            self.labels, self.replicate = labelled(replicate, len(sites), "replicate")
            parts = _by_label(sites, self.y, self.replicate, direct)
        seen = np.flatnonzero(~np.isnan(self.y))
        self.count = len(seen)
        if self.count == 0:
            raise ValueError("y has no observed value")

        self.observed = rows = seen % len(sites)
        covariates, self.names = covariate_matrix(X, len(sites), names, needed=rows)
        if self.count <= len(self.names):
            raise self._too_few()
        values = self._to_regress(self.y.ravel()[seen], rows)
        basis, residuals = np.zeros(covariates.shape), np.zeros(self.y.size)
        basis[rows], residuals[seen] = self._least_squares(covariates[rows], values)
        self.basis = basis
        blocks = []
        for where, places, which in parts:
            rows = places[:, 0] % len(sites)
            blocks.append(Block(where, basis[rows], residuals[places], places, rows, which))
        self.blocks = self._merged(blocks)

    @property
    def replicate_shape(self) -> tuple[int, ...]:
        """The leading axes of a prediction: none for a single realisation."""
        return self.y.shape[:-1] if self.labels is None else self.labels.shape

    def again(self, y: Floats, X: Floats | None, **changes: Any) -> "Regression":
        """Other values and covariates at the same sites, with `changes` to the extras."""
        extras = self.extras._replace(**changes)
        return Regression(self.sites, y, X, replicate=self.replicate, extras=extras)

    def design(self, basis: Floats, codes: Sequence[Ints]) -> Any:
        """W: indicators of all groups' levels, and then the basis. With groups it is sparse."""
        if not self.levels:
            return basis
        from scipy import sparse

        parts = []
        for count, levels in zip(self.levels, codes, strict=True):
            rows = np.flatnonzero(levels >= 0)
            entries = (np.ones(len(rows)), (rows, levels[rows]))
            parts.append(sparse.csr_array(entries, shape=(len(basis), count)))
        return sparse.hstack([*parts, sparse.csr_array(basis)], format="csr")

    def design_at(self, rows: Ints, basis: Floats) -> Any:
        """W at some of the sites, where the basis is this."""
        return self.design(basis, [codes[rows] for codes in self.extras.groups])

    def to_basis(self, covariates: Floats) -> Floats:
        """Rows of X in the orthonormal basis."""
        if covariates.size == 0:
            return covariates
        return np.asarray(np.linalg.solve(self.triangle.T, covariates.T).T, dtype=np.float64)

    def in_data_units(self, coefficients: Floats) -> Floats:
        """beta, from b."""
        if coefficients.size == 0:
            return coefficients
        return self.ordinary + self.scale * np.linalg.solve(self.triangle, coefficients)

    def covariance_of_beta(self, information: Floats) -> Floats:
        """From the information on b."""
        root = np.linalg.inv(np.linalg.cholesky(information))
        half = self.scale * np.linalg.solve(self.triangle, root.T)
        return half @ half.T

    def _too_few(self) -> ValueError:
        return ValueError(
            f"too few observations ({self.count}) to estimate the coefficients "
            f"({len(self.names)}) and a field"
        )

    def _to_regress(self, values: Floats, rows: Ints) -> Floats:
        if self.count == 1:
            raise self._too_few()
        if self.extras.offset is not None:
            values = values - self.extras.offset[rows]
        if values.min() == values.max():
            raise ValueError(f"the response is constant: every value is {values[0]:g}")
        return values

    def _least_squares(self, covariates: Floats, values: Floats) -> tuple[Floats, Floats]:
        self.triangle, self.ordinary = np.empty((0, 0)), np.zeros(len(self.names))
        basis, residuals = covariates, values
        if self.names:
            self.triangle = require_independent(covariates, self.names, "at every observation")
            basis = self.to_basis(covariates)
            for _ in range(3):  # The later passes remove what rounding left in the first.
                self.ordinary += np.linalg.solve(self.triangle, basis.T @ residuals)
                residuals = values - covariates @ self.ordinary
        self.scale = self._scale_of(values, residuals)
        return basis, residuals / self.scale

    def _scale_of(self, values: Floats, residuals: Floats) -> float:
        largest = float(np.abs(residuals).max())
        if largest <= _EXACT_FIT * np.abs(values).max():
            raise ValueError(
                f"the covariates ({', '.join(self.names)}) give the response exactly, "
                "so nothing is left for a field to explain"
            )
        return largest * float(np.sqrt(np.mean((residuals / largest) ** 2)))

    def _merged(self, blocks: list[Block]) -> list[Block]:
        """Blocks that differ only in their values become one, to share a factorisation."""
        if len(blocks) == 1:
            return blocks
        alike: dict[tuple[Locations, bytes], list[Block]] = {}
        known = [one for one in (*self.extras[1:3], *self.extras.groups) if one is not None]
        for block in blocks:
            key = b"".join(a.tobytes() for a in (block.basis, *(one[block.rows] for one in known)))
            alike.setdefault((block.sites, key), []).append(block)
        return [
            same[0]._replace(
                residuals=np.hstack([block.residuals for block in same]),
                positions=np.hstack([block.positions for block in same]),
                replicates=np.hstack([block.replicates for block in same]),
            )
            for same in alike.values()
        ]


def labelled(labels: ArrayLike, n: int, name: str) -> tuple[NDArray[Any], Ints]:
    """The sorted distinct labels, and each site's position among them."""
    array = np.asarray(labels)
    if array.shape != (n,):
        raise ValueError(f"{name} must have one label a site, shape ({n},), not {array.shape}")
    try:
        missing = np.flatnonzero((array != array) | (array == None))  # noqa: E711
        if not missing.size:
            return np.unique(array, return_inverse=True)
    except TypeError:
        raise ValueError(f"{name} must be all numbers or all text, with none missing") from None
    raise ValueError(f"{name} has no label for site {missing[0]}")


def entries(y: Floats, replicate: Ints | None) -> tuple[Ints, Ints, Ints]:
    """Each observation's place in the flattened y, the number of its replicate, and its site."""
    seen = np.flatnonzero(~np.isnan(y))
    which, rows = np.divmod(seen, max(y.shape[-1], 1))
    return seen, which if replicate is None else replicate[rows], rows


_Part = tuple[Locations, Ints, Ints]


def _by_pattern(sites: Locations, y: Floats, direct: bool | Bools) -> list[_Part]:
    rows = np.arange(len(sites))[:, np.newaxis]
    return [
        (group.sites, rows[group.rows] + len(sites) * group.replicates, group.replicates)
        for group in complete_groups(sites, y, direct=direct)
    ]


def _by_label(sites: Locations, y: Floats, numbers: Ints, direct: bool | Bools) -> list[_Part]:
    if y.ndim != 1:
        raise ValueError("with replicate labels, y must be a vector with one value a site")
    complete_groups(sites, y, direct=False)
    order = np.lexsort((sites.distance, sites.edge, numbers))
    shared: dict[bytes, Locations] = {}
    parts = []
    for number, rows in enumerate(np.split(order, np.cumsum(np.bincount(numbers))[:-1])):
        rows = rows[~np.isnan(y[rows])]
        key = sites.edge[rows].tobytes() + sites.distance[rows].tobytes()
        if key not in shared:
            shared[key] = sites[rows]
        if np.any(direct):
            exact = rows[np.broadcast_to(direct, len(y))[rows]]
            require_distinct(sites, exact, shared[key] if len(exact) == len(rows) else sites[exact])
        parts.append((shared[key], rows[:, np.newaxis], np.array([number])))
    return parts
