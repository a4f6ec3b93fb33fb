"""A formula applied to a table: the response, and the matrix of covariates."""

import dataclasses
from typing import Any

import numpy as np

from wmrepro._arrays import Bools, Floats, Ints, require_memory
from wmrepro._labels import Levels, spelled
from wmrepro._optional import optional
from wmrepro.formula.doubts import doubtful_columns
from wmrepro.formula.entangled import entries, first_entangled
from wmrepro.formula.expressions import Expression, is_summary
from wmrepro.formula.parsing import ParsedFormula, explained, parse
from wmrepro.formula.tables import as_frame, columns_of, complete
from wmrepro.formula.values import Categories, Unusable, as_categories, is_numeric, numbers
from wmrepro.io.tables.numbers import first_doubtful, shown_mark


class Design:
    """A formula applied to a table with one row a site.

    `y` and any `offset` are (n,), and `X` is (n, len(names)). `groups` has each site's level for
    each random intercept. Levels, centres and knots come from the rows that have a response; in the
    other rows `X` is NaN. `doubts` are sentences on what may not be meant.
    """

    def __init__(
        self, text: str, data: Any, n_sites: int, parsed: ParsedFormula | None = None
    ) -> None:
        self.text, self._parsed = text, (parsed := parsed or parse(text))
        self.variables, frame = parsed.covariates, as_frame(data)
        self._factors = parsed.factors | {_offset(one): one for one in parsed.calls.offsets}
        if "pi" in frame and any("pi" in f.columns for f in self._factors.values()):
            self.variables = list(dict.fromkeys([*self.variables, "pi"]))
        responses = [n for n in parsed.responses if n != "pi" or n in frame] or ["pi"]
        table = columns_of(frame, n_sites, responses + self.variables + parsed.groups)
        rows = np.flatnonzero(table[responses].notna().all(axis=1))
        if rows.size == 0:
            raise ValueError(f"the response {', '.join(responses)} has no observed value")
        observed = complete(table, rows)
        self._numeric = [name for name in self.variables if is_numeric(observed[name])]
        self._learned: dict[Any, Any] = {}
        self._levels: dict[str, Levels] = {}

        self.y = np.full(n_sites, np.nan)
        self.y[rows] = self._response(observed, rows)
        values = self._values(observed, rows)
        self.groups, self.group_levels = dict[str, Ints](), list[Levels]()
        for group in parsed.calls.groups:
            self.group_levels.append(
                levels := Levels.of(labels := self._labels(group, observed, rows))
            )
            if len(levels.names) == 1:
                raise ValueError(f"random({group.name}) has only one level; drop it")
            self.groups[group.name] = np.full(n_sites, -1)
            self.groups[group.name][rows] = levels.find(labels)
        self._learned["complete"] = True
        self._entangled = first_entangled(self._factors, self._learned, observed, values)
        self.offset = np.zeros(n_sites) if parsed.calls.offsets else None
        if self.offset is not None:
            self.offset[rows] = self._take_offset(values, rows)
        for name, value in values.items():
            if isinstance(value, Categories) or not (isinstance(value, dict) or is_numeric(value)):
                self._learn_levels(name, value, n_sites)
        matrix = self._matrix(values, rows)
        self.names = [str(name) for name in matrix.columns]
        self.X = np.full((n_sites, len(self.names)), np.nan)
        self.X[rows] = matrix.to_numpy(dtype=np.float64)
        self.doubts = list(doubtful_columns(parsed, self._levels, observed))

    def covariates(self, data: Any, n_sites: int) -> Floats:
        """X for new sites. `data` may be None if the right side uses no column."""
        return self.mean_terms(data, n_sites)[0]

    def mean_terms(self, data: Any, n_sites: int) -> tuple[Floats, Floats]:
        """X and the offset for new sites."""
        if not self.variables or n_sites == 0:
            row = np.argmax(~np.isnan(self.y))
            offset = 0.0 if self.offset is None else self.offset[row]
            return np.tile(self.X[row], (n_sites, 1)), np.full(n_sites, offset)
        rows = np.arange(n_sites)
        values = self._new_values(data, rows)
        offset = self._take_offset(values, rows)
        return np.asarray(self._matrix(values, rows).to_numpy(dtype=np.float64)), offset

    def usable(self, frame: Any) -> Bools:
        """The rows of a table for which the mean has a value."""
        usable = frame[self.variables].notna().all(axis=1).to_numpy().copy()
        if (rows := np.flatnonzero(usable)).size:
            for name, value in self._new_values(frame.iloc[rows], rows).items():
                if name in self._levels:
                    usable[rows] &= self._levels[name].find(as_categories(value).values) >= 0
                else:
                    usable[rows] &= np.isfinite(entries(value)).reshape(len(rows), -1).all(axis=1)
        return usable

    def levels_of(self, data: Any, n_sites: int) -> list[Ints]:
        """For each random intercept, each new site's level, as in `Targets`."""
        frame, found = None if data is None else as_frame(data), []
        for group, levels in zip(self._parsed.calls.groups, self.group_levels, strict=True):
            found.append(codes := np.full(n_sites, -1))
            if frame is not None and all(name in frame for name in group.columns):
                table = columns_of(frame, n_sites, group.columns)
                if (rows := np.flatnonzero(table.notna().all(axis=1))).size:
                    labels = self._labels(group, complete(table, rows), rows)
                    known = levels.find(labels)
                    codes[rows] = np.where(known < 0, -2 - Levels.of(labels).find(labels), known)
        return found

    def _new_values(self, data: Any, rows: Ints) -> dict[str, Any]:
        """Of each factor, for a table whose rows have these numbers."""
        if data is None:
            raise ValueError(f"give data= with {', '.join(self.variables)} for the new sites")
        table = complete(
            columns_of(as_frame(data), len(rows), self.variables), np.arange(len(rows))
        )
        for name in self._numeric:
            if not is_numeric(table[name]) and name not in self._parsed.labels:
                table[name] = self._evaluated(name, rows, numbers, table[name])
        if (entangled := self._entangled) is None:
            values = self._values(table, rows)
            entangled = first_entangled(self._factors, self._learned, table, values)
        if entangled is not None:
            raise ValueError(
                f"{entangled} depends on the other rows of a table, so it has no value at a new "
                "site; compute it as a column of both tables"
            )
        return values

    def _take_offset(self, values: dict[str, Any], rows: Ints) -> Floats:
        """The sum of the offsets, which leave `values`."""
        total = np.zeros(len(rows))
        for name in map(_offset, self._parsed.calls.offsets):
            value = np.asarray(self._evaluated(name, rows, numbers, values.pop(name)))
            if value.shape != total.shape:
                raise ValueError(f"{name} must have one value for each site")
            if (bad := np.flatnonzero(~np.isfinite(value))).size:
                raise ValueError(f"{name} is {value[bad[0]]} at site {rows[bad[0]]}")
            total += value
        return total

    def _labels(self, group: Expression, table: Any, rows: Ints) -> Any:
        value = self._evaluated(group.name, rows, group.evaluate, table, self._learned)
        if np.shape(labels := as_categories(value).values) != (len(rows),):
            raise ValueError(f"random({group.name}) must have one label for each site")
        return labels

    def _response(self, table: Any, rows: Ints) -> Floats:
        name = self._parsed.response.name
        value = self._evaluated(name, rows, self._parsed.response.evaluate, table, {})
        if np.shape(value) not in ((len(rows),), (len(rows), 1)) or not is_numeric(value):
            raise ValueError(f"the left side of {self.text!r} must be one numeric response")
        y = np.asarray(value, dtype=np.float64).ravel()
        if (bad := np.flatnonzero(~np.isfinite(y))).size:
            raise ValueError(f"{name} is {y[bad[0]]} at site {rows[bad[0]]}")
        return y

    def _values(self, table: Any, rows: Ints) -> dict[str, Any]:
        """Of each factor."""
        values = {}
        for name, factor in self._factors.items():
            value = self._evaluated(name, rows, factor.evaluate, table, self._learned)
            if np.isscalar(value):
                value = np.full(len(rows), value)
            if is_summary(getattr(value, "values", value), len(rows)):
                raise ValueError(f"{name} must have one value for each site")
            values[name] = value
        return values

    def _evaluated(self, name: str, rows: Ints, function: Any, *arguments: Any) -> Any:
        with explained(self.text), np.errstate(all="ignore"):
            try:
                return function(*arguments)
            except Unusable as error:
                where = "" if error.row is None else f" at site {rows[error.row]}"
                raise ValueError(f"in {name}{where}, {error}") from None

    def _learn_levels(self, name: str, value: Any, n_sites: int) -> None:
        labels = as_categories(value)
        with explained(self.text):
            given = labels.levels
            levels = Levels.of(labels.values) if given is None else Levels(map(spelled, given))
        if (count := len(levels.names)) == 1:
            raise ValueError(f"covariate {name} has only one level; drop it")
        unordered = given is None and not (
            is_numeric(labels.values) or hasattr(labels.values, "cat")
        )
        doubt = None if shown_mark(levels.names) else first_doubtful(levels.names)
        if unordered and labels.contrasts is not None and doubt is not None:
            raise ValueError(
                f"{name} needs its levels in order, but {levels.names[doubt]!r} may have "
                "decimals or thousands; read the table with decimal=, or give levels="
            )
        what = f"a coefficient for each of the {count:,} values of {name}"
        require_memory(6 * count * n_sites, what, "if they are numbers, store them so")
        self._levels[name] = levels

    def _matrix(self, values: dict[str, Any], rows: Ints) -> Any:
        coded = {name: self._coded(name, value, rows) for name, value in values.items()}
        empty = optional("pandas").DataFrame(index=range(len(rows)))
        with explained(self.text), np.errstate(all="ignore"):
            return self._parsed.terms.get_model_matrix(empty, context=coded, na_action="ignore")

    def _coded(self, name: str, value: Any, rows: Ints) -> Any:
        """A factor as formulaic takes it: in float64, or with the levels of the fit."""
        if name not in self._levels:
            if hasattr(value, "__formulaic_metadata__"):
                return value
            return self._evaluated(name, rows, numbers, value)
        labels, levels = as_categories(value), self._levels[name]
        found = levels.find(labels.values)
        if (new := np.flatnonzero(found < 0)).size:
            shown = spelled(np.asarray(labels.values)[new[0]])
            known = "the fit saw only" if labels.levels is None else "its levels are"
            raise ValueError(
                f"{name} is {shown!r} at site {rows[new[0]]}, but {known} {levels.listing()}"
            )
        contrasts = labels.contrasts
        if np.isscalar(base := getattr(contrasts, "base", None)) and base != type(contrasts).base:
            if (level := levels.find([base])[0]) < 0:
                raise ValueError(f"the base of {name} is not among its levels, {levels.listing()}")
            contrasts = dataclasses.replace(contrasts, base=levels.names[level])
        column = optional("pandas").Categorical.from_codes(found, levels.names)
        return optional("formulaic.transforms").C(
            column, contrasts, levels=levels.names, spans_intercept=labels.spans_intercept
        )


def _offset(factor: Expression) -> str:
    return f"offset({factor.name})"
