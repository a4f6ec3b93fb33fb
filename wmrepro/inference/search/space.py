"""The parameters that a fit may move, their limits, and the coordinates of the search."""

import math
from collections.abc import Mapping
from copy import copy
from typing import Any

import numpy as np

from wmrepro._arrays import Floats, parameter
from wmrepro.fields.whittle_matern import LARGEST_ALPHA
from wmrepro.graph import MetricGraph
from wmrepro.graph.locations import Locations, first_at_same_point
from wmrepro.inference.design.regression import Regression
from wmrepro.inference.family import Family
from wmrepro.inference.likelihood import Parameters

Bounds = Mapping[str, tuple[float | None, float | None]]

ALPHA_LIMITS = (0.55, 4.0)
SHORTEST_RANGE = 1e-2  # times the spacing of the sites
LONGEST_RANGE = 1e2  # times the diameter of the graph
_RATIO_LIMITS = (1e-12, 1e6)
_DEVIATION_LIMITS = (1e-6, 1e12)
_NOISE_LIMITS = (1e-12, 1e6)


class Constraints:
    """The caller's `fixed` and `bounds`, checked. An open end of a bound is 0 or infinity."""

    def __init__(
        self, fixed: Mapping[str, float] | None, bounds: Bounds | None, alpha: float | None
    ) -> None:
        for argument, given in (("fixed", fixed), ("bounds", bounds)):
            if given is not None and not isinstance(given, Mapping):
                raise ValueError(f"{argument} must be a dict by parameter name, not {given!r}")
        self.fixed: dict[str, float] = {} if alpha is None else {"alpha": alpha}
        for name, value in (fixed or {}).items():
            if name not in ("kappa", "tau", "sigma"):
                raise ValueError(
                    f"only kappa, tau and sigma can be fixed, not {name!r}; "
                    "alpha is an argument of its own"
                )
            self.fixed[name] = parameter(value, name, or_equal=name == "sigma")
        self.free = [name for name in Parameters._fields if name not in self.fixed]
        self.bounds: dict[str, tuple[float, float]] = {}
        for name, ends in (bounds or {}).items():
            if name not in self.free:
                raise ValueError(
                    f"bounds names {name!r}, but the parameters being estimated are "
                    f"{', '.join(self.free) or 'none'}"
                )
            self.bounds[name] = _interval(name, ends)
        for end in self.bounds.get("alpha", ()):
            if LARGEST_ALPHA < end < math.inf:
                raise ValueError(f"a bound of alpha must be at most {LARGEST_ALPHA}, not {end:g}")

    def enforced(self, parameters: Parameters, faces: Mapping[str, str]) -> Parameters:
        """With the caller's own numbers in place of their rounded images."""
        exact = dict(self.fixed)
        for name in faces.keys() & self.bounds.keys():
            end = self.bounds[name][faces[name] == "upper"]
            if math.isclose(end, getattr(parameters, name)):
                exact[name] = end
        return parameters._replace(**exact)


