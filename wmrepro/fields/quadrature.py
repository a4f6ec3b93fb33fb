"""A field's means along spans by the midpoint rule, for fields that cannot integrate exactly."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array

from wmrepro._arrays import Floats
from wmrepro.graph.locations import Locations, pieces_of
from wmrepro.graph.marks import middles_of

_BLOCK_NUMBERS = 2**23
_NODES_TOGETHER = 400

Covariance = Callable[[Locations, Locations], Floats]  # That of a field at points.


def rule_of(sites: Locations) -> tuple[Locations, csr_array]:
    """Return the nodes, and each row's weights on them."""

    def build() -> tuple[Locations, csr_array]:
        pieces = pieces_of(sites).at_nodes()
        return middles_of(sites, pieces), pieces.matrix()

    return sites._cached("rule", build)


def covariance(at_points: Covariance, sites: Locations, other: Locations) -> Floats:
    (nodes, left), (others, right) = rule_of(sites), rule_of(other)
    found, width = np.zeros((len(sites), len(other))), max(_BLOCK_NUMBERS // len(nodes), 1)
    for start in range(0, len(others), width):
        block = slice(start, start + width)
        some = others if width >= len(others) else others[block]
        found += left @ at_points(nodes, some) @ right[:, block].T
    return (found + found.T) / 2 if other is sites else found


def variance(at_points: Covariance, sites: Locations) -> Floats:
    """Return the diagonal of `covariance`, from a few rows at a time."""
    batch = rule_of(sites)[1].indptr[:-1] // _NODES_TOGETHER
    parts = (
        sites[rows] for rows in np.split(np.arange(len(sites)), np.diff(batch).nonzero()[0] + 1)
    )
    return np.concatenate([covariance(at_points, some, some).diagonal() for some in parts])
