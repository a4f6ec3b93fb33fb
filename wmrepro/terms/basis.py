"""The base of the terms that are a sparse design times effects with a normal prior."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from wmrepro._arrays import Floats
from wmrepro._parameters import Parameter, Values
from wmrepro.formula.design import TermInput
from wmrepro.terms.base import Term

Inputs = Mapping[str, TermInput]  # The values of the terms' columns, by name.


class Basis(NamedTuple):
    """A term's design at some sites.

    The columns of `known` multiply the effects that the fit estimates. Those of `unseen` multiply
    further effects of which the data say nothing, such as a new level's. These have the term's
    typical standard deviation.
    """

    known: csr_array
    unseen: csr_array


class BasisTerm(Term):
    """A term whose effects are integrated out of the likelihood, and shared by all replicates.

    A subclass sets its `label` and `columns` when it is made, and supplies `bind` and `basis`.
    """

    effect_names: list[str]

    def __init__(self, label: str) -> None:
        self.label, self.size_name = label, f"{label}.sd"
        self.parameters = {self.size_name: Parameter("size", (1e-6, 1e6), 1, may_be_zero=True)}

    def bind(self, inputs: Inputs) -> None:
        """Learn `effect_names`, and whatever else the design needs, from the rows of the fit."""
        raise NotImplementedError

    def basis(self, inputs: Inputs, n_sites: int, pooled: bool = False) -> Basis:
        """Build the design. If `pooled`, the sites that lack a value share their unseen effects."""
        raise NotImplementedError

    def prior_sd(self, values: Values) -> Floats:
        """Return the prior standard deviation of each effect. They are independent."""
        return np.full(len(self.effect_names), values[self.size_name])
