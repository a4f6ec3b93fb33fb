"""How many eigenvalues lie below a bound, found without computing any of them."""

import math

import numpy as np

from wmrepro._arrays import parameter
from wmrepro._errors import AccuracyError
from wmrepro.graph import MetricGraph


def count_eigenvalues(graph: MetricGraph, below: float) -> int:
    """The number of eigenvalues of minus the Laplacian under `below`, with multiplicities.

    With k^2 = `below`, it is the number of negative directions of the form |f'|^2 - k^2 |f|^2.
    That form splits in two. Functions that vanish at all vertices give floor(k length / pi)
    directions on each edge. Solutions of -f'' = k^2 f with end values a and b give a form on the
    vertices, to which each edge adds k (a - b)^2 / sin(k length) - k (a^2 + b^2) tan(k length / 2).
    The signs of its pivots count the rest, by Sylvester's law of inertia.

    The cost is one sparse factorisation. A bound within rounding of an eigenvalue, or with
    k length a multiple of pi on some edge, can be miscounted.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.linalg import splu

    phase = math.sqrt(parameter(below, "below")) * graph.lengths
    start, end = graph.ends.T
    coupling = np.where(start == end, 0.0, 1 / np.sin(phase))
    own = coupling - np.tan(phase / 2)
    rows, columns = np.r_[start, end, start, end], np.r_[start, end, end, start]
    form = coo_array((np.r_[own, own, -coupling, -coupling], (rows, columns))).tocsc()
    failure = f"the eigenvalues below {below} cannot be counted: a pivot is zero to rounding"
    try:
        factors = splu(form, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError:
        raise AccuracyError(failure) from None
    if not np.array_equal(factors.perm_r, factors.perm_c):
        raise AccuracyError(failure)
    return int(np.floor(phase / math.pi).sum()) + int((factors.U.diagonal() < 0).sum())


def bound_above(graph: MetricGraph, count: int) -> float:
    """A number with at least `count` eigenvalues below it, within 5% of the least such number.

    `count` must exceed the number of components. The search starts from Weyl's law times an
    irrational number, which keeps it off the eigenvalues of graphs with commensurate lengths.
    """
    low, high = 0.0, (math.pi * count / graph.lengths.sum()) ** 2 * math.e / 2
    while count_eigenvalues(graph, high) < count:
        low, high = high, 2 * high
    while high > 1.05 * low:
        middle = (low + high) / 2
        low, high = (middle, high) if count_eigenvalues(graph, middle) < count else (low, middle)
    return high
