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

    def prior(
        self, alpha: int, graph: MetricGraph, chains: Chains, rates: Floats | None
    ) -> tuple[int, float]:
        """(k, c): without data, the system's log determinant is c + k times that at alpha / k.

        With k = 0 it takes no work. `rates` are as from `Stack.rates`.
        """

    def basis(self, graph: MetricGraph, chains: Chains, alpha: int) -> Basis: ...

    def __hash__(self) -> int: ...
