"""random(group), or (1 | group): an independent normal effect for each level of a column."""

from typing import Self

import numpy as np
from scipy.sparse import csr_array

from wmrepro._arrays import Ints
from wmrepro._errors import InputError
from wmrepro._labels import Levels
from wmrepro.formula.calls import Call
from wmrepro.terms.basis import Basis, BasisTerm, Inputs


class RandomIntercept(BasisTerm):
    """Sites with the same new level share its effect, and each site with no level has its own."""

    @classmethod
    def from_call(cls, call: Call) -> Self:
        if not (group := call.expression()).columns:
            raise ValueError("it names no column")
        term = cls(group.name)
        term.columns = [group]
        return term

    def bind(self, inputs: Inputs) -> None:
        self._levels = Levels.of(inputs[self.label].values)
        self.effect_names = self._levels.names
        if len(self.effect_names) == 1:
            raise InputError(f"random({self.label}) has only one level; drop it", column=self.label)

    def basis(self, inputs: Inputs, n_sites: int, pooled: bool = False) -> Basis:
        levels = np.full(n_sites, -1)
        # Each distinct key is one unseen effect.
        keys = np.full(n_sites, -1 - n_sites) if pooled else np.arange(n_sites)
        if self.label in inputs:
            rows, labels = inputs[self.label]
            levels[rows] = self._levels.find(labels)
            if (levels[rows] < 0).any():
                keys[rows] = -1 - Levels.of(labels).find(labels)
        unseen = np.full(n_sites, -1)
        distinct, unseen[levels < 0] = np.unique(keys[levels < 0], return_inverse=True)
        known = _indicators(levels, len(self.effect_names))
        return Basis(known, _indicators(unseen, len(distinct)))


def _indicators(columns: Ints, width: int) -> csr_array:
    """Return a matrix with a 1 in each row's column, or with none where that is -1."""
    rows = np.flatnonzero(columns >= 0)
    return csr_array((np.ones(len(rows)), (rows, columns[rows])), shape=(len(columns), width))
