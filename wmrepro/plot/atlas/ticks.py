"""Round numbers for a scale of colours, written as people read them."""

import math

import numpy as np
from matplotlib.ticker import MaxNLocator

_MOST = 7
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def ticks(low: float, high: float, logarithmic: bool) -> dict[float, str]:
    """Return the ticks between these limits, with their texts."""
    values = _powers(low, high) if logarithmic else []
    if len(values) < 3:
        found = MaxNLocator(_MOST - 1, steps=[1, 2, 5, 10], min_n_ticks=3).tick_values(low, high)
        decimals, slack = 1 - math.floor(math.log10(found[1] - found[0])), 1e-9 * (high - low)
        values = [
            round(float(x), decimals) + 0.0 for x in found if low - slack <= x <= high + slack
        ]
    plain = all(1e-3 <= abs(value) < 1e7 for value in values if value)
    return {value: _text(value, plain).replace("-", "\N{MINUS SIGN}") for value in values}


def _powers(low: float, high: float) -> list[float]:
    """Return the densest round values that are few enough for a logarithmic scale."""
    decades = range(math.floor(math.log10(low)), math.floor(math.log10(high)) + 1)
    for leads in ((1, 2, 5), (1, 3), (1,)):
        values = [float(f"{lead}e{power}") for power in decades for lead in leads]
        if len(values := [value for value in values if low <= value <= high]) <= _MOST:
            break
    return values[:: math.ceil(len(values) / _MOST) or 1]


def _text(value: float, plain: bool) -> str:
    if plain or not value:
        return f"{value:,.12g}"
    lead, power = np.format_float_scientific(value, precision=11, trim="-").split("e")
    times = "" if lead == "1" else f"{lead}\N{MULTIPLICATION SIGN}"
    return f"{times}10{str(int(power)).translate(_RAISED)}"
