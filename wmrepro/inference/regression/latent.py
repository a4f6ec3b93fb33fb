"""The data of a fit whose response is not Gaussian."""

from typing import Any

import numpy as np

from wmrepro._arrays import Floats, Ints
from wmrepro.families import Family
from wmrepro.graph import Locations
from wmrepro.inference.regression.base import Block, Regression
from wmrepro.inference.regression.separation import separated

_PENALTY_DEVIATION = 3.0  # of the predictor, where the data would send it to infinity


class LatentRegression(Regression):
    """The least-squares fit is to the family's `guess` at the predictor, and gives `base`.

    `scale` is 1, and each block has one replicate. The sites of a Cox process are nodes, and
    `events` are its distinct points. Coefficients that the `separated` sites leave without a
    finite estimate are `unbounded`, and get the weak quadratic `penalty` on b.
    """

    def __init__(
        self,
        *arguments: Any,
        family: Family,
        events: Locations | None = None,
        node_spacing: float = 0.0,
        **options: Any,
    ) -> None:
        self.family, self.events, self.node_spacing = family, events, node_spacing
        super().__init__(*arguments, **options)
        rows = self.observed
        self.base = self.guess.copy()
        for block in self.blocks:
            self.base[block.rows] -= block.residuals[:, 0]
        self._sides = family.open_sides(self.y[rows], self.trials[rows])
        directions, chosen = separated(self.basis[rows], self._sides)
        self.separated = rows[chosen]
        self.penalty = directions @ directions.T / (max(chosen.sum(), 1) * _PENALTY_DEVIATION**2)
        moved = np.zeros(0)
        if chosen.any():
            moved = np.linalg.norm(np.linalg.solve(self.triangle, directions), axis=1)
            moved *= np.linalg.norm(self.triangle, axis=0)
        self.unbounded = [self.names[k] for k in np.flatnonzero(moved > 1e-6)]

    def require_informative(self) -> None:
        """Of data from which anything is to be estimated."""
        if (self._sides < 0).all():
            raise ValueError("the response is 0 at every site, so there is nothing to fit")
        if (self._sides > 0).all():
            raise ValueError("every trial is a success, so there is nothing to fit")
        if len(self.separated) == self.count:
            raise ValueError(
                f"the covariates ({', '.join(self.names)}) separate the responses completely, so "
                "no coefficient has a finite estimate; drop a covariate, or merge levels"
            )

    def again(self, y: Floats, X: Floats | None, **changes: Any) -> Regression:
        options: Any = {"replicate": self.replicate, "extras": self.extras._replace(**changes)}
        options["node_spacing"] = self.node_spacing
        return LatentRegression(self.sites, y, X, family=self.family, events=self.events, **options)

    def _to_regress(self, values: Floats, rows: Ints) -> Floats:
        given, offset = self.extras.trials, self.extras.offset
        self.trials = np.ones(len(self.sites)) if given is None else given
        self.family.check(values, self.trials[rows], rows)
        offset = np.zeros(len(rows)) if offset is None else offset[rows]
        self.guess = np.zeros(len(self.sites))
        self.guess[rows] = self.family.guess(values, self.trials[rows], offset)
        return self.guess[rows] - offset

    def _scale_of(self, values: Floats, residuals: Floats) -> float:
        return 1.0

    def _merged(self, blocks: list[Block]) -> list[Block]:
        return blocks
