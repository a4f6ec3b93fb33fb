"""What an erratum holds."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, StrEnum


class Weight(StrEnum):
    """How much an erratum changes, from the heaviest to the lightest."""

    THEORY = "changes the theory"
    IMPLEMENTATION = "changes an implementation"
    TABLE = "changes a table"
    SLIP = "slip"
    CLARIFICATION = "clarification"

    @property
    def minor(self) -> bool:
        """Whether a claim that needs nothing heavier counts as holding."""
        return self in (Weight.SLIP, Weight.CLARIFICATION)


class Cause(Enum):
    """What lies behind one or more errata that are not minor, with its effect for a reader."""

    ORDER = (
        "The order of derivatives in equations (9), (10) and (14)",
        "Odd derivatives get the wrong sign. Nothing changes for alpha = 1.",
    )
    MISPRINT = (
        "Misprints in Sections 5 and 6",
        "A count, a sign, a shift or an inverse is off. Each has a one-line correction.",
    )
    CLOSED_FORM = (
        "Two worked examples for alpha = 2",
        "The closed forms are off. The general formulas behind them hold.",
    )
    BOUNDARY_FORM = (
        "Definitions 2 and 3 differ",
        "Proposition 17 and Theorem 6 (ii) fail for alpha >= 2. Theorem 4 stands.",
    )
    CONSTANT = (
        "The constant of Proposition 4",
        "It does not depend on alpha. The condition for optimal kriging stands.",
    )
    CODE = (
        "The code behind Table 1",
        "It departs from the text in four small ways. The main conclusions stand.",
    )


@dataclass(frozen=True, eq=False)
class Erratum:
    """One misprint or clarification, however many statements it reaches.

    Attributes
    ----------
    title : what to do or to know, in a few words. A slip has none.
    source : from a line's number to the LaTeX that starts on it, exactly as in the paper's source
        but for white space.
    corrected : LaTeX, which may use the paper's macros.
    rows : the ledger's rows for the statements in which it is printed, and which fail with it.
    read_in : instead, for a minor one that was found by reading, the rows whose checks take the
        corrected reading. There is no printed form to run, or it is not wrong.
    cause : what it shares with others. A minor one has none.
    words : what the source prints, where that is text or a reference. `corrected` is then Markdown.
    """

    id: str
    place: str
    weight: Weight
    source: Mapping[int, str]
    corrected: str
    title: str = ""
    rows: tuple[str, ...] = ()
    read_in: tuple[str, ...] = ()
    cause: Cause | None = None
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
