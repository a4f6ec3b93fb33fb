"""Array types, and the checks that turn a caller's values into arrays and numbers."""

import math
import os
from collections.abc import Collection, Iterable, Mapping
from functools import reduce
from itertools import combinations
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wmrepro._errors import InputError

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Moments = tuple[Floats, Floats]  # A mean and a variance.
Seed = int | np.random.Generator | np.random.SeedSequence | None


def first_equal(values: Ints) -> Ints:
    """Return for each entry the position of the first one with the same value."""
    _, first, place = np.unique(values, return_index=True, return_inverse=True)
    return first[place]


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """Lock an array that nobody else holds."""
    array.flags.writeable = False
    return array


def as_floats(values: ArrayLike, name: str) -> Floats:
    """`values` as float64, without a copy where possible. Masked entries become NaN."""
    try:
        if np.iscomplexobj(values):
            raise TypeError("complex values are not allowed")
        if isinstance(values, np.ma.MaskedArray):
            return np.ma.filled(values.astype(np.float64), np.nan)
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold real numbers: {error}") from None


def parameter(value: Any, name: str, *, above: float = 0.0, or_equal: bool = False) -> float:
    """A finite real number above a bound, or a `ValueError` that names it."""
    if type(value) is float and above < value < math.inf:
        return value
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, float | Real) and not isinstance(value, bool):
        number = float(value)
        if math.isfinite(number) and (number > above or (or_equal and number == above)):
            return number
    bound = f"at least {above:g}" if or_equal else f"greater than {above:g}"
    bound = f" {bound}" if above > -math.inf else ""
    raise ValueError(f"{name} must be a finite number{bound}, not {value!r}")


def require_draws(size: int) -> None:
    if not isinstance(size, Integral) or size < 2:
        raise InputError(f"size must be a whole number from 2 up, not {size!r}", option="size")


def require_among(keyword: str, value: object, known: Collection[str]) -> None:
    if not isinstance(value, str) or value not in known:
        *first, last = (f'"{one}"' for one in known)
        fault = f"{keyword} must be {', '.join(first)} or {last}, not {value!r}"
        raise InputError(fault, option=keyword)


def by_edge(value: Any, name: str, n_edges: int) -> float | Floats:
    """A positive number, or a copy of one for each edge."""
    if isinstance(value, float) or np.ndim(value) == 0:
        return parameter(value, name)
    values = as_floats(value, name).copy()
    if values.shape != (n_edges,):
        raise ValueError(
            f"{name} must be a number or have shape ({n_edges},), one an edge, not {values.shape}"
        )
    if (bad := np.flatnonzero(~((values > 0) & (values < math.inf)))).size:
        raise ValueError(
            f"{name} is {values[bad[0]]} on edge {bad[0]}, but must be finite and greater than 0"
        )
    return values


def shown(value: float | Floats) -> str:
    """A number, or the range of one for each edge."""
    if isinstance(value, np.ndarray):
        return f"<{value.min():.6g} to {value.max():.6g} by edge>"
    return f"{value:.6g}"


def indexes_of(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Return the indexes of the arguments that are pandas objects."""
    return {name: value.index for name, value in arguments.items() if hasattr(value, "iloc")}


def require_aligned(indexes: Mapping[str, Any]) -> None:
    """Rows are paired by position, so pandas indexes must not have their labels in two orders."""
    for (first, one), (second, other) in combinations(indexes.items(), 2):
        if one.equals(other) or one.nlevels != other.nlevels:
            continue
        shared = [mine[mine.isin(theirs)] for mine, theirs in ((one, other), (other, one))]
        if not shared[0].unique().equals(shared[1].unique()):
            raise ValueError(
                f"{first} and {second} have the labels of their pandas indexes in different "
                "orders, but rows are paired by position; put both in the order of the sites"
            )


def memory_limit() -> int:
    """Bytes that this process may hope to use: physical memory, or a container's lower limit."""
    try:
        limit = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        limit = 16 * 2**30
    for name in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        try:
            limit = min(limit, int(Path(name).read_text()))
        except (OSError, ValueError):
            continue
    return limit


def require_memory(numbers: int, what: str, advice: str) -> None:
    """Refuse, before allocating, a request for more float64 `numbers` than memory holds."""
    needed = 8 * numbers
    if needed > 2**28 and needed > (limit := memory_limit()):
        raise InputError(
            f"{what} needs about {needed / 2**30:,.1f} GiB of memory, and this machine has "
            f"{limit / 2**30:,.1f} GiB; ",
            advice,
        )


def either(masks: Iterable[Bools | None]) -> Bools | None:
    """Where any mask is true. None stands for nowhere."""
    given = [mask for mask in masks if mask is not None]
    return reduce(np.logical_or, given) if given else None


def root_mean_square(values: Floats) -> float:
    """Return it without squaring anything that could overflow or underflow."""
    largest = float(np.abs(values).max())
    return largest and largest * float(np.sqrt(np.mean((values / largest) ** 2)))
