"""The sum of repeated fields, as one field of marked sites, and the choice of its route."""

from collections.abc import Iterable
from functools import partial, reduce

import numpy as np
from scipy.sparse import csr_array

from wmrepro._arrays import Bools, Floats, Moments, either, memory_limit
from wmrepro._gaussian import Conditioned, Evidence, Noise, Products, Solver, Summands
from wmrepro.fields.base import Field
from wmrepro.fields.dense import DenseConditioned, dense_evidence
from wmrepro.graph import Locations
from wmrepro.graph.locations import concatenate, distinct_sites
from wmrepro.repeated import levels, regressors, rotation, sampling, stack
from wmrepro.repeated.filter import route as kalman
from wmrepro.repeated.loaded import alphas_of
from wmrepro.repeated.parts import Part
from wmrepro.repeated.refusal import refusal
from wmrepro.repeated.route import Cost, Kriged, NoiseKind, Parts, Plan, Planner, Route, dense_cost

_MOST_SECONDS = 120.0  # For one likelihood, of which a fit takes a hundred or more.
_BATCH_NUMBERS = 2**24

ROUTES = ("stack", "rotation", "series", "levels", "filter", "dense")


class RepeatedField(Field):
    """The sum of independent `parts`, at sites that have all their marks.

    It takes the cheapest of the `routes` that suit the data. Only tests have a reason to name them.
    """

    parts: Parts
    routes: tuple[str, ...]
    _takes_spans = True

    def __init__(self, parts: Iterable[Part], routes: Iterable[str] = ROUTES) -> None:
        self._set(parts=(parts := tuple(parts)), graph=parts[0].field.graph, routes=tuple(routes))

    def __repr__(self) -> str:
        return f"RepeatedField{self.parts!r}"

    def evidence(
        self, sites: Locations, columns: Floats, sigma: Noise, regressors: int = 0
    ) -> Evidence:
        return self._route(sites, sigma).evidence(columns, regressors)

    def conditioned(self, sites: Locations, columns: Floats, sigma: Noise) -> Conditioned:
        return _Conditioned(self, sites, columns, sigma)

    def solver(self, sites: Locations, sigma: Noise) -> Solver | None:
        return self._route(sites, sigma).solver()

    def sparse_products(
        self, sites: Locations, sigma: Noise, design: csr_array, tolerance: float
    ) -> Products | None:
        return self._route(sites, sigma).sparse_products(design, tolerance)

    def integrates(self, sites: Locations, sigma: Noise) -> bool:
        return self._route(sites, sigma).integrates()

    def jumps(self) -> Bools | None:
        return either(part.field.jumps() for part in self.parts)

    def require_route(self, sites: Locations, sigma: Noise = 1.0, passes: int = 1) -> Plan:
        """Return the cheapest plan, or raise an `InputError` if so many `passes` are not practical.

        Of `sigma`, only its zeros matter, and whether it differs between the rows of a site.
        """
        noise = _kind(sites, sigma)

        def choose(rows: Locations) -> Plan | None:
            plan = _cheapest(self.routes, self.parts, rows, noise)
            return plan if plan and passes * plan.cost.seconds <= _MOST_SECONDS else None

        if not (plan := choose(sites)):
            raise refusal(self.parts, sites, lambda coarser: choose(coarser) is not None)
        return plan

    def _route(self, sites: Locations, sigma: Noise) -> Route:
        """The last route is kept with its sites, so that calls in a row share its factors."""

        def build() -> tuple[Locations, Route]:
            return sites, self.require_route(sites, sigma).build(self.parts, sites, sigma)

        return self._recent("route", (id(sites), np.asarray(sigma).tobytes()), build, keep=1)[1]

    def _covariance(self, sites: Locations, other: Locations) -> Floats:
        return reduce(np.add, (part.covariance(sites, other) for part in self.parts))

    def _variance(self, sites: Locations) -> Floats:
        return reduce(np.add, (part.variance(sites) for part in self.parts))

    def _sample(self, sites: Locations, size: int, rng: np.random.Generator) -> Floats:
        return reduce(np.add, (sampling.sample(part, sites, size, rng) for part in self.parts))


