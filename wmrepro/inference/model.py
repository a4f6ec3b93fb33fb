"""The random part of a model: its terms, and their named parameters."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

from wmrepro._parameters import Values
from wmrepro.families import Family
from wmrepro.fields.base import Field
from wmrepro.fields.nothing import NoField
from wmrepro.fields.sum import Sum
from wmrepro.fields.totals import Totals
from wmrepro.repeated.field import RepeatedField
from wmrepro.terms.base import Cost, Term
from wmrepro.terms.basis import BasisTerm
from wmrepro.terms.field import FieldTerm
from wmrepro.terms.noise import Noise
from wmrepro.terms.random_effects import RandomEffects
from wmrepro.terms.repetition import RepeatedTerm
from wmrepro.terms.series import Series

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


class Model:
    """Bound terms, with the family and the approximation that its likelihood may need.

    A model's own `fit` has one field, whose parameters have no prefix. Alone with noise, that field
    stays in the model however faint it is.

    Attributes
    ----------
    family : without the columns of the fit's rows, and so as it is at a new site.
    terms : the `fields`, the `series`, the `basis_terms` and the `noise`, in that order. The first
        two kinds are the `repeated` ones, and the middle two are the `others`.
    varying : the `others` without the smooths, which are a part of the mean.
    correlated : the basis terms that have several coefficients for each level.
    parameters, owners : the declaration of each parameter, and its term.
    aliases : from the other name of each parameter of a single field to the one that is listed.
    """

    def __init__(self, terms: Sequence[Term], family: Family, approximation: str) -> None:
        self.family, self.noise = family.at_new_sites(), Noise(family)
        self.approximation = approximation
        self.fields = [term for term in terms if isinstance(term, FieldTerm)]
        self.basis_terms = [term for term in terms if isinstance(term, BasisTerm)]
        grouped = [term for term in terms if isinstance(term, RandomEffects)]
        self.correlated = [term for term in grouped if term.correlations.places]
        self.series = [term for term in terms if isinstance(term, Series)]
        self.repeated: list[RepeatedTerm] = [*self.fields, *self.series]
        self.others: list[Term] = [*self.series, *self.basis_terms]
        self.varying = [*self.series, *(term for term in self.basis_terms if not term.is_in_mean)]
        self.terms: list[Term] = [*self.fields, *self.others, self.noise]
        first, self.has_sigma = self.fields[0], "sigma" in family.parameters
        self.graph, self.keeps_its_field = first.graph, not (first.prefix or self.others)
        self.owners = {name: term for term in self.terms for name in term.parameters}
        self.parameters = {name: term.parameters[name] for name, term in self.owners.items()}
        if not first.prefix:  # Such a fit lists alpha after sigma.
            self.parameters["alpha"] = self.parameters.pop("alpha")
        self.aliases: dict[str, str] = {}
        for name in (*first.parameters, first.range_name) if len(self.fields) == 1 else ():
            other = name.removeprefix(first.prefix) if first.prefix else f"{first.label}.{name}"
            self.aliases[other] = name

    @property
    def title(self) -> str:
        return " + ".join(dict.fromkeys(term.title for term in self.fields))

    @property
    def is_linear(self) -> bool:
        """Whether the work grows only linearly with the sites."""
        return all(term.cost is Cost.LINEAR for term in self.terms)

    @property
    def timed(self) -> list[RepeatedTerm]:
        """The terms that have a correlation in time."""
        return [term for term in self.repeated if term.time]

    @property
    def on_edges(self) -> bool:
        """Whether the model has values all along the edges."""
        return all(term.on_edges for term in self.fields)

    @property
    def tolerance(self) -> float | None:
        """The largest tolerance with which a field is approximated."""
        return max((term.tolerance for term in self.fields if term.tolerance), default=None)

    @property
    def hidden(self) -> list[str]:
        """The parameters that mean nothing for these fields and this family."""
        alphas = [term.alpha_name for term in self.fields if not term.has_alpha]
        return alphas + ["sigma"] * (not self.has_sigma)

    def named(self, entries: Mapping[str, T]) -> Named[T]:
        return Named(entries, self.aliases)

    def rescaled(self, values: Values, factor: float) -> dict[str, float]:
        """Return the parameters for `factor` times the response."""
        return {name: x * factor ** self.parameters[name].power for name, x in values.items()}

    def build(self, values: Values) -> dict[str, Field]:
        """Build the fields, by label."""
        return {
            term.label: NoField(self.graph) if term.is_absent(values) else term.build(values)
            for term in self.fields
        }

    def joint(self, values: Values, fields: Mapping[str, Field] | None = None) -> Field:
        """Return `linear` as the response sees it, which differs for a count along a span."""
        field = self.linear(values, fields)
        return Totals(field) if self.family.adds_up else field

    def linear(self, values: Values, fields: Mapping[str, Field] | None = None) -> Field:
        """Return the sum of the fields and the series, over all levels and times of a block.

        `fields` are those of `build`, if they are at hand.
        """
        fields = self.build(values) if fields is None else fields
        parts = [
            term.part(fields.get(term.label) or term.build(values), values)
            for term in self.repeated
            if not term.is_absent(values)
        ]
        return summed(fields) if all(part.is_plain for part in parts) else RepeatedField(parts)


def summed(fields: Mapping[str, Field]) -> Field:
    """Return the sum of the fields, leaving out those of zero variance."""
    if len(fields) == 1:
        return next(iter(fields.values()))
    present = [field for field in fields.values() if not isinstance(field, NoField)]
    return Sum(*present) if len(present) > 1 else (present or [*fields.values()])[0]
