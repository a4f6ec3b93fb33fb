"""Formulas without a left side, which are applied to the edges' attributes."""

import numpy as np

from wmrepro.formula.design import Design
from wmrepro.formula.matrices import covariate_matrix, require_independent
from wmrepro.formula.parsing import parse
from wmrepro.formula.tables import disputes, renumbered
from wmrepro.graph import Locations
from wmrepro.graph.attributes import column_of

_WIDEST_CONTRAST = 9.0  # The most that one covariate may change the logarithm across the edges.
_FURTHEST_SHIFT = 60.0  # The same between its mean and zero.


class EdgeDesign:
    """The covariates of a parameter's logarithm, from a formula such as "~ lanes".

    Attributes
    ----------
    X, names : a row for each edge, without the intercept, which is the parameter itself.
    variables : the attributes from which they are made.
    centres, spreads : the means and standard deviations of its columns over the sites.
    limits : how far the search takes each coefficient from 0.
    """

    def __init__(self, argument: str, text: object, sites: Locations) -> None:
        if not isinstance(text, str) or not text.lstrip().startswith("~"):
            raise ValueError(
                f'{argument}= takes a formula for the edges, such as "~ lanes", not {text!r}; '
                "to give it a value, use fixed="
            )
        graph, parsed = sites.graph, parse(text, has_response=False)
        if parsed.calls or parsed.offsets:
            raise ValueError(f"{argument}= can only have covariates")
        for name in parsed.covariates:
            column_of(graph, name)
        with renumbered(np.arange(graph.n_edges), "edge {}".format):
            design = Design(parsed, graph.table, graph.n_edges)
            matrix = covariate_matrix(design.X, graph.n_edges, design.names)[0]
        if design.names[:1] != ["Intercept"]:
            raise ValueError("the intercept must stay, since it is the parameter itself")
        require_independent(matrix, design.names, "on every edge")
        self.names, self.X = design.names[1:], np.ascontiguousarray(matrix[:, 1:])
        self.variables = design.variables
        self.doubts = [*design.doubts, *disputes(graph, design.variables)]
        seen = self.X[sites.edge] if len(sites) else self.X
        self.centres = seen.mean(axis=0)
        self.spreads = np.where(np.ptp(seen, axis=0) > 0, seen.std(axis=0), self.X.std(axis=0))
        with np.errstate(divide="ignore"):
            shifts = _FURTHEST_SHIFT / np.abs(self.centres)
        self.limits = np.minimum(_WIDEST_CONTRAST / np.ptp(self.X, axis=0), shifts)
