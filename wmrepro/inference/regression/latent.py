"""The regression of a response that is not Gaussian."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wmrepro._arrays import Bools, Floats, Ints
from wmrepro._parameters import Values
from wmrepro.families.densities import Density, Rescaled
from wmrepro.families.latent import LatentFamily
from wmrepro.families.links import IDENTITY
from wmrepro.inference.regression.base import Regression
from wmrepro.inference.regression.outliers import winsorised
from wmrepro.inference.regression.separation import separated
from wmrepro.terms.repetition import RepeatedTerm

PENALTY_SD = 3.0  # Of the predictor, where the data would send it to infinity.


@dataclass(eq=False)
class LatentRegression(Regression):
    """Least squares fits the family's `initial` guess at the predictor, which gives `base`.

    The likelihood works with the predictor less `origin`, over `scale`. These are 0 and 1 unless
    the link is the identity, and then the origin is `base`.

    Each block has one replicate. The `separated` rows leave the coefficients that are `unbounded`
    without a finite estimate, so b gets the weak quadratic `penalty`.
    """

    family: LatentFamily

    def __post_init__(self) -> None:
        super().__post_init__()
        rows, self.base = self.observed, self.initial.copy()
        for block in self.blocks:
            self.base[block.rows] -= self.scale * block.residuals[:, 0]
        self.origin = self.base if self.family.link is IDENTITY else np.zeros(len(self.base))
        self._sides = self.family.take(rows).open_sides(self.y[rows])
        directions, chosen = separated(self.basis[rows], self._sides)
        self.separated, self.unbounded = rows[chosen], []
        self.penalty = directions @ directions.T / (max(chosen.sum(), 1) * PENALTY_SD**2)
        if chosen.any():
            moved = np.linalg.norm(np.linalg.solve(self.triangle, directions), axis=1)
            moved *= np.linalg.norm(self.triangle, axis=0)
            self.unbounded = [self.names[k] for k in np.flatnonzero(moved > 1e-6).tolist()]

    @property
    def in_continuum(self) -> Bools:
        """Mark the rows whose weight vanishes as the nodes of an integral are refined."""
        return np.full(len(self.sites), self.is_discretised)

    def require_estimable(self, free: Sequence[str]) -> None:
        super().require_estimable(free)
        if not (self.names or free):
            return
        if (self._sides < 0).all():
            raise ValueError("the response is 0 at every site, so there is nothing to fit")
        if (self._sides > 0).all():
            raise ValueError("every trial is a success, so there is nothing to fit")
        if len(self.separated) == self.count:
            raise ValueError(
                f"the covariates ({', '.join(self.names)}) separate the responses completely, so "
                "no coefficient has a finite estimate; drop a covariate, or merge levels"
            )

    def standardised(self, predictor: Floats) -> Floats:
        """Return a predictor for each row as the likelihood measures it."""
        return (predictor - self.origin) / self.scale

    def density(self, rows: Ints, values: Values) -> Density:
        """Return these rows' density in the `standardised` predictor, at the caller's `values`."""
        density = self.family.take(rows).at(values).density((self.y - self.origin)[rows])
        return density if self.scale == 1 else Rescaled(density, self.scale)

    def gaussian_response(self, working: Sequence[Floats]) -> Floats:
        y = self.y.copy()
        for block, values in zip(self.blocks, working, strict=True):
            y[block.rows] = self.base[block.rows] + self.scale * values[:, 0]
        return y

    def allows_zero_sigma(self, terms: Sequence[RepeatedTerm]) -> bool:
        return True

    def _least_squares(self, covariates: Floats, values: Floats) -> tuple[Floats, Floats]:
        """Outliers must set neither the base nor the scale, and the guess does not follow them."""
        if self.family.has_outliers:
            tamed = winsorised(values, np.linalg.qr(covariates)[0])
            self.initial[self.observed] = tamed + (self.initial[self.observed] - values)
            values = tamed
        return super()._least_squares(covariates, values)

    def _scale_of(self, values: Floats, residuals: Floats) -> float:
        if self.family.link is IDENTITY:
            self._require_variation(values, residuals)
        return self.family.predictor_scale(residuals)

    def _to_regress(self, values: Floats, rows: Ints) -> Floats:
        (family := self.family.take(rows)).check(values, rows)
        offset = np.zeros(len(rows)) if self.offset is None else self.offset[rows]
        self.initial = np.zeros(len(self.sites))
        self.initial[rows] = family.initial_predictor(values, offset)
        return self.initial[rows] - offset
