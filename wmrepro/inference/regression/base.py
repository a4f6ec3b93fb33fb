"""The numbers of a fit: checked, split into complete blocks, and scaled for the search."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array, hstack

from wmrepro._arrays import Bools, Floats, Ints
from wmrepro._labels import labelled
from wmrepro._observations import response
from wmrepro.families import Family
from wmrepro.formula.matrices import covariate_matrix, require_independent
from wmrepro.graph import Locations
from wmrepro.graph.distances import spacing_of
from wmrepro.graph.locations import distinct_sites
from wmrepro.graph.marks import REPLICATE, SHARED, marks_of, without_mark
from wmrepro.inference.regression.blocks import Block, split_by_gaps, split_by_label
from wmrepro.inference.regression.sites import confined
from wmrepro.terms.repetition import RepeatedTerm

Matrix = Any  # A NumPy array, or with basis terms a SciPy `csr_array`.

# The norm below which a direction of the orthonormal basis counts as absent from some rows.
ABSENT = 1e-6
_EXACT_FIT = 1e-14
_FEW_EFFECTS = 100  # Dense algebra in so many costs no more than keeping them apart.
_SHORTEST_RANGE = 1e-2  # Times the spacing of the sites.
_SHORTEST_IN_PIECES = 0.1  # The same, times the length of the spans' pieces.


@dataclass(eq=False)
class Regression(ABC):
    """The predictor is offset + X (ordinary + scale * triangle^-1 b) + the random terms.

    The likelihood works with b. `ordinary` is the least-squares fit, and `basis` = X triangle^-1 is
    orthonormal, so neither a large mean nor the units of y and X reach the solver.

    Attributes
    ----------
    y : (n,) or (replicates, n), with NaN where it is missing.
    family : with its columns for these n rows.
    effects : the sparse design of each basis term. Together they have `n_effects` columns.
    replicate : the number of each row's replicate among the sorted `labels`, if there are any.
    copy : the number of each row's independent copy of all the fields, if they have several. That
        is its replicate, or its level of a by= that they share.
    count, observed : the number of observations, and the row of each.
    is_discretised : whether the rows are the nodes of a quadrature rule that may be refined.
    """

    sites: Locations
    y: Floats
    X: ArrayLike | None
    family: Family
    names: Sequence[str] = ()
    replicate_labels: ArrayLike | None = None
    offset: Floats | None = None
    effects: Sequence[csr_array] = ()
    is_discretised = False

    def __post_init__(self) -> None:
        sites, n, direct = self.sites, len(self.sites), self._direct_rows()
        self.y, self.n_effects = response(self.y, n).copy(), sum(z.shape[1] for z in self.effects)
        self.labels = self.replicate = None
        if self.replicate_labels is not None:
            self.labels, self.replicate = labelled(self.replicate_labels, n, "replicate")
        sites, self.copy = without_mark(sites, SHARED)
        if self.copy is None and REPLICATE not in marks_of(sites):
            self.copy = self.replicate
        if self.copy is None:
            parts = split_by_gaps(sites, self.y, direct)
        else:
            parts = split_by_label(sites, self.y, self.copy, direct)
        seen = np.flatnonzero(~np.isnan(self.y))
        self.count, self.observed = len(seen), (rows := seen % max(n, 1))
        if self.count == 0:
            raise ValueError("y has no observed value")
        covariates, self.names = covariate_matrix(self.X, n, self.names or None, needed=rows)
        self.require_observations(len(self.names) + 1, "a field")
        values = self._to_regress(self.y.ravel()[seen], rows)
        self.basis, residuals = np.zeros(covariates.shape), np.zeros(self.y.size)
        self.basis[rows], residuals[seen] = self._least_squares(covariates[rows], values)
        self.blocks = []
        for where, places, which in parts:
            rows = places[:, 0] % n
            block = Block(where, self.basis[rows], residuals[places], places, rows, which)
            self.blocks.append(block)

    @abstractmethod
    def _to_regress(self, values: Floats, rows: Ints) -> Floats:
        """Check the observed responses, and return what least squares should explain."""

    @abstractmethod
    def gaussian_response(self, working: Sequence[Floats]) -> Floats:
        """Return y as the predictor plus normal noise, from each block's `working` response."""

    @abstractmethod
    def allows_zero_sigma(self, terms: Sequence[RepeatedTerm]) -> bool:
        """Say whether these terms give the observations a density when sigma is 0."""

    @property
    def replicate_shape(self) -> tuple[int, ...]:
        """The leading axes of a prediction, of which a single realisation has none."""
        return self.y.shape[:-1] if self.labels is None else self.labels.shape

    @property
    def spacing(self) -> float:
        """A typical distance between neighbouring observations of one replicate."""
        return spacing_of(max(self.blocks, key=lambda block: len(block.sites)).points)

    @property
    def shortest_range(self) -> float:
        """The shortest range that the search tries. Spans average out far shorter ones."""
        if (pieces := self.sites.pieces) is not None:
            return _SHORTEST_IN_PIECES * float(np.median(pieces.lengths))
        return _SHORTEST_RANGE * self.spacing

    @cached_property
    def local(self) -> Bools:
        """Mark the effects that are worth treating as a part of the noise at one site.

        All rows of such an effect lie at that site, and see one value of the fields. So there are
        none with replicates, levels or times.
        """
        is_repeated = self.replicate_shape or marks_of(self.sites)
        if self.n_effects <= _FEW_EFFECTS or is_repeated:
            return np.zeros(self.n_effects, dtype=bool)
        block = self.blocks[0]
        design = self.design_at(block.rows, block.basis[:, :0])
        local = confined(design, distinct_sites(block.sites)[1])
        return local & (local.sum() > _FEW_EFFECTS)

    def require_observations(self, least: int, others: str) -> None:
        if self.count < least:
            raise ValueError(
                f"too few observations ({self.count}) to estimate the coefficients "
                f"({len(self.names)}) and {others}"
            )

    def require_estimable(self, free: Sequence[str]) -> None:
        """Refuse data that cannot determine the coefficients and the `free` parameters."""
        self.require_observations(len(self.names) + len(free), ", ".join(free))

    def again(self, y: Floats, X: Floats, offset: Floats | None, family: Family) -> Self:
        """Return the regression of other values on other covariates, at the same sites."""
        others: dict[str, Any] = {"names": (), "replicate_labels": self.replicate}
        return replace(self, y=y, X=X, offset=offset, family=family, **others)

    def design(self, basis: Floats, effects: Sequence[csr_array]) -> Matrix:
        """Return the design W, which has the columns of the `effects` and then the `basis`."""
        return hstack([*effects, csr_array(basis)], format="csr") if effects else basis

    def design_at(self, rows: Ints, basis: Floats) -> Matrix:
        """Return the design at some of the fit's rows, for which this is the basis."""
        return self.design(basis, [effects[rows] for effects in self.effects])

    def to_basis(self, covariates: Floats) -> Floats:
        """Return rows of X in the orthonormal basis."""
        if covariates.size == 0:
            return covariates
        return np.asarray(np.linalg.solve(self.triangle.T, covariates.T).T, dtype=np.float64)

    def to_beta(self, b: Floats) -> Floats:
        return self.ordinary + self.scale * np.linalg.solve(self.triangle, b) if b.size else b

    def covariance_of_beta(self, information: Floats) -> Floats:
        """Return the covariance of beta, from the information on b."""
        root = np.linalg.inv(np.linalg.cholesky(information))
        half = self.scale * np.linalg.solve(self.triangle, root.T)
        return half @ half.T

    def _direct_rows(self) -> bool | Bools:
        """Mark the rows that have no noise, of which no two may lie at one point."""
        return False

    def _scale_of(self, values: Floats, residuals: Floats) -> float:
        """Return the unit in which the search measures the predictor."""
        return 1.0

    def _require_variation(self, values: Floats, residuals: Floats) -> None:
        if values.min() == values.max():
            value = self.family.link.inverse(values)[0]
            raise ValueError(f"the response is constant: every value is {value:g}")
        if np.abs(residuals).max() <= _EXACT_FIT * np.abs(values).max():
            raise ValueError(
                f"the covariates ({', '.join(self.names)}) give the response exactly, "
                "so nothing is left for a field to explain"
            )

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
