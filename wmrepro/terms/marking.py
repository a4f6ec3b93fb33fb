"""The marks of all the terms of a model, for the rows of its fit and for new ones."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from wmrepro._arrays import Floats, Ints
from wmrepro._errors import InputError, Row
from wmrepro._labels import labelled
from wmrepro.graph.marks import REPLICATE, SHARED, numbered
from wmrepro.terms.base import Term
from wmrepro.terms.basis import Inputs
from wmrepro.terms.marks import Level, Mark, Slope, Time
from wmrepro.terms.reading import naming
from wmrepro.terms.repetition import RepeatedTerm


class Marking:
    """Binds the terms' marks to the `inputs` of a fit, and declares what depends on the times.

    Levels that all the terms share make independent blocks of rows, within which the terms need
    not know of them. Replicates are such levels, unless a series in time runs through them all.

    Attributes
    ----------
    marks : by their names.
    shared : the by= that all the terms have, in a fit without replicates.
    links_replicates : whether a series does run through the replicates.
    """

    def __init__(self, terms: Sequence[Term], inputs: Inputs, has_replicates: bool) -> None:
        self._terms = [term for term in terms if isinstance(term, RepeatedTerm)]
        self.marks = {mark.name: mark for term in self._terms for mark in term.marks}
        first, *others = (term.by and term.by.name for term in self._terms)
        is_shared = not has_replicates and all(other == first for other in others)
        self.shared = self._terms[0].by if is_shared else None
        self.links_replicates = has_replicates and not all(t.varies_in_space for t in self._terms)
        for term in self._terms:
            with naming(term.text):
                for mark in term.marks:
                    mark.bind(inputs[mark.expression.name])
                _require_pairs(term, inputs)
            term.declare_time()
            term.doubts = [*term.doubts, *(term.time.doubts() if term.time else ())]
            own = [term.by.name] if term.by and not self.shared else []
            term.levels = (*own, *[REPLICATE] * (self.links_replicates and term.varies_in_space))

    @property
    def periods(self) -> list[Mark]:
        """The marks that a map is drawn for: all times, and the levels of the fields."""
        times = [mark for mark in self.marks.values() if isinstance(mark, Time)]
        levels = {t.by.name: t.by for t in self._terms if t.by and t.varies_in_space}
        return [*times, *levels.values()]

    @property
    def columns(self) -> list[str]:
        """The columns that every new row needs: those of the `periods`, and the slopes."""
        needed = [*self.periods, *(x for x in self.marks.values() if isinstance(x, Slope))]
        return [name for mark in needed for name in mark.expression.columns]

    def of_fit(self, inputs: Inputs, n: int, replicate: ArrayLike | None) -> dict[str, Floats]:
        """Mark the n rows of the fit. `replicate` labels their replicates, if they have any."""
        found: dict[str, Floats] = {name: np.zeros(n) for name in self.marks}
        for name, mark in self.marks.items():
            given = inputs[mark.expression.name]
            found[name][given.rows] = mark.values(given)
        if self.links_replicates and replicate is not None:
            found[REPLICATE] = labelled(replicate, n, "replicate")[1].astype(np.float64)
        return self._named(found)

    def of_new(
        self, inputs: Inputs, n: int, pooled: bool = False, usual_slopes: bool = False
    ) -> dict[str, Floats]:
        """Mark n new rows, which need every time, every slope and the level of every field.

        A row without a level of ar() gets a new one, which it shares if the rows are `pooled`.
        With `usual_slopes`, a slope that is not among the `inputs` takes its mean in the fit.
        """
        found = {name: np.full(n, np.nan) for name in self.marks}
        for name, mark in self.marks.items():
            if given := inputs.get(mark.expression.name):
                found[name][given.rows] = mark.values(given)
            elif usual_slopes and isinstance(mark, Slope):
                found[name][:] = mark.mean
            if not len(lacking := np.flatnonzero(np.isnan(found[name]))):
                continue
            if not isinstance(mark, Level) or name in (one.name for one in self.periods):
                raise _lack(mark, lacking, n)
            beyond = len(mark.levels.names) + n
            found[name][lacking] = beyond + (0 if pooled else np.arange(len(lacking)))
        return self._named(found)

    def _named(self, marks: dict[str, Floats]) -> dict[str, Floats]:
        shared = self.shared and self.shared.name
        return {SHARED if name == shared else name: values for name, values in marks.items()}


def _require_pairs(term: RepeatedTerm, inputs: Inputs) -> None:
    """Refuse levels within which no two rows could show the term's correlation."""
    if not term.by:
        return
    levels = term.by.values(inputs[term.by.expression.name])
    if (count := len(term.by.levels.names)) == len(levels):
        raise term.by.fault(
            "has a level of its own for each row, so the term cannot be told apart from the "
            "noise; drop the term, or use a column with fewer levels"
        )
    if term.time:
        times = term.time.values(inputs[term.time.expression.name])
        if numbered([levels, times], len(levels)).max() + 1 == count:
            raise term.time.fault(
                f"has only one value within each level of {term.by.expression.name}, so its "
                "correlation in time cannot be estimated; leave out the time or by="
            )


def _lack(mark: Mark, lacking: Ints, n: int) -> InputError:
    column = mark.expression.columns[0]
    if len(lacking) < n:
        return InputError(f"{mark.expression.name} is missing ", Row(lacking[0]), column=column)
    needed = " and ".join(mark.expression.columns)
    fault = f"the fit has {mark.name}, so give data= with {needed} for each new site"
    return InputError(fault, column=column)
