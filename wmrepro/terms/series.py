"""ar(): a series in time that all the sites share, or with by= one for each level."""

from typing import Self

from wmrepro._parameters import Parameter, Values
from wmrepro.fields.base import Field
from wmrepro.formula.calls import Call
from wmrepro.graph import Locations
from wmrepro.repeated.parts import ConstantField
from wmrepro.terms.repetition import RepeatedTerm


class Series(RepeatedTerm):
    """Its covariance is sd^2 rho(|time_i - time_j|), as for a field that is constant in space."""

    varies_in_space = False

    @classmethod
    def from_call(cls, call: Call) -> Self:
        arguments, texts = call.texts()
        if unknown := [name for name in texts if name not in cls.own_keywords]:
            known = ", ".join(cls.own_keywords)
            raise ValueError(f"ar() has no argument {unknown[0]!r}; its arguments are {known}")
        (term := cls())._repeat(texts | dict(zip(["time"], arguments, strict=False)))
        if not term.time or len(arguments) + ("time" in texts) != 1:
            raise ValueError("it takes one column of times, as in ar(date) or ar(date, by=site)")
        return term

    def bind(self, sites: Locations, prefix: str) -> None:
        self.graph, self.size_name = sites.graph, f"{prefix}sd"
        self.parameters = {self.size_name: Parameter("size", (1e-6, 1e6), 1, may_be_zero=True)}

    def build(self, values: Values) -> Field:
        return ConstantField(self.graph, values[self.size_name])

    def unit_sd(self, values: Values) -> float:
        return self.typical_slope
