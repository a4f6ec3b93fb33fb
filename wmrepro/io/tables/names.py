"""Matching column names, whatever their letter case, spacing and unit."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

SHAPE_NAMES = ("geometry", "wkt", "geom", "thegeom", "wktgeom")
_SUFFIX = re.compile(
    r"(.+?)(?:\s*[(\[]([^()\[\]]*)[)\]]"
    r"|[\s_.]+(m|km|ft|mi|met(?:re|er)s|feet|miles|deg|degrees|dd))",
    re.IGNORECASE,
)


def key(name: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())


def split_suffix(name: str) -> tuple[str, str]:
    """The name and the unit of "Length (km)" or "length_km"; the unit may be empty."""
    match = _SUFFIX.fullmatch(name.strip())
    return (match[1], match[2] or match[3] or "") if match else (name, "")


def matches(names: Sequence[str], wanted: str) -> list[str]:
    """The names that fit `wanted` best: exactly, or but for case, punctuation or a unit."""
    for spell in (str, str.casefold, key, lambda name: key(split_suffix(name)[0])):
        goal = spell(wanted) if spell in (str, str.casefold) else key(wanted)
        if goal and (found := [name for name in names if spell(name) == goal]):
            return found
    return []


def find(names: Sequence[str], choices: Iterable[str]) -> list[str]:
    """The matches of the first choice that has any."""
    return next((found for choice in choices if (found := matches(names, choice))), [])


def find_all(names: Sequence[str], choices: Iterable[Sequence[str]]) -> Sequence[str] | None:
    """The first group of choices whose members all have a match."""
    keys = {key(spelling) for name in names for spelling in (name, split_suffix(name)[0])}
    return next((group for group in choices if all(key(name) in keys for name in group)), None)
