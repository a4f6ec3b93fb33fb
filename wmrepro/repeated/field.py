"""The sum of repeated fields, as one field of marked sites."""

from collections.abc import Iterable
from functools import reduce

import numpy as np

from wmrepro._arrays import Floats
from wmrepro.fields.dense import DenseField
from wmrepro.graph import Locations
from wmrepro.repeated.parts import Part


class RepeatedField(DenseField):
    """The sum of independent `parts`, at sites that have all their marks."""

    parts: tuple[Part, ...]

    def __init__(self, parts: Iterable[Part]) -> None:
        self._set(parts=(parts := tuple(parts)), graph=parts[0].field.graph)

    def __repr__(self) -> str:
        return f"RepeatedField{self.parts!r}"

    def _covariance(self, sites: Locations, other: Locations) -> Floats:
        return reduce(np.add, (part.covariance(sites, other) for part in self.parts))

    def _variance(self, sites: Locations) -> Floats:
        return reduce(np.add, (part.variance(sites) for part in self.parts))

    def _sample(self, sites: Locations, size: int, rng: np.random.Generator) -> Floats:
        values, vectors = np.linalg.eigh(self._covariance(sites, sites))
        return vectors * np.sqrt(values.clip(0.0)) @ rng.standard_normal((len(sites), size))
