"""Sites whose rows also have a level, a slope or a time."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wmrepro._arrays import Bools, Floats, Ints, first_equal, read_only
from wmrepro.graph.locations import Locations, first_at_same_point, unmarked
from wmrepro.graph.pieces import Pieces

Marks = Mapping[str, Floats | Ints]  # A number for each row, by the name of the mark.
# The marks of the levels that all terms share, and of replicates that a series runs through.
SHARED, REPLICATE = "shared level", "replicate"


class MarkedSites(Locations):
    """Sites with `marks`, which follow them into subsets. A field of space alone ignores these.

    A level is marked by its whole number, and a date by its days.
    """

    marks: Mapping[str, Floats]

    def __init__(self, sites: Locations, marks: Marks) -> None:
        copies = {name: read_only(np.array(x, np.float64, ndmin=1)) for name, x in marks.items()}
        self._set(graph=sites.graph, edge=sites.edge, distance=sites.distance, marks=copies)
        self._set(moved=sites.moved, lengths=sites.lengths, pieces=sites.pieces)

    def __getitem__(self, index: Any) -> "MarkedSites":
        marks = {name: values[index] for name, values in self.marks.items()}
        return MarkedSites(super().__getitem__(index), marks)

    def _followed_by(self, other: Locations) -> Locations:
        marks = {name: np.append(self.marks[name], x) for name, x in marks_of(other).items()}
        return marked(super()._followed_by(other), marks)


def marked(sites: Locations, marks: Marks) -> Locations:
    """Return the sites with these marks, or as they are if there are none."""
    return MarkedSites(sites, marks) if marks else sites


def marks_of(sites: Locations) -> Mapping[str, Floats]:
    return sites.marks if isinstance(sites, MarkedSites) else {}


def middles_of(sites: Locations, pieces: Pieces) -> Locations:
    """Return the middles of some pieces of these rows, each with the marks of its row."""
    middles = Locations(sites.graph, pieces.edge, pieces.middles)
    return marked(middles, {name: x[pieces.row] for name, x in marks_of(sites).items()})


def numbered(columns: Iterable[ArrayLike], n: int) -> Ints:
    """Number the distinct rows of some columns from 0, in their sorted order."""
    numbers = np.zeros(n, dtype=np.int64)
    for column in columns:
        values, places = np.unique(column, return_inverse=True)
        numbers = np.unique(numbers * len(values) + places, return_inverse=True)[1]
    return numbers


def without_mark(sites: Locations, name: str) -> tuple[Locations, Ints | None]:
    """Take a mark of levels off the sites. Also return its values, or None if there is none."""
    if name not in (marks := marks_of(sites)):
        return sites, None
    others = {other: values for other, values in marks.items() if other != name}
    return marked(unmarked(sites), others), marks[name].astype(np.int64)


def first_alike(sites: Locations, jumps: Bools | None = None) -> Ints:
    """Return for each row the first with the same point and marks. See `first_at_same_point`."""
    first = first_at_same_point(sites, jumps)
    if not (marks := marks_of(sites)):
        return first
    return first_equal(numbered([first, *marks.values()], len(sites)))
