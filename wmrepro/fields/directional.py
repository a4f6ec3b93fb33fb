"""The field that follows the flow of a river or of one-way streets."""

from typing import Any

import numpy as np

from wmrepro._arrays import Bools, Floats, parameter, read_only, shown
from wmrepro._errors import AccuracyError
from wmrepro.fields.markov import ComponentField, Seen, checked_alpha, scale_of
from wmrepro.graph import MetricGraph
from wmrepro.graph.flow import checked_weights, named, require_flow
from wmrepro.graph.metric_graph import require_graph
from wmrepro.markov.stack import Component, Recipe
from wmrepro.markov.vertices.flow import Flow

MIXINGS = ("variance", "mean")


class _Amplifying(ValueError, AccuracyError):
    """Also an `AccuracyError`, so that a search takes such a kappa for infeasible."""


class Directional(ComponentField):
    """Along each edge, (kappa + d/dt)^alpha (tau u) is white noise, for a whole alpha.

    The flow runs from an edge's first vertex to its second, or back with `reverse`. What leaves a
    vertex starts in a mixture of what enters it, and the edges that leave a source share one
    stationary state. The field jumps at a confluence, so a site there keeps its edge.

    Parameters
    ----------
    weights : one for each edge, a column of `graph.table` or "upstream_length". They give each
        inflow its share p of the mixture. With None the shares are equal.
    mixing : "variance" mixes with sqrt(p), which keeps the variance on a tree; "mean" with p.
    """

    kappa: float
    alpha: int
    weights: Floats | None
    mixing: str
    reverse: bool
    _rule: Flow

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
        values, rule = flow_of(graph, weights, mixing, reverse)
        if (edge := rule.feedback.amplifying(kappa)) is not None:
            raise _Amplifying(
                f"at kappa = {kappa:g} the flow amplifies itself around the directed cycles of "
                f"{named(graph, edge)}; use a kappa from {1.001 * rule.feedback.least_kappa:.4g} "
                'up, or mixing="mean"'
            )
        self._set(graph=graph, kappa=kappa, tau=tau, alpha=int(order))
        self._set(weights=values, mixing=mixing, reverse=bool(reverse))
        self._set(_rule=rule, _scale=scale_of(kappa, tau, order))

    def __repr__(self) -> str:
        weights = None if self.weights is None else shown(self.weights)
        return (
            f"Directional(kappa={self.kappa:.6g}, tau={self.tau:.6g}, alpha={self.alpha}, "
            f"weights={weights}, mixing={self.mixing!r}, reverse={self.reverse})"
        )

    def _recipe(self, seen: Seen | None = None) -> Recipe:
        return Recipe((Component(self._rule, self.alpha, self.kappa, self._scale),))

    def jumps(self) -> Bools | None:
        return self._rule.jumps


def flow_of(
    graph: MetricGraph, weights: Any, mixing: str, reverse: bool
) -> tuple[Floats | None, Flow]:
    """The weights as numbers, and their rule. Recent ones are kept with the graph."""
    require_graph(graph)
    if mixing not in MIXINGS:
        raise ValueError(f"mixing must be 'variance' or 'mean', not {mixing!r}")
    if not isinstance(reverse, bool | np.bool_):
        raise ValueError(f"reverse must be True or False, not {reverse!r}")
    key = weights
    if not isinstance(weights, str | None):
        key = (weights := checked_weights(graph, weights)).tobytes()

    def build() -> tuple[Floats | None, Flow]:
        require_flow(graph)
        if weights is None:
            return None, Flow(graph, np.ones(graph.n_edges), mixing, reverse)
        values = read_only(checked_weights(graph, weights))
        return values, Flow(graph, values, mixing, reverse)

    return graph._recent("flows", (key, mixing, reverse), build, keep=6)
