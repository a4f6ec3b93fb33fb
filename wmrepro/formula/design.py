"""A formula applied to a table: the response, and the matrix of covariates."""

import copy
import dataclasses
import itertools
from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from formulaic.transforms import C

from wmrepro._arrays import Bools, Floats, Ints, require_memory
from wmrepro._errors import InputError, Option, Row
from wmrepro._labels import Levels, spelled
from wmrepro._numbers import first_doubtful, shown_mark
from wmrepro.formula.cells import Coded, EmptyCells, Interaction
from wmrepro.formula.doubts import doubtful_columns
from wmrepro.formula.entangled import entries, first_entangled
from wmrepro.formula.expressions import Expression, Learned, is_summary
from wmrepro.formula.parsing import ParsedFormula, explained
from wmrepro.formula.smoothed import Smoothed, adds_a_line
from wmrepro.formula.tables import columns_of, complete
from wmrepro.formula.values import (
    Categories,
    Operand,
    Operands,
    Unusable,
    as_categories,
    is_numeric,
    numbers,
)
from wmrepro.formula.version_1 import converted_table, converted_value


class TermInput(NamedTuple):
    """The `values` of a term's column, or a table of its covariates, in the `rows` with any."""

    rows: Ints
    values: Operand


class Design:
    """A formula applied to a table with one row a site.

    Levels, centres and knots are learned from the `rows` that are `kept` and have a response, and
    then serve every later table. The other rows are NaN in `y` and `X`.

    Attributes
    ----------
    y, offset : (n,). Without a left side `y` is 0, and without an offset `offset` is None.
    totals : (n,) the sums of a left side cbind(y, other), or else None.
    X, names : the (n, p) covariates, and the names of their coefficients.
    variables : the columns that the mean, the random slopes and the smooths need.
    term_inputs : the columns and the covariates of the random terms, by name.
    doubts : sentences on what may not be meant.
    """

    def __init__(
        self, parsed: ParsedFormula, frame: pd.DataFrame, n_sites: int, kept: Bools | bool = True
    ) -> None:
        self.parsed, self.variables = parsed, parsed.covariates
        self._factors = parsed.factors | parsed.offsets
        for part in parsed.parts if parsed.is_version_1 else ():
            part.respell(converted_value)
        if "pi" in frame and any("pi" in f.columns for f in self._factors.values()):
            self.variables = list(dict.fromkeys([*self.variables, "pi"]))
        responses = [n for n in parsed.responses if n != "pi" or n in frame] or parsed.responses
        table = columns_of(frame, n_sites, responses + self.variables + parsed.predictors)
        self.rows = rows = np.flatnonzero(table[responses].notna().all(axis=1).to_numpy() & kept)
        if rows.size == 0:
            raise ValueError(f"the response {', '.join(responses)} has no observed value")
        observed = self._complete(table, rows)
        self._numeric = [name for name in self.variables if is_numeric(observed[name])]
        self._durations = [name for name in self._numeric if observed[name].dtype.kind == "m"]
        self._learned: Learned = {}
        self._levels: dict[str, Levels] = {}

        left = self._response(parsed.response, observed, rows) if parsed.response else [0.0]
        self.y, totals = np.full((2, n_sites), np.nan)
        self.y[rows], totals[rows] = left[0], sum(left)
        self.totals = totals if len(left) > 1 else None
        values = self._values(observed, rows)
        self.term_inputs = {one.name: self._input(one, observed, rows) for one in parsed.inputs}
        self._learned["complete"] = True
        self._entangled = first_entangled(self._factors, self._learned, observed, values)
        self.offset = np.zeros(n_sites) if parsed.offsets else None
        if self.offset is not None:
            self.offset[rows] = self._take_offset(values, rows)
        for name, value in values.items():
            if isinstance(value, Categories) or not (isinstance(value, dict) or is_numeric(value)):
                self._learn_levels(name, value, n_sites)
        matrix = self._matrix(values, rows)
        names, X = [str(name) for name in matrix.columns], matrix.to_numpy(dtype=np.float64)
        terms = [] if parsed.is_version_1 else _interactions(matrix)
        self._cells = EmptyCells(X, names, terms, self._cell_factors(values) if terms else {})
        self.names = list(itertools.compress(names, self._cells.kept))
        self.term_inputs |= self._term_covariates(values, rows)
        X = self._learn_lines(X[:, self._cells.kept], values)
        self.X = np.full((n_sites, len(self.names)), np.nan)
        self.X[rows] = X
        self.doubts = [*doubtful_columns(parsed, self._levels, observed), *self._cells.notes]

    def at(self, chosen: Ints) -> "Design":
        """Return the design of some rows in rising order, with all that this one has learned."""
        other = copy.copy(self)
        for name in ("y", "totals", "offset", "X"):
            if (values := getattr(self, name)) is not None:
                setattr(other, name, values[chosen])
        other.rows, other.term_inputs = np.flatnonzero(np.isin(chosen, self.rows)), {}
        for name, (rows, values) in self.term_inputs.items():
            kept = np.flatnonzero(np.isin(rows, chosen))
            values = values.iloc[kept] if hasattr(values, "iloc") else values[kept]
            other.term_inputs[name] = TermInput(chosen.searchsorted(rows[kept]), values)
        return other

    def mean_terms(self, frame: pd.DataFrame | None, n_sites: int) -> tuple[Floats, Floats]:
        """Return X and the offset for new sites. A mean that uses no column needs no table."""
        if not self.variables or n_sites == 0:
            offset = 0.0 if self.offset is None else self.offset[self.rows[0]]
            return np.tile(self.X[self.rows[0]], (n_sites, 1)), np.full(n_sites, offset)
        rows = np.arange(n_sites)
        values = self._new_values(frame, rows)
        offset = self._take_offset(values, rows)
        X = np.asarray(self._matrix(values, rows).to_numpy(dtype=np.float64))
        if not self._cells.kept.all():
            self._cells.require_determined(X, self._cell_factors(values))
            X = X[:, self._cells.kept]
        lines = [values[name] - centre for name, centre in self._lines.items()]
        return np.column_stack([X, *lines]) if lines else X, offset

    def spline_arguments(self, frame: pd.DataFrame) -> list[tuple[str, Floats]]:
        """Return what each spline is a function of, unless that is a column, with its name."""
        table = self._new_table(frame, np.arange(len(frame)))
        with np.errstate(all="ignore"):
            return [
                (f"the argument of {name}", np.asarray(values))
                for name, factor in self.parsed.factors.items()
                for values in factor.spline_arguments(table, self._learned)
            ]

    def new_term_inputs(self, frame: pd.DataFrame | None, n_sites: int) -> dict[str, TermInput]:
        """Return the random terms' columns at new sites, but for those with no value at all."""
        found, every = {}, np.arange(n_sites)
        if self.parsed.term_covariates and n_sites:
            found = self._term_covariates(self._new_values(frame, every), every)
        for name in {one.name for one in self.parsed.term_covariates} - found.keys():
            found[name] = TermInput(every, self.term_inputs[name].values[:0])
        return found | self.inputs_in(frame, n_sites, self.parsed.inputs)

    def inputs_in(
        self, frame: pd.DataFrame | None, n_sites: int, expressions: Iterable[Expression]
    ) -> dict[str, TermInput]:
        """Evaluate each expression whose columns a table has, in the rows that have values."""
        found = {}
        for one in expressions:
            if frame is not None and all(name in frame for name in one.columns):
                table = columns_of(frame, n_sites, one.columns)
                if (rows := np.flatnonzero(table.notna().all(axis=1))).size:
                    found[one.name] = self._input(one, self._complete(table, rows), rows)
        return found

    def usable(self, frame: pd.DataFrame) -> Bools:
        """Mark the rows of a table for which the mean has a value."""
        usable = frame[self.variables].notna().all(axis=1).to_numpy().copy()
        if (rows := np.flatnonzero(usable)).size:
            for name, value in self._new_values(frame.iloc[rows], rows).items():
                if name in self._levels:
                    usable[rows] &= self._levels[name].find(as_categories(value).values) >= 0
                else:
                    usable[rows] &= np.isfinite(entries(value)).reshape(len(rows), -1).all(axis=1)
        if not self._cells.kept.all() and (rows := np.flatnonzero(usable)).size:
            X = self._matrix(self._new_values(frame.iloc[rows], rows), rows).to_numpy(np.float64)
            usable[rows] = ~self._cells.undetermined(X).any(axis=1)
        return usable

    def _complete(self, table: pd.DataFrame, rows: Ints) -> pd.DataFrame:
        return complete(converted_table(table) if self.parsed.is_version_1 else table, rows)

    def _new_table(self, frame: pd.DataFrame | None, rows: Ints) -> pd.DataFrame:
        """Return the mean's columns of a new table, of the kinds that they had in the fit."""
        if frame is None:
            raise ValueError(f"give data= with {', '.join(self.variables)} for the new sites")
        table = self._complete(columns_of(frame, len(rows), self.variables), np.arange(len(rows)))
        for name in self._numeric:
            if not is_numeric(table[name]) and name not in self.parsed.labels:
                table[name] = self._evaluated(name, rows, numbers, table[name])
        for name in self._durations:
            if table[name].dtype.kind in "iuf":
                table[name] = pd.to_timedelta(table[name], "D")
        return table

    def _new_values(self, frame: pd.DataFrame | None, rows: Ints) -> Operands:
        """Evaluate each factor on a new table. Messages give its rows these numbers."""
        table = self._new_table(frame, rows)
        if (entangled := self._entangled) is None:
            values = self._values(table, rows)
            entangled = first_entangled(self._factors, self._learned, table, values)
        if entangled is not None:
            raise ValueError(
                f"{entangled} depends on the other rows of a table, so it has no value at a new "
                "site; compute it as a column of both tables"
            )
        return values

    def _take_offset(self, values: Operands, rows: Ints) -> Floats:
        """Remove the offsets from `values`, and return their sum."""
        total = np.zeros(len(rows))
        for name in self.parsed.offsets:
            value = np.asarray(self._evaluated(name, rows, numbers, values.pop(name)))
            if value.shape != total.shape:
                raise ValueError(f"{name} must have one value for each site")
            total += _finite(name, value, rows)
        return total

    def _input(self, expression: Expression, table: pd.DataFrame, rows: Ints) -> TermInput:
        value = self._evaluated(expression.name, rows, expression.evaluate, table, self._learned)
        if np.shape(values := as_categories(value).values) != (len(rows),):
            raise ValueError(f"{expression.name} must have one value for each site")
        return TermInput(rows, values)

    def _term_covariates(self, values: Operands, rows: Ints) -> dict[str, TermInput]:
        found = {}
        for one in self.parsed.term_covariates:
            matrix = self._matrix(values, rows, one.formula)
            columns = zip(map(str, matrix.columns), matrix.to_numpy(np.float64).T, strict=True)
            table = pd.DataFrame({name: _finite(name, column, rows) for name, column in columns})
            found[one.name] = TermInput(rows, table)
        return found

    def _learn_lines(self, X: Floats, values: Operands) -> Floats:
        """Add the centred straight line of each smooth, unless the other covariates hold it."""
        self._lines: dict[str, float] = {}
        for name, factor in self.parsed.factors.items():
            is_open = isinstance(factor, Smoothed) and not factor.is_cyclic
            if is_open and adds_a_line(X, x := np.asarray(values[name])):
                self._lines[name] = float(x.mean())
                self.names.append(f"{name}.linear")
                X = np.column_stack([X, x - self._lines[name]])
        return X

    def _response(self, response: Expression, table: pd.DataFrame, rows: Ints) -> list[Floats]:
        """Return the one column of the left side, or the two of cbind()."""
        value = self._evaluated(response.name, rows, response.evaluate, table, {})
        n, paired = len(rows), response.function == "cbind"
        if paired and np.shape(value) != (n, 2):
            raise ValueError(f"{response.name} must read cbind(successes, failures)")
        if not (paired or (np.shape(value) in ((n,), (n, 1)) and is_numeric(value))):
            raise ValueError(f"the left side of {self.parsed.text!r} must be one numeric response")
        columns = np.asarray(numbers(value)).reshape(n, -1).T
        return [_finite(response.name, column, rows) for column in columns]

    def _values(self, table: pd.DataFrame, rows: Ints) -> Operands:
        """Evaluate each factor and each offset."""
        values = {}
        for name, factor in self._factors.items():
            value = self._evaluated(name, rows, factor.evaluate, table, self._learned)
            if np.isscalar(value):
                value = np.full(len(rows), value)
            if is_summary(getattr(value, "values", value), len(rows)):
                raise ValueError(f"{name} must have one value for each site")
            values[name] = value
        return values

    def _evaluated(
        self, name: str, rows: Ints, function: Callable[..., Operand], *args: Any
    ) -> Operand:
        """Call `function`, and name the factor and the site in any error."""
        with explained(self.parsed.text), np.errstate(all="ignore"):
            try:
                return function(*args)
            except Unusable as error:
                where = () if error.row is None else (" ", Row(rows[error.row]))
                raise InputError(f"in {name}", *where, f", {error}", column=name) from None

    def _learn_levels(self, name: str, value: Operand, n_sites: int) -> None:
        labels = as_categories(value)
        with explained(self.parsed.text):
            given = labels.levels
            levels = Levels.of(labels.values) if given is None else Levels(map(spelled, given))
        if (count := len(levels.names)) == 1:
            raise InputError(f"covariate {name} has only one level; drop it", column=name)
        ordered = given is not None or is_numeric(labels.values) or hasattr(labels.values, "cat")
        doubt = None if shown_mark(levels.names) else first_doubtful(levels.names)
        if not ordered and labels.contrasts is not None and doubt is not None:
            fault = f"{name} needs its levels in order, but {levels.names[doubt]!r} may have "
            advice = "decimals or thousands; read the table with "
            raise InputError(fault, advice, Option("decimal"), ", or give levels=", column=name)
        what = f"a coefficient for each of the {count:,} values of {name}"
        require_memory(6 * count * n_sites, what, "if they are numbers, store them so")
        self._levels[name] = levels

    def _cell_factors(self, values: Operands) -> dict[str, Coded]:
        """Return the factors that divide the rows into cells: labels, and those of 0 and 1."""
        coded = {}
        for name, value in values.items():
            if levels := self._levels.get(name):
                coded[name] = Coded(levels.find(as_categories(value).values), levels.names)
            elif (flat := entries(value)).ndim == 1 and np.isin(flat, (0, 1)).all():
                coded[name] = Coded(flat.astype(np.int64), ("0", "1"))
        return coded

    def _matrix(self, values: Operands, rows: Ints, formula: Any = None) -> pd.DataFrame:
        """Return the matrix of the mean, or of another formula in the same factors."""
        formula = self.parsed.mean if formula is None else formula
        coded = {name: self._coded(name, value, rows) for name, value in values.items()}
        empty = pd.DataFrame(index=range(len(rows)))
        with explained(self.parsed.text), np.errstate(all="ignore"):
            return formula.get_model_matrix(empty, context=coded, na_action="ignore")

    def _coded(self, name: str, value: Operand, rows: Ints) -> Operand:
        """Return a factor as formulaic takes it: in float64, or with the levels of the fit."""
        if name not in self._levels:
            is_basis = hasattr(value, "__formulaic_metadata__")
            return value if is_basis else self._evaluated(name, rows, numbers, value)
        labels, levels = as_categories(value), self._levels[name]
        found = levels.find(labels.values)
        if (new := np.flatnonzero(found < 0)).size:
            fault = f"{name} is {spelled(np.asarray(labels.values)[new[0]])!r} "
            known = "the fit saw only" if labels.levels is None else "its levels are"
            advice = f", but {known} {levels.listing()}"
            raise InputError(fault, Row(rows[new[0]]), advice, column=name)
        contrasts = labels.contrasts
        if np.isscalar(base := getattr(contrasts, "base", None)) and base != type(contrasts).base:
            if (level := levels.find([base])[0]) < 0:
                raise ValueError(f"the base of {name} is not among its levels, {levels.listing()}")
            contrasts = dataclasses.replace(contrasts, base=levels.names[level])
        column = pd.Categorical.from_codes(found, levels.names)
        return C(column, contrasts, levels=levels.names, spans_intercept=labels.spans_intercept)


def _interactions(matrix: Any) -> list[Interaction]:
    """Return the interactions of formulaic's matrix, and refuse two columns with one name."""
    terms = matrix.model_spec.structure
    names = Counter(name for term in terms for name in term.columns)
    if twice := [name for name, count in names.items() if count > 1]:
        fault = f"two coefficients would be called {twice[0]}; rename the column of that name"
        raise InputError(fault, column=twice[0])
    places = {name: place for place, name in enumerate(names)}
    return [
        Interaction([factor.expr for factor in one.term.factors], [places[n] for n in one.columns])
        for one in terms
        if one.term.degree > 1
    ]


def _finite(name: str, values: Floats, rows: Ints) -> Floats:
    if (bad := np.flatnonzero(~np.isfinite(values))).size:
        raise InputError(f"{name} is {values[bad[0]]} ", Row(rows[bad[0]]), column=name)
    return values
