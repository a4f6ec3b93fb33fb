"""The coordinates in which the parameters are searched, and their limits."""

import math
from collections.abc import Collection, Iterable

import numpy as np

from wmrepro._arrays import Floats
from wmrepro._parameters import Values
from wmrepro.graph.distances import diameter_of
from wmrepro.inference.regression.base import Regression
from wmrepro.inference.search.constraints import Constraints
from wmrepro.inference.search.correlated import ANGLE, Correlated
from wmrepro.terms.base import Term
from wmrepro.terms.basis import BasisTerm
from wmrepro.terms.field import FieldTerm

_LEAST_SIGMA_FOR_SUMS = 1e-3
_REVIVED = 0.05
_DWARFED = 1e6  # How much further the limits go where a random intercept may dwarf other terms.
# The order of the coordinates. Changing the first ones costs least.
_BY_COST = (
    "correlation",
    "size",
    "shape",
    "size slope",
    "time kappa",
    "kappa",
    "kappa slope",
    "alpha",
)


class Space:
    """A box of coordinates, which are free of the units of length and of y.

    Unless it has bounds, a size is searched through its term's typical standard deviation, and
    kappa through its typical value. Where nothing pins the common scale of all terms, that is
    `profiled`: the `reference` term has a standard deviation of 1, and the others are relative to
    it. On its default lower limit a random intercept is zero, as is sigma if the sites allow it.
    """

    def __init__(
        self, regression: Regression, constraints: Constraints, profile: bool = True
    ) -> None:
        self.constraints, self._regression = constraints, regression
        self.model = model = constraints.model
        fixed, bounds, known = constraints.fixed, constraints.bounds, model.parameters
        self._fixed = model.rescaled(fixed, 1 / regression.scale)
        self.fields = [term for term in model.fields if not term.is_absent(fixed)]
        present = [term for term in model.terms if not term.is_absent(fixed)]
        sizes = [name for term in present for name in term.size_names]
        pinned = any(fixed.get(name) or name in bounds for name in sizes)
        self.profiled = profile and not pinned and regression.family.is_scale_free
        repeated = [term for term in present if term in model.repeated]
        candidates = repeated or present[-1:] or [model.noise]
        self.reference = candidates[0] if self.profiled else None
        free = [n for n in constraints.free if not (self.profiled and n == candidates[0].size_name)]
        # Series and basis terms come first, and then sigma.
        plain: list[Term] = [*model.others, model.noise]
        rank = {name: k for k, term in enumerate(plain) for name in term.parameters}
        cost = {name: _BY_COST.index(known[name].role) for name in free}
        self.names = sorted(free, key=lambda name: (cost[name], rank.get(name, math.inf)))
        self._kinds = [ANGLE if known[n].role == ANGLE.role else known[n] for n in self.names]
        self.angles = [index for index, kind in enumerate(self._kinds) if kind is ANGLE]
        self.slopes = [name for name in self.names if known[name].spread]
        unbounded = {name for name in constraints.free if name not in bounds}
        self._centred = [t for t in self.fields if t.kappa_name in unbounded & t.slopes.keys()]
        self._relative = unbounded.intersection(sizes)
        single = [term for term in present if term not in model.correlated]
        self._by_sd = [term for term in single if term.size_name in unbounded]
        searched = (t for t in model.correlated if not t.parameters.keys() <= fixed.keys())
        self._correlated = [Correlated(term, constraints) for term in searched]
        self._alphas = [term.alpha_name for term in self.fields if term.alpha_name in self.names]
        self._vanishing = [
            (index, model.owners[name])
            for index, name in enumerate(self.names)
            if known[name].may_be_zero and constraints.ends(name)[0] == 0
        ]

        self._densities: dict[tuple[Term, ...], bool] = {}
        self.spacing = regression.spacing
        self.extent = model.graph._cached("rough diameter", lambda: diameter_of(model.graph))
        limits = np.array([self._limits(name) for name in self.names]).reshape(-1, 2)
        self.lower, self.upper = limits.T

    def parameters(self, point: Floats) -> dict[str, float]:
        """Return the parameters for the scaled response; if `profiled`, up to a common scale."""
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
                term is not self.model.noise or self._allows_zero_sigma(values)
            ):
                values[self.names[index]] = 0.0
        for block in self._correlated:
            values |= block.parameters(values)
        return values

    def point(self, parameters: Values) -> Floats:
        """Invert `parameters`, for values at which no free size is zero."""
        values = dict(parameters) | self._fixed
        natural = dict(values)
        for name in (series.time_name for series in self.model.series):
            if math.isnan(values[name]):
                natural[name] = self.model.parameters[name].start
        for field in self._centred:
            natural[field.kappa_name] *= field.typical_factor(field.kappa_name, values)
        unit = self.reference.sd(values) if self.reference else 1.0
        for term in self._by_sd:
            natural[term.size_name] = term.sd(values) / unit
        for block in self._correlated:
            natural |= block.searched(values, unit)
        pairs = zip(self.names, self._kinds, strict=True)
        return np.array([kind.to_coordinate(natural[name]) for name, kind in pairs])

    def idle(self, values: Values) -> list[str]:
        """Return the free time_kappas that mean nothing, since their series has no variance."""
        series = (term for term in self.model.series if term.time_name in self.names)
        return [term.time_name for term in series if term.is_absent(values)]

    def near(self, parameters: Values) -> Floats:
        """Return a starting point. No term is zero there, since no slope leads away from zero."""
        values = dict(parameters) | self._fixed
        signal = min(max((term.sd(values) for term in self.fields), default=1.0), 1.0)
        for term in (*self.model.others, self.model.noise):
            if any(values[name] == 0 for name in term.size_names if name not in self._fixed):
                values |= term.at_least(_REVIVED * signal, values) | self._fixed
        return np.clip(self.point(values), self.lower, self.upper)

    def lifted(self, point: Floats) -> Floats:
        """Return a nearby point at which no correlated coefficients are close to singular."""
        values = self.parameters(point)
        for term in self.model.correlated:
            values |= term.at_least(_REVIVED * min(term.sd(values), 1.0), values)
        return self.near(values)

    def singular(self, point: Floats) -> list[int]:
        """Return the angles that put a correlation on a limit, or that have no effect there."""
        searched = dict(zip(self.names, point.tolist(), strict=True))
        names = {name for block in self._correlated for name in block.singular(searched)}
        return [index for index in self.angles if self.names[index] in names]

    def fixing(self, values: Values, profile: bool = True) -> "Space":
        """Return the same space with more parameters fixed, in the caller's units."""
        return Space(self._regression, self.constraints.fixing(values), profile)

    def without(self, fields: Iterable[FieldTerm]) -> "Space":
        """Return the space with these fields at zero variance, and their other parameters NaN."""
        values: dict[str, float] = {}
        for term in fields:
            values |= {name: math.nan for name in term.parameters if name not in self._fixed}
            values[term.size_name] = term.absent_size
        return self.fixing(values) if values else self

    def only(self, fields: Collection[FieldTerm]) -> "Space":
        """Return the space without any other fields than these."""
        return self.without(term for term in self.fields if term not in fields)

    def may_vanish(self, term: Term) -> bool:
        size = term.size_name
        return size not in self._fixed and term.absent_size in self.constraints.ends(size)

    def limits(self, name: str) -> tuple[float, float]:
        """Return how far a free parameter may go, in the caller's units."""
        kind = self.model.parameters[name]
        if kind.role in ("size", "correlation") or (
            kind.role == "kappa" and self.model.owners[name] in self._centred
        ):
            return self.constraints.ends(name)
        low, high = map(kind.from_coordinate, self._limits(name))
        return low, high

    def faces(self, point: Floats) -> dict[str, str]:
        """Return the parameters that lie on a limit, each with "lower" or "upper"."""
        faces = {t.size_name: _side(t, False) for t in self.model.fields if t not in self.fields}
        for name, x, low, high in zip(self.names, point, self.lower, self.upper, strict=True):
            if low < x < high:
                continue
            if name not in self._relative:
                faces[name] = "upper" if x >= high else "lower"
            elif self.reference and x >= high:
                faces[self.reference.size_name] = _side(self.reference, False)
            else:
                faces[name] = _side(self.model.owners[name], x >= high)
        for block in self._correlated:
            faces = block.faces(faces, self.parameters(point))
        return faces

    def _limits(self, name: str) -> tuple[float, float]:
        """Return a coordinate's limits: the caller's bounds, completed by the defaults."""
        if (kind := self.model.parameters[name]).role == ANGLE.role:
            return ANGLE.limits
        unit = self._regression.scale**-kind.power
        default = [kind.to_coordinate(end) for end in self._defaults(name)]
        low, high = (kind.to_coordinate(end * unit) for end in self.constraints.ends(name))
        if high == math.inf:
            high = max(default[1], low + math.log(2))
        return (low if low > -math.inf else min(default[0], high - math.log(2))), high

    def _defaults(self, name: str) -> tuple[float, float]:
        """Return the limits of a parameter to which the caller gave no bounds."""
        kind, term = self.model.parameters[name], self.model.owners[name]
        low, high = kind.limits
        if kind.role == "size":
            if self.model.others and self.model.family.is_exact:
                if self.profiled and term in self.model.others:
                    high *= _DWARFED
                elif not self.profiled and term is not self.model.noise:
                    low /= _DWARFED
            low = _LEAST_SIGMA_FOR_SUMS if term is self.model.noise and self.needs_noise else low
            if term in self._by_sd or not isinstance(term, FieldTerm) or term.standardised:
                unit = 1.0
                if name not in self._relative and term not in self.model.fields:
                    unit = term.spreads[name] if isinstance(term, BasisTerm) else term.unit_sd({})
                if not self.model.family.is_exact:
                    high = min(high, self.model.family.link.largest_sd)
                return low / unit, high / unit
        if kind.role not in ("kappa", "size") or not isinstance(term, FieldTerm):
            return low, high
        alpha = self._fixed.get(term.alpha_name, 2.0)
        least = max(term.kappa_for(term.longest_range * self.extent, alpha), term.least_kappa)
        largest = max(term.kappa_for(self._regression.shortest_range, alpha), 2 * least)
        if kind.role == "kappa":
            return least, largest
        return term.sd_at_unit_tau(largest, alpha) / high, term.sd_at_unit_tau(least, alpha) / low

    @property
    def needs_noise(self) -> bool:
        """Whether a short sum stands for a field, which takes ever more terms as sigma falls."""
        return bool(self.model.tolerance) and self._regression.family.is_scale_free

    @property
    def has_density(self) -> bool:
        """Whether the observations have a density. With sigma fixed at 0 that takes a field."""
        return self._fixed.get("sigma") != 0 or self._allows_zero_sigma(self._fixed)

    def _allows_zero_sigma(self, values: Values) -> bool:
        present = tuple(term for term in self.model.repeated if not term.is_absent(values))
        if present not in self._densities:
            self._densities[present] = self._regression.allows_zero_sigma(present)
        return self._densities[present] and not self.needs_noise


def _side(term: Term, large: bool) -> str:
    """Return where a term's size lies if its standard deviation is large, or else small."""
    return "upper" if large == (term.power > 0) else "lower"
