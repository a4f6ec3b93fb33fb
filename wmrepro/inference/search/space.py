"""The coordinates in which the parameters are searched, and their limits."""

import math
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from wmrepro._arrays import Floats
from wmrepro._parameters import Values
from wmrepro.graph.locations import first_at_same_point
from wmrepro.inference.model import Model
from wmrepro.inference.regression.base import Regression
from wmrepro.inference.search.constraints import Constraints
from wmrepro.inference.search.distances import diameter_of, spacing_of
from wmrepro.terms.base import Term
from wmrepro.terms.field import FieldTerm

ALPHA_LIMITS = (0.55, 4.0)
SHORTEST_RANGE = 1e-2  # times the spacing of the sites
# The same for events. Their likelihood has no maximum if two coincide and the range may go to 0.
SHORTEST_FOR_EVENTS = 0.25
# Times the spacing of the nodes. At a shorter range, events on nodes would look like clusters.
SHORTEST_FOR_NODES = 3.0
_NOISE_LIMITS = (1e-12, 1e6)  # of a standard deviation, over the response's or the reference's
_LEAST_FOR_SUMS = 1e-3
_INTERCEPT_LIMITS = (1e-6, 1e6)
_FIELD_LIMITS = (1e-6, 1e12)
_LEAST_DISPERSION, _LARGEST_LATENT = 1e-5, 30.0  # Standard deviations on the predictor's scale.
_REVIVED = 0.05
_BY_COST = ("size", "size slope", "kappa", "kappa slope", "alpha")  # of a change


