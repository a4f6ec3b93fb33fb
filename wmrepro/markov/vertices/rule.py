"""What the engine asks of a vertex rule."""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from wmrepro._arrays import Bools, Floats, Ints
from wmrepro.graph import MetricGraph
from wmrepro.markov.chains import Chains


class Basis(NamedTuple):
    """The end states of one component that obey a rule, as sums of `size` free unknowns.

    Term t adds `weight[t]` times `unknown[t]` to the state `order[t]` at `end[t]`, which is
    2 chain + side. `end_terms` has an `EndTerm` for each end.
    """

    size: int
    end: Ints
    order: Ints
    unknown: Ints
    weight: Floats
    end_terms: NDArray[np.uint8]


class Rule(Protocol):
    """How the chains that meet at a vertex are tied together. Equal rules share their set-up."""

    @property
    def breaks(self) -> Bools | None:
        """The `joints` at which a chain must end."""

    @property
    def jumps(self) -> Bools | None:
        """(m, 2) the edge ends at which the field differs from its value at their vertex."""

    def prior_determinant(self, alpha: int) -> float | None:
        """The log determinant of a `VertexSystem` without data, if that is known without work."""

    def basis(self, graph: MetricGraph, chains: Chains, alpha: int) -> Basis: ...

    def __hash__(self) -> int: ...
