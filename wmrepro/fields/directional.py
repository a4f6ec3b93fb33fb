"""The field that follows the flow of a river or of one-way streets."""

from typing import Any, NamedTuple

import numpy as np

from wmrepro._arrays import Bools, Floats, parameter, read_only, shown
from wmrepro._errors import AccuracyError
from wmrepro.fields.markov import ComponentField, Seen, checked_alpha, scale_of
from wmrepro.fields.mixtures import line_variance
from wmrepro.fields.rejoining import Sweep, plan_sweep
from wmrepro.graph import Locations, MetricGraph
from wmrepro.graph.flow import checked_weights, named, on_cycles, require_flow
from wmrepro.graph.metric_graph import require_graph
from wmrepro.markov.loadings import loadings_at
from wmrepro.markov.stack import Component, Recipe
from wmrepro.markov.vertices.flow import Flow

MIXINGS = ("variance", "even", "mean")
# A gain sets the variance at a confluence, but not that of the derivatives, on which the variance
# further down depends. Beyond this alpha, that can stray by a factor of 2 on a real river.
_SMOOTHEST_BY_GAINS = 4


class _Amplifying(ValueError, AccuracyError):
    """Also an `AccuracyError`, so that a search takes such a kappa for infeasible."""


class Directional(ComponentField):
    """A field that follows the flow of a river, or of one-way streets.

    This is the field behind the terms `tailup()` and `taildown()`, and it has all the methods of a
    `Field`. Along each edge, (kappa + d/dt)^alpha (tau u) is white noise. An edge that leaves a
    vertex starts from a mixture of the edges that enter it, and the edges that leave a source share
    one stationary state. The field jumps at a confluence, so a site there belongs to the edge on
    which it was placed. The field keeps its arguments as attributes.

    Args:
        graph: The `MetricGraph`. The flow runs from each edge's first vertex to its second.
        kappa: The rate at which the correlation decays, per unit of length.
        tau: The inverse scale. The field's standard deviation is proportional to 1 / tau.
        alpha: The smoothness, which must be a whole number.
        weights: One weight for each edge, such as its drainage area, or the name of an attribute of
            the edges, or "upstream_length". They give each inflow its share p at a confluence. By
            default the shares are equal.
        mixing: How the inflows are mixed. "variance" multiplies each by sqrt(p), which keeps the
            variance constant on a tree, and "mean" multiplies each by p. "even" equals "variance"
            on a tree, but also keeps the variance of a single line where a river's arms rejoin. It
            refuses directed cycles.
        reverse: Whether to run against the edges' directions, which gives a tail-down field.

    Attributes:
        practical_range: The distance sqrt(8 alpha - 4) / kappa, at which the correlation on a line
            is about 0.14.

    Examples:
        Two tributaries join. They are independent, and the river below resembles the larger one.

        >>> river = wm.MetricGraph([(0, 2), (1, 2), (2, 3)], [1.0, 1.0, 1.0])
        >>> field = wm.Directional(river, kappa=0.5, tau=1.0, weights=[9, 1, 10])
        >>> field.covariance(river.locations([0, 1, 2], 0.5)).round(2)
        array([[1.  , 0.  , 0.58],
               [0.  , 1.  , 0.19],
               [0.58, 0.19, 1.  ]])
    """

    kappa: float
    alpha: int
    weights: Floats | None
    mixing: str
    reverse: bool
    _rule: Flow
    _sweep: Sweep | None
    _standardises: bool

    def __init__(
        self,
        graph: MetricGraph,
        kappa: float,
        tau: float,
        alpha: int = 1,
        *,
        weights: Any = None,
        mixing: str = "variance",
        reverse: bool = False,
    ) -> None:
        kappa, tau = parameter(kappa, "kappa"), parameter(tau, "tau")
        if not (order := checked_alpha(alpha)).is_integer():
            raise ValueError(f"a directional field needs a whole alpha, not {order:g}")
        values, rule, sweep = flow_of(graph, weights, mixing, reverse)
        if (edge := rule.feedback.amplifying(kappa)) is not None:
            raise _Amplifying(
                f"at kappa = {kappa:g} the flow amplifies itself around the directed cycles of "
                f"{named(graph, edge)}; use a kappa from {1.001 * rule.feedback.least_kappa:.4g} "
                'up, or mixing="mean"'
            )
        self._set(
            graph=graph,
            kappa=kappa,
            tau=tau,
            alpha=int(order),
            weights=values,
            mixing=mixing,
            reverse=bool(reverse),
            _rule=rule,
            _sweep=sweep,
            _scale=scale_of(kappa, tau, order),
            _standardises=order > _SMOOTHEST_BY_GAINS and sweep is not None and sweep.rejoins,
        )

    def __repr__(self) -> str:
        weights = None if self.weights is None else shown(self.weights)
        return (
            f"Directional(kappa={self.kappa:.6g}, tau={self.tau:.6g}, alpha={self.alpha}, "
            f"weights={weights}, mixing={self.mixing!r}, reverse={self.reverse})"
        )

    def _recipe(self, seen: Seen | None = None) -> Recipe:
        gains = None
        if self._sweep is not None:
            gains, tail = np.ones((self.graph.n_edges, 2)), int(self.reverse)
            gains[:, tail] = self._sweep.gains(self.kappa, self.alpha)[self.graph.ends[:, tail]]
        recipe = Recipe((Component(self._rule, self.alpha, self.kappa, self._scale, gains=gains),))
        if self._standardises:
            return recipe.standardised(np.array([self._scale * line_variance(self.alpha) ** 0.5]))
        return recipe

    def _covariance(self, sites: Locations, other: Locations) -> Floats:
        result = super()._covariance(sites, other)
        if self._standardises and (stack := self._stack()):
            rows, columns = (loadings_at(stack, some, None).values for some in (sites, other))
            result *= np.outer(rows, columns) * (stack.scale / self._scale) ** 2
        return result

    def jumps(self) -> Bools | None:
        return self._rule.jumps


