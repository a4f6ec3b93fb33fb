"""How a fit was asked for and what its search found: with the data, all that makes it again."""

from typing import Any, NamedTuple

from wmrepro._arrays import Floats
from wmrepro._parameters import Values
from wmrepro.inference.likelihood.exact import Progress
from wmrepro.inference.search.constraints import Bounds


class Options(NamedTuple):
    fixed: Values | None = None
    bounds: Bounds | None = None
    reml: bool = False
    progress: Progress | None = None
    approximation: str = "ep"


class Method(NamedTuple):
    """A model's own `fit`: the label of its field, and the arguments that describe it."""

    label: str
    arguments: dict[str, Any]


class Outcome(NamedTuple):
    """`values` are in the caller's units, and `factors` as from `Likelihood.factors`.

    `tolerances` has that of each field's short sum, and `integration` the items of an
    `Integration`.
    """

    values: dict[str, float]
    converged: bool
    at_bound: dict[str, str]
    no_better_than_noise: bool
    factors: Floats | None
    tolerances: dict[str, float | None]
    integration: dict[str, Any] | None
    evaluations: int
    notes: list[str]
