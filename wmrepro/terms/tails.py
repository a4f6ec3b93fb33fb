"""tailup() and taildown(): fields that follow a flow."""

import numpy as np

from wmrepro._arrays import Floats
from wmrepro.fields.base import Field
from wmrepro.fields.directional import Directional, flow_of
from wmrepro.formula.tables import disputes
from wmrepro.graph import Locations
from wmrepro.graph.flow import on_cycles
from wmrepro.graph.misdrawn import flow_doubts
from wmrepro.terms.field import FieldClass, FieldTerm


class TailUp(FieldTerm):
    """The field that the flow carries downstream. `weights` names a column of `graph.table`."""

    title, reverse, follows_flow = "tail-up", False, True
    field_class: FieldClass = Directional
    longest_range = 1e4  # What a tail carries from its sources counts at any range.

    def __init__(
        self,
        alpha: int = 1,
        weights: str | None = None,
        mixing: str = "variance",
        standardised: bool | None = None,
        *,
        sd: str | None = None,
    ) -> None:
        if not isinstance(weights, str | None):
            raise ValueError(f"weights= takes the name of a column of graph.table, not {weights!r}")
        if alpha is None:
            raise ValueError("alpha cannot be estimated, since it must be whole")
        self.fixed_alpha, self.flow_weights, self.settings = alpha, weights, {"Mixing": mixing}
        self._set_scaling(standardised, sd)

    def bind(self, sites: Locations, prefix: str) -> None:
        graph, weights = sites.graph, self.flow_weights
        rule = flow_of(graph, weights, self.settings["Mixing"], self.reverse).rule
        self.least_kappa = rule.feedback.least_kappa
        columns = [weights] if weights in graph._columns else []
        self.doubts = doubts = [*flow_doubts(graph), *disputes(graph, columns)]
        # Snapping knows no flow, so at a vertex its choice of an edge is arbitrary.
        jumps = None if sites.moved is None else rule.jumps
        if jumps is not None and len(
            at := np.flatnonzero(np.isin(sites.vertex, graph.ends[jumps]))
        ):
            doubts.append(
                f"{len(at):,} snapped sites lie exactly on a junction where a tail jumps, the first"
                f" being site {at[0]}, which was put on edge {sites.edge[at[0]]}. If that is not "
                "its reach, move it, or give its edge and distance."
            )
        super().bind(sites, prefix)

    @property
    def variance_remedy(self) -> str:
        """Name mixing="even" where rejoining arms inflate the variance, and it is allowed."""
        plain = self.settings["Mixing"] == "variance" and not self.standardised
        if plain and not on_cycles(self.graph).any():
            sweep = flow_of(self.graph, self.flow_weights, "even", self.reverse).sweep
            if sweep is not None and sweep.rejoins:
                return 'mixing="even"'
        return super().variance_remedy

    def make(self, kappa: float | Floats, tau: float, alpha: float) -> Field:
        flow = {"weights": self.flow_weights, "mixing": self.settings["Mixing"]}
        return self.field_class(self.graph, kappa, tau, alpha, **flow, reverse=self.reverse)


class TailDown(TailUp):
    """The same field against the flow."""

    title, reverse = "tail-down", True
