"""Units of length."""

METRES = {
    "m": 1.0,
    "km": 1000.0,
    "cm": 0.01,
    "mm": 0.001,
    "ft": 0.3048,
    "us-ft": 1200 / 3937,
    "yd": 0.9144,
    "mi": 1609.344,
}
_SPELLINGS = {
    "m": ("metre", "metres", "meter", "meters"),
    "km": ("kilometre", "kilometres", "kilometer", "kilometers"),
    "ft": ("foot", "feet"),
    "us-ft": ("us survey foot", "ftus"),
    "yd": ("yard", "yards"),
    "mi": ("mile", "miles"),
}


def symbol(name: str | None) -> str | None:
    """The key of `METRES` that `name` spells, or None."""
    word = str(name).strip().lower()
    if word in METRES:
        return word
    return next((key for key, names in _SPELLINGS.items() if word in names), None)


def metres(unit: str) -> float:
    """Metres in one `unit`."""
    key = symbol(unit)
    if key is None:
        raise ValueError(f"the unit {unit!r} is not known; use one of {', '.join(METRES)}")
    return METRES[key]


def quantity(value: float, unit: str | None) -> str:
    """A length for people to read."""
    number = f"{value:,.0f}" if 1e5 <= value < 1e15 else f"{value:,.5g}"
    return f"{number} {unit}" if unit else number
