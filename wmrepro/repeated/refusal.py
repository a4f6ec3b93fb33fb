"""The error for data that no route can handle in a practical time and in the machine's memory."""

import math
from collections.abc import Callable

import numpy as np

from wmrepro._errors import InputError
from wmrepro.graph import Locations
from wmrepro.graph.locations import distinct_sites
from wmrepro.graph.marks import REPLICATE, MarkedSites, marks_of
from wmrepro.repeated.route import Parts

_PERIODS = (12, 3)  # About so many coarser times are tried, in turn.


def refusal(parts: Parts, sites: Locations, has_route: Callable[[Locations], bool]) -> InputError:
    """Name the sizes and a way round. Coarser times are suggested only if they have a route."""
    marks = marks_of(sites)
    times = list(dict.fromkeys(part.time for part in parts if part.time))
    levels = list(dict.fromkeys(name for part in parts for name in part.by))
    counts = {name: len(np.unique(marks[name])) for name in times + levels}
    sizes = [f"{len(sites):,} rows at {len(distinct_sites(sites)[0]):,} distinct sites"]
    sizes += [f"{counts[name]:,} distinct values of {name}" for name in times]
    sizes += [
        f"{counts[name]:,} {'replicates' if name == REPLICATE else f'levels of {name}'}"
        for name in levels
    ]
    advice = "Use fewer sites" + ", times" * bool(times) + ", levels" * bool(levels) + " or terms."
    for periods in _PERIODS if times else ():
        widths = {name: _rounded_up(float(np.ptp(marks[name])) / periods) for name in times}
        coarser = {name: np.floor(marks[name] / width) for name, width in widths.items()}
        if has_route(MarkedSites(sites, {**marks, **coarser})):
            pairs = [(name.removeprefix("time="), width) for name, width in widths.items()]
            dates = " and ".join(f"time=floor(days({x})/{width:g})" for x, width in pairs)
            numbers = " and ".join(f"time=floor({_operand(x)}/{width:g})" for x, width in pairs)
            advice = f"Use coarser times, such as {dates} for dates, or {numbers} for numbers."
            break
    listed = " and ".join([", ".join(sizes[:-1]), sizes[-1]]) if len(sizes) > 1 else sizes[0]
    return InputError(
        f"the data have {listed}. One likelihood of this model would take minutes, or more "
        f"memory than there is. {advice}"
    )


def _rounded_up(width: float) -> float:
    """Round up to one digit."""
    unit = 10.0 ** math.floor(math.log10(width or 1.0))
    return max(math.ceil(width / unit), 1) * unit


def _operand(expression: str) -> str:
    return expression if expression.isidentifier() else f"({expression})"
