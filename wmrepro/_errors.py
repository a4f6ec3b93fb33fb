"""The library's errors and warnings, and messages that keep their rows and options as data."""

import sys
import warnings
from collections.abc import Callable, Mapping
from typing import NamedTuple, SupportsInt

from wmrepro._progress import paused


class Option(NamedTuple):
    """A keyword that a message names, shown as `layer=` or, with a value, as `crs="plane"`.

    `text` replaces Python's spelling, as for a method. A flag's value then gets no quotes.
    """

    name: str
    value: object = None
    text: str | None = None

    @property
    def shown(self) -> str:
        quoted = isinstance(self.value, str) and not self.text
        return f'"{self.value}"' if quoted else "" if self.value is None else str(self.value)

    def __str__(self) -> str:
        return self.text or f"{self.name}={self.shown}"


class Row(NamedTuple):
    """A row of the caller's data that a message names, shown as "at site 3" or else as `text`."""

    number: SupportsInt
    text: str | None = None

    def __str__(self) -> str:
        return self.text or f"at site {self.number}"


Part = str | Option | Row | Exception
Name = str | None
RowName = Callable[[int], str]


class Message(str):
    """The text of an error, a warning or a summary, which remembers the rows and keywords it names.

    It is an ordinary string. A program with its own names for the keywords, such as the flags of a
    command, can put those in with `Message.reworded`.

    Args:
        *parts: The pieces to join. Each is text, another message, or an error or a warning, which
            stands for its own message.
    """

    parts: tuple[str | Option | Row, ...]

    def __new__(cls, *parts: Part) -> "Message":
        flat: list[str | Option | Row] = []
        for part in parts:
            if isinstance(part, Exception):
                part = part.args[0] if part.args and type(part.args[0]) is Message else str(part)
            flat += part.parts if isinstance(part, Message) else [part]
        self = super().__new__(cls, "".join(map(str, flat)))
        self.parts = tuple(flat)
        return self

    def reworded(self, flags: Mapping[str, str] | None = None, row: RowName | None = None) -> str:
        """Return the text with your own names for its keywords and rows.

        Args:
            flags: A dict from keywords to the names that replace them, such as
                `{"layer": "--layer"}`.
            row: A function from the number of a site to its name, such as "line 7 of sites.csv".

        Returns:
            The new text, as a plain string.

        Examples:
            >>> try:
            ...     wm.Formula("crashes ~ lanes", family="gamma", trials="n")
            ... except wm.InputError as error:
            ...     print(wm.Message(error).reworded({"trials": "--trials"}))
            --trials is for the binomial family, not for gamma
        """
        words = list(map(str, self.parts))
        for place, part in enumerate(self.parts):
            if isinstance(part, Option) and (flag := (flags or {}).get(part.name)):
                is_switch = part.value is None or part.value is True
                words[place] = flag if is_switch else f"{flag} {part.shown}"
            elif isinstance(part, Row) and row:
                words[place] = "in " * (part.text is None) + row(int(part.number))
        return "".join(words)


class InputError(ValueError):
    """A `ValueError` that says which row, column or keyword of the input cannot be used.

    Its first argument is a `wm.Message`.

    Attributes:
        row: The position of the row or site at fault, counted from 0, or None.
        column: The name of the column at fault, or None.
        option: The keyword that is at fault or that would mend the fault, or None.
    """

    def __init__(
        self, *parts: Part, row: SupportsInt | None = None, column: Name = None, option: Name = None
    ) -> None:
        super().__init__(message := Message(*parts))
        causes = [part for part in parts if isinstance(part, InputError)]
        rows = [row, *(p.number for p in message.parts if isinstance(p, Row))]
        rows += [cause.row for cause in causes]
        options = (part.name for part in message.parts if isinstance(part, Option))
        self.row: int | None = next((int(one) for one in rows if one is not None), None)
        self.column: str | None = column or next((cause.column for cause in causes), None)
        self.option: str | None = option or next(options, None)


class AccuracyError(ArithmeticError):
    """An `ArithmeticError` that says that the answer cannot be computed to a useful accuracy."""


class AccuracyWarning(RuntimeWarning):
    """A warning that rounding may have cost the answer more digits than is documented."""


class FitWarning(UserWarning):
    """A warning that a fit, or a result from it, may mislead.

    A fit warns if it did not converge, if it ended on a limit that you did not set, or if its data
    look doubtful. Predictions warn if they could mislead, and averages if they extrapolate.
    """


def warn(message: str, category: type[Warning] = FitWarning) -> None:
    """Issue a warning that points at the caller's own line, however deep the library is."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("wmrepro."):
        frame, level = frame.f_back, level + 1
    with paused():
        warnings.warn(category(message), stacklevel=level)