class _Conditioned:
    """What the route kriges, and draws."""

    def __init__(self, field: RepeatedField, sites: Locations, columns: Floats, sigma: Noise):
        self._field, self._sites, self._columns, self._sigma = field, sites, columns, sigma
        self._route = field._route(sites, sigma)
        self._kriged = self._route.conditioned(columns)

    def predict(self, new: Locations) -> Moments:
        return self._kriged.predict(new)

    def mean(self, new: Locations) -> Floats:
        return self._kriged.mean(new)

    def sums(self, summands: Summands, with_variances: bool = True) -> Moments:
        return self._kriged.sums(summands, with_variances)

    def leave_one_out(self, slack: float = 1.0) -> Moments:
        return self._kriged.leave_one_out(slack)

    def sample(self, new: Locations, size: int, rng: np.random.Generator) -> Floats:
        """Move a joint prior draw by the kriging of its own misfit to the data."""
        (n, k), both = self._columns.shape, concatenate(self._sites, new)
        draws, step = np.empty((len(new), k, size)), _BATCH_NUMBERS // max(len(both) * k, 1) or 1
        for first in range(0, size if draws.size else 0, step):
            count = min(step, size - first)
            prior = self._field._sample(both, k * count, rng)
            noise = np.reshape(self._sigma, (-1, 1)) * rng.standard_normal((n, k * count))
            misfit = np.repeat(self._columns, count, axis=1) - prior[:n] - noise
            moved = prior[n:] + self._route.conditioned(misfit).mean(new)
            draws[:, :, first : first + count] = moved.reshape(len(new), k, count)
        return draws


class _Dense(Route):
    def __init__(self, parts: Parts, sites: Locations, sigma: Noise) -> None:
        self._field, self._sites, self._sigma = RepeatedField(parts), sites, sigma

    def evidence(self, columns: Floats, regressors: int = 0) -> Evidence:
        covariance = self._field._covariance(self._sites, self._sites)
        return dense_evidence(covariance, columns, self._sigma, regressors)

    def conditioned(self, columns: Floats) -> Kriged:
        return DenseConditioned(self._field, self._sites, columns, self._sigma)


def _dense_plan(parts: Parts, sites: Locations, noise: NoiseKind) -> Plan | None:
    return Plan(dense_cost(len(sites)), _Dense)


def _kind(sites: Locations, sigma: Noise) -> NoiseKind:
    if not isinstance(sigma, np.ndarray):
        return NoiseKind(is_direct=sigma == 0, is_steady=True)
    points, point = distinct_sites(sites)
    by_site = np.empty(len(points))
    by_site[point] = sigma
    return NoiseKind(is_direct=not sigma.all(), is_steady=bool((by_site[point] == sigma).all()))


def _cheapest(
    routes: tuple[str, ...], parts: Parts, sites: Locations, noise: NoiseKind
) -> Plan | None:
    """Return the plan of the least time among those that are practical. It stays with the sites."""
    if not (parts and len(sites)):
        return stack.plan(parts, sites, noise)
    choose = partial(_cheapest, routes)
    planners: dict[str, Planner] = {
        "stack": stack.plan,
        "rotation": rotation.plan,
        "series": partial(regressors.plan, choose),
        "levels": partial(levels.plan, choose),
        "filter": kalman.plan,
        "dense": _dense_plan,
    }

    def find() -> Plan | None:
        plans = filter(None, (planners[name](parts, sites, noise) for name in routes))
        practical = (x for x in plans if x.cost.seconds <= _MOST_SECONDS and _fits(x.cost))
        return min(practical, key=lambda plan: plan.cost.seconds, default=None)

    kinds = [(type(x.field), alphas_of(x.field, sites, noise.is_direct)) for x in parts]
    repeats = [(x.by, x.slope, x.time, x.time_alpha) for x in parts]
    return sites._cached(("plan", routes, noise, *kinds, *repeats), find)


def _fits(cost: Cost) -> bool:
    return cost.numbers < 2**25 or 8 * cost.numbers <= memory_limit()
