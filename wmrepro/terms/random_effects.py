"""random(g), (1 | g) and (1 + x | g): normal coefficients for each level of a grouping."""

from collections.abc import Iterator
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from wmrepro._arrays import Floats, Ints, first_equal
from wmrepro._errors import InputError
from wmrepro._parameters import Values
from wmrepro.formula.bars import Bar, read_bars
from wmrepro.formula.calls import Call
from wmrepro.formula.matrices import require_independent
from wmrepro.terms.basis import SIZE, Basis, BasisTerm, Inputs
from wmrepro.terms.correlations import CORRELATION, Correlations, dotted, root_of, split
from wmrepro.terms.groups import Groups

_FAR = 1e5  # Standard deviations of a covariate, from its mean to zero.


class RandomEffects(BasisTerm):
    """Levels are independent, and the coefficients of one level are correlated.

    The design has the covariates in a standard form, which is orthonormal over the fit's rows. So
    neither their units nor their centres reach the solver or the search.

    Attributes
    ----------
    group : the name of the grouping, such as "a:b".
    slopes : the covariate of each coefficient, with an empty text for the intercept.
    has_intercept : whether it has one, or has a coefficient for each label of a covariate.
    triangle : the matrix that takes a level's coefficients to their standard form.
    """

    def __init__(self, bar: Bar) -> None:
        if not all(one.columns for one in bar.groups):
            raise ValueError("it names no column")
        self.columns, self.covariates = bar.groups, bar.covariates
        self.group = ":".join(one.name for one in bar.groups)
        super().__init__(self.labels[0])

    @classmethod
    def all_from_call(cls, call: Call) -> list[Self]:
        return [cls(bar) for bar in read_bars(call)]

    @property
    def labels(self) -> list[str]:
        terms = self.covariates.formula if self.covariates else []
        slopes = [":".join(one.expr for one in term.factors if term.degree) for term in terms]
        return [dotted(self.group, slope) for slope in slopes or [""]]

    def bind(self, inputs: Inputs) -> None:
        self._groups = Groups([one.name for one in self.columns], inputs)
        self.levels, self.effect_names = self._groups.levels, self._groups.names
        if len(self.effect_names) == 1:
            raise InputError(f"{self.text} has only one level; drop it", column=self.group)
        self.slopes, self.triangle, self.has_intercept = [""], np.eye(1), True
        if self.covariates:
            self._standardise(inputs)
        self.coefficients = [dotted(self.group, slope) for slope in self.slopes]
        self.from_standard = np.asarray(np.linalg.inv(self.triangle), dtype=np.float64)
        self.correlations = Correlations(self.group, self.slopes)
        names, spreads = self.correlations.sizes, np.linalg.norm(self.triangle, axis=0).tolist()
        self.size_name, self.spreads = names[0], dict(zip(names, spreads, strict=True))
        self.parameters = dict.fromkeys(names, SIZE)
        self.parameters |= dict.fromkeys(self.correlations.places, CORRELATION)

    def basis(self, inputs: Inputs, n_sites: int, pooled: bool = False) -> Basis:
        """Sites with the same new level share its effects, and a site with none has its own."""
        known, unseen = self._groups.find(inputs, n_sites, pooled)
        rows = np.ones((n_sites, len(self.slopes)))
        if self.covariates:
            places, table = inputs[self.covariates.name]
            rows[places] = table.to_numpy() @ self.from_standard
        count = int(unseen.max(initial=-1)) + 1
        return Basis(_spread(rows, known, len(self.effect_names)), _spread(rows, unseen, count))

    def factor(self, values: Values) -> Floats:
        if len(self.slopes) == 1:
            return super().factor(values)
        deviations = np.array([values[name] for name in self.spreads])
        root = self.triangle * deviations @ root_of(self.correlations.matrix(values))
        # In a triangular root, a huge intercept leaves the slopes' columns small.
        lower = np.asarray(np.linalg.qr(root.T, mode="r")).T
        return lower * np.where(lower.diagonal() < 0, -1.0, 1.0)

    def parameters_for(self, root: Floats) -> dict[str, float]:
        """Return the parameters at which the coefficients have the covariance root root'."""
        deviations, matrix = split(root)
        found = dict(zip(self.spreads, deviations.tolist(), strict=True))
        return found | {name: float(matrix[at]) for name, at in self.correlations.places.items()}

    def at_least(self, sd: float, values: Values) -> dict[str, float]:
        if (size := len(self.slopes)) == 1:
            return super().at_least(sd, values)
        root = self.factor({name: np.nan_to_num(values[name]) for name in self.parameters})
        return self.parameters_for(self.from_standard @ root_of(root @ root.T, sd / size**0.5))

    def _standardise(self, inputs: Inputs) -> None:
        assert self.covariates
        rows, table = inputs[self.covariates.name]
        names, matrix = list(table.columns), table.to_numpy()
        try:
            triangle = require_independent(matrix, names, "at every observation")
        except ValueError as error:
            raise InputError(f"in {self.text}, ", error) from None
        self.triangle = triangle * np.sign(triangle.diagonal())[:, np.newaxis] / len(rows) ** 0.5
        self.slopes = ["" if name == "Intercept" else name for name in names]
        self.has_intercept = not self.slopes[0] or bool((matrix.sum(axis=1) == 1).all())
        level = self._groups.find(inputs, int(rows[-1]) + 1, False)[0][rows]
        self.doubts = list(self._doubts(matrix, level))

    def _doubts(self, matrix: Floats, level: Ints) -> Iterator[str]:
        one_row = first_equal(level)
        pairs = list(zip(self.slopes, matrix.T, strict=True))
        if names := [name for name, x in pairs if name and (x == x[one_row]).all()]:
            yield (
                f"In {self.text}, {', '.join(names)} never changes within a level of {self.group}, "
                "so no level has a slope to measure. It only makes the variance differ between the "
                "levels, and its parameters may not be determined."
            )
        for name, x in pairs[1:]:
            if abs(x.mean()) > _FAR * x.std():
                yield f"In {self.text}, {name} is so far from 0 that digits are lost; centre it."


def _spread(rows: Floats, levels: Ints, count: int) -> csr_array:
    """Return a matrix with each row in its level's block of columns, or empty where that is -1."""
    size, used = rows.shape[1], levels >= 0
    columns = size * levels[used, np.newaxis] + np.arange(size)
    starts = np.append(0, size * used.cumsum())
    return csr_array((rows[used].ravel(), columns.ravel(), starts), (len(rows), size * count))
