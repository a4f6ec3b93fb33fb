"""The terms for fields that follow a flow."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from wmrepro._arrays import Bools
from wmrepro.fields.directional import Directional, flow_of
from wmrepro.formula.tables import disputes
from wmrepro.graph import Locations
from wmrepro.graph.misdrawn import flow_doubts
from wmrepro.models.whittle_matern import scaling
from wmrepro.terms.base import FieldTerm, Reach

# In diameters of the graph. What a tail carries from its sources counts at any range.
_LONGEST_RANGE = 1e4


def _tail(
    reverse: bool,
    sites: Locations,
    /,
    alpha: int = 1,
    weights: str | None = None,
    mixing: str = "variance",
    standardised: bool | None = None,
    *,
    sd: str | None = None,
) -> FieldTerm:
    """`weights` names a column of `graph.table`. The last two arguments are as in `matern`."""
    if not isinstance(weights, str | None):
        raise ValueError(f"weights= takes the name of a column of graph.table, not {weights!r}")
    if alpha is None:
        raise ValueError("alpha cannot be estimated, since it must be whole")
    graph = sites.graph
    rule = flow_of(graph, weights, mixing, reverse)[1]
    term = FieldTerm(
        "tail-down" if reverse else "tail-up",
        partial(Directional, graph, weights=weights, mixing=mixing, reverse=reverse),
        alpha,
        *scaling(sites, standardised, sd),
        Reach(_LONGEST_RANGE, rule.feedback.least_kappa),
    )
    columns = [weights] if weights in graph._columns else []
    term.doubts += [*flow_doubts(graph), *disputes(graph, columns), *_on_jumps(sites, rule.jumps)]
    return term


def _on_jumps(sites: Locations, jumps: Bools | None) -> Iterator[str]:
    """Snapping knows no flow, so at a vertex its choice of an edge is arbitrary."""
    if sites.moved is None or jumps is None:
        return
    if len(at := np.flatnonzero(np.isin(sites.vertex, sites.graph.ends[jumps]))):
        yield (
            f"{len(at):,} snapped sites lie exactly on a junction where a tail jumps, the first "
            f"being site {at[0]}, which was put on edge {sites.edge[at[0]]}. If that is not its "
            "reach, move it, or give its edge and distance."
        )


TAILS = {"tailup": partial(_tail, False), "taildown": partial(_tail, True)}
