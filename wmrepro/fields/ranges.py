"""The scale on which a field varies."""

import math

import numpy as np

from wmrepro.fields.base import Field
from wmrepro.fields.standardised import Standardised
from wmrepro.fields.sum import Sum


def shortest_range(field: Field) -> float:
    return min(ranges(field))


def ranges(field: Field) -> list[float]:
    """The least and the largest practical range of each part. Having none counts as infinite."""
    if isinstance(field, Sum):
        return [one for part in field.parts for one in ranges(part)]
    if isinstance(field, Standardised):
        return ranges(field.base)
    by_edge = getattr(field, "practical_range", math.inf)
    return [float(np.min(by_edge)), float(np.max(by_edge))]
