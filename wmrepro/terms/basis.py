"""The base of the terms that are a sparse design times effects with a normal prior."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from wmrepro._arrays import Floats
from wmrepro._labels import Levels
from wmrepro._parameters import Parameter, Values
from wmrepro.formula.design import TermInput
from wmrepro.formula.parsing import Covariates
from wmrepro.terms.base import Term
from wmrepro.terms.roots import BlockRoot

Inputs = Mapping[str, TermInput]  # The values of the terms' columns, by name.

SIZE = Parameter("size", (1e-6, 1e6), 1, may_be_zero=True)


class Basis(NamedTuple):
    """A term's design at some sites.

    The columns of `known` multiply the effects that the fit estimates. Those of `unseen` multiply
    further effects of which the data say nothing, such as a new level's. These have the same prior.
    """

    known: csr_array
    unseen: csr_array


class BasisTerm(Term):
    """A term whose effects are integrated out of the likelihood, and shared by all replicates.

    A subclass sets its `label` and `columns` when it is made, and supplies `bind` and `basis`.
    The effects come in independent blocks of equal size, such as those of one level.

    Attributes
    ----------
    covariates : any matrix that it needs. Unlike `columns`, a prediction cannot do without it.
    effect_names : the name of each block.
    coefficients, from_standard : the names under which a block is reported, and the matrix that
        gives those coefficients from its effects.
    spreads : for each of its sizes, the root mean square of the covariate that it multiplies.
    levels : the labels that the fit saw in each of its `columns`, if they are labels.
    is_in_mean : whether it describes the mean, and not the variation around that.
    """

    covariates: Covariates | None = None
    effect_names: list[str]
    from_standard: Floats = np.eye(1)
    levels: Mapping[str, Levels] = {}
    is_in_mean = False

    def __init__(self, label: str) -> None:
        self.label, self.size_name = label, f"{label}.sd"
        self.parameters = {self.size_name: SIZE}
        self.coefficients, self.spreads = [label], {self.size_name: 1.0}

    @property
    def size_names(self) -> list[str]:
        return list(self.spreads)

    def is_absent(self, values: Values) -> bool:
        return all(values.get(name) == 0 for name in self.spreads)

    def unit_sd(self, values: Values) -> float:
        return self.spreads[self.size_name]

    def sd(self, values: Values) -> float:
        return math.hypot(*self.factor(values).ravel().tolist())

    def bind(self, inputs: Inputs) -> None:
        """Learn `effect_names`, and whatever else the design needs, from the rows of the fit."""
        raise NotImplementedError

    def basis(self, inputs: Inputs, n_sites: int, pooled: bool = False) -> Basis:
        """Build the design. If `pooled`, the sites that lack a value share their unseen effects."""
        raise NotImplementedError

    def factor(self, values: Values) -> Floats:
        """Return a root of the prior covariance of each block."""
        return np.array([[self.unit_sd(values) * values[self.size_name]]])

    def loadings(self, design: csr_array, values: Values) -> csr_array:
        """Return the design for the white noise behind the effects of a `known` or `unseen` one."""
        return design @ BlockRoot([self.factor(values)], [design.shape[1]]).sparse()
