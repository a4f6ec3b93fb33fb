"""Round numbers for a scale of colours, written as people read them."""

import math
from collections.abc import Iterator

import numpy as np
from matplotlib.ticker import MaxNLocator

_MOST, _ROOM = 7, 40  # The second is in letters, along the page's bar.
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def ticks(low: float, high: float, logarithmic: bool) -> dict[float, str]:
    """Return as many ticks between these limits as there is room for, with their texts."""
    wide = logarithmic and high >= 10 * low
    for values in _powers(low, high) if wide else _multiples(low, high):
        plain = all(1e-3 <= abs(value) < 1e7 for value in values if value)
        texts = [_text(value, plain).replace("-", "\N{MINUS SIGN}") for value in values]
        if len(texts) <= 2 or (len(texts) <= _MOST and len(texts) * max(map(len, texts)) <= _ROOM):
            break
    return dict(zip(values, texts, strict=True))


def _multiples(low: float, high: float) -> Iterator[list[float]]:
    """Yield evenly spaced round values, ever fewer."""
    for bins in (6, 4, 2):
        found = MaxNLocator(bins, steps=[1, 2, 5, 10]).tick_values(low, high)
        decimals = 1 - math.floor(math.log10(found[1] - found[0]))
        rounded = (round(float(value), decimals) + 0.0 for value in found)
        yield [value for value in rounded if low <= value <= high]


def _powers(low: float, high: float) -> Iterator[list[float]]:
    """Yield round values for a logarithmic scale, ever fewer."""
    decades = range(math.floor(math.log10(low)), math.floor(math.log10(high)) + 1)
    for leads in ((1, 2, 5), (1, 3), (1,)):
        values = [float(f"{lead}e{power}") for power in decades for lead in leads]
        yield (values := [value for value in values if low <= value <= high])
    for stride in range(2, len(values)):
        yield values[::stride]


def _text(value: float, plain: bool) -> str:
    if plain or not value:
        return f"{value:,.12g}"
    lead, power = np.format_float_scientific(value, trim="-").split("e")
    times = "" if lead == "1" else f"{lead}\N{MULTIPLICATION SIGN}"
    return f"{times}10{str(int(power)).translate(_RAISED)}"
