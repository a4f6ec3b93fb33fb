"""The seven models of Section 9, in the order of Table 1."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

import wmrepro as wm
from wmrepro._arrays import Floats

SCORES = ("RMSE", "MAE", "LS", "CRPS", "SCRPS")
COLUMNS = (*SCORES, "NLL")


@dataclass(frozen=True)
class Model:
    """`variant` is a Whittle-Matérn field's boundary condition, or a Laplacian's weighting."""

    family: Literal["isotropic", "matern", "laplacian"]
    alpha: int = 1
    variant: Literal["", "stationary", "unweighted"] = ""

    @property
    def key(self) -> str:
        if self.family == "isotropic":
            return self.family
        return f"{self.family}{self.alpha}_{self.variant}".rstrip("_")

    @property
    def label(self) -> str:
        """The paper says "adjusted" for the stationary boundary condition."""
        if self.family == "isotropic":
            return "Isotropic exponential"
        name = "Whittle–Matérn" if self.family == "matern" else "Graph Laplacian"
        variant = "adjusted" if self.variant == "stationary" else self.variant
        return rf"{name} $\alpha={self.alpha}$ {variant}".rstrip()

    @property
    def boundary(self) -> str:
        return "stationary" if self.variant == "stationary" else "kirchhoff"

    def fit(self, sites: wm.Locations, y: Floats) -> Any:
        """The library's maximum-likelihood fit, with zero mean."""
        if self.family == "isotropic":
            return wm.IsotropicExponential.fit(sites, y)
        if self.family == "matern":
            return wm.WhittleMatern.fit(sites, y, alpha=self.alpha, boundary=self.boundary)
        weighted = self.variant != "unweighted"
        return wm.GraphLaplacian.fit(sites, y, alpha=self.alpha, weighted=weighted)


MODELS = (
    Model("isotropic"),
    Model("matern", 1, "stationary"),
    Model("matern", 1),
    Model("laplacian", 1),
    Model("matern", 2, "stationary"),
    Model("matern", 2),
    Model("laplacian", 2),
)
# Beyond the paper's table, whose cited Laplacian has weights: the one that Section 8 studies.
UNWEIGHTED = (Model("laplacian", 1, "unweighted"), Model("laplacian", 2, "unweighted"))
