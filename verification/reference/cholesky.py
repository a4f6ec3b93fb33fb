"""Cholesky factors on lists of mpmath numbers, several times faster than `mpmath.matrix`."""

from collections.abc import Sequence

from mpmath import mp, mpf

Rows = list[list[mpf]]


def factor(matrix: Sequence[Sequence[mpf]]) -> Rows:
    """The rows of L, where L L' is `matrix`. Only the lower triangle is read."""
    lower: Rows = []
    for i, row in enumerate(matrix):
        new = whiten(lower, row)
        pivot = row[i] - mp.fdot(new, new)
        if not pivot > 0:
            raise ArithmeticError(f"the matrix is not positive definite at row {i}")
        lower.append([*new, mp.sqrt(pivot)])
    return lower


def whiten(lower: Rows, vector: Sequence[mpf]) -> list[mpf]:
    """L^-1 `vector`, so that a' (L L')^-1 b is the dot product of two results."""
    result: list[mpf] = []
    for row, value in zip(lower, vector, strict=False):
        result.append((value - mp.fdot(zip(row, result, strict=False))) / row[-1])
    return result
