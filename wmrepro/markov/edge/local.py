"""The layout of the state, and the small arrays on a kernel's stack whose shapes follow from it.

A narrow layout is a constant of the compiled kernel, and so are those shapes. The compiler then
unrolls the loops over them and keeps the arrays in registers. A wide layout is read at run time, so
that one kernel serves them all.
"""

from dataclasses import dataclass
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from wmrepro.numerics.primitives import Numbers, scratch

WIDE_FROM = 7  # States.


class _Tables(NamedTuple):
    """The numbers of states and of components, and a table for each function below."""

    states: int
    components: int
    widest: int
    order: Any
    offset: Any
    owner: Any
    start: Any
    stop: Any


class _Wide(NamedTuple):
    tables: _Tables
    variant: tuple[int, ...] = ()


@dataclass(frozen=True)
class _Narrow:
    """It is no tuple, so a kernel is compiled for its very numbers, which `variant` tells apart."""

    tables: _Tables
    variant: tuple[int, ...]


Layout = _Narrow | _Wide


def layout_of(alphas: tuple[int, ...]) -> Layout:
    edges, owners = [0, *accumulate(alphas)], np.repeat(range(len(alphas)), alphas).tolist()
    sizes = sum(alphas), len(alphas), max(alphas)
    tables = alphas, edges[:-1], owners, [edges[c] for c in owners], [edges[c + 1] for c in owners]
    if sum(alphas) < WIDE_FROM:
        return _Narrow(_Tables(*sizes, *map(tuple, tables)), alphas)
    return _Wide(_Tables(*sizes, *map(np.array, tables)))


def components(layout: Layout) -> int:
    return layout.tables.components


def widest(layout: Layout) -> int:
    """The largest alpha."""
    return layout.tables.widest


def order(layout: Layout, component: int) -> int:
    """The alpha of a component."""
    return int(layout.tables.order[component])


def offset(layout: Layout, component: int) -> int:
    """The place of a component's first state."""
    return int(layout.tables.offset[component])


def owner(layout: Layout, state: int) -> int:
    """The component of a state."""
    return int(layout.tables.owner[state])


def start(layout: Layout, state: int) -> int:
    """Where the states of this state's component start."""
    return int(layout.tables.start[state])


def stop(layout: Layout, state: int) -> int:
    """Where they stop."""
    return int(layout.tables.stop[state])


def _states(model: Any) -> int:
    return int(model.layout.tables.states)


def vector(model: Any) -> Numbers:
    return scratch(model.from_vertex, _states(model))


def long_vector(model: Any) -> Numbers:
    return scratch(model.from_vertex, 2 * _states(model))


def matrix(model: Any) -> Numbers:
    return scratch(model.from_vertex, _states(model), _states(model))


def wide_matrix(model: Any) -> Numbers:
    return scratch(model.from_vertex, _states(model), 2 * _states(model))


def component_vector(model: Any) -> Numbers:
    return scratch(model.from_vertex, components(model.layout))


def component_factors(model: Any) -> Numbers:
    """Factors are empty where all would be 1. See `kalman.times`."""
    return scratch(model.from_vertex, components(model.layout) if len(model.scaled) else 0)


def end_factors(model: Any) -> Numbers:
    return scratch(model.from_vertex, 2 * _states(model) if len(model.scaled) else 0)
