"""The noise, or a family's dispersion, as a term of the model."""

from wmrepro._parameters import Parameter, Values
from wmrepro.families import Family
from wmrepro.terms.base import Term


class Noise(Term):
    """The term that owns a family's parameters. Where the family has no sigma, that stays at 0."""

    label, size_name = "noise", "sigma"

    def __init__(self, family: Family) -> None:
        self.parameters = {"sigma": Parameter("size", power=1), **family.parameters}
        self._unit_sd, self._factor = family.typical_noise(), family.noise_factor

    def unit_sd(self, values: Values) -> float:
        return self._unit_sd * self._factor(values)
