"""A formula applied to a table: the response, and the matrix of covariates."""

import dataclasses
import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from wmrepro._arrays import Floats, Ints, indexes_of, require_aligned, require_memory
from wmrepro._labels import Levels, distinct, numeral, spelled
from wmrepro._optional import optional
from wmrepro.inference.design.expressions import Expression, is_summary
from wmrepro.inference.design.terms import explained, parse
from wmrepro.inference.design.values import Categories, Unusable, is_numeric, numbers, typed
from wmrepro.io.tables.codes import no_data_code
from wmrepro.io.tables.numbers import first_doubtful, shown_mark

_PROBES = 12
_DATE_NAME, _SERIAL_DAYS = re.compile("date|datum|fecha", re.IGNORECASE), (20_000, 60_000)


class Formula:
    """A formula applied to a table with one row a site.

    `y` is (n,) and `X` is (n, len(names)). Levels, centres and knots come from the rows that have
    a response; in the other rows `X` is NaN. `doubts` are sentences on what may not be meant.
    """

    def __init__(self, text: str, data: Any, n_sites: int) -> None:
        self.text, self._parsed = text, (parsed := parse(text))
        self.variables, frame = parsed.covariates, _frame(data)
        if "pi" in frame and any("pi" in f.columns for f in parsed.factors.values()):
            self.variables = list(dict.fromkeys([*self.variables, "pi"]))
        responses = [n for n in parsed.responses if n != "pi" or n in frame] or ["pi"]
        table = _table(frame, n_sites, responses + self.variables)
        rows = np.flatnonzero(table[responses].notna().all(axis=1))
        if rows.size == 0:
            raise ValueError(f"the response {', '.join(responses)} has no observed value")
        observed = _complete(table, rows)
        self._numeric = [name for name in self.variables if is_numeric(observed[name])]
        self._learned: dict[Any, Any] = {}
        self._levels: dict[str, Levels] = {}

        self.y = np.full(n_sites, np.nan)
        self.y[rows] = self._response(observed, rows)
        values = self._values(observed, rows)
        self._learned["complete"] = True
        for name, value in values.items():
            if isinstance(value, Categories) or not (isinstance(value, dict) or is_numeric(value)):
                self._learn_levels(name, value, n_sites)
        matrix = self._matrix(values, rows)
        self.names = [str(name) for name in matrix.columns]
        self.X = np.full((n_sites, len(self.names)), np.nan)
        self.X[rows] = matrix.to_numpy(dtype=np.float64)
        self._entangled = self._first_entangled(observed, values)
        self.doubts = list(self._doubts(observed))

    def covariates(self, data: Any, n_sites: int) -> Floats:
        """X for new sites. `data` may be None if the right side uses no column."""
        if not self.variables or n_sites == 0:
            return np.tile(self.X[np.argmax(~np.isnan(self.y))], (n_sites, 1))
        if data is None:
            raise ValueError(f"give data= with {', '.join(self.variables)} for the new sites")
        rows = np.arange(n_sites)
        table = _complete(_table(_frame(data), n_sites, self.variables), rows)
        for name in self._numeric:
            if not is_numeric(table[name]) and name not in self._parsed.labels:
                table[name] = self._evaluated(name, rows, numbers, table[name])
        if (entangled := self._entangled) is None:
            values = self._values(table, rows)
            entangled = self._first_entangled(table, values)
        if entangled is not None:
            raise ValueError(
                f"{entangled} depends on the other rows of a table, so it has no value at a new "
                "site; compute it as a column of both tables"
            )
        return np.asarray(self._matrix(values, rows).to_numpy(dtype=np.float64))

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
        for name, factor in self._parsed.factors.items():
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
        labels = _categories(value)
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
        labels, levels = _categories(value), self._levels[name]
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

    def _first_entangled(self, table: Any, values: dict[str, Any]) -> str | None:
        """The first factor, such as x.rank(), that gives some row another value on its own."""
        for name, factor in self._parsed.factors.items():
            if not factor.plain:
                together = _entries(values[name])
                for row in _probes(table, factor, together):
                    try:
                        with explained(self.text), np.errstate(all="ignore"):
                            one = table.iloc[[row]].reset_index(drop=True)
                            alone = _entries(factor.evaluate(one, self._learned))
                    except ValueError:
                        return name
                    if not _same(alone, together[[row]]):
                        return name
        return None

    def _doubts(self, table: Any) -> Iterator[str]:
        for name, column in table.items():
            if name not in self._parsed.labels and column.dtype.kind in "iuf":
                if (row := no_data_code(column.to_numpy())) is not None:
                    yield (
                        f"{name} has the value {column[row]:.10g}, which was fitted as a number. "
                        "If it stands for no data, leave those rows out."
                    )
                if _DATE_NAME.search(name) and column.between(*_SERIAL_DAYS).all():
                    yield (
                        f"{name} looks like a spreadsheet's count of days, and was fitted as a "
                        f"number. For a coefficient for each date, write C({name})."
                    )
            elif column.dtype == object and name in self._levels:
                names = self._levels[name].names
                if 2 * sum(numeral(level) is not None for level in names) > len(names):
                    yield (
                        f"{name} is text, so each of its {len(names):,} values has a coefficient. "
                        f"Write C({name}) if that is meant, and else as.numeric({name})."
                    )
        for names, ratio in self._parsed.nested:
            if not any(name in self._levels for name in names):
                yield f"Between terms, a / b means a + a:b. The ratio is {ratio}."


