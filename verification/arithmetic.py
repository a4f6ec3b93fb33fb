"""The operations that let one transcription serve three kinds of value.

These are arrays of mpmath numbers, arrays of exact functions, and matrix symbols of any size.
"""

from typing import Any

from sympy.matrices.expressions import MatrixExpr

from verification import exact, matrices, precise

Matrix = Any
Scalar = Any


def inverse(matrix: Matrix) -> Matrix:
    if isinstance(matrix, MatrixExpr):
        return matrices.inverse(matrix)
    if any(isinstance(one, exact.Exact) for one in matrix.flat):
        return exact.inverse(matrix)
    return precise.inverse(matrix)


def log_determinant(matrix: Matrix) -> Scalar:
    return (matrices if isinstance(matrix, MatrixExpr) else precise).log_determinant(matrix)


def dot(first: Matrix, second: Matrix) -> Scalar:
    """Of two vectors, which are columns if they are symbols."""
    return matrices.scalar(first.T @ second) if isinstance(first, MatrixExpr) else first @ second


def size(vector: Matrix) -> Scalar:
    return vector.shape[0]
