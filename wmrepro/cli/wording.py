"""The library's messages, in the terms of the command line."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from wmrepro.cli.options import COLUMNS, FILE, NETWORK, PLACING, flag

_OTHER_OPTIONS = ("text", "refit", "family", "trials", "exposure")


def reworded(text: str, prefix: str | None = None) -> str:
    """A message of the library, with the command's options in place of Python's keywords."""
    flags = {name: flag(name) for name in (*NETWORK, *COLUMNS, *PLACING, *_OTHER_OPTIONS)}
    if prefix:
        flags |= {name: flag(f"{prefix}_{name}") for name in FILE}
    text = text.replace("graph.oriented", "--orient-to").replace("graph.reversed", "--reverse")
    return re.sub(
        rf"(?<=[ (])({'|'.join(flags)})=(True|(?=[\"\d-])())?",
        lambda match: flags[match[1]] + " " * (match[3] is not None),
        text,
    )


@contextmanager
def explained(prefix: str | None = None, table: Any = None) -> Iterator[None]:
    """Reword errors, and name the row of `table` where they name a site."""
    try:
        yield
    except ValueError as error:
        text = reworded(str(error), prefix)
        raise ValueError(text if table is None else with_rows(text, table)) from error


def with_rows(text: str, table: Any) -> str:
    """A message of the library, with the rows of `table` in place of the numbers of sites."""
    text = re.sub(r" at site (\d+)(?=,|$)", lambda m: f" in {table.where(int(m[1]))}", text)
    return re.sub(
        r"^sites (\d+) and (\d+)",
        lambda m: f"{table.where(int(m[1]))} and {table.where(int(m[2]))}",
        text,
    )