def _frame(data: Any) -> Any:
    if data is None:
        raise ValueError("a formula needs data=, a table with one row a site")
    if isinstance(data, Mapping):  # pandas would match these by index, and so reorder the rows.
        require_aligned(indexes_of({f"data[{name!r}]": column for name, column in data.items()}))
        data = {name: getattr(column, "array", column) for name, column in data.items()}
    return optional("pandas").DataFrame(data)


def _table(frame: Any, n_sites: int, names: list[str]) -> Any:
    table = frame.reset_index(drop=True)
    if len(table) != n_sites:
        raise ValueError(f"data has {len(table)} rows, but there are {n_sites} sites")
    columns = list(table.columns)
    for name in names:
        if columns.count(name) != 1:
            how_many = "more than one" if name in columns else "no"
            listed = ", ".join(map(str, columns))
            raise ValueError(f"data has {how_many} column {name!r}; its columns are {listed}")
    return table[list(dict.fromkeys(names))]


def _complete(table: Any, rows: Ints) -> Any:
    """These rows, which must have every value, with pi unless a column has that name."""
    table = table.iloc[rows].reset_index(drop=True)
    for name, column in table.items():
        if (missing := rows[column.isna().to_numpy()]).size:
            raise ValueError(f"covariate {name} is missing at site {missing[0]}")
        table[name] = typed(column)
    return table if "pi" in table else table.assign(pi=math.pi)


def _categories(value: Any) -> Categories:
    return value if isinstance(value, Categories) else Categories(value)


def _entries(value: Any) -> Any:
    """A factor's value as an array with one row a site."""
    if isinstance(value, dict):
        return np.column_stack(list(value.values()))
    value = _categories(getattr(value, "__wrapped__", value)).values
    if is_numeric(value):
        return np.atleast_1d(np.asarray(value, dtype=np.float64))
    places, names = distinct(value)
    return np.array([*names, ""])[places]


def _probes(table: Any, factor: Expression, entries: Any) -> list[int]:
    """Rows that are spread out, and those with the extremes, which clipping would touch."""
    rows = np.linspace(0, len(table) - 1, _PROBES).astype(int).tolist()
    for column in (*(table[name].to_numpy() for name in factor.columns), entries):
        if column.dtype.kind in "iuf" and column.ndim == 1:
            rows += [int(column.argmin()), int(column.argmax())]
    return sorted(set(rows))


def _same(one: Any, other: Any) -> bool:
    if one.shape != other.shape or one.dtype.kind != other.dtype.kind:
        return False
    if one.dtype.kind == "f":
        return bool(np.allclose(one, other, rtol=1e-12, atol=0, equal_nan=True))
    return bool((one == other).all())
