"""s(x): a cubic spline whose penalty on curvature is a variance parameter."""

from typing import Self

import numpy as np
from scipy.sparse import csr_array

from wmrepro._arrays import Floats, parameter
from wmrepro._errors import InputError
from wmrepro.formula.calls import Call
from wmrepro.formula.expressions import Expression, factor_of
from wmrepro.formula.parsing import Covariates
from wmrepro.formula.smoothed import Smoothed
from wmrepro.terms.basis import Basis, BasisTerm, Inputs

_KNOTS = 20
_DIGITS = 9  # Points that agree to so many digits of their range count as one.


class Smooth(BasisTerm):
    """The effects are the curved part of the spline. Its straight line is among the covariates.

    `sd` is the root mean square of the curved part under its prior, over the rows of the fit.

    Attributes
    ----------
    argument : the factor that gives x.
    k : the number of knots, which lie at quantiles of the distinct values.
    origin, length : the least x, and its range or its period.
    points : the distinct values of x, in order, as shares of that length.
    """

    covariates: Covariates
    is_in_mean = True

    def __init__(
        self,
        x: Expression,
        k: int | None = None,
        bs: str | None = None,
        period: float | None = None,
    ) -> None:
        if bs not in (None, "cr", "cc"):
            raise ValueError(f'bs must be "cr" for a cubic spline, or "cc" for a cycle, not {bs!r}')
        if bs == "cr" and period is not None:
            raise ValueError('period= is for a cycle, so leave out bs="cr"')
        self.period = None if period is None else parameter(period, "period")
        self.is_cyclic = bs == "cc" or period is not None
        if k is not None and not (type(k) is int and k >= 3 + self.is_cyclic):
            raise ValueError(f"k must be a whole number from {3 + self.is_cyclic} up, not {k!r}")
        super().__init__(f"s({x.name} % {period:g})" if period else f"s({x.name})")
        self._wanted, self.argument = k, Smoothed(x, self.label, self.is_cyclic)
        self.covariates, self.coefficients = Covariates.of(self.argument), []

    @classmethod
    def from_call(cls, call: Call) -> Self:
        arguments, texts = call.texts()
        if unknown := [name for name in texts if name not in ("k", "bs", "period")]:
            raise ValueError(f"s() has no argument {unknown[0]!r}; its arguments are k, bs, period")
        if len(arguments) != 1 or not (x := factor_of(arguments[0])).columns:
            raise ValueError("s() takes one column or expression, as in s(x) or s(log(x), k=30)")
        inside = ", ".join(map("=".join, texts.items()))
        return cls(x, **Call(f"s({inside})", "s", inside).values()[1])

    def bind(self, inputs: Inputs) -> None:
        from wmrepro.terms.splines import Spline  # SciPy's splines are slow to import.

        x = self.x_in(inputs)
        self.origin, self.length = float(x.min()), self.period or float(np.ptp(x)) or 1.0
        shares = self.scaled(x).round(_DIGITS)
        self.points = np.unique(np.append(shares % 1, 1.0) if self.is_cyclic else shares)
        self.k = self._wanted or min(_KNOTS, len(self.points))
        if max(self.k, 3 + self.is_cyclic) > len(self.points):
            raise self._too_few()
        knots = np.quantile(self.points, np.linspace(0, 1, self.k))
        self._spline = Spline(knots, self.is_cyclic, self.scaled(x))
        self.effect_names = [str(number) for number in range(1, self.k - 1)]
        if self.is_cyclic and not (self.period or (x % 1).any()):
            self.doubts = [
                f"{self.label} takes {x.min():g} and {x.max():g} for the same point of its cycle. "
                f"If they are one step apart, give period={self.length + 1:g}."
            ]

    def basis(self, inputs: Inputs, n_sites: int, pooled: bool = False) -> Basis:
        design = np.zeros((n_sites, self.k - 2))
        design[inputs[self.covariates.name].rows] = self.curves(self.x_in(inputs))
        return Basis(csr_array(design), csr_array((n_sites, 0)))

    def curves(self, x: Floats) -> Floats:
        """Return the design of the effects at these values."""
        return self._spline(self.scaled(x))

    def scaled(self, x: Floats) -> Floats:
        return (x - self.origin) / self.length

    def x_in(self, inputs: Inputs) -> Floats:
        return np.asarray(inputs[self.covariates.name].values[self.label])

    def _too_few(self) -> InputError:
        name, count = self.argument.written, len(self.points) - self.is_cyclic
        has = f"{name} has only {count} distinct value{'s' * (count > 1)}"
        has += " in the cycle" * self.is_cyclic
        advice = f"give k={len(self.points)} or less" if count > 2 else "make it a plain covariate"
        return InputError(f"in {self.text}, {has}; {advice}", column=self.argument.columns[0])
