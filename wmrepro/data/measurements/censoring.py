"""Which responses are censored, from a column of flags and from text such as <0.05."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from wmrepro import _numbers as numbers
from wmrepro._arrays import Bools, Floats, Ints
from wmrepro._errors import InputError, Option, Row
from wmrepro._limits import NEEDS_A_LIMIT, SIDES, lacks_limit, split_sign
from wmrepro.families import FAMILIES, Family
from wmrepro.families.censored import Censored
from wmrepro.families.gamma import Gamma
from wmrepro.families.gaussian import Gaussian
from wmrepro.formula.parsing import ParsedFormula

_MOST_CLASSES = 10  # Whole numbers beside a few signs, as in <18, 20, 30, are labels of classes.


def _flagged_sides(flags: Any, n: int) -> Floats:
    """Return the side of each of n rows, from the argument `censored`."""
    if np.shape(flags) != (n,):
        shapes = f"shape ({n},), not {np.shape(flags)}"
        raise InputError(Option("censored"), f" must have one flag a site, {shapes}")
    places, distinct = pd.factorize(np.asarray(flags, dtype=object))
    sides = np.zeros(len(distinct) + 1)
    for place, flag in enumerate(distinct):
        side, rest = split_sign(text := str(flag).strip())
        if rest if side else not (numbers.is_missing(text) or text in SIDES):
            raise InputError(
                f"the flag of censoring is {text!r} ",
                Row(np.argmax(places == place)),
                ', which does not say on which side of its limit the value lies; write "<" for '
                'below, ">" for above, and nothing for a measured value',
                ', as np.where(flags, "<", "") does' * isinstance(flag, bool | np.bool_),
                option="censored",
            )
        sides[place] = side
    return np.asarray(sides[places])


def written_sides(parsed: ParsedFormula, table: pd.DataFrame) -> tuple[pd.DataFrame, Floats]:
    """Return the table with numbers in place of the response's text, and each row's side."""
    sides = np.zeros(len(table))
    for name in () if parsed.response and parsed.response.reads_text else parsed.responses:
        if name in table and (found := _read_limits(name, table[name])):
            table, sides = table.assign(**{name: found[0]}), np.where(found[1], found[1], sides)
    return table, sides


def combined(flags: Any, written: Floats, has_value: Bools) -> Floats:
    """Return each row's side. A flag needs a limit, and must agree with any sign in the text."""
    flagged = np.zeros(len(has_value)) if flags is None else _flagged_sides(flags, len(has_value))
    if (bad := np.flatnonzero(flagged * written < 0)).size:
        fault = "the response and its flag have opposite signs of censoring "
        raise InputError(fault, Row(bad[0]), option="censored")
    if (bad := np.flatnonzero((flagged != 0) & ~has_value)).size:
        advice = ", but the response is missing; it must hold the limit, such as that of detection"
        raise InputError("the value is flagged as censored ", Row(bad[0]), advice)
    return np.where(flagged, flagged, written)


def censored_family(
    family: Family, sides: Floats, parsed: ParsedFormula | None, y: Floats
) -> Family:
    """Return the family of responses with these sides. Without a censored one it stays exact."""
    if not sides.any():
        return family
    fault = "the response is censored ", Row(np.flatnonzero(sides)[0])
    if y.ndim > 1:
        advice = ", so give y as one long vector, with the labels of its rows in "
        raise InputError(*fault, advice, Option("replicate"))
    if not isinstance(family, Gaussian | Gamma):
        able = ", ".join(name for name, one in FAMILIES.items() if "censored" in one.columns)
        raise InputError(*fault, f", which needs one of the families {able}, not {family.name}")
    if parsed and (left := parsed.response) and not left.is_increasing:
        raise InputError(
            *fault,
            f", and {left.name} may not keep a value on the same side of its limit. Censored "
            "values can pass through log, sqrt and positive constant factors. Compute any other "
            "response as a column, and give its sides with ",
            Option("censored"),
        )
    return Censored(family, sides)


def _texts(column: pd.Series) -> tuple[Ints, list[Any], dict[int, str]]:
    """Return each row's place among the distinct values, those, and the texts among them."""
    if column.dtype.kind not in "OUT":
        return np.zeros(0, dtype=np.int64), [], {}
    try:
        places, values = pd.factorize(column.to_numpy(dtype=object))
    except TypeError:  # Lists are labels, and never limits.
        return np.zeros(0, dtype=np.int64), [], {}
    return places, list(values), {k: x.strip() for k, x in enumerate(values) if isinstance(x, str)}


def _read_limits(name: str, column: pd.Series) -> tuple[Floats, Floats] | None:
    """Return the numbers and the sides of a column, or None unless it holds censored numbers."""
    places, values, texts = _texts(column)
    split = {place: split_sign(text) for place, text in texts.items()}
    marked = [k for k, text in texts.items() if split[k][0] or lacks_limit(text)]
    cells = [rest for _, rest in split.values()]
    has_numbers = len(texts) < len(values) or any(map(numbers.looks_numeric, cells))
    if not (marked and has_numbers):
        return None

    def fault(place: int, *parts: str | Option) -> InputError:
        row = Row(np.argmax(places == place))
        return InputError(f"{name} is {values[place]!r} ", row, *parts, column=name)

    mark = numbers.shown_mark(cells)
    for place, (_, rest) in split.items() if mark is None else ():
        if "," in rest and numbers.first_doubtful([rest]) is not None:
            advice = "; write it without, or read the table with wm.read_measurements and "
            doubt = ", where the comma could separate decimals or thousands"
            raise fault(place, doubt, advice, Option("decimal"))
    found, sides = np.full(len(values) + 1, np.nan), np.zeros(len(values) + 1)
    for place, value in enumerate(values):
        if place in texts:
            if lacks_limit(texts[place]):
                raise fault(place, NEEDS_A_LIMIT)
            sides[place], value = split[place][0], numbers.parse(split[place][1], mark or ".")
        try:
            found[place] = float(value)
        except TypeError:
            mixed = f", with the column's decimal mark {mark!r}" * bool(mark)
            raise fault(place, ", which is neither a number nor a limit", mixed) from None
    return found[places], sides[places]


def on_covariates(parsed: ParsedFormula, table: pd.DataFrame) -> Iterator[str]:
    """Name each covariate that looks like measurements with limits, and so became a factor."""
    for name in (x for x in parsed.factors if x in table and x not in parsed.labels):
        _, values, texts = _texts(table[name])
        if not (limits := [text for text in texts.values() if split_sign(text)[0]]):
            continue
        cells = [split_sign(text)[1] for text in texts.values()]
        are_numbers = all(any(numbers.parse(x, mark) is not None for mark in ".,") for x in cells)
        has_fractions = any("." in str(x) or "," in str(x) for x in values)
        is_measured = len(limits) < len(values) and (has_fractions or len(values) > _MOST_CLASSES)
        if are_numbers and is_measured:
            yield (
                f"The covariate {name} has values such as {limits[0]!r}, so each of its "
                f"{len(values):,} values was taken as a class. Only the response can be censored. "
                f"Replace the limits with numbers, or write C({name}) if they are classes."
            )
