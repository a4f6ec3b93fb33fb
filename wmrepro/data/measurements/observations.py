"""The arguments of a fit, checked and turned into a `Regression`, and the same for new sites."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wmrepro._arrays import Bools, Floats, Ints, as_floats, indexes_of, require_aligned
from wmrepro._observations import response
from wmrepro.families import Family
from wmrepro.formula.design import Design
from wmrepro.formula.matrices import covariate_matrix
from wmrepro.formula.parsing import ParsedFormula
from wmrepro.formula.tables import as_on_edges, columns_of, disputes, with_edges
from wmrepro.graph import Locations
from wmrepro.graph.locations import require_on
from wmrepro.inference.regression.base import Extras, Regression
from wmrepro.inference.regression.latent import LatentRegression


class Given(NamedTuple):
    """As a caller gives them. `y` is numbers or a formula. After `data`, text names a column."""

    sites: Locations
    y: ArrayLike | str
    X: ArrayLike | None = None
    data: Any = None
    replicate: ArrayLike | str | None = None
    weights: ArrayLike | str | None = None
    errors: ArrayLike | str | None = None
    trials: ArrayLike | str | None = None
    exposure: ArrayLike | str | None = None
    family: Family | None = None
    names: list[str] | None = None  # Of the columns of X.
    replicate_column: str | None = None


class Targets(NamedTuple):
    """For new sites: X, the offset, and each random intercept's level.

    A level of -1 is not given, and lower numbers tell apart those that the fit did not see.
    """

    covariates: Floats
    offset: Floats
    levels: list[Ints]


class Inputs:
    """`from_edges` are the formula's columns that are, or equal, those of `graph.table`.

    `given` is a copy of what was used, from which the same inputs follow.
    """

    def __init__(self, given: Given, parsed: ParsedFormula | None) -> None:
        sites, y, X, data = given[:4]
        self.sites, self.parsed, self.formula, self.from_edges = sites, parsed, None, list[str]()
        vector = y if getattr(y, "ndim", 0) == 1 else None
        self.indexes = indexes_of(given._asdict() | {"y": vector})
        require_aligned(self.indexes)
        self._replicate, weights, errors, trials = (
            self._column(data, value) if isinstance(value, str) else value for value in given[4:8]
        )
        self.family, trials = given.family, self._numbers(trials, "trials")
        weights, errors = self._numbers(weights, "weights"), self._numbers(errors, "errors")
        left_out = np.zeros(len(sites), dtype=bool) if weights is None else weights == 0
        self.doubts: list[str] = []
        self._X: ArrayLike | None
        self._names: list[str] | None
        if parsed is not None:
            if X is not None:
                raise ValueError("give covariates either in the formula or as X, not both")
            data = self._used(data, parsed)
            self.formula = formula = self._applied(str(y), parsed, data, left_out)
            self._y, self._X, self._names = formula.y, formula.X, formula.names
        elif data is not None:
            raise ValueError('data= goes with a formula, such as "y ~ x", in place of y')
        else:
            self._y = np.where(left_out, np.nan, response(y, len(sites)))
            self._X, self._names = X, given.names
        if trials is not None:
            self._y = np.where((trials == 0) & (self._y == 0), np.nan, self._y)
        self.observed = needed = ~np.isnan(np.atleast_2d(self._y)).all(axis=0)
        self.extras = Extras(
            self.formula.offset if self.formula else None,
            _checked(weights, "weight", needed, 1.0),
            _checked(errors, "error", needed, 0.0),
            tuple(self.formula.groups.values()) if self.formula else (),
            _checked(trials, "number of trials", needed, 1.0),
        )
        self.given = given._replace(
            y=y if parsed else self._y,
            X=None if X is None else as_floats(X, "X").copy(),
            data=data,
            weights=copied(weights),
            errors=copied(errors),
            trials=copied(trials),
            replicate=copied(self._replicate),
            replicate_column=replicate_column(given),
        )

    def regression(self, noiseless: bool) -> Regression:
        known: Any = {"names": self._names, "replicate": self._replicate, "extras": self.extras}
        if self.family:
            return LatentRegression(self.sites, self._y, self._X, family=self.family, **known)
        return Regression(self.sites, self._y, self._X, noiseless=noiseless, **known)

    def targets(self, new: Locations, X: Any, data: Any, names: tuple[str, ...]) -> Targets:
        require_on(self.sites.graph, new, "new")
        offset, levels = np.zeros(len(new)), []
        if (formula := self.formula) is not None:
            if hasattr(X, "columns") and data is None:
                X, data = None, X
            data = with_edges(data, new, self.sites.graph, self.from_edges)
            levels = formula.levels_of(data, len(new))
            if X is None:
                X, offset = formula.mean_terms(data, len(new))
            elif formula.offset is not None:
                raise ValueError("this fit has an offset, so give data= in place of X")
        elif data is not None:
            raise ValueError("this fit had no formula, so give the new covariates as X")
        elif (X is None) != (not names):
            raise ValueError(
                f"this fit has {len(names)} covariates, so X must "
                + (f"have shape ({len(new)}, {len(names)})" if names else "be None")
            )
        if names and set(getattr(X, "columns", ())) >= set(names):
            X = X[list(names)]
        return Targets(covariate_matrix(X, len(new), names)[0], offset, levels)

    def as_arguments(self, covariates: Any) -> tuple[Any, Any]:
        """X and data for `targets`, where one argument serves fits with and without a formula."""
        return (None, covariates) if self.formula else (covariates, None)

    def known_edges(self) -> Bools | None:
        """The edges on which the mean has a value; None if it needs more than `graph.table`."""
        graph = self.sites.graph
        if not (self.formula.variables if self.formula else self._X is not None):
            return np.ones(graph.n_edges, dtype=bool)
        if self.formula is None or not set(self.formula.variables) <= set(self.from_edges):
            return None
        return self.formula.usable(graph.table)

    def _used(self, data: Any, parsed: ParsedFormula) -> Any:
        """A copy of the formula's columns."""
        names = [n for n in parsed.responses if n != "pi"] + parsed.covariates + parsed.groups
        frame = self._table(data, names)
        if "pi" in frame and any("pi" in part.columns for part in parsed.parts):
            names.append("pi")
        return columns_of(frame, len(self.sites), names or ["pi"]).copy()

    def _applied(self, text: str, parsed: ParsedFormula, frame: Any, left_out: Bools) -> Design:
        used = parsed.covariates + parsed.groups
        if left_out.any():
            present = [name for name in parsed.responses if name in frame]
            frame = frame.assign(**{name: frame[name].mask(left_out) for name in present})
        formula = Design(text, frame, len(self.sites), parsed)
        self.from_edges = as_on_edges(frame, self.sites, np.flatnonzero(~np.isnan(formula.y)), used)
        self.doubts += [*formula.doubts, *disputes(self.sites.graph, self.from_edges)]
        return formula

    def _table(self, data: Any, names: list[str]) -> Any:
        graph = self.sites.graph
        if (frame := with_edges(data, self.sites, graph, names)) is None:
            raise ValueError(
                f"to find {', '.join(names)}, a formula needs data=, a table with one row a site"
            )
        try:
            columns_of(frame, len(self.sites), names)
        except ValueError as error:
            known = ", ".join(graph._columns)
            if not known or "has no column" not in str(error):
                raise
            raise ValueError(f"{error}, and those of graph.table are {known}") from None
        return frame

    def _column(self, data: Any, name: str) -> Any:
        return self._table(data, [name])[name]

    def _numbers(self, values: Any, name: str) -> Floats | None:
        if values is None:
            return None
        if hasattr(values, "iloc"):
            values = values.astype(object).where(values.notna(), np.nan)
        array, n = as_floats(values, name), len(self.sites)
        if array.shape not in ((), (n,)):
            raise ValueError(f"{name} must have one value a site, shape ({n},), not {array.shape}")
        return np.broadcast_to(array, n)


def copied(values: Any) -> Any:
    return None if values is None else np.array(values)


def replicate_column(given: Given) -> str | None:
    """Its name, as given or as that of a pandas Series."""
    names = given.replicate, getattr(given.replicate, "name", None), given.replicate_column
    return next((name for name in names if isinstance(name, str)), None)


def _checked(values: Floats | None, what: str, needed: Bools, neutral: float) -> Floats | None:
    """None where they change nothing."""
    if values is None:
        return None
    if (bad := np.flatnonzero(needed & ~((values >= 0) & (values < np.inf)))).size:
        found = "missing" if np.isnan(values[bad[0]]) else f"{values[bad[0]]:g}"
        raise ValueError(
            f"the {what} is {found} at site {bad[0]}, but must be finite and at least 0"
        )
    values = np.where(needed, values, neutral)
    return values if (values != neutral).any() else None
