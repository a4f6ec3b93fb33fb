"""The scale on which a field varies."""

import math

import numpy as np

from wmrepro.fields.base import Field
from wmrepro.fields.standardised import Standardised
from wmrepro.fields.sum import Sum


def shortest_range(field: Field) -> float:
    """The least practical range of any part, on any edge. It is infinite if none has one."""
    if isinstance(field, Sum):
        return min(map(shortest_range, field.parts))
    if isinstance(field, Standardised):
        return shortest_range(field.base)
    return float(np.min(getattr(field, "practical_range", math.inf)))