class Space:
    """A box of logarithmic coordinates, each of them free of the units of length and of y.

    Where nothing pins the common scale of field and noise, it is `profiled`: the field's standard
    deviation is 1, and the coordinate of sigma is the ratio of the two. Unless it has bounds, tau
    is searched through the field's standard deviation. Sigma is 0 on its default lower limit, if
    the sites allow it.
    """

    def __init__(self, family: Family, regression: Regression, constraints: Constraints) -> None:
        self.family, self.constraints, self._regression = family, constraints, regression
        fixed, bounds, scale = constraints.fixed, constraints.bounds, regression.scale
        self.profiled = not ("tau" in fixed or fixed.get("sigma") or {"tau", "sigma"} & {*bounds})
        self.names = [
            name
            for name in ("sigma", "tau", "kappa", "alpha")
            if name not in fixed and not (name == "tau" and self.profiled)
        ]
        self._units = {"kappa": 1.0, "tau": scale, "sigma": 1 / scale, "alpha": 1.0}
        self._fixed = {name: value * self._units[name] for name, value in fixed.items()}
        self._by_deviation = "tau" in self.names and "tau" not in bounds

        largest = max(regression.blocks, key=lambda block: len(block.sites))
        self.spacing = largest.sites._cached("spacing", lambda: _spacing(largest.sites))
        graph = regression.sites.graph
        self.extent = graph._cached("rough diameter", lambda: _diameter(graph))
        limits = np.array([self._limits(name) for name in self.names]).reshape(-1, 2)
        self.lower, self.upper = np.log(limits.T)

    def parameters(self, point: Floats) -> Parameters:
        """For the scaled response; if `profiled`, only up to a common scale."""
        values = self._fixed | dict(zip(self.names, map(math.exp, point), strict=True))
        alpha = values["alpha"] + 0.5 * ("alpha" in self.names)
        if "alpha" in self.names and abs(alpha - round(alpha)) < 1e-14:
            alpha = float(round(alpha))
        tau = values.get("tau", 1.0)
        if self.profiled or self._by_deviation:
            tau *= self.family.deviation(values["kappa"], alpha)
        sigma = values["sigma"]
        if self.names[:1] == ["sigma"] and point[0] <= self.lower[0] and self._noise_may_vanish():
            sigma = 0.0
        return Parameters(values["kappa"], tau, sigma, alpha)

    def point(self, distance: float, ratio: float, alpha: float) -> Floats:
        """The nearest point with this range, this ratio of noise to field, and unit variance."""
        kappa = self._fixed.get("kappa") or self.family.kappa(distance, alpha)
        total = math.hypot(1, ratio)
        values = {
            "kappa": kappa,
            "sigma": ratio if self.profiled else ratio / total,
            "tau": total if self._by_deviation else total * self.family.deviation(kappa, alpha),
            "alpha": alpha - 0.5,
        }
        return self._clipped(values)

    def near(self, parameters: Parameters) -> Floats:
        """A point to start from. It has some noise, since no slope leads away from having none."""
        kappa, tau, sigma, alpha = parameters._replace(**self._fixed)
        deviation = self.family.deviation(kappa, alpha) / tau
        sigma = sigma or 0.05 * min(deviation, 1.0)
        values = {
            "kappa": kappa,
            "sigma": sigma / deviation if self.profiled else sigma,
            "tau": 1 / deviation if self._by_deviation else tau,
            "alpha": alpha - 0.5,
        }
        return self._clipped(values)

    def fixing(self, name: str, value: float) -> "Space":
        """The same space with one more parameter fixed, in the caller's units."""
        constraints = copy(self.constraints)
        constraints.fixed = constraints.fixed | {name: value}
        constraints.free = [other for other in constraints.free if other != name]
        constraints.bounds = {k: ends for k, ends in constraints.bounds.items() if k != name}
        return Space(self.family, self._regression, constraints)

    def limits(self, name: str) -> tuple[float, float]:
        """How far a free parameter may go, in the caller's units."""
        if name in ("tau", "sigma"):
            return self.constraints.bounds.get(name, (0.0, math.inf))
        low, high = (end + 0.5 * (name == "alpha") for end in self._limits(name))
        return low, high

    def faces(self, point: Floats) -> dict[str, str]:
        """The parameters that lie on a limit, each with "lower" or "upper"."""
        faces = {}
        for name, value, low, high in zip(self.names, point, self.lower, self.upper, strict=True):
            if value <= low or value >= high:
                no_field = name == "sigma" and self.profiled and value >= high
                faces["tau" if no_field else name] = "lower" if value <= low else "upper"
        return faces

    def _clipped(self, values: Mapping[str, float]) -> Floats:
        return np.clip([math.log(values[name]) for name in self.names], self.lower, self.upper)

    def _limits(self, name: str) -> tuple[float, float]:
        """Of the exponential of a coordinate: the caller's bounds, completed by the defaults."""
        alpha = self._fixed.get("alpha", 2.0)
        kappas = (
            self.family.kappa(LONGEST_RANGE * self.extent, alpha),
            self.family.kappa(SHORTEST_RANGE * self.spacing, alpha),
        )
        if name == "kappa":
            default = kappas
        elif name == "alpha":
            default = (ALPHA_LIMITS[0] - 0.5, ALPHA_LIMITS[1] - 0.5)
        elif name == "sigma":
            default = _RATIO_LIMITS if self.profiled else _NOISE_LIMITS
        elif self._by_deviation:
            default = (1 / _DEVIATION_LIMITS[1], 1 / _DEVIATION_LIMITS[0])
        else:
            largest, smallest = (self.family.deviation(kappa, alpha) for kappa in kappas)
            default = (smallest / _DEVIATION_LIMITS[1], largest / _DEVIATION_LIMITS[0])
        low, high = (
            end * self._units[name] - 0.5 * (name == "alpha")
            for end in self.constraints.bounds.get(name, (0.0, math.inf))
        )
        if high == math.inf:
            high = max(default[1], 2 * low)
        return (low if low > 0 else min(default[0], high / 2)), high

    def _noise_may_vanish(self) -> bool:
        return self.constraints.bounds.get("sigma", (0.0,))[0] == 0 and all(
            np.array_equal(first_at_same_point(block.sites), np.arange(len(block.sites)))
            for block in self._regression.blocks
        )


def _interval(name: str, ends: Any) -> tuple[float, float]:
    try:
        low, high = ends
    except (TypeError, ValueError):
        raise ValueError(f"the bounds of {name} must be a pair (low, high), not {ends!r}") from None
    floor = 0.5 * (name == "alpha")
    if low is None:
        low = floor
    low = parameter(low, f"the lower bound of {name}", above=floor, or_equal=True)
    if high is None or high == math.inf:
        return low, math.inf
    return low, parameter(high, f"the upper bound of {name}", above=low)


def _spacing(sites: Locations) -> float:
    """A typical distance between neighbouring sites, erring on the short side."""
    lengths = sites.graph.lengths
    occupied = np.bincount(sites.edge, minlength=len(lengths)) > 0
    spacing = float(lengths[occupied].sum()) / len(sites)
    # With the edges laid out far apart on one axis, a single sort finds neighbours within edges.
    gaps = np.diff(np.sort(2 * lengths.max() * sites.edge + sites.distance))
    gaps = gaps[(gaps > 1e-9 * spacing) & (gaps < lengths.max())]
    return min(spacing, float(np.median(gaps))) if 2 * len(gaps) > len(sites) else spacing


def _diameter(graph: MetricGraph) -> float:
    """The longest distance within a component, to a small factor, by two sweeps of Dijkstra."""
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import dijkstra

    # Parallel edges would add up in a sparse matrix, so only the shortest of them stays.
    order = np.argsort(graph.lengths)
    kept = order[np.unique(graph.ends[order] @ [graph.n_vertices, 1], return_index=True)[1]]
    lengths = csr_matrix((graph.lengths[kept], graph.ends[kept].T), (graph.n_vertices,) * 2)
    roots = np.unique(graph.components, return_index=True)[1]
    for _ in range(2):
        distances = dijkstra(lengths, directed=False, indices=roots, min_only=True)
        roots = distances.argmax(keepdims=True)
    return float(max(distances[np.isfinite(distances)].max(), graph.lengths.max()))