class Space:
    """A box of coordinates, each on its parameter's line and free of the units of length and of y.

    Unless it has bounds, a size is searched through its term's typical standard deviation, and
    kappa through its typical value. Where nothing pins the common scale of all terms, that is
    `profiled`: the `reference` term has a standard deviation of 1, and the others are relative to
    it. On its default lower limit a random intercept is zero, as is sigma if the sites allow it.
    """

    def __init__(
        self, model: Model, regression: Regression, constraints: Constraints, profile: bool = True
    ) -> None:
        self.model, self.constraints, self._regression = model, constraints, regression
        fixed, bounds, known = constraints.fixed, constraints.bounds, model.parameters
        self._fixed = model.rescaled(fixed, 1 / regression.scale)
        self.fields = [term for term in model.fields if not term.is_absent(fixed)]
        present = [term for term in model.terms if not term.is_absent(fixed)]
        pinned = any(term.size_name in fixed or term.size_name in bounds for term in present)
        self.profiled = (
            profile and not (pinned or model.family) and regression.extras.errors is None
        )
        self.reference = (
            (self.fields or present[-1:] or [model.noise])[0] if self.profiled else None
        )
        free = [
            n for n in constraints.free if not (self.reference and n == self.reference.size_name)
        ]
        # Random intercepts come first, and then sigma.
        order: dict[Term, int] = {
            term: rank for rank, term in enumerate([*model.intercepts, model.noise])
        }
        self.names = sorted(
            free,
            key=lambda n: (_BY_COST.index(known[n].role), order.get(model.owners[n], math.inf)),
        )
        self._kinds = [known[name] for name in self.names]
        unbounded = {name for name in constraints.free if name not in bounds}
        self._centred = [
            t for t in self.fields if t.kappa_name in unbounded and t.kappa_name in t.slopes
        ]
        self._by_sd = [term for term in present if term.size_name in unbounded]
        self._alphas = [term.alpha_name for term in self.fields if term.alpha_name in self.names]
        self._vanishing = [
            (self.names.index(term.size_name), term)
            for term in order
            if term.size_name in self.names and constraints.ends(term.size_name)[0] == 0
        ]

        largest = max(regression.blocks, key=lambda block: len(block.sites))
        self.spacing = spacing_of(regression.events or largest.sites)
        graph = regression.sites.graph
        self.extent = graph._cached("rough diameter", lambda: diameter_of(graph))
        limits = np.array([self._limits(name) for name in self.names]).reshape(-1, 2)
        self.lower, self.upper = limits.T

    def parameters(self, point: Floats) -> dict[str, float]:
        """For the scaled response; if `profiled`, only up to a common scale."""
        values = self._fixed.copy()
        for name, kind, x in zip(self.names, self._kinds, point.tolist(), strict=True):
            values[name] = kind.from_coordinate(x)
        for name in self._alphas:
            if abs(values[name] - round(values[name])) < 1e-14:
                values[name] = float(round(values[name]))
        if self.reference:
            values[self.reference.size_name] = 1.0
        for field in self._centred:
            values[field.kappa_name] /= field.typical_factor(field.kappa_name, values)
        for term in self._by_sd:
            values[term.size_name] = term.size_for(values[term.size_name], values)
        for index, term in self._vanishing:
            if point[index] <= self.lower[index] and (
                term is not self.model.noise or self._distinct
            ):
                values[term.size_name] = 0.0
        return values

    def point(self, parameters: Values) -> Floats:
        """The inverse of `parameters`, for parameters with no free size of zero."""
        values = dict(parameters) | self._fixed
        natural = dict(values)
        for field in self._centred:
            natural[field.kappa_name] *= field.typical_factor(field.kappa_name, values)
        unit = self.reference.sd(values) if self.reference else 1.0
        for term in self._by_sd:
            natural[term.size_name] = term.sd(values) / unit
        return np.array(
            [k.to_coordinate(natural[n]) for n, k in zip(self.names, self._kinds, strict=True)]
        )

    def near(self, parameters: Values) -> Floats:
        """A point to start from. It has some of each term, since no slope leads away from none."""
        values = dict(parameters) | self._fixed
        signal = min(max((term.sd(values) for term in self.fields), default=1.0), 1.0)
        for term in (*self.model.intercepts, self.model.noise):
            if term.size_name not in self._fixed and term.is_absent(values):
                values[term.size_name] = term.size_for(_REVIVED * signal, values)
        return np.clip(self.point(values), self.lower, self.upper)

    def fixing(self, values: Values, profile: bool = True) -> "Space":
        """The same space with more parameters fixed, in the caller's units."""
        return Space(self.model, self._regression, self.constraints.fixing(values), profile)

    def without(self, fields: Iterable[FieldTerm]) -> "Space":
        """With these fields at zero variance, where their other parameters have no value."""
        values: dict[str, float] = {}
        for term in fields:
            values |= {name: math.nan for name in term.parameters if name not in self._fixed}
            values[term.size_name] = term.absent_size
        return self.fixing(values) if values else self

    def may_vanish(self, term: Term) -> bool:
        return term.size_name not in self._fixed and term.absent_size in self.constraints.ends(
            term.size_name
        )

    def limits(self, name: str) -> tuple[float, float]:
        """How far a free parameter may go, in the caller's units."""
        kind = self.model.parameters[name]
        if kind.role == "size" or (
            kind.role == "kappa" and self.model.owners[name] in self._centred
        ):
            return self.constraints.ends(name)
        low, high = map(kind.from_coordinate, self._limits(name))
        return low, high

    def faces(self, point: Floats) -> dict[str, str]:
        """The parameters that lie on a limit, each with "lower" or "upper"."""
        faces = {t.size_name: _side(t, False) for t in self.model.fields if t not in self.fields}
        for name, kind, x, low, high in zip(
            self.names, self._kinds, point, self.lower, self.upper, strict=True
        ):
            if low < x < high:
                continue
            if kind.role != "size" or self.model.owners[name] not in self._by_sd:
                faces[name] = "upper" if x >= high else "lower"
            elif self.reference and x >= high:
                faces[self.reference.size_name] = _side(self.reference, False)
            else:
                faces[name] = _side(self.model.owners[name], x >= high)
        return faces

    def _limits(self, name: str) -> tuple[float, float]:
        """Of a coordinate: the caller's bounds, completed by the defaults."""
        kind = self.model.parameters[name]
        unit = self._regression.scale**-kind.power
        default = [kind.to_coordinate(end) for end in self._defaults(name)]
        low, high = (kind.to_coordinate(end * unit) for end in self.constraints.ends(name))
        if high == math.inf:
            high = max(default[1], low + math.log(2))
        return (low if low > -math.inf else min(default[0], high - math.log(2))), high

    def _defaults(self, name: str) -> tuple[float, float]:
        kind, term = self.model.parameters[name], self.model.owners[name]
        role = kind.role
        family = self.model.family
        if kind.spread:
            return kind.limits
        if not isinstance(term, FieldTerm):
            low, high = _NOISE_LIMITS if term is self.model.noise else _INTERCEPT_LIMITS
            if term is self.model.noise and self.needs_noise:
                low = _LEAST_FOR_SUMS
            if family:
                high = _LARGEST_LATENT
                if term is self.model.noise:
                    low = family.least_sigma or _LEAST_DISPERSION
            unit = 1.0 if term in self._by_sd else term.unit_sd({})
            return low / unit, high / unit
        if role == "alpha":
            return ALPHA_LIMITS
        if role == "size" and (term.standardised or term in self._by_sd):
            return (_FIELD_LIMITS[0], _LARGEST_LATENT) if family else _FIELD_LIMITS
        alpha = self._fixed.get(term.alpha_name, 2.0)
        least = max(term.kappa_for(term.longest_range * self.extent, alpha), term.least_kappa)
        shortest = SHORTEST_RANGE * self.spacing
        if nodes := self._regression.node_spacing:
            shortest = max(SHORTEST_FOR_EVENTS * self.spacing, SHORTEST_FOR_NODES * nodes)
        largest = max(term.kappa_for(shortest, alpha), 2 * least)
        if role == "kappa":
            return least, largest
        return (
            term.sd_at_unit_tau(largest, alpha) / _FIELD_LIMITS[1],
            term.sd_at_unit_tau(least, alpha) / _FIELD_LIMITS[0],
        )

    @property
    def needs_noise(self) -> bool:
        """Whether a short sum stands for a field, which takes ever more terms as sigma falls."""
        model = self.model
        return bool(model.tolerance) and not model.family and self._regression.extras.errors is None

    @cached_property
    def _distinct(self) -> bool:
        """Whether the observations keep a density when sigma is 0."""
        if self.model.family:
            return not self.model.family.least_sigma
        if self.needs_noise:
            return False
        errors = self._regression.extras.errors
        for block in self._regression.blocks:
            exact = block.sites if errors is None else block.sites[errors[block.rows] == 0]
            repeated = (first_at_same_point(exact) != np.arange(len(exact))).any()
            if repeated or (len(exact) and not self.fields):
                return False
        return True


def _side(term: Term, large: bool) -> str:
    """Where its size lies if a term's standard deviation is large, or else small."""
    return "upper" if large == (term.power > 0) else "lower"
