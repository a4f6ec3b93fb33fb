"""What a caller wants of a file, whatever its format."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from wmrepro._errors import InputError, Message, Option

HeaderTest = Callable[[Sequence[str]], bool]
CHOOSE_LAYER = Message("; choose one with ", Option("layer"))


class File(NamedTuple):
    """Where a table can be read, its `name` for messages, and its layer or sheet if it has one.

    `format` is "text", "workbook", "parquet", "graphml" or "layer".
    """

    path: Path
    name: str
    format: str
    layer: str | None = None


@dataclass(frozen=True)
class Request:
    """The table starts at the first row that `is_header`; `expected` says so in words.

    Where that row `is_data` too, the columns have no names, and are called "column 0" and so on.
    `kind` is "line" or "point", or "table" for a layer that needs no shapes.
    """

    kind: str
    is_header: HeaderTest
    expected: Message
    encoding: str | None = None
    decimal: str | None = None
    max_rows: int | None = None
    is_data: HeaderTest | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f'decimal must be "." or ",", not {self.decimal!r}', option="decimal")

    def admit(self, rows: int, name: str) -> None:
        if self.max_rows is not None and rows > self.max_rows:
            raise InputError(f"{name} has {rows:,} rows, and the limit is {self.max_rows:,}")


def keywords(*names: str) -> Message:
    """List two or more keywords in a message, as in "edge=, distance= and fraction="."""
    rest = (Message(", ", Option(name)) for name in names[1:-1])
    return Message(Option(names[0]), *rest, " and ", Option(names[-1]))
