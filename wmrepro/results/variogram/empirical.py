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
    """Compute the empirical variogram, by the shortest distance along the network.

    Args:
        sites: The n `Locations` that were observed.
        values: The observations, of shape (n,) or (replicates, n), with NaN for a missing value.
        replicate: A label for each site. Only sites with the same label are paired.
        flow: Whether to keep the pairs in which one site flows to the other apart from the rest. By
            default that is done if the network looks like a river.
        bins: The number of bins, which have equal widths. By default there are 4 to 15.
        max_distance: The largest distance, in the graph's unit. The default is half the distance
            across the sites.
        rng: A seed or a NumPy generator. With many sites, it picks a random sample of the pairs.

    Returns:
        A DataFrame with one row for each bin that has pairs. Its `attrs["all_pairs"]` is False if
        the pairs were sampled.

        - `connected` says whether the bin's pairs are connected by the flow, if `flow` applies.
        - `distance` is the mean distance of the pairs, and `pairs` is their number.
        - `semivariance` is half of their mean squared difference.

    Examples:
        >>> roads = wm.datasets.synthetic_traffic()
        >>> wm.variogram(roads.sites, roads.speeds[0], bins=3, max_distance=6).round(1)
           distance  pairs  semivariance
        0       1.1    865         104.0
        1       3.1   1432         145.3
        2       5.1   2302         175.6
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
