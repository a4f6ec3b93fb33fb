"""A by= that all the parts share, whose levels are independent problems."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from wmrepro._arrays import Floats, Ints, Moments
from wmrepro._gaussian import Evidence, Noise, Products, Solver, Summands, noise_at
from wmrepro.graph import Locations
from wmrepro.repeated.parts import Part
from wmrepro.repeated.route import Cost, Kriged, NoiseKind, Parts, Plan, Planner, Route
from wmrepro.repeated.rows import by_value
from wmrepro.repeated.stack import Stacked

Blocks = dict[int, tuple[Ints, Locations]]  # The rows of each level, and their sites.


def plan(choose: Planner, parts: Parts, sites: Locations, noise: NoiseKind) -> Plan | None:
    """Plan each level by the route that `choose` finds for it."""
    if not parts or not (shared := _shared(parts)).by:
        return None
    within, plans = _within(parts), dict[int, Plan]()
    for level, (_, some) in _blocks(shared, sites).items():
        if not (found := choose(within, some, noise)):
            return None
        plans[level] = found
    seconds, per_column, numbers = zip(*(one.cost for one in plans.values()), strict=True)
    return Plan(Cost(sum(seconds), sum(per_column), max(numbers)), partial(ByLevel, plans))


class ByLevel(Route):
    def __init__(
        self, plans: dict[int, Plan], parts: Parts, sites: Locations, sigma: Noise
    ) -> None:
        self.shared, within = _shared(parts), _within(parts)
        self.unseen = Stacked(within, sites[:0], 1.0)
        self.levels = {
            level: (rows, plans[level].build(within, some, noise_at(sigma, rows)))
            for level, (rows, some) in _blocks(self.shared, sites).items()
        }

    def evidence(self, columns: Floats, regressors: int = 0) -> Evidence:
        each = (route.evidence(columns[rows], regressors) for rows, route in self.levels.values())
        determinants, squares, crosses = zip(*each, strict=True)
        return Evidence(sum(determinants), np.sum(squares, axis=0), np.sum(crosses, axis=0))

    def conditioned(self, columns: Floats) -> Kriged:
        return _Kriged(self, columns)

    def solver(self) -> Solver | None:
        solvers = [(rows, one) for rows, x in self.levels.values() if (one := x.solver())]

        def solve(columns: Floats) -> Floats:
            solved = np.empty(columns.shape)
            for rows, one in solvers:
                solved[rows] = one(columns[rows])
            return solved

        return solve if len(solvers) == len(self.levels) else None

    def sparse_products(self, design: csr_array, tolerance: float) -> Products | None:
        m = design.shape[1]
        total = Products(np.zeros((m, m)), np.zeros(m))
        for rows, route in self.levels.values():
            if len(met := np.unique((some := design[rows]).indices)):
                if not (found := route.sparse_products(some[:, met], tolerance)):
                    return None
                total.matrix[np.ix_(met, met)] += found.matrix
                total.errors[met] += found.errors
        return total

    def integrates(self) -> bool:
        return all(route.integrates() for _, route in self.levels.values())


class _Kriged:
    """A level is conditioned when it is asked for, and then forgotten, so memory holds only one."""

    def __init__(self, route: ByLevel, columns: Floats) -> None:
        self._route, self._columns = route, columns

    def predict(self, new: Locations) -> Moments:
        mean, variance = self._zeros(len(new))
        for rows, some, given in self._each(new):
            mean[rows], variance[rows] = given.predict(some)
        return mean, variance

    def mean(self, new: Locations) -> Floats:
        mean = self._zeros(len(new))[0]
        for rows, some, given in self._each(new):
            mean[rows] = given.mean(some)
        return mean

    def sums(self, summands: Summands, with_variances: bool = True) -> Moments:
        mean, variance = self._zeros(summands.n_groups)
        for rows, some, given in self._each(summands.sites):
            own = Summands(some, summands.group[rows], summands.weights[rows], summands.n_groups)
            if summands.lengths is not None:  # The pieces must still tile their edges.
                own = summands._replace(weights=np.zeros(len(summands.sites)))
                own.weights[rows] = summands.weights[rows]
            found = given.sums(own, with_variances)
            mean, variance = mean + found[0], variance + found[1]
        return mean, variance

    def leave_one_out(self, slack: float = 1.0) -> Moments:
        mean, variance = self._zeros(len(self._columns))
        for rows, route in self._route.levels.values():
            mean[rows], variance[rows] = route.conditioned(self._columns[rows]).leave_one_out(slack)
        return mean, variance

    def _zeros(self, n: int) -> Moments:
        return np.zeros((n, self._columns.shape[1])), np.zeros(n)

    def _each(self, new: Locations) -> Iterator[tuple[Ints, Locations, Kriged]]:
        for level, (rows, some) in _blocks(self._route.shared, new).items():
            seen, route = self._route.levels.get(level, (rows[:0], self._route.unseen))
            yield rows, some, route.conditioned(self._columns[seen])


def _shared(parts: Parts) -> Part:
    """Return a part whose levels are those that all the parts have."""
    return Part(parts[0].field, tuple(x for x in parts[0].by if all(x in one.by for one in parts)))


def _within(parts: Parts) -> Parts:
    shared = _shared(parts).by
    return tuple(one._replace(by=tuple(x for x in one.by if x not in shared)) for one in parts)


def _blocks(shared: Part, sites: Locations) -> Blocks:
    def split() -> Blocks:
        return {level: (rows, sites[rows]) for level, rows in by_value(shared.levels(sites))}

    return sites._cached(("levels", shared.by), split)
