"""Model formulas such as "speed ~ lanes + C(kind)", read by formulaic."""

import ast
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from wmrepro._arrays import Floats, Ints, require_memory
from wmrepro._optional import optional


class Parsed(NamedTuple):
    """The two sides of a formula, and the columns that each uses. `labels` are those in C()."""

    left: Any
    right: Any
    responses: list[str]
    covariates: list[str]
    labels: list[str]


class Formula:
    """A formula applied to a table with one row a site.

    `y` is (n,) and `X` is (n, len(names)). Levels, centres and knots come from the rows that have
    a response; in the other rows `X` is NaN.
    """

    def __init__(self, text: str, data: Any, n_sites: int) -> None:
        parsed = parse(text)
        self.text, self.variables = text, parsed.covariates
        table = _table(data, n_sites, parsed.responses + parsed.covariates)
        rows = np.flatnonzero(table[parsed.responses].notna().all(axis=1))
        if rows.size == 0:
            raise ValueError(f"the response {', '.join(parsed.responses)} has no observed value")
        _require_complete(table, self.variables, rows)
        observed = _plain(table.iloc[rows])
        for name in self.variables:
            if observed[name].dtype.kind == "O" or name in parsed.labels:
                count = observed[name].astype(str).nunique()
                if count == 1:
                    raise ValueError(f"covariate {name} has only one level; drop it")
                what = f"a coefficient for each of the {count:,} values of {name}"
                require_memory(6 * count * n_sites, what, "if they are numbers, store them so")
        with _explained(text):
            response = parsed.left.get_model_matrix(observed, na_action="ignore")
            matrix = parsed.right.get_model_matrix(observed, na_action="ignore")
        if response.shape[1] != 1 or _levels(response.model_spec):
            raise ValueError(f"the left side of {text!r} must be one numeric response")

        self.y = np.full(n_sites, np.nan)
        self.y[rows] = response.to_numpy(dtype=np.float64)[:, 0]
        if (bad := rows[~np.isfinite(self.y[rows])]).size:
            raise ValueError(f"{response.columns[0]} is {self.y[bad[0]]} at site {bad[0]}")
        self._spec = matrix.model_spec
        self.names = [str(name) for name in matrix.columns]
        self.X = np.full((n_sites, len(self.names)), np.nan)
        if self.names:
            self.X[rows] = matrix.to_numpy(dtype=np.float64)

    def covariates(self, data: Any, n_sites: int) -> Floats:
        """X for new sites. `data` may be None if the right side uses no column."""
        if not self.variables or n_sites == 0:
            return np.tile(self.X[np.argmax(~np.isnan(self.y))], (n_sites, 1))
        if data is None:
            raise ValueError(f"give data= with {', '.join(self.variables)} for the new sites")
        table = _table(data, n_sites, self.variables)
        _require_complete(table, self.variables, np.arange(n_sites))
        table, levels = _plain(table), _levels(self._spec)
        for name, column in table.items():
            known = levels.get(name) or levels.get(f"C({name})")
            if known and (new := np.flatnonzero(~column.isin(known))).size:
                listed = ", ".join(map(repr, known[:10])) + ", ..." * (len(known) > 10)
                raise ValueError(
                    f"{name} is {column.tolist()[new[0]]!r} at site {new[0]}, "
                    f"but the fit saw only {listed}"
                )
        with _explained(self.text):
            return self._spec.get_model_matrix(table).to_numpy(dtype=np.float64)


def parse(text: str) -> Parsed:
    formulaic = optional("formulaic")
    with _explained(text):
        formula = formulaic.Formula(text)
        left, right = (getattr(formula, side, None) for side in ("lhs", "rhs"))
        if not all(isinstance(side, formulaic.SimpleFormula) for side in (left, right)):
            raise ValueError('it must read "response ~ covariates"')
        responses, (covariates, labels) = _columns(left)[0], _columns(right)
        if len(formula.lhs) != 1 or not responses:
            raise ValueError("its left side must be one numeric response")
    return Parsed(left, right, responses, covariates, labels)


def _columns(side: Any) -> tuple[list[str], list[str]]:
    """The columns used, and those that are declared labels.

    Formulaic's own list leaves out the arguments of center() and poly(), and names with a dot.
    """
    used, labels = [], []
    for factor in (factor for term in side for factor in term.factors):
        if factor.eval_method.value == "lookup":
            used.append(factor.expr)
        elif factor.eval_method.value == "python":
            code = re.sub("`([^`]*)`", lambda quoted: f"Q({quoted[1]!r})", factor.expr)
            nodes = list(ast.walk(ast.parse(code.strip())))
            calls = [node for node in nodes if isinstance(node, ast.Call)]
            functions = {call.func for call in calls}
            used += [name for node in nodes if node not in functions for name in _column(node)]
            for call in calls:
                if getattr(call.func, "id", None) == "C" and call.args:
                    labels += _column(call.args[0])
    return list(dict.fromkeys(used)), labels


def _column(node: ast.AST) -> list[str]:
    match node:
        case ast.Name(name) if name not in ("np", "contr"):
            return [name]
        case ast.Call(ast.Name("Q"), [ast.Constant(str(name))]):
            return [name]
    return []


def _table(data: Any, n_sites: int, names: list[str]) -> Any:
    if data is None:
        raise ValueError("a formula needs data=, a table with one row a site")
    table = optional("pandas").DataFrame(data).reset_index(drop=True)
    if len(table) != n_sites:
        raise ValueError(f"data has {len(table)} rows, but there are {n_sites} sites")
    columns = list(table.columns)
    for name in names:
        if columns.count(name) != 1:
            how_many = "more than one" if name in columns else "no"
            listed = ", ".join(map(str, columns))
            raise ValueError(f"data has {how_many} column {name!r}; its columns are {listed}")
    return table[list(dict.fromkeys(names))]


def _plain(table: Any) -> Any:
    """Complete columns in the types that formulaic reads right, with no unused level."""
    pandas = optional("pandas")
    table = table.infer_objects()
    for name, column in table.items():
        if isinstance(column.dtype, pandas.CategoricalDtype):
            table[name] = column.cat.remove_unused_categories()
        elif pandas.api.types.is_numeric_dtype(column):
            table[name] = column.to_numpy()
        else:
            table[name] = column.astype(object)
    return table


def _levels(spec: Any) -> dict[str, list[Any]]:
    """Of each categorical factor."""
    return {
        name: list(state["categories"])
        for name, (_, state) in spec.encoder_state.items()
        if "categories" in state
    }


def _require_complete(table: Any, variables: list[str], rows: Ints) -> None:
    for name in variables:
        if (missing := rows[table[name].isna().to_numpy()[rows]]).size:
            raise ValueError(f"covariate {name} is missing at site {missing[0]}")


@contextmanager
def _explained(text: str) -> Iterator[None]:
    """Turn whatever goes wrong inside a formula into one `ValueError`."""
    from formulaic.errors import DataMismatchWarning, FormulaicError

    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("error", DataMismatchWarning)
            yield
    except (FormulaicError, DataMismatchWarning, SyntaxError, TypeError, ValueError) as error:
        reason = str(error).strip().partition("\n")[0]
        if "`.` operator" in reason:
            reason = "name each covariate in place of the dot"
        raise ValueError(f"cannot use the formula {text!r}: {reason}") from None
