"""The public models: each field with its term and its method `fit`, and `fit` for a formula."""

from wmrepro.models.competitors import GraphLaplacian, IsotropicExponential
from wmrepro.models.formulas import fit
from wmrepro.models.whittle_matern import WhittleMatern

__all__ = ["GraphLaplacian", "IsotropicExponential", "WhittleMatern", "fit"]
