"""The empirical variogram, by distance along the network."""

import math
from numbers import Integral

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from wmrepro._arrays import Floats, Ints, Seed, indexes_of, parameter, require_aligned
from wmrepro._labels import labelled
from wmrepro._observations import complete_groups, response
from wmrepro.graph.flow import looks_like_river, require_flow
from wmrepro.graph.locations import Locations, require_sites
from wmrepro.inference.regression.blocks import entries
from wmrepro.results.variogram.pairs import PairSearch

MOST_OBSERVATIONS, _MOST_REPLICATES = 20_000, 200
_PAIRS_IN_A_BIN, _BINS = 30, (4, 15)


def variogram(
    sites: Locations,
    values: ArrayLike,
    *,
    replicate: ArrayLike | None = None,
    flow: bool | None = None,
    bins: int | None = None,
    max_distance: float | None = None,
    rng: Seed = 0,
) -> pd.DataFrame:
    """Return a table by bin of the mean `distance` of its `pairs`, and their `semivariance`.

    That is half the mean squared difference, at the length of the shortest path. With many sites
    a random choice of pairs is used, and the frame's `attrs["all_pairs"]` is then False.

    Parameters
    ----------
    values : (n,) or (replicates, n), with NaN for a missing value.
    replicate : a label for each site. Only sites of one replicate are paired.
    flow : set apart the pairs that are `connected`, since one flows to the other. By default
        that is done on a network that looks like a river.
    bins : how many, of equal width. By default there are up to 15.
    max_distance : by default, half the distance across the sites.
    """
    require_sites(sites)
    require_aligned(indexes_of({"values": values, "replicate": replicate}))
    y = response(values, len(sites))
    complete_groups(sites, y, direct=False)
    if replicate is not None and y.ndim != 1:
        raise ValueError("with replicate labels, values must have one value a site")
    numbers = None if replicate is None else labelled(replicate, len(sites), "replicate")[1]
    seen, which, rows = entries(y, numbers)
    y = y.ravel()[seen]
    binned = Binned(sites[rows], which, y, flow, bins, max_distance, np.random.default_rng(rng))
    return binned.table({"semivariance": binned.semivariances(y[binned.chosen])})


class Binned:
    """Pairs among the `chosen` observations, in bins of distance.

    Unless a `reach` is given, they extend no further than is `enough`.
    """

    def __init__(
        self,
        sites: Locations,
        replicate: Ints,
        values: Floats,
        flow: bool | None,
        bins: int | None,
        reach: float | None,
        rng: np.random.Generator,
        enough: float = math.inf,
    ) -> None:
        if bins is not None and not (isinstance(bins, Integral) and bins >= 1):
            raise ValueError(f"bins must be a whole number from 1 up, not {bins!r}")
        if not len(values):
            raise ValueError("there are no values, so there is no variogram")
        flow = looks_like_river(sites.graph) if flow is None else bool(flow)
        if flow:
            require_flow(sites.graph)
        self.chosen, self._flow = _chosen(sites, replicate, values, rng), flow
        search = PairSearch(sites[self.chosen], replicate[self.chosen], flow)
        if reach is None:
            extent = search.extent()
            reach = min(extent / 2, enough) or 1.0
            pairs, complete = search.within(reach, rng)
            if len(pairs.first) < _PAIRS_IN_A_BIN * _BINS[0] and extent:
                pairs, complete = search.within(reach := extent, rng)
        else:
            pairs, complete = search.within(reach := parameter(reach, "max_distance"), rng)
        self._complete = complete and len(self.chosen) == len(values)
        count = bins or int(np.clip(len(pairs.first) // (_PAIRS_IN_A_BIN * (1 + flow)), *_BINS))
        place = np.minimum(pairs.distance * (count / reach), count - 1).astype(np.int64)
        place += count * ~pairs.connected
        order = np.argsort(place, kind="stable")
        self.pairs = pairs.take(order)
        _, self._starts, self._counts = np.unique(
            place[order], return_index=True, return_counts=True
        )

    def semivariances(self, values: Floats) -> Floats:
        """Return the semivariance of each bin, for values at the `chosen` observations."""
        return self._means(np.square(values[self.pairs.first] - values[self.pairs.second])) / 2

    def table(self, columns: dict[str, Floats]) -> pd.DataFrame:
        head = {"connected": self.pairs.connected[self._starts]} if self._flow else {}
        distance = self._means(self.pairs.distance)
        frame = pd.DataFrame({**head, "distance": distance, "pairs": self._counts, **columns})
        frame.attrs["all_pairs"] = self._complete
        return frame

    def _means(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self._starts) / self._counts


def _chosen(sites: Locations, replicate: Ints, values: Floats, rng: np.random.Generator) -> Ints:
    """Choose observations at random, whatever the rows' order. Whole replicates are preferred."""
    order = rng.permutation(np.lexsort((values, sites.distance, sites.edge, replicate)))
    rank = rng.permutation(replicate.max() + 1)[replicate[order]]
    first = np.argsort(rank, kind="stable")[:MOST_OBSERVATIONS]
    return order[np.sort(first[rank[first] < _MOST_REPLICATES])]
