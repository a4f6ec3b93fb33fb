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
    """Fit the model that a formula describes, by maximum likelihood.

    The linear predictor is the sum of the formula's terms. Wherever a table or a column is taken,
    it may come from pandas, Polars or Arrow. The arguments `weights`, `errors`, `censored`,
    `trials` and `replicate` each take one value for each site, or the name of a column.

    Args:
        formula: The response and the terms, as in `"speed ~ lanes + matern(alpha=1) + (1 | day)"`.
            The terms are covariates, `offset(x)`, smooths `s(x)`, random effects `(1 + x | group)`,
            series in time `ar(date)`, and fields such as `matern()` and `tailup()`. A formula that
            names no field gets `matern()`.
        sites: The n `Locations` or `Spans` that were observed. A site appears once for each
            observation.
        table: A table or a dict of columns, with one row for each site. A column that it lacks is
            looked up in the attributes of the edges, `MetricGraph.table`.
        family: The distribution of the response, which is "gaussian", "lognormal", "poisson",
            "negative_binomial", "binomial", "gamma", "beta", "student" or "tweedie". With "cox",
            the sites are the events of a log-Gaussian Cox process, and the formula has no left
            side.
        weights: Precision weights for the gaussian, lognormal and student families. A row's noise
            has the variance sigma^2 / weight + error^2, and a weight of 0 leaves the row out.
        errors: Known standard errors of the responses, for the gaussian and lognormal families.
        censored: `"<"` or `">"` where the true value lies below or above the recorded one, and
            empty elsewhere. Text such as `"<0.05"` in the response means the same. It is for the
            gaussian, lognormal and gamma families.
        trials: The number of trials in each row of a binomial response. The default is 1.
        exposure: A known factor of a Cox process's intensity, as one value for each edge or the
            name of an attribute of the edges. An exposure of 0 leaves an edge out.
        replicate: Labels that divide the rows into replicates. Replicates have independent fields,
            and share the coefficients and all other parameters.
        junctions: For a Cox process, the distance within which an event counts as being at a
            junction, which is a vertex of degree 3 or more. Each junction then has an expected
            count of its own, whose covariates stand inside `junction()` in the formula.
        fixed: A dict of parameters to hold at given values, such as `{"matern.kappa": 0.5}`. With
            one field, "kappa" works too. `{"sigma": 0}` says that there is no noise beyond any
            `errors`.
        bounds: A dict of (low, high) limits for estimated parameters. None leaves an end open.
        reml: Whether to maximise the restricted likelihood (REML).
        approximation: How to approximate a likelihood that is not Gaussian, either "ep" for
            expectation propagation or "laplace". An exact likelihood ignores it.
        progress: By default, a long fit shows a line of progress in a terminal or a notebook. False
            hides it, and True also reports to a log file or a pipe. If you give a function, it is
            called instead, with the number of likelihood evaluations so far.

    Returns:
        A `Fit`, which has the estimates and makes predictions.

    Raises:
        InputError: The formula or the data cannot be used.

    Warns:
        FitWarning: The search did not converge, it ended on a limit that you did not set, or the
            data look doubtful.

    Examples:
        The simulated speeds have a mean of 50 mph, and a kappa of 0.5 per km.

        >>> roads = wm.datasets.synthetic_traffic()
        >>> table = {"speed": roads.speeds.mean(axis=0)}
        >>> fit = wm.fit("speed ~ matern(alpha=2)", roads.sites, table)
        >>> print(fit.names, fit.beta.round())
        ('Intercept',) [50.]
        >>> print(f"kappa {fit.field.kappa:.1f}, sigma {fit.sigma:.1f}")
        kappa 0.4, sigma 5.3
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
    """Open a fit that `Fit.save` or the command `wmrepro fit --out` wrote.

    No code in the file is ever run. The model is solved once at the saved estimates, with no
    search.

    Args:
        path: The file, whose name usually ends in `.wmfit`.

    Returns:
        The `Fit`. It predicts at sites on its own `graph`, or on the same network read again with
        the same options.

    Raises:
        ValueError: The file is damaged, or has the format of a later release.
    """
    record = archive.read(path)
    with archive.unless_damaged(path):
        arguments, saved = fit_from(record)
        return fit_model(arguments, _CLASSES, saved)


class Formula:
    """A formula that has been read and checked without any data.

    It tells a program which columns a fit will need, before the program reads its user's files.

    Args:
        text: The formula, as for `wm.fit`.
        family: The name of the family, as for `wm.fit`.
        **columns: Any of `weights`, `errors`, `censored`, `trials` and `exposure`, each with the
            name of a column. One that the family does not take is refused.

    Attributes:
        text: The formula as it was given.
        response: The left side in a tidy form, or None for events.
        responses: The names of the columns on the left side.
        covariates: The columns that the mean, the random slopes and the smooths use.
        groups: The columns that the other random terms use, such as the groups of random effects.
        labels: The columns that are used only as labels, inside `C()` or as groups.
        times: The columns that `time=` and `ar()` take their times from.
        periods: The `times`, and the columns in the fields' `by=`.
        slopes: The columns in `slope=`.
        smooths: The labels of the terms `s()`.
        fields: A dict with an entry for each field that the formula names. Each entry is a dict of
            the field's "alpha", its "boundary" or None, and "uniform", which is true if the field
            is neither standardised nor different from edge to edge.
        follows_flow: Whether the directions of the edges matter.

    Examples:
        >>> formula = wm.Formula("log(temp) ~ elevation + (1 | site) + taildown(time=date)")
        >>> formula.responses, formula.covariates, formula.times, formula.follows_flow
        (['temp'], ['elevation'], ['date'], True)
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
        """Say whether the work of a fit grows only linearly with the number of sites.

        Args:
            noise: Whether the observations have noise. Without noise, a fractional alpha cannot be
                approximated in linear time.

        Returns:
            True if every field has a linear cost.
        """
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
