"""`wm.fit`, `wm.load` and `wm.Formula`: the model that a formula names."""

import os
from collections.abc import Sequence
from typing import Any

from wmrepro._parameters import Bounds, Values
from wmrepro._progress import Progress
from wmrepro._tables import Table
from wmrepro.arguments import FitArguments, PerRow
from wmrepro.graph import Locations
from wmrepro.models.fields import GraphLaplacian, IsotropicExponential, WhittleMatern
from wmrepro.pipeline import TOLERANCE, checked_family, fit_model
from wmrepro.results.fit import Fit
from wmrepro.results.storage import archive
from wmrepro.results.storage.fits import fit_from
from wmrepro.terms.base import Cost
from wmrepro.terms.field import FieldTerm
from wmrepro.terms.marks import Mark
from wmrepro.terms.reading import read_terms
from wmrepro.terms.repetition import RepeatedTerm
from wmrepro.terms.smooth import Smooth

_CLASSES = {"matern": WhittleMatern, "laplacian": GraphLaplacian, "isotropic": IsotropicExponential}


def fit(
    formula: str,
    sites: Locations,
    table: Table | None = None,
    *,
    family: str = "gaussian",
    weights: PerRow = None,
    errors: PerRow = None,
    censored: PerRow = None,
    trials: PerRow = None,
    exposure: PerRow = None,
    replicate: PerRow = None,
    junctions: float | None = None,
    fixed: Values | None = None,
    bounds: Bounds | None = None,
    reml: bool = False,
    approximation: str = "ep",
    progress: Progress = None,
) -> Fit:
    """Fit a formula such as "speed ~ lanes + matern(alpha=1) + random(day)" by maximum likelihood.

    Parameters
    ----------
    formula : covariates, offset(x), s(x), (1 + x | group), and fields; with no field it gets
        matern().
    table : one row a site. A column that it lacks is looked up in `graph.table`.
    family : "gaussian", "lognormal", "poisson", "negative_binomial", "binomial", "gamma", "beta",
        "student" or "tweedie"; or "cox", for which the sites are events and the formula has no left
        side.
    weights, errors : give each Gaussian row the noise variance sigma^2 / weight + error^2.
        The student family takes weights too.
    censored : "<" or ">" where the response is only a limit, and else empty. Text such as "<0.05"
        in the response means the same. It is for the gaussian, lognormal and gamma families.
    trials : of each binomial row, if that is not 1.
    exposure : for each edge, a known factor of a Cox process's intensity. 0 leaves an edge out.
    replicate : labels, each of which has its own, independent fields.
    junctions : for a Cox process, the distance within which an event is at a vertex of degree 3
        or more. Such vertices get an expected count, with the covariates inside junction().
    fixed, bounds : values, and (low, high), by names such as "matern.kappa" and "sigma".
    reml : maximise the restricted likelihood.
    approximation : "ep" for expectation propagation, or "laplace". A Gaussian fit needs none.
    progress : False hides the line that a long fit shows in a terminal or a notebook, and True
        reports to a log too. A function is called instead, with the likelihoods so far.

    Those from `weights` to `replicate` are arrays, or the names of columns.
    """
    if not isinstance(formula, str):
        example = 'a formula such as "y ~ x"'
        raise TypeError(f"the first argument must be {example}, not {formula!r:.60}")
    columns = {"weights": weights, "errors": errors, "trials": trials, "exposure": exposure}
    columns["censored"] = censored
    options = fixed, bounds, reml, progress, family, approximation
    arguments = FitArguments(sites, formula, None, table, replicate, columns, *options)
    return fit_model(arguments._replace(junctions=junctions), _CLASSES)


def load(path: str | os.PathLike[str]) -> Fit:
    """Open the fit that `fit.save` or `wmrepro fit --out` wrote. No code in the file is ever run.

    It predicts at locations on `fit.graph`, or on an equal graph that was read again.
    """
    record = archive.read(path)
    with archive.unless_damaged(path):
        arguments, saved = fit_from(record)
        return fit_model(arguments, _CLASSES, saved)


class Formula:
    """A formula that has been read and checked without any data, to learn what a fit will need.

    Keywords such as `trials="n"` name the family's columns, as in `wm.fit`, and are checked too.

    Attributes
    ----------
    text, response : the formula, and its left side in a tidy form, or None for events.
    responses, covariates, groups : the columns of the left side; of the mean, the random slopes
        and the smooths; and of the other random terms.
    labels : the columns that are used only as labels, inside C() or as groups.
    times, periods : the columns of time= and ar(); and those with the columns of the fields' by=.
    slopes, smooths : the columns of slope=, and the labels of the terms s().
    fields : for each field that it names, by label, a dict of its `alpha`, whether it is `uniform`
        (neither standardised nor varying between edges), and its `boundary` or None.
    follows_flow : whether the directions of the edges matter.
    """

    def __init__(self, text: str, family: str = "gaussian", **columns: str | None) -> None:
        parsed, terms = read_terms(text, checked_family(family, columns))
        self.text, self.response = text, parsed.response.name if parsed.response else None
        self.responses, self.covariates = parsed.responses, parsed.covariates
        self.groups, self.labels = parsed.groups, parsed.labels
        repeated = [term for term in terms if isinstance(term, RepeatedTerm)]
        times, levels = [t.time for t in repeated], [t.by for t in repeated if t.varies_in_space]
        self.times, self.periods = _columns(times), _columns([*levels, *times])
        self.slopes = _columns([term.slope for term in repeated])
        self.smooths = [term.label for term in terms if isinstance(term, Smooth)]
        self._fields = [term for term in terms if isinstance(term, FieldTerm)]
        self.fields = {term.label: _described(term) for term in self._fields}
        self.follows_flow = any(term.follows_flow for term in self._fields)

    def is_linear(self, noise: bool = True) -> bool:
        """Say whether the work grows only linearly with the sites, with `noise` or without."""
        for term in self._fields:
            term.approximate(TOLERANCE, not noise)
        return all(term.cost is Cost.LINEAR for term in self._fields)

    def __repr__(self) -> str:
        return f"Formula({self.text!r})"


def _columns(marks: Sequence[Mark | None]) -> list[str]:
    return list(dict.fromkeys(name for mark in marks if mark for name in mark.expression.columns))


def _described(term: FieldTerm) -> dict[str, Any]:
    plain = not (term.standardised or any(term.edge_formulas.values()))
    return {"alpha": term.fixed_alpha, "uniform": plain, "boundary": term.settings.get("Boundary")}
