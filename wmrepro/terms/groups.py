"""The levels of a grouping, which are the combinations of one or more columns' labels."""

from collections.abc import Iterable, Sequence

import numpy as np

from wmrepro._arrays import Ints
from wmrepro._labels import Levels
from wmrepro.terms.basis import Inputs


class Groups:
    """`levels` has the labels of each column, and `names` the combinations that the fit saw."""

    def __init__(self, columns: Sequence[str], inputs: Inputs) -> None:
        self.levels = {name: Levels.of(inputs[name].values) for name in columns}
        codes = np.array([one.find(inputs[name].values) for name, one in self.levels.items()])
        self._keys, first = np.unique(_joined(codes, self.levels.values()), return_index=True)
        each = zip(self.levels.values(), codes[:, first].tolist(), strict=True)
        labels = ([levels.names[code] for code in column] for levels, column in each)
        self.names = list(map(":".join, zip(*labels, strict=True)))

    def find(self, inputs: Inputs, n_sites: int, pooled: bool) -> tuple[Ints, Ints]:
        """Return each site's number among the fit's levels, and among new ones, or else -1.

        Each site that lacks a label has a new level of its own, unless they are `pooled`.
        """
        levels = self.levels if all(name in inputs for name in self.levels) else {}
        known, unseen = np.full((2, n_sites), -1)
        keys = np.full(n_sites, -1 - n_sites) if pooled else np.arange(n_sites)
        if levels:
            joined = _joined(_codes(levels, inputs, n_sites), levels.values())
            place = self._keys.searchsorted(joined).clip(max=len(self._keys) - 1)
            known = np.where(self._keys[place] == joined, place, -1)
        if levels and (known < 0).any():
            own = {name: Levels.of(inputs[name].values) for name in levels}
            joined = _joined(_codes(own, inputs, n_sites), own.values())
            keys[joined >= 0] = -1 - np.unique(joined[joined >= 0], return_inverse=True)[1]
        unseen[known < 0] = np.unique(keys[known < 0], return_inverse=True)[1]
        return known, unseen


def _codes(levels: dict[str, Levels], inputs: Inputs, n_sites: int) -> Ints:
    """Return a row for each column, with the level of each site or else -1."""
    codes = np.full((len(levels), n_sites), -1)
    for row, (name, known) in zip(codes, levels.items(), strict=True):
        row[inputs[name].rows] = known.find(inputs[name].values)
    return codes


def _joined(codes: Ints, levels: Iterable[Levels]) -> Ints:
    """Return one number for each site's combination, or -1 where one of its codes is."""
    keys = np.ravel_multi_index(tuple(codes), [len(one.names) for one in levels], mode="clip")
    return np.where((codes >= 0).all(axis=0), keys, -1)