class Mixing(NamedTuple):
    """The weights as numbers, their rule, and any sweep that finds the gains of mixing="even"."""

    weights: Floats | None
    rule: Flow
    sweep: Sweep | None


def flow_of(graph: MetricGraph, weights: Any, mixing: str, reverse: bool) -> Mixing:
    """Set up all that kappa and alpha do not change. Recent results are kept with the graph."""
    require_graph(graph)
    if mixing not in MIXINGS:
        raise ValueError(f"mixing must be 'variance', 'even' or 'mean', not {mixing!r}")
    if not isinstance(reverse, bool | np.bool_):
        raise ValueError(f"reverse must be True or False, not {reverse!r}")
    key = weights
    if not isinstance(weights, str | None):
        key = (weights := checked_weights(graph, weights)).tobytes()

    def build() -> Mixing:
        require_flow(graph)
        values = None if weights is None else read_only(checked_weights(graph, weights))
        shares = np.ones(graph.n_edges) if values is None else values
        if mixing != "even":
            return Mixing(values, Flow(graph, shares, mixing, reverse), None)
        if (cyclic := on_cycles(graph)).any():
            raise ValueError(
                f'{named(graph, np.argmax(cyclic))} lies on a directed cycle, which mixing="even" '
                f"does not allow; edges like it: {cyclic.sum():,}. Turn any lines that are drawn "
                'against the flow, or use mixing="variance" and standardise the field'
            )
        rule, ends = (
            Flow(graph, shares, "variance", reverse),
            graph.ends[:, :: -1 if reverse else 1],
        )
        return Mixing(values, rule, plan_sweep(graph.n_vertices, ends, graph.lengths, rule.factors))

    return graph._recent("flows", (key, mixing, reverse), build, keep=6)
