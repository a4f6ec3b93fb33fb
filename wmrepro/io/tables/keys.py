"""Matching the ids in one table to those in another, after a spreadsheet has been at either."""

import unicodedata
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wmrepro._arrays import Ints
from wmrepro._labels import numeral
from wmrepro.io.tables.table import Table


def respelled(table: Table, column: str, known: NDArray[np.str_], owner: str) -> NDArray[np.str_]:
    """Return the ids in a column, spelled as they are among those `known` to the file `owner`.

    An id that is not known takes the one spelling, if there is only one, that differs from it by
    leading zeros, letter case or spaces. That gets a warning.
    """
    places, given = pd.factorize(table.labels(column))
    spellings, exact = list(map(str, given)), set(known.tolist())
    if not exact.issuperset(spellings):
        alike: dict[object, list[str]] = {}
        for name in exact - {""}:
            alike.setdefault(_essence(name), []).append(name)
        for place, name in enumerate(spellings):
            if name not in exact and len(found := alike.get(_essence(name), [])) == 1:
                spellings[place] = found[0]
    ids = np.array(spellings, dtype=str)
    if (changed := np.flatnonzero(ids != given)).size:
        first = changed[0]
        table.warn(
            f"{str(given[first])!r} in {table.where(int(np.argmax(places == first)))} was taken "
            f"for {spellings[first]!r} of {owner}; ids that match only without their leading "
            f"zeros, letter case or spaces: {len(changed):,}"
        )
    return np.asarray(ids[places])


def first_matches(given: Sequence[NDArray[np.str_]], known: Sequence[NDArray[np.str_]]) -> Ints:
    """For each row of the `given` columns, return the first row of those `known` that equals it.

    That is -1 where there is none, and where an id is empty.
    """
    keys = pd.MultiIndex.from_arrays(known)
    usable = np.flatnonzero(~keys.duplicated() & np.all([ids != "" for ids in known], axis=0))
    return np.append(usable, -1)[keys[usable].get_indexer(pd.MultiIndex.from_arrays(given))]


def _essence(name: str) -> object:
    plain = "".join(unicodedata.normalize("NFKC", name).casefold().split()).lstrip("'")
    return plain if (number := numeral(plain)) is None else number
