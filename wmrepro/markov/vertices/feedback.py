"""Whether a flow amplifies itself around its directed cycles.

An edge passes on its factor times exp(-kappa length) of a state; at any alpha these are all the
eigenvalues of what it does. With M the matrix of that between vertices, the flow dies out exactly
if x - M x = 1 has a positive solution (Berman and Plemmons, 1994, chapter 6).
"""

import math
from functools import cached_property

import numpy as np

from wmrepro._arrays import Floats, Ints

_PRECISION = 1e-3  # of the least kappa, relative


class Feedback:
    """For the `edges` on cycles, with their (tail, head) vertices, lengths and factors."""

    def __init__(self, edges: Ints, ends: Ints, lengths: Floats, factors: Floats) -> None:
        self.edges, self._lengths, self._factors = edges, lengths, factors
        self._tail, self._head = np.unique(ends.ravel(), return_inverse=True)[1].reshape(-1, 2).T
        gains = np.bincount(self._head, factors).max(initial=0.0)
        self._safe = math.inf if gains > 1 + 1e-14 else 0.0

    def amplifying(self, kappa: float) -> int | None:
        """An edge where the flow grows without end, if there is one."""
        if kappa >= self._safe:
            return None
        from scipy import sparse
        from scipy.sparse.linalg import splu

        size, passed = self._head.max() + 1, self._factors * np.exp(-kappa * self._lengths)
        matrix = sparse.csc_array((passed, (self._head, self._tail)), shape=(size, size))
        try:
            levels = splu(sparse.eye_array(size, format="csc") - matrix).solve(np.ones(size))
        except RuntimeError:  # It is singular.
            return int(self.edges[0])
        if (levels > 0).all():
            self._safe = kappa
            return None
        return int(self.edges[np.argmin(levels[self._tail])])

    @cached_property
    def least_kappa(self) -> float:
        """A little above the kappa below which the flow amplifies itself, or 0 if none is."""
        if not self._safe or self.amplifying(low := 1e-9 / self._lengths.sum()) is None:
            return 0.0
        high = math.log(2 * len(self.edges)) / self._lengths.min()
        while high > low * (1 + _PRECISION):
            middle = math.sqrt(low * high)
            low, high = (low, middle) if self.amplifying(middle) is None else (middle, high)
        return float(high * (1 + _PRECISION))
