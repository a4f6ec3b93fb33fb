"""Censored values as people write them, such as <0.05, and the flags that mark them."""

import re
import unicodedata

import numpy as np
from numpy.typing import NDArray

from wmrepro._arrays import Floats, Ints

_BELOW, _ABOVE = ("<=", "=<", "<", "\u2264", "\u2266"), (">=", "=>", ">", "\u2265", "\u2267")
# By flag: -1 where the value lies below its limit, 1 where it lies above, and 0 where it is exact.
SIDES = dict.fromkeys(_BELOW, -1.0) | dict.fromkeys(_ABOVE, 1.0) | {"=": 0.0}
_SIGNED = re.compile(rf"({'|'.join(_BELOW + _ABOVE)})\s*(.*)", re.DOTALL)
_NO_LIMIT = re.compile(
    r"nd|nn|nq|bd|b?(?:m?dl|m?rl|pql|ql|[lu]?lo[dq]|lo[lr])|blq|tntc|no[nt]detect(?:s|ed)?"
    r"|undetected|(?:below|above)(?:the)?(?:detection|lo[dq]|m?dl|range)?(?:limit)?"
)
NEEDS_A_LIMIT = (
    ", which marks a censored value but gives no limit; write the limit, as in <0.05 or >2400. "
    "Leaving such rows out would bias the fit"
)


def split_sign(cell: str) -> tuple[float, str]:
    """Return a cell's entry of `SIDES`, and the text that follows its sign."""
    found = _SIGNED.fullmatch(cell if cell.isascii() else unicodedata.normalize("NFKC", cell))
    return (SIDES[found[1]], found[2]) if found else (0.0, cell)


def lacks_limit(cell: str) -> bool:
    """Whether a cell is a word for a censored value, such as ND or <LOD, or a sign alone."""
    side, rest = split_sign(cell)
    word = re.sub(r"[\s./_-]", "", rest).lower()
    return bool(_NO_LIMIT.fullmatch(word) or (side and not re.search(r"\d", word)))


def signs(sides: Floats) -> NDArray[np.str_]:
    """Return "<", "" or ">" for each of the sides."""
    return np.array(["<", "", ">"])[sides.astype(np.int64) + 1]


def with_signs(values: Floats, sides: Floats) -> NDArray[np.object_]:
    """Return the values, with text such as "<0.05" in place of each one that is a limit."""
    cells, rows = values.astype(object), np.flatnonzero(sides)
    pairs = zip(signs(sides[rows]).tolist(), values[rows].tolist(), strict=True)
    cells[rows] = [sign + repr(limit).removesuffix(".0") for sign, limit in pairs]
    return cells


def group_means(group: Ints, values: Floats, sides: Floats) -> tuple[Floats, Floats]:
    """Return the mean of each group, numbered from 0, and the side on which that is a limit.

    Limits on both sides say nothing of the mean, which is then NaN.
    """
    below, above = (np.bincount(group, sides == side) > 0 for side in (-1, 1))
    means = np.bincount(group, values) / np.bincount(group)
    return np.where(below & above, np.nan, means), 1.0 * above - below
