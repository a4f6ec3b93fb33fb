"""Can the data tell the random effects apart, and does each smooth have enough knots?"""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
from scipy.sparse import csr_array
from scipy.special import chdtrc

from wmrepro.data.base import Data, Note
from wmrepro.inference.posterior.predictor import Posterior
from wmrepro.results.smooths import smooths_of
from wmrepro.terms.basis import BasisTerm
from wmrepro.terms.random_effects import RandomEffects
from wmrepro.terms.smooth import Smooth

_SINGULAR = 1e-14  # An eigenvalue of a matrix of correlations.
_LEAST_PIECES, _FALSE_ALARMS = 20, 1e-3


def on_the_effects(data: Data, fit: Posterior) -> Iterator[Note]:
    yield from map(Note, _on_the_levels(fit))
    for correlated in fit.model.correlated:
        yield from map(Note, _on_singularity(fit, correlated))
    for term in smooths_of(fit):
        if term.k < len(term.points) and _leaves_a_pattern(data, fit, term):
            yield Note(
                f"The residuals still vary with {term.argument.written}, so the {term.k} knots of "
                f"{term.label} may be too few. Try k={min(2 * term.k + 10, len(term.points))}."
                + _on_shared_changes(fit, term)
            )


def on_vanished(term: BasisTerm, name: str) -> Note:
    """Return the note on a standard deviation that ended at 0."""
    if isinstance(term, Smooth):
        shape = "flat" if term.is_cyclic else "a straight line"
        return Note(f"{term.label} is {shape}: the data show no curve.", warns=False)
    if isinstance(term, RandomEffects) and (slope := term.slopes[term.size_names.index(name)]):
        return Note(
            f"{name} ended at zero: the data do not show that the slope in {slope} differs between "
            f"the levels of {term.group}."
        )
    if len(term.size_names) > 1:
        return Note(f"{name} ended at zero: the data do not show that the intercepts differ.")
    return Note(f"{term.label} ended at zero variance: the data do not support this term.")


def _on_the_levels(fit: Posterior) -> Iterator[str]:
    """Name free intercepts that have the levels of the noise, or those of each other."""
    regression, free, levels = fit.regression, fit.constraints.free, {}
    for term, design in zip(fit.model.basis_terms, regression.effects, strict=True):
        if isinstance(term, RandomEffects) and term.has_intercept and term.size_name in free:
            levels[term] = design.indices[design.indptr[regression.observed]]
    family = fit.family.uncensored
    has_noise = "sigma" in free and not (family.is_exact and family.row_values)
    for term, level in levels.items() if has_noise else ():
        if np.bincount(level).max() <= (size := len(term.slopes)):
            rows = f"{size} rows, which is its number of coefficients" if size > 1 else "one row"
            yield (
                f"No level of {term.group} has more than {rows}, so {term.text} cannot be told "
                "apart from the noise. Drop it, or fix sigma."
            )
    for (one, first), (other, second) in combinations(levels.items(), 2):
        count = len(one.effect_names)
        if count == len(other.effect_names) == len(np.unique(first + 1j * second)):
            yield (
                f"{one.label} and {other.label} divide the rows into the same groups, so only the "
                "sum of their variances is determined. Drop one of them."
            )


def _on_singularity(fit: Posterior, term: RandomEffects) -> Iterator[str]:
    places = term.correlations.places
    free = [name for name in places if name in fit.constraints.free]
    if free and np.linalg.eigvalsh(term.correlations.matrix(fit.values))[0] < _SINGULAR:
        ended = [f"{name} ended at {x:g}" for name in free if abs(x := fit.values[name]) == 1]
        fact = " and ".join(ended) or "one of its coefficients is a combination of the others"
        yield (
            f"The fit of {term.text} is singular: {fact}. Predictions are sound, but the data may "
            "be too few for so many variances. Consider dropping a slope, or writing || for |."
        )


def _on_shared_changes(fit: Posterior, term: Smooth) -> str:
    """For a smooth of the fit's time, name the likelier cause of a pattern in the residuals."""
    every = [one.time.expression for one in fit.model.timed if one.time]
    times = [time.name for time in every if {*time.columns} & {*term.argument.columns}]
    if not times or any(not series.by for series in fit.model.series):
        return ""
    return f" But if all the sites share quick changes, such as the weather, add ar({times[0]})."


def _leaves_a_pattern(data: Data, fit: Posterior, term: Smooth) -> bool:
    """Test the residuals against a step function of x with about twice as many pieces as knots.

    The test takes the fitted coefficients as known, which makes it alarm less often than its level.
    """
    assert data.design
    inputs, count = data.design.term_inputs, min(max(2 * term.k, _LEAST_PIECES), len(term.points))
    shares = term.scaled(term.x_in(inputs))
    steps = np.quantile(term.points, np.linspace(0, 1, count + 1)[1:-1])
    piece = np.zeros(len(data.design.y), dtype=np.int64)
    piece[data.design.rows] = steps.searchsorted(shares % 1 if term.is_cyclic else shares)
    piece = piece[data.design_rows(fit)]
    curves = fit.regression.effects[fit.model.basis_terms.index(term)]
    applies = 1.0 * (np.diff(curves.indptr) > 0)  # A smooth of the streets has no junctions.
    information, score = np.zeros((count, count)), np.zeros(count)
    parts = zip(fit.regression.blocks, fit.noises, fit.designs, fit.residuals, strict=True)
    for block, noise, design, residuals in parts:
        if n := len(block.rows):
            entries = applies[block.rows], piece[block.rows], np.arange(n + 1)
            indicators = csr_array(entries, (n, count))
            found = fit.covariance(block.sites, noise, design).gram(indicators, residuals)
            information, score = information + found.information, score + found.projection
    statistic = score @ np.linalg.lstsq(information, score)[0]
    return bool(chdtrc(count, statistic) < _FALSE_ALARMS)
