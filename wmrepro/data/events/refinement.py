"""The nodes of a Cox process, refined until the error of its likelihood is small."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from operator import itemgetter

import numpy as np

from wmrepro._arrays import Floats
from wmrepro._errors import AccuracyError
from wmrepro._parameters import Values
from wmrepro._progress import staged
from wmrepro.data.base import Refined
from wmrepro.data.events.nodes import RANGE_IN_NODES, NodeRegression, nodes_of
from wmrepro.data.quadrature import MOST_DENSE_NODES, MOST_NODES, followed, tolerance_for
from wmrepro.fields.ranges import shortest_range
from wmrepro.inference.estimation import estimate, likelihood_of
from wmrepro.inference.likelihood.base import Likelihood
from wmrepro.inference.posterior.predictor import Posterior
from wmrepro.inference.search.space import Space
from wmrepro.inference.search.starts import probes
from wmrepro.terms.field import FieldTerm

_WEAK = 10.0  # A field that adds less to the log-likelihood is also tried at short ranges.
_SHORT_RANGES = 2
_HIGHER = 2e-3  # Another maximum must gain this much, which is more than the nodes leave in doubt.

AtNodes = Callable[[float, int], NodeRegression]  # Takes a spacing, and the parts of each panel.


@staged("refining the nodes")
def refined(first: Posterior, at_nodes: AtNodes, length: float, periods: int) -> Refined:
    """Refine a first fit, whose nodes cover this `length` in each of the `periods`, and its rivals.

    Coarse nodes may rank two maxima wrongly, and they hide those at shorter ranges.
    """
    least = length * periods / (MOST_NODES if first.model.is_linear else MOST_DENSE_NODES)
    best = _followed(first, at_nodes, least)
    evaluations = best[0].likelihood.evaluations
    starts: list[tuple[NodeRegression, Values]]
    starts = [(nodes_of(first), rival) for rival in first.optimum.rivals]
    # Where a field links the periods, a node's cost grows with the square of their number.
    is_linked = any(term.time or term.levels for term in first.model.fields)
    cost = max(1.0, periods**2 / 4 * is_linked)
    shortest = max(nodes_of(first).range_floor, RANGE_IN_NODES * least * cost)
    longest = first.regression.shortest_range
    distances = np.geomspace(shortest, longest, _SHORT_RANGES, endpoint=False)
    for term, gain in _weak_fields(best[0], longest) if shortest < longest else ():
        fine = at_nodes(shortest / RANGE_IN_NODES, 1)
        likelihood = likelihood_of(first.model, fine, first.likelihood.reml)
        with suppress(AccuracyError):
            start, promise = _best_probe(best[0], likelihood, term, distances)
            starts += [(fine, start)] * (promise > max(gain / 2, 0))
        evaluations += likelihood.evaluations
    for regression, start in starts:
        with suppress(AccuracyError):
            other = estimate(regression, first.constraints, first.likelihood.reml, start)
            found = _followed(other, at_nodes, least)
            evaluations += found[0].likelihood.evaluations
            best = found if _in_the_limit(found) > _in_the_limit(best) + _HIGHER else best
    best[0].likelihood.evaluations = evaluations
    return best


def _in_the_limit(found: Refined) -> float:
    """Return the log-likelihood that ever finer nodes would give."""
    fit, integration = found
    return fit.log_likelihood + (integration.error if integration else 0.0)


def _without(fit: Posterior, term: FieldTerm) -> Values:
    return fit.optimum.parameters | {term.size_name: term.absent_size}


def _weak_fields(fit: Posterior, distance: float) -> Iterator[tuple[FieldTerm, float]]:
    """Yield the weak fields whose range may go below this distance, each with what it adds."""
    constraints = fit.constraints
    likelihood = likelihood_of(fit.model, fit.regression, fit.likelihood.reml)
    for term in fit.model.fields:
        kappa = term.kappa_for(distance, constraints.fixed.get(term.alpha_name, 1.0))
        if term.kappa_name in constraints.free and constraints.ends(term.kappa_name)[1] > kappa:
            with suppress(AccuracyError):
                if (gain := likelihood(_without(fit, term)).value() - fit.optimum.value) < _WEAK:
                    yield term, gain


def _best_probe(
    fit: Posterior, likelihood: Likelihood, term: FieldTerm, distances: Floats
) -> tuple[Values, float]:
    """Try `term` at these ranges. Return the best parameters, and what the term adds there."""
    others, space = _without(fit, term), Space(likelihood.regression, fit.constraints)
    space = space.without(t for t in space.fields if t is not term and t.is_absent(others))
    without = likelihood(others).value()
    tried = map(space.parameters, probes(space, term, others, distances))
    return max(((one, without - likelihood(one).value()) for one in tried), key=itemgetter(1))


def _followed(fit: Posterior, at_nodes: AtNodes, least: float) -> Refined:
    """Follow one maximum to finer nodes, which stay at `least` this far apart."""
    free = nodes_of(fit).range_floor / RANGE_IN_NODES  # Finer nodes limit no range.

    def needed(fit: Posterior, spacing: float) -> float:
        """Nodes hold a range up, and see too little of a shorter one to show their error."""
        if (wanted := shortest_range(fit.field) / RANGE_IN_NODES) >= 1.01 * spacing:
            return spacing
        finer = max(wanted / 3, min(wanted, free), least)
        return spacing if finer > 0.99 * spacing else finer

    tolerance = tolerance_for(len(nodes_of(fit).events))
    return followed(fit, at_nodes, nodes_of(fit).node_spacing, least, tolerance, needed)
