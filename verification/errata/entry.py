"""What an erratum holds."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum


class Weight(StrEnum):
    IMPLEMENTATION = "changes an implementation"
    THEORY = "changes the theory"
    SLIP = "slip"


@dataclass(frozen=True, eq=False)
class Erratum:
    """One misprint, however many statements it reaches.

    Attributes
    ----------
    title : what to do or to know, in a few words. A slip has none.
    source : from a line's number to the LaTeX that starts on it, exactly as in the paper's source
        but for white space.
    corrected : LaTeX, which may use the paper's macros.
    rows : the ledger's rows for the statements in which it is printed. A slip that has one
        evident reading may have none; it is then found by reading, and the checks use that reading.
    words : what the source prints, where that is text or a reference. `corrected` is then Markdown.
    """

    id: str
    place: str
    weight: Weight
    source: Mapping[int, str]
    corrected: str
    title: str = ""
    rows: tuple[str, ...] = ()
    remark: str = ""
    words: str = ""

    @property
    def printed(self) -> str:
        return self.words or r", \quad ".join(expand(text) for text in self.source.values())


_GROUP = r"\{((?:[^{}]|\{[^{}]*\})*)\}"
_MACROS = {
    r"\\mv\{(\\\w+)\}": r"\\boldsymbol{\1}",
    r"\\mv\b": r"\\mathbf",
    r"\\(ceil|floor)" + _GROUP: r"\\l\1 \2 \\r\1",
    r"\\nicefrac": r"\\tfrac",
    r"\\pd\b": r"\\partial",
    r"\\pN\b": r"\\mathsf{N}",
    r"\\kT\b": r"{\\kappa\\ell}",
    r"\\Ac\b": r"\\mathcal{U}",
    r"\\A\b": r"\\mathcal{C}",
    r"&&": "&",
    # Two stars would be read as emphasis.
    r"\*": r"\\ast ",
    # Bars would end a cell of a Markdown table.
    r"\\\|": r"\\Vert ",
    r"\|": r"\\vert ",
    r"\s+": " ",
}


def expand(latex: str) -> str:
    """On one line, and without the paper's own macros."""
    for pattern, meaning in _MACROS.items():
        latex = re.sub(pattern, meaning, latex)
    return latex.strip()
