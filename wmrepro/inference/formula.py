"""Model formulas such as "speed ~ lanes + C(kind)", read by formulaic."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from wmrepro._arrays import Floats, Ints


class Formula:
    """A formula applied to a table with one row a site.

    `y` is (n,) and `X` is (n, len(names)). Levels, centres and knots come from the rows that have
    a response; in the other rows `X` is NaN.
    """

    def __init__(self, text: str, data: Any, n_sites: int) -> None:
        self.text = text
        parsed, table = parse(text), _table(data, n_sites)
        with _explained(text, table):
            response = parsed.lhs.get_model_matrix(table, na_action="ignore")
        if response.shape[1] != 1 or _categorical(response.model_spec):
            raise ValueError(f"the left side of {text!r} must be one numeric response")
        self.response = str(response.columns[0])
        self.y = response.to_numpy(dtype=np.float64, na_value=np.nan)[:, 0]
        rows = np.flatnonzero(table[_columns(response.model_spec)].notna().all(axis=1))
        if (bad := rows[~np.isfinite(self.y[rows])]).size:
            raise ValueError(f"the response {self.response} is {self.y[bad[0]]} at site {bad[0]}")
        if rows.size == 0:
            raise ValueError(f"the response {self.response} has no observed value")

        with _explained(text, table):
            matrix = parsed.rhs.get_model_matrix(table.iloc[rows], na_action="ignore")
        self._spec = matrix.model_spec
        self.variables = _columns(self._spec)
        _require_complete(table, self.variables, rows)
        self.names = [str(name) for name in matrix.columns]
        self.X = np.full((n_sites, len(self.names)), np.nan)
        if self.names:
            self.X[rows] = matrix.to_numpy(dtype=np.float64)

    def covariates(self, data: Any, n_sites: int) -> Floats:
        """X for new sites. `data` may be None if the right side uses no column."""
        if data is None and self.variables:
            raise ValueError(f"give data= with the new sites' {', '.join(self.variables)}")
        if not self.variables or n_sites == 0:
            return np.tile(self.X[~np.isnan(self.y)][:1], (n_sites, 1))
        table = _table(data, n_sites)
        _require_complete(table, self.variables, np.arange(n_sites))
        for name, levels in _categorical(self._spec).items():
            column = name.removeprefix("C(").split(",")[0].removesuffix(")").strip("`")
            if column in table and not (known := table[column].isin(levels)).all():
                row = int(np.argmin(known))
                raise ValueError(
                    f"{column} is {table[column].tolist()[row]!r} at site {row}, but the fit saw "
                    f"only {', '.join(map(repr, levels[:10]))}{', ...' * (len(levels) > 10)}"
                )
        with _explained(self.text, table):
            return self._spec.get_model_matrix(table).to_numpy(dtype=np.float64)


def parse(text: str) -> Any:
    """A formulaic formula with one left and one right side."""
    import formulaic

    with _explained(text):
        parsed: Any = formulaic.Formula(text)
    if not all(
        isinstance(getattr(parsed, s, None), formulaic.SimpleFormula) for s in ("lhs", "rhs")
    ):
        raise ValueError(f'a formula reads "response ~ covariates", unlike {text!r}')
    return parsed


def _table(data: Any, n_sites: int) -> Any:
    import pandas as pd

    if data is None:
        raise ValueError("a formula needs data=, a table with one row a site")
    table = pd.DataFrame(data).reset_index(drop=True)
    if len(table) != n_sites:
        raise ValueError(f"data has {len(table)} rows, but there are {n_sites} sites")
    # Some versions of formulaic know text only as objects.
    text = [name for name in table if isinstance(table[name].dtype, pd.StringDtype)]
    return table.astype(dict.fromkeys(text, object))


def _columns(spec: Any) -> list[str]:
    return sorted(map(str, spec.variables_by_source.get("data", ())))


def _categorical(spec: Any) -> dict[str, list[Any]]:
    """The levels of each categorical factor."""
    return {
        name: list(state["categories"])
        for name, (_, state) in spec.encoder_state.items()
        if "categories" in state
    }


def _require_complete(table: Any, variables: list[str], rows: Ints) -> None:
    for name in variables:
        if name not in table:
            raise ValueError(f"data has no column {name!r}; it has {_listed(table)}")
        if (missing := rows[table[name].isna().to_numpy()[rows]]).size:
            raise ValueError(f"covariate {name} is missing at site {missing[0]}")


def _listed(table: Any) -> str:
    return ", ".join(map(str, table.columns))


@contextmanager
def _explained(text: str, table: Any = None) -> Iterator[None]:
    """Turn whatever goes wrong inside a formula into one `ValueError`."""
    from formulaic.errors import DataMismatchWarning, FormulaicError

    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("error", DataMismatchWarning)
            yield
    except (FormulaicError, DataMismatchWarning, SyntaxError, TypeError, ValueError) as error:
        reason = str(error).strip().splitlines()[0].rstrip(".")
        columns = "" if table is None else f"; the columns are {_listed(table)}"
        raise ValueError(f"cannot use the formula {text!r}: {reason}{columns}") from None
