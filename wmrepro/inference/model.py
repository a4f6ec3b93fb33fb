"""The random part of a model: fields, random intercepts and noise, and their named parameters."""

from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np

from wmrepro._arrays import Floats
from wmrepro._parameters import Parameter, Values
from wmrepro.families import Family
from wmrepro.fields.base import Field
from wmrepro.fields.nothing import NoField
from wmrepro.fields.sum import Sum
from wmrepro.terms.base import Cost, Term
from wmrepro.terms.field import FieldTerm

T = TypeVar("T")


class Named(dict[str, T]):
    """A dict by parameter. With one field, "kappa" and "matern.kappa" find the same entry."""

    def __init__(self, entries: Mapping[str, T], aliases: Mapping[str, str]) -> None:
        super().__init__(entries)
        self._aliases = aliases

    def __missing__(self, name: str) -> T:
        if name not in self:
            raise KeyError(name)
        return self[self._aliases[name]]

    def __contains__(self, name: Any) -> bool:
        return super().__contains__(name) or super().__contains__(self._aliases.get(name))

    def get(self, name: str, default: Any = None) -> Any:
        return self[name] if name in self else default  # noqa: SIM401


class _Plain(Term):
    """Noise, or a random intercept."""

    def __init__(self, label: str, size_name: str, unit: float = 1.0) -> None:
        self.label, self.size_name, self._unit = label, size_name, unit
        self.parameters = {size_name: Parameter("size", power=1)}

    def unit_sd(self, values: Values) -> float:
        return self._unit


class Model:
    """Fields by label, and the names of the `groups` that have a random intercept.

    A `plain` model has one field, whose parameters are listed without its label. Alone with noise,
    that field stays in the model however faint it is. A `family` other than the Gaussian one needs
    an `approximation`. Its dispersion takes the place of the noise, or is held at 0.
    """

    def __init__(
        self,
        fields: Mapping[str, FieldTerm],
        groups: list[str],
        weights: Floats | None,
        plain: bool,
        family: Family | None = None,
        approximation: str = "ep",
    ) -> None:
        self.family, self.approximation = family, approximation
        self.has_sigma = family is None or family.least_sigma is not None
        self.fields = list(fields.values())
        if clash := fields.keys() & {*groups} or {"noise"} & {*groups}:
            raise ValueError(
                f"{clash.pop()} names a random intercept and a term; rename the column"
            )
        self.intercepts = [_Plain(group, f"{group}.sd") for group in groups]
        typical = 1.0 if weights is None else float(np.median(weights))
        self.noise = _Plain("noise", "sigma", typical**-0.5)
        self.terms: list[Term] = [*self.fields, *self.intercepts, self.noise]
        self.graph = self.fields[0].graph
        self.keeps_its_field = plain and not groups
        self.parameters: dict[str, Parameter] = {}
        for term in self.terms:
            self.parameters |= term.parameters
        self.owners = {name: term for term in self.terms for name in term.parameters}
        if plain:
            self.parameters["alpha"] = self.parameters.pop("alpha")
        self.aliases: dict[str, str] = {}
        for term in self.fields if len(self.fields) == 1 else ():
            for name in (*term.parameters, term.range_name):
                short = name.removeprefix(term.prefix)
                self.aliases[f"{term.label}.{short}" if plain else short] = name

    @property
    def is_simple(self) -> bool:
        """Whether it is noise and one field that is the same on all edges."""
        return len(self.terms) == 2 and not self.fields[0].slopes

    @property
    def is_markov(self) -> bool:
        """Whether every alpha is a given whole number."""
        return not any(term.is_fractional for term in self.fields)

    @property
    def is_dense(self) -> bool:
        return any(term.cost > Cost.LINEAR for term in self.fields)

    @property
    def tolerance(self) -> float | None:
        """The largest of those with which fields are approximated."""
        return max((term.tolerance for term in self.fields if term.tolerance), default=None)

    @property
    def hidden(self) -> list[str]:
        """The parameters that mean nothing for these fields and this family."""
        alphas = [term.alpha_name for term in self.fields if not term.has_alpha]
        return alphas + ["sigma"] * (not self.has_sigma)

    def named(self, entries: Mapping[str, T]) -> Named[T]:
        return Named(entries, self.aliases)

    def rescaled(self, values: Values, factor: float) -> dict[str, float]:
        """The parameters of `factor` times the response."""
        return {name: x * factor ** self.parameters[name].power for name, x in values.items()}

    def built(self, values: Values) -> dict[str, Field]:
        return {
            term.label: NoField(self.graph) if term.is_absent(values) else term.build(values)
            for term in self.fields
        }


def summed(fields: Mapping[str, Field]) -> Field:
    if len(fields) == 1:
        return next(iter(fields.values()))
    present = [field for field in fields.values() if not isinstance(field, NoField)]
    return Sum(*present) if len(present) > 1 else (present or [*fields.values()])[0]
