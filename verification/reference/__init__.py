"""Slow answers in high precision, for small graphs. Nothing here imports `wmrepro`."""

from verification.reference.problem import Answer, Problem
from verification.reference.solve import solve

__all__ = ["Answer", "Problem", "solve"]
