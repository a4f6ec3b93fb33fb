"""Interactions with empty cells, which are combinations of levels that no row has."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from wmrepro._arrays import Bools, Floats, Ints
from wmrepro._errors import InputError, Row

_DEPENDENT, _ESTIMABLE = 1e-10, 1e-7
_MOST_LISTED = 3


class Coded(NamedTuple):
    """A factor of labels or of truths: each row's place among its `levels`."""

    places: Ints
    levels: Sequence[str]


class Interaction(NamedTuple):
    """The names of a term's factors, and the places of its `columns` in the matrix."""

    factors: list[str]
    columns: Sequence[int]


class EmptyCells:
    """The columns of a fit's matrix that empty cells leave without an estimate.

    As in R, those are the columns of such an interaction that depend on earlier columns. Any other
    dependence is left for the check of collinearity to refuse.

    Attributes
    ----------
    kept : marks the columns that stay.
    notes : a sentence for each interaction that lost some.
    """

    def __init__(
        self, X: Floats, names: list[str], terms: list[Interaction], coded: Mapping[str, Coded]
    ) -> None:
        terms = [Interaction([n for n in t.factors if n in coded], t.columns) for t in terms]
        terms = [term for term in terms if len(term.factors) > 1 and any(_empty(term, coded))]
        self.kept, self.notes = np.ones(len(names), dtype=bool), list[str]()
        self._factors: dict[int, list[str]] = {}  # Of the term of each column that was dropped.
        if not terms or not np.isfinite(X).all():
            return
        norms = np.linalg.norm(X, axis=0)
        self._units = np.where(norms > 0, norms, 1.0)
        triangle = np.asarray(np.linalg.qr(X / self._units, mode="r"))
        dependent = _dependent(triangle)
        for term in terms:
            if lost := [column for column in term.columns if dependent[column]]:
                self.kept[lost] = False
                self._factors |= dict.fromkeys(lost, term.factors)
                self.notes.append(_note(term, coded, [names[column] for column in lost]))
        self._relations = np.linalg.lstsq(triangle[:, self.kept], triangle[:, ~self.kept])[0]

    def undetermined(self, X: Floats) -> Bools:
        """Mark, for each new row and each dropped column, whether the mean needs its coefficient.

        It does unless that column has the relation to the others which it had in the fit.
        """
        if self.kept.all():
            return np.zeros((len(X), 0), dtype=bool)
        scaled = X / self._units
        gap = scaled[:, ~self.kept] - scaled[:, self.kept] @ self._relations
        return np.asarray(np.abs(gap) > _ESTIMABLE * np.abs(scaled).sum(axis=1, keepdims=True))

    def require_determined(self, X: Floats, coded: Mapping[str, Coded]) -> None:
        """Refuse new rows whose mean would depend on which of the columns was dropped."""
        if len(found := np.argwhere(self.undetermined(X))):
            row, which = found[0]
            factors = self._factors[int(np.flatnonzero(~self.kept)[which])]
            cell = {n: coded[n].levels[coded[n].places[row]] for n in factors if n in coded}
            raise InputError(
                f"{_described(cell)} ",
                Row(row),
                ", but the fit has no estimate for that combination; leave out such rows, or fit "
                f"without the interaction {':'.join(factors)}",
                column=factors[0],
            )


def _empty(term: Interaction, coded: Mapping[str, Coded]) -> Iterator[dict[str, str]]:
    """Yield the level of each factor, for each empty cell."""
    factors = [coded[name] for name in term.factors]
    seen = _seen(factors)
    for cell in itertools.product(*(range(len(one.levels)) for one in factors)):
        if cell not in seen:
            yield {name: coded[name].levels[k] for name, k in zip(term.factors, cell, strict=True)}


def _seen(factors: list[Coded]) -> set[tuple[int, ...]]:
    return set(zip(*(one.places.tolist() for one in factors), strict=True))


def _dependent(columns: Floats) -> Bools:
    """Mark the columns, each of length 1 or 0, that lie in the span of those before them."""
    basis, rank = np.empty((min(columns.shape), len(columns))), 0
    dependent = np.ones(columns.shape[1], dtype=bool)
    for place in np.flatnonzero(columns.any(axis=0)):
        rest = columns[:, place]
        for _ in range(2):  # The second pass removes what rounding left in the first.
            rest = rest - basis[:rank] @ rest @ basis[:rank]
        if (length := np.linalg.norm(rest)) > _DEPENDENT:
            basis[rank], dependent[place] = rest / length, False
            rank += 1
    return dependent


def _note(term: Interaction, coded: Mapping[str, Coded], lost: list[str]) -> str:
    factors = [coded[name] for name in term.factors]
    more = math.prod(len(one.levels) for one in factors) - len(_seen(factors)) - 1
    others = f", or in {more:,} other combination{'s' * (more > 1)}" * bool(more)
    listed = ", ".join(lost[:_MOST_LISTED])
    listed += f" and {len(lost) - _MOST_LISTED:,} more" * (len(lost) > _MOST_LISTED)
    dropped = f"coefficients {listed} were" if len(lost) > 1 else f"coefficient {listed} was"
    return (
        f"There are no data where {_described(next(_empty(term, coded)))}{others}, so the "
        f"{dropped} dropped. The fit cannot predict there."
    )


def _described(cell: dict[str, str]) -> str:
    return " and ".join(f"{name} is {level!r}" for name, level in cell.items())
