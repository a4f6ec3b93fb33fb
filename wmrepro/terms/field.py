"""The base of the terms that are fields on the graph."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from wmrepro._arrays import Floats, Ints
from wmrepro._parameters import Parameter, Values
from wmrepro.fields.base import Field
from wmrepro.fields.mixtures import line_variance
from wmrepro.formula.edges import EdgeDesign
from wmrepro.formula.matrices import require_independent
from wmrepro.graph import Locations
from wmrepro.terms.repetition import RepeatedTerm

FieldClass = Callable[..., Field]

_SIZE_LIMITS, _ALPHA_LIMITS = (1e-6, 1e12), (0.55, 4.0)


class FieldTerm(RepeatedTerm):
    """A term whose fields `make` builds from kappa, tau and alpha.

    A subclass supplies its `title`, `make` and `cost`, and changes the attributes that differ.
    The covariance must be proportional to 1 / tau^2.

    Attributes
    ----------
    field_class : what `make` calls, where a public subclass may take its place.
    fixed_alpha : the smoothness, or None if it is estimated. Without `has_alpha` it is not shown.
    standardised : whether the field has one standard deviation, `sd`, in place of tau.
    edge_formulas : for "kappa" and "sd", any formula by which its logarithm varies between edges.
    settings : the arguments that a summary shows, by their heading.
    follows_flow : whether the directions of the edges matter. `flow_weights` then mix the inflows.
    on_edges : whether the field exists all along the edges, and so has a range, maps and averages.
    longest_range, least_kappa : how far the search goes, the first in diameters of the graph.
    tolerance : that of the approximation which stands in for the field, or None if it is exact.
    """

    title: str
    field_class: FieldClass
    fixed_alpha: float | None = 1.0
    has_alpha = True
    standardised = False
    edge_formulas: Mapping[str, str | None] = {}
    settings: Mapping[str, str] = {}
    follows_flow = False
    flow_weights: str | None = None
    on_edges = True
    longest_range, least_kappa = 1e2, 0.0
    tolerance: float | None = None

    @property
    def variance_remedy(self) -> str:
        """The argument that would keep the variance from growing in parts of the network."""
        return "standardised=True"

    @property
    def edge_columns(self) -> list[str]:
        """The attributes of the edges that the field depends on."""
        names = [name for design in self.designs.values() for name in design.variables]
        return names + [name for name in self.graph._columns if name == self.flow_weights]

    def make(self, kappa: float | Floats, tau: float, alpha: float) -> Field:
        """Build the field on `self.graph`."""
        raise NotImplementedError

    def approximate(self, tolerance: float | None, noiseless: bool) -> None:
        """Accept the fit's offer of a `tolerance`. Most fields have no use for one."""

    def bind(self, sites: Locations, prefix: str) -> None:
        self.graph, self.prefix, self.power = sites.graph, prefix, 1 if self.standardised else -1
        size = "sd" if self.standardised else "tau"
        self.kappa_name, self.alpha_name = f"{prefix}kappa", f"{prefix}alpha"
        self.size_name, self.range_name = prefix + size, f"{prefix}range"
        self.designs: dict[str, EdgeDesign] = {}
        for name, text in self.edge_formulas.items():
            if text is not None and (design := EdgeDesign(name, text, sites)).names:
                self.designs[prefix + name] = design
        self.slopes = {n: [f"{n}.{x}" for x in design.names] for n, design in self.designs.items()}
        self.doubts = [*(x for one in self.designs.values() for x in one.doubts), *self.doubts]
        self.parameters = {self.kappa_name: Parameter("kappa")}
        self._declare_slopes(self.kappa_name, "kappa slope")
        self.parameters[self.size_name] = Parameter("size", _SIZE_LIMITS, self.power)
        self._declare_slopes(self.size_name, "size slope")
        self.parameters[self.alpha_name] = Parameter("alpha", _ALPHA_LIMITS, floor=0.5)
        self.make(max(1.0, self.least_kappa), 1.0, self.fixed_alpha or 2)  # It checks the rest.

    @property
    def is_fractional(self) -> bool:
        return self.fixed_alpha is None or self.fixed_alpha % 1 > 0

    def build(self, values: Values) -> Field:
        kappa, alpha = self._by_edge(self.kappa_name, values), values[self.alpha_name]
        if self.standardised:
            return self.make(kappa, 1.0, alpha).standardised(self._by_edge(self.size_name, values))
        return self.make(kappa, values[self.size_name], alpha)

    def require_determined(self, edges: Ints, free: Sequence[str]) -> None:
        """Refuse `free` coefficients that observations on these edges cannot tell apart."""
        for name, slopes in self.slopes.items():
            columns = np.column_stack([np.ones(len(edges)), self.designs[name].X[edges]])
            if chosen := {k: one for k, one in enumerate([name, *slopes]) if one in free}:
                where = "at every observation; fix it, or merge levels"
                require_independent(columns[:, [*chosen]], [*chosen.values()], where)

    def practical_range(self, values: Values) -> float:
        """Return the distance at which the correlation on a line is near 0.14."""
        return self.kappa_for(values[self.kappa_name], values[self.alpha_name])

    def typical_factor(self, name: str, values: Values) -> float:
        """Return the factor that the edges' attributes, at their means, give kappa or the size."""
        if name not in self.slopes:
            return 1.0
        return math.exp(self.designs[name].centres @ [values[s] for s in self.slopes[name]])

    def unit_sd(self, values: Values) -> float:
        if self.standardised:
            return self.typical_slope * self.typical_factor(self.size_name, values)
        kappa = values[self.kappa_name] * self.typical_factor(self.kappa_name, values)
        return self.typical_slope * self.sd_at_unit_tau(kappa, values[self.alpha_name])

    def kappa_for(self, distance: float, alpha: float) -> float:
        """Return the kappa at which the practical range is this distance."""
        return math.sqrt(8 * alpha - 4) / distance

    def sd_at_unit_tau(self, kappa: float, alpha: float) -> float:
        """Return a rough standard deviation, for starts and limits: here that on a line."""
        return math.sqrt(line_variance(alpha)) * kappa ** (0.5 - alpha)

    def _set_scaling(self, standardised: bool | None, sd: str | None) -> None:
        """Take the arguments `standardised` and `sd`. A formula for the sd standardises too."""
        if standardised not in (None, True, False):
            raise ValueError(f"standardised must be True or False, not {standardised!r}")
        if sd is not None and standardised is not None and not standardised:
            raise ValueError("sd= needs a standardised field")
        self.standardised = bool(standardised) or sd is not None
        self.edge_formulas = {**self.edge_formulas, "sd": sd}

    def _declare_slopes(self, name: str, role: str) -> None:
        for column, slope in enumerate(self.slopes.get(name, ())):
            design = self.designs[name]
            spread, limit = float(design.spreads[column]), float(design.limits[column])
            self.parameters[slope] = Parameter(role, (-limit, limit), 0, -math.inf, spread)

    def _by_edge(self, name: str, values: Values) -> float | Floats:
        if not any(slopes := [values[slope] for slope in self.slopes.get(name, ())]):
            return values[name]
        # Summed row by row, so that edges with equal attributes get equal values to the last bit.
        return values[name] * np.exp((self.designs[name].X * slopes).sum(axis=1))
