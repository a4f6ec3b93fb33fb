"""Does a fit reproduce its own total, and can its sites show each range?"""

from collections.abc import Iterator

import numpy as np

from wmrepro.data.base import Data, Note
from wmrepro.families.links import IDENTITY
from wmrepro.graph.locations import first_at_same_point
from wmrepro.graph.marks import SHARED, marks_of, numbered
from wmrepro.graph.units import quantity
from wmrepro.inference.posterior.predictor import Posterior

_TOTAL_FACTOR, _TOTAL_ERRORS = 1.5, 3.0  # A total is off if it exceeds both.
_LEAST_SHARE = 0.1  # The range of a field with less of the variance matters little.
_FOR_JUNCTIONS = "For separate events at one junction, add (1 | vertex) inside junction()."
_FOR_ADDRESSES = (
    "For separate events at one address, count them on short pieces of street, and fit those "
    'counts, as in --count n --piece-length 50 --family poisson --formula "n ~ matern(alpha=1)".'
)


def on_the_total(data: Data, posterior: Posterior) -> Iterator[str]:
    """Compare the sum of the fitted means with that of the responses.

    A Gaussian's always agree, and censored responses have no known sum.
    """
    if (family := posterior.family).is_exact or family.link is IDENTITY or np.any(family.sides):
        return
    expected, regression, units = 0.0, posterior.regression, data.units(posterior)
    weights = np.bincount(units.members, units.weights, len(regression.sites))
    for number, block in enumerate(regression.blocks):
        if len(block.rows):
            with np.errstate(all="ignore"):
                mean, _ = posterior.family.take(block.rows).observed_moments(
                    *posterior.at_rows(number)
                )
            expected += float(weights[block.rows] @ mean)
    y = regression.y[regression.observed]
    seen, error = float(y.sum()), float(np.linalg.norm(y))
    is_near = seen / _TOTAL_FACTOR <= expected <= seen * _TOTAL_FACTOR
    if is_near or abs(expected - seen) <= _TOTAL_ERRORS * error:
        return
    if posterior.model.approximation == "laplace":
        advice = 'Laplace\'s approximation is poor for sparse data, so use approximation="ep".'
    else:
        advice = "Check the family, any fixed parameters, and that the formula has an intercept."
    yield (
        f"The fit does not reproduce its own total: it predicts {expected:,.4g} where the "
        f"{data.noun}s add up to {seen:,.4g}, so its predictions are biased. {advice}"
    )


def on_the_ranges(data: Data, posterior: Posterior) -> Iterator[Note]:
    """Name each range that is too short to link neighbouring sites.

    Beside a field that does link them, such a field only acts as noise, so its note does not warn.
    A range that the caller fixed or bounded is questioned only if events share a point.
    """
    model, values, optimum = posterior.model, posterior.values, posterior.optimum
    if optimum.no_better_than_noise:
        return  # The notes on the search say so.
    spacing, constraints = posterior.regression.spacing, posterior.constraints
    least = _LEAST_SHARE * sum(term.sd(values) ** 2 for term in model.terms)
    reaches = {
        term: term.practical_range(values) / term.typical_factor(term.kappa_name, values)
        for term in optimum.space.fields
        if term.on_edges and term.sd(values) ** 2 >= least
    }
    for term, reach in reaches.items():
        name = term.kappa_name
        is_bounded = name in optimum.faces and name in constraints.bounds
        is_chosen = is_bounded or name not in constraints.free
        if reach >= spacing or (is_chosen and not has_tied_events(posterior)):
            continue
        short, usual = (quantity(float(f"{x:.2g}"), model.graph.unit) for x in (reach, spacing))
        said = (
            f"The range of {term.label}, {short}, is shorter than the distance between "
            f"neighbouring {data.noun}s, about {usual}. That field describes single places, and "
            "predicts little between them."
        )
        if max(reaches.values()) >= spacing:
            yield Note(said, warns=False)
        else:
            bound = term.kappa_for(spacing, values[term.alpha_name])
            yield Note(
                f"{said} {_cause(posterior)}For a map of wider areas, add a second field, or "
                f"give {name} an upper bound below {bound:.2g}."
            )


def on_the_levels(posterior: Posterior) -> Iterator[str]:
    """Name each field whose levels have only one site each, and so say nothing of its range."""
    regression = posterior.regression
    for term in posterior.model.fields:
        if term.by and term.kappa_name in posterior.constraints.free:
            sites, group = regression.sites[regression.observed], term.by.expression.name
            levels = (marks := marks_of(sites)).get(term.by.name, marks.get(SHARED, ()))
            if numbered([levels, first_at_same_point(sites)], len(sites)).max() == np.max(levels):
                time = term.time and term.time.expression.name
                instead = f"ar({time}, by={group})" if time else f"(1 | {group})"
                yield (
                    f"Each level of {group} lies at one site, so the data cannot show the range of "
                    f"{term.text}. Write {instead} in its place."
                )


def has_tied_events(posterior: Posterior) -> bool:
    """Whether events share a point, which is a node with a count above 1."""
    return posterior.regression.is_discretised and bool(posterior.regression.y.max() > 1)


def _cause(posterior: Posterior) -> str:
    if has_tied_events(posterior):
        regression = posterior.regression
        at_junctions = regression.y[vars(regression.family)["at_junction"]].max(initial=0) > 1
        return (
            "Each point that several events share drives the range towards zero. Drop any records "
            f"that repeat one event. {_FOR_JUNCTIONS if at_junctions else _FOR_ADDRESSES} "
        )
    if posterior.family.name == "poisson":
        return 'If the counts are merely overdispersed, use family="negative_binomial". '
    return ""
