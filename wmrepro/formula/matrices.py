"""Checks of a matrix of covariates."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from wmrepro._arrays import Floats, Ints, as_floats
from wmrepro._errors import InputError, Row

_COLLINEAR = 1e-11


def covariate_matrix(
    X: ArrayLike | None, n: int, names: Sequence[str] | None, needed: Ints | slice = slice(None)
) -> tuple[Floats, list[str]]:
    """Return X as (n, p) floats that are finite in the `needed` rows, and its columns' names."""
    matrix = np.empty((n, 0)) if X is None else as_floats(X, "X")
    shape = matrix.shape
    if matrix.ndim == 1:
        matrix = matrix[:, np.newaxis]
    if matrix.ndim != 2 or len(matrix) != n or (names and matrix.shape[1] != len(names)):
        columns = len(names) if names else "covariates"
        raise ValueError(f"X must have shape ({n}, {columns}), one row a site, not {shape}")
    if names is None:
        names = [str(name) for name in getattr(X, "columns", [])]
        if len(set(names)) != matrix.shape[1]:
            names = [f"x{column}" for column in range(matrix.shape[1])]
    if matrix.size and not (finite := np.isfinite(matrix[needed])).all():
        row, column = np.argwhere(~finite)[0]
        row = np.arange(n)[needed][row]
        fault = f"covariate {names[column]} is {matrix[row, column]} "
        raise InputError(fault, Row(row), column=names[column])
    return matrix, list(names)


def require_independent(columns: Floats, names: Sequence[str], where: str) -> Floats:
    """Refuse columns that are collinear, or zero `where`. Return the R of their QR factors."""
    triangle = np.asarray(np.linalg.qr(columns, mode="r"))
    square = np.pad(triangle, ((0, len(names) - len(triangle)), (0, 0)))
    norms = np.hypot.reduce(square, axis=0, initial=0.0)
    if not norms.all():
        raise ValueError(f"covariate {names[int(np.argmin(norms))]} is zero {where}")
    unit = square / norms
    if np.linalg.svd(unit, compute_uv=False)[-1] > _COLLINEAR:
        return triangle
    for last in range(1, len(names)):
        _, singular, directions = np.linalg.svd(unit[: last + 1, : last + 1])
        if singular[-1] <= _COLLINEAR:
            involved = np.flatnonzero(np.abs(directions[-1, :last]) > 100 * _COLLINEAR).tolist()
            raise ValueError(
                f"the covariates are collinear: {names[last]} is a linear combination of "
                f"{', '.join(names[column] for column in involved)}; drop one of them"
            )
    return triangle
