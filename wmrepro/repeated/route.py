"""What a route to the results of repeated fields does, and what it is expected to cost."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple, Protocol

from scipy.sparse import csr_array

from wmrepro._arrays import Floats, Moments
from wmrepro._gaussian import Evidence, Noise, Products, Solver, Summands
from wmrepro.fields.base import Field
from wmrepro.graph import Locations
from wmrepro.repeated.parts import Part

Parts = tuple[Part, ...]


class Kriged(Protocol):
    """A `Conditioned` without its draws, which are made in the same way for all routes."""

    def predict(self, new: Locations) -> Moments: ...

    def mean(self, new: Locations) -> Floats: ...

    def sums(self, summands: Summands, with_variances: bool = True) -> Moments: ...

    def leave_one_out(self, slack: float = 1.0) -> Moments: ...


class Route(ABC):
    """The methods of a `Field` that take data, for one set of sites and their noise."""

    @abstractmethod
    def evidence(self, columns: Floats, regressors: int = 0) -> Evidence: ...

    @abstractmethod
    def conditioned(self, columns: Floats) -> Kriged: ...

    def solver(self) -> Solver | None:
        return None

    def sparse_products(self, design: csr_array, tolerance: float) -> Products | None:
        return None

    def integrates(self) -> bool:
        return False


class FieldRoute(Route):
    """The route that a field takes by itself."""

    def __init__(self, field: Field, sites: Locations, sigma: Noise) -> None:
        self.field, self.sites, self.sigma = field, sites, sigma

    def evidence(self, columns: Floats, regressors: int = 0) -> Evidence:
        return self.field.evidence(self.sites, columns, self.sigma, regressors)

    def conditioned(self, columns: Floats) -> Kriged:
        return self.field.conditioned(self.sites, columns, self.sigma)

    def solver(self) -> Solver | None:
        return self.field.solver(self.sites, self.sigma)

    def sparse_products(self, design: csr_array, tolerance: float) -> Products | None:
        return self.field.sparse_products(self.sites, self.sigma, design, tolerance)

    def integrates(self) -> bool:
        return self.field.integrates(self.sites, self.sigma)


class Cost(NamedTuple):
    """The rough `seconds` of a likelihood, those of each further column, and the floats it holds.

    These are formulas in the sizes and no timings, so the same data always take the same route.
    """

    seconds: float
    per_column: float
    numbers: float


def dense_cost(n: int) -> Cost:
    """Estimate it for dense algebra on n rows."""
    return Cost(5e-4 + 2e-11 * n**3 + 3e-8 * n**2, 1e-10 * n**2, 4 * n**2)


class Plan(NamedTuple):
    """A route that suits some sites. It is kept with them, so it holds no values of parameters."""

    cost: Cost
    build: Callable[[Parts, Locations, Noise], Route]


class NoiseKind(NamedTuple):
    """Whether any row has no noise, and whether all the rows of each site have the same."""

    is_direct: bool
    is_steady: bool


# A planner gives None where its route does not apply.
Planner = Callable[[Parts, Locations, NoiseKind], Plan | None]
